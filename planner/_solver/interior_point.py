"""Starting prices for hard windows, from interior-point steps on the same normal equations.

Fractional delays tie every step to the next, so that the ascent faces one huge cluster and
passes its breakpoints one by one. A barrier on the bounds passes them all at once.
"""

from collections.abc import Iterator

import numpy as np
import qdldl
from scipy import sparse

from .._model.components import Floats
from .matrix import constraint_matrix
from .qp import Program
from .tolerances import COMPLEMENTARITY_AIM, RESIDUAL_AIM

_MOST_STEPS = 100
_MOST_REFINEMENTS = 30
_MOST_PROXIMAL = 1e-4
_RUNAWAY = 1e20
_TO_BOUNDARY = 0.995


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
        keys = matrix.indices[right].astype(np.int64) * rows + matrix.indices[left]
        keys, place = np.unique(np.append(keys, np.arange(rows) * (rows + 1)), return_inverse=True)
        products = matrix.data[left] * matrix.data[right]
        self._diagonal = place[left.size :]
        self._products = sparse.csr_array(
            (products, (place[: left.size], owner[left])), shape=(keys.size, columns)
        )
        starts = np.searchsorted(keys, np.arange(rows + 1) * rows)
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

    def refine(self, prices: Floats, move: Floats, residual: Floats) -> tuple[Floats, Floats]:
        """Conjugate gradients make up for the digits that the factors have lost."""
        assert self._factors is not None
        left, enough = residual - self._matrix @ move, max(1e-12, 1e-3 * np.abs(residual).max())
        direction, last_size = np.zeros_like(left), 1.0
        least, best = np.abs(left).max(), (prices, move)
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


def _longest_step(values: Floats, changes: Floats) -> float:
    return 1.0 / max(1.0, float(-(changes / values).min()) / _TO_BOUNDARY)


def barrier_steps(
    program: Program, energy: float, price: float, tie_break: float, proximal: float
) -> Iterator[None]:
    """Mehrotra's predictor and corrector. Each step leaves its prices and x in the program.

    The program is scaled by a typical `energy` and `price`. `proximal` is the first 1/σ.
    """
    totals = program.totals[0]
    rows, columns = program.rows[: totals["rows"]], program.columns[: totals["columns"]]
    unfixed = np.flatnonzero(columns["lower"] < columns["upper"])
    bounds = np.array([columns["lower"][unfixed], columns["upper"][unfixed]])
    (lower, upper), terms = bounds / energy, program.terms[unfixed]
    cost = terms["cost"] / price + tie_break * terms["tie_break"]
    curvature, demand = terms["curvature"] * energy / price, rows["demand"] / energy
    matrix = constraint_matrix(program)[:, unfixed]
    transpose, normal = matrix.T, _NormalEquations(matrix)

    inset = np.clip((upper - lower) / 2, 1e-13, 1.0)
    x, prices = np.clip(0.0, lower + inset, upper - inset), np.zeros(rows.size)
    # The distance to each lower and upper bound, and the multipliers of those bounds.
    slacks = np.maximum([x - lower, upper - x], inset)
    bound_duals = 10.0 / np.maximum(slacks, 1.0) + np.maximum([cost, -cost], 0.0) * (slacks <= 1.0)

    for _ in range(_MOST_STEPS):
        primal = demand - matrix @ x
        dual = transpose @ prices - cost - curvature * x + bound_duals[0] - bound_duals[1]
        mean = (slacks * bound_duals).mean()
        worst = max(np.abs(primal).max(), np.abs(dual).max())
        if mean < COMPLEMENTARITY_AIM and worst < RESIDUAL_AIM:
            return
        if mean < 1e3 * COMPLEMENTARITY_AIM and np.abs(primal).max() > 10 * RESIDUAL_AIM:
            # The factors have too few digits to close the balances: narrow the weights' range.
            proximal = min(10 * proximal, _MOST_PROXIMAL)
        stiffness = bound_duals / slacks
        weights = 1.0 / (curvature + proximal + stiffness[0] + stiffness[1])
        normal.factor(weights)
        wanted = -bound_duals
        for correcting in (False, True):
            price_move, move = normal.solve(weights * (dual + wanted[0] - wanted[1]), primal)
            if correcting:
                price_move, move = normal.refine(price_move, move, primal)
            if not np.abs(price_move).max() < _RUNAWAY:
                return
            slack_move = np.array([move, -move])
            dual_move = wanted - stiffness * slack_move
            length = _longest_step(slacks, slack_move)
            dual_length = _longest_step(bound_duals, dual_move)
            products = (slacks + length * slack_move) * (bound_duals + dual_length * dual_move)
            aim = max((products.mean() / mean) ** 3 * mean, COMPLEMENTARITY_AIM / 10)
            wanted = (aim - slack_move * dual_move) / slacks - bound_duals
        if curvature.any():
            length = dual_length = min(length, dual_length)
        x, slacks = x + length * move, slacks + length * slack_move
        prices = prices + dual_length * price_move
        bound_duals = bound_duals + dual_length * dual_move
        rows["price"], columns["x"] = prices * price, columns["lower"]
        columns["x"][unfixed] = np.clip(x * energy, *bounds)
        yield
