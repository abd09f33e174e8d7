"""Starting prices for hard windows, from interior-point steps on the same normal equations.

Part-step delays tie every step to the next, so that the ascent faces one huge cluster and
passes its breakpoints one by one. A barrier on the bounds passes them all at once.
"""

from collections.abc import Iterator

import numpy as np
import qdldl
from scipy import sparse

from .._problem import Floats
from .matrix import constraint_matrix
from .program import Program

_MOST_STEPS = 100
_PROXIMAL = 1e-10  # keeps D finite for columns between their bounds
_TARGET = 1e-12  # mean complementarity, in units of the scales
_TO_BOUNDARY = 0.995


class _NormalEquations:
    """A D Aᵀ for a changing diagonal D, with the pattern analysed once."""

    def __init__(self, matrix: sparse.csc_array) -> None:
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

    def factor(self, weights: Floats) -> qdldl.Solver:
        self._upper.data[:] = self._products @ weights
        self._upper.data[self._diagonal] *= 1 + 1e-14
        self._upper.data[self._diagonal] += 1e-14
        if self._factors is None:
            self._factors = qdldl.Solver(self._upper, upper=True)
        else:
            self._factors.update(self._upper, upper=True)
        return self._factors


def _longest_step(values: Floats, changes: Floats) -> float:
    return 1.0 / max(1.0, float(-(changes / values).min(initial=0.0)) / _TO_BOUNDARY)


def barrier_steps(program: Program, energy: float, price: float, tilt: float) -> Iterator[None]:
    """Mehrotra's predictor and corrector. Each step leaves its prices and x in the program.

    `energy` and `price` are typical sizes, by which the program is scaled.
    """
    totals = program.totals[0]
    rows, columns = program.rows[: totals["rows"]], program.columns[: totals["columns"]]
    unfixed = np.flatnonzero(columns["lower"] < columns["upper"])
    lower, upper = columns["lower"][unfixed] / energy, columns["upper"][unfixed] / energy
    terms = program.terms[unfixed]
    cost = (terms["cost"] + tilt * terms["tilt"]) / price
    curvature, demand = terms["curvature"] * energy / price, rows["demand"] / energy
    matrix = constraint_matrix(program)[:, unfixed]
    transpose, normal = matrix.T, _NormalEquations(matrix)

    margin = np.minimum((upper - lower) / 2, 1.0)
    x, prices = np.clip(0.0, lower + margin, upper - margin), np.zeros(rows.size)
    # The distance to each lower and upper bound, and the multipliers of those bounds.
    room = np.array([np.maximum(x - lower, margin), np.maximum(upper - x, margin)])
    rent = 10.0 / np.maximum(room, 1.0)
    rent += np.maximum([cost, -cost], 0.0) * (room <= 1.0)
    sign = np.array([[1.0], [-1.0]])

    for _ in range(_MOST_STEPS):
        primal = demand - matrix @ x
        dual = transpose @ prices - cost - curvature * x + rent[0] - rent[1]
        products = room * rent
        mean = float(products.mean()) if products.size else 0.0
        if mean < _TARGET:
            return
        stiffness = rent / room
        weights = 1.0 / (curvature + _PROXIMAL + stiffness[0] + stiffness[1])
        factors = normal.factor(weights)
        wanted, length = -rent, 1.0
        for correcting in (False, True):
            pushed = weights * (dual + wanted[0] - wanted[1])
            price_move = factors.solve(primal - matrix @ pushed)
            move = pushed + weights * (transpose @ price_move)
            if correcting:
                extra = factors.solve(primal - matrix @ move)
                price_move, move = price_move + extra, move + weights * (transpose @ extra)
            room_move = sign * move
            rent_move = wanted - stiffness * room_move
            length, dual_length = _longest_step(room, room_move), _longest_step(rent, rent_move)
            if not correcting:
                reached = ((room + length * room_move) * (rent + dual_length * rent_move)).mean()
                wanted = ((reached / mean) ** 3 * mean - room_move * rent_move) / room - rent
        if not np.isfinite(move).all():
            return
        if curvature.any():
            length = dual_length = min(length, dual_length)
        x, room = x + length * move, room + length * room_move
        prices, rent = prices + dual_length * price_move, rent + dual_length * rent_move
        rows["price"] = prices * price
        columns["x"] = columns["lower"]
        columns["x"][unfixed] = np.clip(
            x * energy, columns["lower"][unfixed], columns["upper"][unfixed]
        )
        yield
