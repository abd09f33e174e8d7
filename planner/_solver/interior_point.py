"""Starting prices for hard windows, from interior-point steps on the same normal equations.

Fractional delays tie every step to the next, so that the ascent faces one huge cluster and
passes its breakpoints one by one. A barrier on the bounds passes them all at once.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import qdldl
from scipy import sparse

from .._model.components import Floats
from .matrix import constraint_matrix
from .qp import Program
from .tolerances import COMPLEMENTARITY_AIM, RESIDUAL_AIM

_PATIENCE = 20  # steps in which the errors must halve
_MOST_CORRECTORS = 2
_LONG_ENOUGH = 0.5  # a shorter step is worth a corrector
_MOST_REFINEMENTS = 30
_LEAST_PROXIMAL, _MOST_PROXIMAL = 1e-13, 1e-4
_RUNAWAY = 1e20


class _NormalEquations:
    """A D Aᵀ for a changing diagonal D, with the pattern analysed once."""

    def __init__(self, matrix: sparse.csc_array) -> None:
        self._matrix, self._transpose = matrix, matrix.T
        rows, columns = matrix.shape
        lengths = np.diff(matrix.indptr)
        owner = np.repeat(np.arange(columns), lengths)
        left = np.repeat(np.arange(matrix.nnz), lengths[owner])
        right = matrix.indptr[owner[left]] + np.arange(left.size) - np.searchsorted(left, left)
        upper = matrix.indices[left] <= matrix.indices[right]
        left, right = left[upper], right[upper]
        # Keys reach rows², and NumPy 1's default integers have only 32 bits on Windows.
        index = np.arange(rows + 1, dtype=np.int64)
        keys = index[matrix.indices[right]] * rows + matrix.indices[left]
        keys, place = np.unique(np.append(keys, index[:-1] * (rows + 1)), return_inverse=True)
        products = matrix.data[left] * matrix.data[right]
        self._diagonal = place[left.size :]
        self._products = sparse.csr_array(
            (products, (place[: left.size], owner[left])), shape=(keys.size, columns)
        )
        starts = np.searchsorted(keys, index * rows)
        self._upper = sparse.csc_matrix((np.ones(keys.size), keys % rows, starts), (rows, rows))
        self._factors: qdldl.Solver | None = None

    def factor(self, weights: Floats) -> None:
        self._weights = weights
        self._upper.data[:] = self._products @ weights
        self._upper.data[self._diagonal] *= 1 + 3e-15  # keeps rounding from making a pivot zero
        self._upper.data[self._diagonal] += 1e-14
        if self._factors is None:
            self._factors = qdldl.Solver(self._upper, upper=True)
        else:
            self._factors.update(self._upper, upper=True)

    def solve(self, pushed: Floats, residual: Floats) -> tuple[Floats, Floats]:
        """Δλ, and the Δx = pushed + D Aᵀ Δλ that takes up the residual, from the factors."""
        assert self._factors is not None
        prices = self._factors.solve(residual - self._matrix @ pushed)
        return prices, pushed + self._weights * (self._transpose @ prices)

    def refine(
        self, prices: Floats, move: Floats, residual: Floats
    ) -> tuple[Floats, Floats] | None:
        """Conjugate gradients make up for the digits that the factors have lost, if any."""
        assert self._factors is not None
        left, enough = residual - self._matrix @ move, max(1e-12, 1e-3 * np.abs(residual).max())
        direction, last_size = np.zeros_like(left), 1.0
        least, best = np.abs(left).max(), None
        for _ in range(_MOST_REFINEMENTS):
            if least < enough:
                break
            guess = self._factors.solve(left)
            size = guess @ left
            direction, last_size = guess + size / last_size * direction, size
            column_price = self._transpose @ direction
            change = self._weights * column_price
            if size == 0 or column_price @ change == 0:
                break
            length = size / (column_price @ change)
            prices, move = prices + length * direction, move + length * change
            left = left - length * (self._matrix @ change)
            # On nearly singular equations they can stray, so only a gain is kept.
            if np.abs(left).max() < least:
                least, best = np.abs(left).max(), (prices, move)
        return best


class _Step(NamedTuple):
    """A direction, and the shares of it that keep slacks and their multipliers positive."""

    prices: Floats
    slacks: Floats  # Δx and −Δx
    bound_duals: Floats
    length: float
    dual_length: float


def _longest_step(values: Floats, changes: Floats, reach: float) -> float:
    return 1.0 / max(1.0, float(-(changes / values).min()) / reach)


class _Iterate:
    """A point strictly inside the bounds, and the Newton steps from it. All is scaled."""

    def __init__(self, lower: Floats, upper: Floats, cost: Floats, rows: int, limit: float) -> None:
        # Steps from near a bound are short, so a seasonal store that began nearly empty would take
        # hundreds to fill. Only a range that stands in for an infinite one has no useful middle.
        span = upper - lower
        self.size = np.where(span < limit, np.maximum(span / 2, 1.0), 1.0)
        inset = np.clip(span / 2, 1e-13, self.size)
        self.x, self.prices = np.clip(0.0, lower + inset, upper - inset), np.zeros(rows)
        # The distance to each lower and upper bound, and the multipliers of those bounds.
        self.slacks = np.maximum([self.x - lower, upper - self.x], inset)
        self.bound_duals = 10.0 / np.maximum(self.slacks, 1.0)
        self.bound_duals += np.maximum([cost, -cost], 0.0) * (self.slacks <= 1.0)

    def products(self, step: _Step, length: float, dual_length: float) -> Floats:
        """Each slack times its multiplier, after so much of a step."""
        slacks = self.slacks + length * step.slacks
        return slacks * (self.bound_duals + dual_length * step.bound_duals)

    def find_step(
        self, normal: _NormalEquations, own: Floats, primal: Floats, dual: Floats, linear: bool
    ) -> _Step | None:
        """Take up the `primal` and `dual` residuals. `own` is each column's a + 1/σ."""
        slacks, bound_duals = self.slacks, self.bound_duals
        stiffness, mean, reach = bound_duals / slacks, (slacks * bound_duals).mean(), 0.995
        weights = 1.0 / (own + stiffness[0] + stiffness[1])
        normal.factor(weights)

        def complete(wanted: Floats, prices: Floats, move: Floats) -> _Step:
            slack_move = np.array([move, -move])
            dual_move = wanted - stiffness * slack_move
            length = _longest_step(slacks, slack_move, reach)
            dual_length = _longest_step(bound_duals, dual_move, reach)
            if not linear:
                length = dual_length = min(length, dual_length)
            return _Step(prices, slack_move, dual_move, length, dual_length)

        def towards(wanted: Floats) -> _Step:
            """`wanted` is the change of each product, divided by its slack."""
            pushed = weights * (dual + wanted[0] - wanted[1])
            return complete(wanted, *normal.solve(pushed, primal))

        step = towards(-bound_duals)
        if not np.abs(step.prices).max() < _RUNAWAY:
            return None
        predicted = self.products(step, step.length, step.dual_length).mean()
        aim = max((predicted / mean) ** 3 * mean, COMPLEMENTARITY_AIM / 10)
        # A short step that ends right at a bound would make the next one shorter still.
        reach = min(0.9 + 0.1 * min(step.length, step.dual_length), reach)
        wanted = (aim - step.slacks * step.bound_duals) / slacks - bound_duals
        step = towards(wanted)
        for _ in range(_MOST_CORRECTORS):
            lengths = step.length, step.dual_length
            if min(lengths) > _LONG_ENOUGH:
                break
            # Gondzio's corrector: draw in the products that would stray on a longer step.
            products = self.products(step, *(min(1.5 * share + 0.2, 1.0) for share in lengths))
            drawn = np.maximum(np.clip(products, aim / 10, 10 * aim) - products, -10 * aim)
            centring = wanted + drawn / slacks
            centred = towards(centring)
            if not centred.length + centred.dual_length > 1.01 * sum(lengths):
                break
            step, wanted = centred, centring
        if refined := normal.refine(step.prices, step.slacks[0], primal):
            step = complete(wanted, *refined)
        return step if np.abs(step.prices).max() < _RUNAWAY else None

    def advance(self, step: _Step) -> None:
        self.x += step.length * step.slacks[0]
        self.slacks += step.length * step.slacks
        self.prices += step.dual_length * step.prices
        self.bound_duals += step.dual_length * step.bound_duals


def barrier_steps(
    program: Program, energy: float, price: float, tie_break: float, proximal: float
) -> Iterator[None]:
    """Mehrotra's predictor and corrector. Each step leaves its prices and x in the program.

    The program is scaled by a typical `energy` and `price`. `proximal` is the first 1/σ.
    The steps end at the optimum, or when they have stopped gaining: longer windows need more.
    """
    totals = program.totals[0]
    rows, columns = program.rows[: totals["rows"]], program.columns[: totals["columns"]]
    unfixed = np.flatnonzero(columns["lower"] < columns["upper"])
    bounds = np.array([columns["lower"][unfixed], columns["upper"][unfixed]])
    (lower, upper), terms = bounds / energy, program.terms[unfixed]
    cost = terms["cost"] / price + tie_break * terms["tie_break"]
    curvature, demand = terms["curvature"] * energy / price, rows["demand"] / energy
    matrix = constraint_matrix(program)[:, unfixed]
    transpose, normal, linear = matrix.T, _NormalEquations(matrix), not curvature.any()
    point = _Iterate(lower, upper, cost, rows.size, totals["flow_limit"] / energy / 2)

    least_error, idle = np.inf, 0
    while idle < _PATIENCE:
        primal = demand - matrix @ point.x
        dual = transpose @ point.prices - cost - curvature * point.x
        dual += point.bound_duals[0] - point.bound_duals[1]
        # Each error as a multiple of its aim.
        slackness = max((point.slacks * point.bound_duals).mean() / COMPLEMENTARITY_AIM, 1.0)
        imbalance = max(np.abs(primal).max() / RESIDUAL_AIM, 1.0)
        mispricing = max(np.abs(dual).max() / RESIDUAL_AIM, 1.0)
        error = slackness * imbalance * mispricing
        if error == 1.0:
            return
        least_error, idle = (error, 0) if error < least_error / 2 else (least_error, idle + 1)
        if slackness < 1e3 and imbalance > 10:
            # The factors have too few digits to close the balances: narrow the weights' range.
            proximal = min(10 * proximal, _MOST_PROXIMAL)
        elif slackness < 1e3 and imbalance == 1.0 and mispricing > 1.0:
            # The proximal term slows flows that have far to go for a small gain.
            proximal = max(proximal / 10, _LEAST_PROXIMAL)
        # The proximal term shrinks with a column's size, or it would hold a large store back.
        step = point.find_step(normal, curvature + proximal / point.size, primal, dual, linear)
        if step is None:
            return
        point.advance(step)
        rows["price"], columns["x"] = point.prices * price, columns["lower"]
        columns["x"][unfixed] = np.clip(point.x * energy, *bounds)
        yield
