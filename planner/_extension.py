"""Dispatch a window together with linear decisions that the problem has no component for."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ._model.components import Floats
from ._plan import Forecast, Plan, State
from ._planner import Planner

if TYPE_CHECKING:
    from ._solver.qp import Program
    from ._solver.solver import Solver


class Extension(NamedTuple):
    """Variables from 0 to `upper`.

    The first rows of `matrix` are the MWh that each variable gives to the network side of each
    node, step after step. The other rows are equations of their own, which must sum to `sums`.
    """

    matrix: Any  # a SciPy sparse array
    sums: Floats
    upper: Floats
    cost: Floats


class ExtendedDispatcher:
    def __init__(self, planner: Planner) -> None:
        self._planner, self._system = planner, planner._system
        self._room = 0  # steps
        self._solver: Solver

    def solve(
        self, plan: Plan, state: State, forecast: Forecast, extension: Extension
    ) -> Floats | None:
        """Return the extension's best values, with units on as in `plan`; None if none is found."""
        from ._dispatch import make_solver  # numba is slow to import
        from ._formulation.kernels import build
        from ._formulation.layout import program_size
        from ._formulation.warm_start import start_cold
        from ._solver.tolerances import SOFT

        system, steps = self._system, len(plan.units)
        window = self._planner._window(plan.first, steps, state, forecast)
        window.status[...] = plan.on
        more = len(extension.sums), len(extension.cost), extension.matrix.nnz
        per_step = np.subtract(program_size(system, 2), program_size(system, 1))
        if (room := steps + int(np.ceil(more / per_step).max())) > self._room:
            self._room, self._solver = room, make_solver(system, room, SOFT)
        program = self._solver.program
        build(program, system, window, True)
        start_cold(program, system, steps)
        node_rows = (np.arange(steps)[:, None] * system.rows_per_step + system.nodes["row"]).ravel()
        columns = _append(program, extension, node_rows)
        if not self._solver.solve(int(program.totals[0]["rows"])).feasible:
            return None
        return np.clip(program.columns["x"][columns], 0, extension.upper)


def _append(program: "Program", extension: Extension, node_rows: np.ndarray) -> slice:
    """Add to a finished program, and return where the new columns are."""
    totals, matrix = program.totals[0], extension.matrix.tocsc(copy=True)
    matrix.data *= np.repeat(extension.upper > 0, np.diff(matrix.indptr))  # fixed ones have none
    matrix.eliminate_zeros()
    rows, columns, entries = (
        slice(int(totals[name]), int(totals[name]) + count)
        for name, count in (
            ("rows", len(extension.sums)),
            ("columns", len(extension.cost)),
            ("entries", matrix.nnz),
        )
    )
    totals["rows"], totals["columns"], totals["entries"] = rows.stop, columns.stop, entries.stop
    program.rows[rows] = program.columns[columns] = program.terms[columns] = 0
    program.rows["demand"][rows] = extension.sums
    program.terms["cost"][columns], new = extension.cost, program.columns[columns]
    new["upper"] = extension.upper
    new["first"], new["last"] = (entries.start + matrix.indptr[k:][: len(new)] for k in (0, 1))
    row_at = np.append(node_rows, np.arange(rows.start, rows.stop))
    program.column_entries["index"][entries] = row_at[matrix.indices]
    program.column_entries["value"][entries] = matrix.data

    # List the entries by row again.
    first = program.columns["first"][: columns.stop].astype(np.intp)
    lengths = program.columns["last"][: columns.stop] - first
    owner = np.repeat(np.arange(columns.stop), lengths)
    own = program.column_entries[
        np.arange(len(owner)) + (first + lengths - lengths.cumsum())[owner]
    ]
    order, counts = (
        np.argsort(own["index"], kind="stable"),
        np.bincount(own["index"], None, rows.stop),
    )
    program.row_entries["index"][: len(own)] = owner[order]
    program.row_entries["value"][: len(own)] = own["value"][order]
    program.rows["last"][: rows.stop] = counts.cumsum()
    program.rows["first"][: rows.stop] = counts.cumsum() - counts
    return columns
