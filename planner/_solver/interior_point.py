"""Starting prices for hard windows, from interior-point steps on the same normal equations.

Fractional delays tie every step to the next, so that the ascent faces one huge cluster and
passes its breakpoints one by one. A barrier on the bounds passes them all at once.
"""

from collections.abc import Iterator

import numpy as np

from .barrier_program import Barrier, allocate_barrier, load, unload
from .barrier_step import advance, measure, start
from .cholesky import Factor, analyse
from .qp import Program
from .tolerances import COMPLEMENTARITY_AIM, RESIDUAL_AIM

_PATIENCE = 20  # steps in which the errors must halve
_LEAST_PROXIMAL, _FIRST_PROXIMAL, _MOST_PROXIMAL = 1e-13, 1e-9, 1e-4


class InteriorPoint:
    """Keeps the factor's pattern from one program to the next. `period` is the rows in a step."""

    _barrier: Barrier
    _factor: Factor

    def __init__(self, program: Program, energy: float, price: float, period: int) -> None:
        self._program, self._scales, self._period = program, (energy, price), period
        self._size = 0
        self._near = np.zeros((0, 2), np.int64)  # pairs of rows, as if the lower were in step 0

    def steps(self, tie_break: float, warmth: float) -> Iterator[tuple[float, float, float]]:
        """Yield the largest imbalance, the objective and Φ after each step.

        They end at the optimum, or when they stop gaining. With a `warmth` above 0, they start from
        the program's prices and centres.
        """
        program = self._program
        fits = self._size == program.totals[0]["rows"]
        if not (fits and load(program, self._barrier, self._factor, tie_break)):
            self._analyse()
            fits = load(program, self._barrier, self._factor, tie_break)
            assert fits
        barrier = self._barrier
        start(barrier, warmth)
        mean, imbalance, mispricing, _, _ = measure(barrier)
        least_error, idle, proximal = np.inf, 0, _FIRST_PROXIMAL
        while idle < _PATIENCE:
            # Each error as a multiple of its aim.
            slackness = max(mean / COMPLEMENTARITY_AIM, 1.0)
            imbalance, mispricing = (
                max(imbalance / RESIDUAL_AIM, 1.0),
                max(mispricing / RESIDUAL_AIM, 1.0),
            )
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
            if not advance(barrier, self._factor, proximal):
                return
            mean, imbalance, mispricing, objective, bound = measure(barrier)
            yield imbalance, objective, bound

    def unload(self) -> None:
        """Leave the latest prices and x in the program."""
        unload(self._program, self._barrier, self._factor)

    def _analyse(self) -> None:
        """What ties two neighbouring steps anywhere gets room everywhere, as units come and go."""
        program, period = self._program, self._period
        size, columns = (
            int(program.totals[0]["rows"]),
            program.columns[: program.totals[0]["columns"]],
        )
        first = columns["first"].astype(np.int64)
        lengths, rows = columns["last"] - first, program.column_entries["index"].astype(np.int64)
        found = [np.zeros((0, 2), np.int64)]
        for k in range(1, lengths.max()):
            longer = first[lengths > k]
            found += [np.column_stack([rows[longer + m], rows[longer + k]]) for m in range(k)]
        pairs = np.sort(np.vstack(found), axis=1)
        shifted = pairs - pairs[:, :1] // period * period
        near = np.vstack([self._near, shifted[shifted[:, 1] < 2 * period]])
        self._near = np.column_stack(np.divmod(np.unique(near @ [2 * period, 1]), 2 * period))
        everywhere = (self._near + np.arange(0, size, period)[:, None, None]).reshape(-1, 2)
        pairs = np.vstack([pairs, everywhere[everywhere[:, 1] < size]])
        self._size, self._factor = size, analyse(size, *pairs.T)
        self._barrier = allocate_barrier(program, size, 2 * (len(pairs) + len(rows)))
        self._barrier.status["energy"], self._barrier.status["price"] = self._scales
