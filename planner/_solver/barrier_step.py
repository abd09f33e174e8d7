"""One interior-point step: Mehrotra's predictor and corrector, and Gondzio's if those are short."""

import numpy as np

from .._jit import as_index, hot_kernel, inner
from .._model.components import Floats
from . import barrier_program as at
from .barrier_program import Barrier, gather_prices, take_flows
from .cholesky import Factor, factorise, substitute
from .tolerances import COMPLEMENTARITY_AIM

_MOST_CORRECTORS = 2
_LONG_ENOUGH = 0.5  # a shorter step is worth a corrector
_MOST_REFINEMENTS = 30
_FREE_SHARE = 0.25  # the smaller, the further inside its bounds a free column starts
_RUNAWAY = 1e20


@inner
def _largest(values: Floats, count: int) -> float:
    """The largest size among the first values, or NaN. Integers order them too, and vectorise."""
    bits, most = values.view(np.int64), 0
    for k in range(as_index(count)):
        most = max(most, bits[k] & 0x7FFFFFFFFFFFFFFF)
    return np.int64(most).view(np.float64)


@hot_kernel
def start(barrier: Barrier, warmth: float) -> None:
    """A cold start for a `warmth` of 0. Otherwise centre the loaded point, at that mean product."""
    table, root = barrier.by_column, _FREE_SHARE * np.sqrt(warmth)
    for i in range(0 if warmth else barrier.by_row.shape[1]):
        barrier.by_row[at.PRICE, i] = 0.0
    gather_prices(barrier, barrier.by_row[at.PRICE], table[at.SCRATCH])
    for n in range(barrier.status[0].columns):
        lower, upper, x = table[at.LOWER, n], table[at.UPPER, n], table[at.X, n] * (warmth > 0.0)
        cost = table[at.COST, n] + table[at.CURVATURE, n] * x - table[at.SCRATCH, n]
        low = high = table[at.SIZE, n]
        if warmth:
            low, high = warmth / max(cost, root), warmth / max(-cost, root)
        half = max((upper - lower) / 2, 1e-13)
        low, high = min(low, half), min(high, half)
        x = table[at.X, n] = min(max(x, lower + low), upper - high)
        low = table[at.LOW_SLACK, n] = max(x - lower, low)
        high = table[at.HIGH_SLACK, n] = max(upper - x, high)
        if warmth:
            cost -= warmth / low - warmth / high
            table[at.LOW_DUAL, n] = warmth / low + max(cost, 0.0) * (low < 1e3)
            table[at.HIGH_DUAL, n] = warmth / high + max(-cost, 0.0) * (high < 1e3)
        else:
            table[at.LOW_DUAL, n] = 10.0 / max(low, 1.0) + max(cost, 0.0) * (low <= 1.0)
            table[at.HIGH_DUAL, n] = 10.0 / max(high, 1.0) + max(-cost, 0.0) * (high <= 1.0)


@hot_kernel
def measure(barrier: Barrier) -> tuple[float, float, float, float, float]:
    """Work out the iterate's residuals.

    Returns the mean product of slack and multiplier, the largest primal and dual residual, and in
    money, the objective and the dual function.
    """
    table, by_row, status = barrier.by_column, barrier.by_row, barrier.status[0]
    take_flows(barrier, table[at.X], by_row[at.DEMAND], by_row[at.RESIDUAL])
    gather_prices(barrier, by_row[at.PRICE], table[at.SCRATCH])
    products = objective = bound = 0.0
    for i in range(by_row.shape[1]):
        bound += by_row[at.DEMAND, i] * by_row[at.PRICE, i]
    for n in range(status.columns):
        x, curve = table[at.X, n], table[at.CURVATURE, n] * table[at.X, n]
        margin = table[at.SCRATCH, n] - table[at.COST, n] - curve
        objective += (table[at.COST, n] + curve / 2) * x
        bound -= curve * x / 2 + margin * (table[at.UPPER, n] if margin > 0 else table[at.LOWER, n])
        products += table[at.LOW_SLACK, n] * table[at.LOW_DUAL, n]
        products += table[at.HIGH_SLACK, n] * table[at.HIGH_DUAL, n]
        table[at.DUAL_RESIDUAL, n] = margin + table[at.LOW_DUAL, n] - table[at.HIGH_DUAL, n]
    money = status.energy * status.price
    objective, bound = objective * money + status.constant, bound * money + status.constant
    status.mean_product = products / max(2 * status.columns, 1)
    status.imbalance = _largest(by_row[at.RESIDUAL], by_row.shape[1])
    mispricing = _largest(table[at.DUAL_RESIDUAL], status.columns)
    return status.mean_product, status.imbalance, mispricing, objective, bound


@inner
def _factor(barrier: Barrier, factor: Factor, proximal: float) -> None:
    table, status = barrier.by_column, barrier.status[0]
    low, high, weight = table[at.LOW_INVERSE], table[at.HIGH_INVERSE], table[at.WEIGHT]
    for n in range(status.columns):
        low[n] = 1.0 / table[at.LOW_SLACK, n]
    for n in range(status.columns):
        high[n] = 1.0 / table[at.HIGH_SLACK, n]
    for n in range(status.columns):
        # The proximal term shrinks with a column's size, or it would hold a large store back.
        own = table[at.CURVATURE, n] + table[at.LOW_DUAL, n] * low[n]
        own += table[at.HIGH_DUAL, n] * high[n]
        weight[n] = table[at.SIZE, n] / (own * table[at.SIZE, n] + proximal)
    for p in range(len(factor.values)):
        factor.values[p] = 0.0
    for k in range(barrier.product_count[0]):
        product = barrier.products[k]
        factor.values[product.place] += product.value * weight[product.column]
    factorise(factor)


@inner
def _solve(barrier: Barrier, factor: Factor, step: Floats, prices: Floats) -> None:
    """Δλ, and the Δx that goes for what is WANTED and takes up the residual."""
    table, move = barrier.by_column, step[at.MOVE]
    for n in range(barrier.status[0].columns):
        pull = table[at.DUAL_RESIDUAL, n] + step[at.LOW_WANTED, n] - step[at.HIGH_WANTED, n]
        move[n] = table[at.WEIGHT, n] * pull
    take_flows(barrier, move, barrier.by_row[at.RESIDUAL], prices)
    substitute(factor, prices)
    gather_prices(barrier, prices, table[at.SCRATCH])
    for n in range(barrier.status[0].columns):
        move[n] += table[at.WEIGHT, n] * table[at.SCRATCH, n]


@inner
def _lengths(barrier: Barrier, step: Floats, reach: float) -> tuple[float, float]:
    """Complete a step. Returns the shares of it that keep slacks and multipliers positive."""
    table, count, fall = barrier.by_column, barrier.status[0].columns, barrier.by_column[at.SCRATCH]
    move, low_move, high_move = step[at.MOVE], step[at.LOW_MOVE], step[at.HIGH_MOVE]
    low, high = table[at.LOW_INVERSE], table[at.HIGH_INVERSE]
    for n in range(count):
        low_move[n] = step[at.LOW_WANTED, n] - table[at.LOW_DUAL, n] * low[n] * move[n]
    for n in range(count):
        high_move[n] = step[at.HIGH_WANTED, n] + table[at.HIGH_DUAL, n] * high[n] * move[n]
    for n in range(count):
        fall[n] = move[n] * (high[n] if move[n] > 0.0 else low[n])
    length = 1.0 / max(1.0, _largest(fall, count) / reach)
    for n in range(count):
        one, other = -low_move[n] / table[at.LOW_DUAL, n], -high_move[n] / table[at.HIGH_DUAL, n]
        one = one if one > other else other
        fall[n] = one if one > 0.0 else 0.0
    dual_length = 1.0 / max(1.0, _largest(fall, count) / reach)
    if barrier.status[0].linear:
        return length, dual_length
    return min(length, dual_length), min(length, dual_length)


@inner
def _products(
    table: Floats, step: Floats, n: int, length: float, dual: float
) -> tuple[float, float]:
    """Each slack times its multiplier, after so much of a step."""
    move = length * step[at.MOVE, n]
    low = (table[at.LOW_SLACK, n] + move) * (table[at.LOW_DUAL, n] + dual * step[at.LOW_MOVE, n])
    high = table[at.HIGH_DUAL, n] + dual * step[at.HIGH_MOVE, n]
    return low, (table[at.HIGH_SLACK, n] - move) * high


@inner
def _aim_at_centre(barrier: Barrier, affine: Floats, step: Floats, aim: float) -> None:
    table = barrier.by_column
    for n in range(barrier.status[0].columns):
        low = (aim - affine[at.MOVE, n] * affine[at.LOW_MOVE, n]) * table[at.LOW_INVERSE, n]
        step[at.LOW_WANTED, n] = low - table[at.LOW_DUAL, n]
    for n in range(barrier.status[0].columns):
        high = (aim + affine[at.MOVE, n] * affine[at.HIGH_MOVE, n]) * table[at.HIGH_INVERSE, n]
        step[at.HIGH_WANTED, n] = high - table[at.HIGH_DUAL, n]


@inner
def _drawn(product: float, aim: float) -> float:
    change = aim / 10 - product if product < aim / 10 else 10 * aim - product
    change = 0.0 if aim / 10 <= product <= 10 * aim else change
    return change if change > -10 * aim else -10 * aim


@inner
def _draw_in(
    barrier: Barrier, old: Floats, step: Floats, aim: float, length: float, dual: float
) -> None:
    """Gondzio's corrector: draw in the products that would stray on a longer step."""
    table, length, dual = (
        barrier.by_column,
        min(1.5 * length + 0.2, 1.0),
        min(1.5 * dual + 0.2, 1.0),
    )
    for n in range(barrier.status[0].columns):
        low, high = _products(table, old, n, length, dual)
        step[at.LOW_WANTED, n] = old[at.LOW_WANTED, n] + _drawn(low, aim) * table[at.LOW_INVERSE, n]
        high = _drawn(high, aim) * table[at.HIGH_INVERSE, n]
        step[at.HIGH_WANTED, n] = old[at.HIGH_WANTED, n] + high


@inner
def _refine(barrier: Barrier, factor: Factor, step: Floats, prices: Floats) -> bool:
    """Conjugate gradients make up for the digits that the factor has lost. False if none."""
    table, by_row, count = barrier.by_column, barrier.by_row, barrier.status[0].columns
    left, guess, direction, total = (
        by_row[at.LEFT],
        by_row[at.GUESS],
        by_row[at.DIRECTION],
        by_row[at.TOTAL],
    )
    change, rows = table[at.SCRATCH], len(prices)
    take_flows(barrier, step[at.MOVE], by_row[at.RESIDUAL], left)
    least, enough = _largest(left, rows), max(1e-12, 1e-3 * barrier.status[0].imbalance)
    if not least >= enough:
        return False
    last_size, pending = np.inf, step[at.LOW_MOVE]  # what is not yet kept of Δx
    for i in range(rows):
        direction[i] = total[i] = 0.0
    for n in range(count):
        pending[n] = 0.0
    for _ in range(_MOST_REFINEMENTS):
        for i in range(rows):
            guess[i] = left[i]
        substitute(factor, guess)
        size = curvature = 0.0
        for i in range(rows):
            size += guess[i] * left[i]
        for i in range(rows):
            direction[i] = guess[i] + size / last_size * direction[i]
        gather_prices(barrier, direction, change)
        for n in range(count):
            curvature += table[at.WEIGHT, n] * change[n] * change[n]
        if size == 0.0 or curvature == 0.0:
            break
        length, last_size = size / curvature, size
        for n in range(count):
            change[n] *= length * table[at.WEIGHT, n]
        take_flows(barrier, change, left, left)
        for i in range(rows):
            total[i] += length * direction[i]
        for n in range(count):
            pending[n] += change[n]
        # On nearly singular equations they can stray, so only a gain is kept.
        if _largest(left, rows) < least:
            least = _largest(left, rows)
            for n in range(count):
                step[at.MOVE, n], pending[n] = step[at.MOVE, n] + pending[n], 0.0
            for i in range(rows):
                prices[i], total[i] = prices[i] + total[i], 0.0
            if least < enough:
                break
    return True


@hot_kernel
def advance(barrier: Barrier, factor: Factor, proximal: float) -> bool:
    """Take one step from a measured iterate. False, and no step, if the prices would run away."""
    table, by_row, count = barrier.by_column, barrier.by_row, barrier.status[0].columns
    _factor(barrier, factor, proximal)
    kept, aim, reach, length, dual = 1, 0.0, 0.995, 0.0, 0.0
    # The predictor, the corrector, and Gondzio's. The two steps take turns as the trial.
    for stage in range(2 + _MOST_CORRECTORS):
        old, step = (
            table[at.STEPS + at.STEP_ROWS * kept :],
            table[at.STEPS + at.STEP_ROWS * (1 - kept) :],
        )
        if stage == 0:
            for n in range(count):
                step[at.LOW_WANTED, n] = -table[at.LOW_DUAL, n]
                step[at.HIGH_WANTED, n] = -table[at.HIGH_DUAL, n]
        elif stage == 1:
            predicted, mean = 0.0, barrier.status[0].mean_product
            for n in range(count):
                low, high = _products(table, old, n, length, dual)
                predicted += low + high
            aim = max((predicted / (2 * count) / mean) ** 3 * mean, COMPLEMENTARITY_AIM / 10)
            # A short step that ends right at a bound would make the next one shorter still.
            reach = min(0.9 + 0.1 * min(length, dual), reach)
            _aim_at_centre(barrier, old, step, aim)
        elif min(length, dual) > _LONG_ENOUGH:
            break
        else:
            _draw_in(barrier, old, step, aim, length, dual)
        _solve(barrier, factor, step, by_row[at.PRICE_MOVE + 1 - kept])
        lengths = _lengths(barrier, step, reach)
        if stage > 1 and not lengths[0] + lengths[1] > 1.01 * (length + dual):
            break
        kept, (length, dual) = 1 - kept, lengths
    step, prices = table[at.STEPS + at.STEP_ROWS * kept :], by_row[at.PRICE_MOVE + kept]
    if _refine(barrier, factor, step, prices):
        length, dual = _lengths(barrier, step, reach)
    if not _largest(prices, len(prices)) < _RUNAWAY:
        return False
    for n in range(count):
        table[at.X, n] += length * step[at.MOVE, n]
    for n in range(count):
        table[at.LOW_SLACK, n] += length * step[at.MOVE, n]
    for n in range(count):
        table[at.HIGH_SLACK, n] -= length * step[at.MOVE, n]
    for n in range(count):
        table[at.LOW_DUAL, n] += dual * step[at.LOW_MOVE, n]
    for n in range(count):
        table[at.HIGH_DUAL, n] += dual * step[at.HIGH_MOVE, n]
    for i in range(len(prices)):
        by_row[at.PRICE, i] += dual * prices[i]
    return True
