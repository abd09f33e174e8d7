"""Economic dispatch on a scenario tree, each started from the one before."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._dispatch import read_plan, repairs_for
from .._formulation.kernels import build
from .._formulation.layout import program_size
from .._formulation.packed import PackedProblem
from .._formulation.reserve import release_reserves
from .._formulation.warm_start import start_cold, start_warm
from .._formulation.window import Window
from .._model.components import Floats
from .._plan import Plan
from .._solver.qp import Program, allocate_program
from .._solver.solver import Certificate, Solver
from .._solver.tolerances import SOFT
from .joining import PathPrograms, TreeLayout, join


class Branch(NamedTuple):
    """A path makes the decisions of an earlier one until it can be told apart from it."""

    parent: int
    shared_steps: int


def find_branches(windows: Sequence[Window]) -> list[Branch]:
    """The branch of each window, from the first step in which it differs from all before it."""
    names = "demand", "cost", "mode_cost", "max_heat", "network_loss", "pipe_available", "status"
    tables = [[getattr(window, name) for window in windows] for name in names]
    inputs = np.concatenate([table for table in tables if len(table[0])], axis=2)
    branches = [Branch(0, 0)]
    for k in range(1, len(windows)):
        shared = (inputs[:k] == inputs[k]).all(axis=2).cumprod(axis=1).sum(axis=1)
        branches.append(Branch(int(shared.argmax()), int(shared.max())))
    return branches


class TreeDispatcher:
    """Solves so many paths of at most so many steps together, with given statuses."""

    def __init__(
        self, system: PackedProblem, paths: int, steps: int, iterations: int | None
    ) -> None:
        self.paths, self.steps = paths, steps
        self._system, self._iterations = system, iterations
        rows, columns, entries = program_size(system, steps)
        size = paths * rows, paths * columns, paths * entries
        period = system.rows_per_step, system.columns_per_step
        self._solver = Solver(size, system.energy_scale, system.price_scale, SOFT, period)
        model = allocate_program(rows, columns, entries)
        self._tables = PathPrograms(
            *(np.tile(getattr(model, name), (paths, 1)) for name in PathPrograms._fields)
        )
        self._programs = [
            model._replace(**dict(zip(PathPrograms._fields, own, strict=True)))
            for own in zip(*self._tables, strict=True)
        ]
        self.start: tuple[int, Floats, Floats] | None = None  # first step, prices and centres

    def plan(
        self, windows: Sequence[Window], branches: Sequence[Branch], chances: Floats, mean: Window
    ) -> Plan:
        """Return the mean of the paths' flows and prices, as a plan for the window `mean`."""
        system, programs, steps = self._system, self._programs, mean.steps
        for k, (program, window) in enumerate(zip(programs, windows, strict=True)):
            build(program, system, window, True)
            self._begin(program, k, window)
        layout = self._lay_out(branches, chances, steps)
        certificate = self._solve(layout)
        self._keep_start(layout, mean)

        # As in a single window, these only move draws and losses, so the first bound stands.
        later, systems = certificate, [system] * self.paths
        has_reserves = (system.stores["reserve_row"] >= 0).any()
        if has_reserves and sum(map(release_reserves, programs, systems, windows)):
            later = self._solve(layout)
        while any(sum(map(repair, programs, systems, windows)) for repair in repairs_for(system)):
            later = self._solve(layout)
        certificate = certificate._replace(imbalance=later.imbalance, feasible=later.feasible)

        program = self._solver.program
        build(program, system, mean, True)
        flows = self._tables.columns["x"][:, : layout.column_at.shape[1]]
        prices = self._tables.rows["price"][:, : layout.row_at.shape[1]]
        # Taken as differences, so that what all paths share stays exact.
        program.columns["x"][: flows.shape[1]] = flows[0] + chances @ (flows - flows[0])
        program.rows["price"][: prices.shape[1]] = prices[0] + chances @ (prices - prices[0])
        certificate = certificate._replace(
            objective=certificate.objective / self.paths,
            lower_bound=certificate.lower_bound / self.paths,
        )
        return read_plan(self._solver, system, mean, certificate)

    def _begin(self, program: Program, k: int, window: Window) -> None:
        if self.start and 0 <= (shift := window.first - self.start[0]) < self.start[1].shape[1]:
            start_warm(program, self.start[1][k], self.start[2][k], shift, window.steps)
        else:
            start_cold(program, self._system, window.steps)

    def _lay_out(self, branches: Sequence[Branch], chances: Floats, steps: int) -> TreeLayout:
        system, totals = self._system, self._programs[0].totals[0]
        shared = np.array([branch.shared_steps for branch in branches])
        parts = []
        for length, per_step in (
            (int(totals["rows"]), system.rows_per_step),
            (int(totals["columns"]), system.columns_per_step),
        ):
            # What follows the last step comes after all paths, so that steps keep their period.
            in_steps, differs = steps * per_step, shared < steps
            first = np.where(differs, shared * per_step, length)
            ends, rest = np.cumsum((steps - shared) * per_step), length - in_steps
            places = np.arange(length) + (ends - in_steps)[:, None]
            places[:, in_steps:] += (ends[-1] - ends + (differs.cumsum() - differs) * rest)[:, None]
            for k, branch in enumerate(branches):
                places[k, : first[k]] = places[branch.parent, : first[k]]
            parts.append((first, places, int(ends[-1] + differs.sum() * rest)))
        first, places, sizes = zip(*parts, strict=True)
        return TreeLayout(chances * self.paths, *first, *places, *sizes)

    def _solve(self, layout: TreeLayout) -> Certificate:
        """Solve the tree, and hand each path its flows and prices."""
        tree, tables = self._solver.program, self._tables
        join(tree, tables, layout)
        certificate = self._solver.solve(layout.rows, self._iterations, is_warm=bool(self.start))
        tables.columns["x"][:, : layout.column_at.shape[1]] = tree.columns["x"][layout.column_at]
        tables.rows["price"][:, : layout.row_at.shape[1]] = _by_path(tree.rows["price"], layout)
        return certificate

    def _keep_start(self, layout: TreeLayout, window: Window) -> None:
        system, shape = self._system, (self.paths, window.steps, -1)
        prices = _by_path(self._solver.prices, layout)[:, : window.steps * system.rows_per_step]
        centres = self._solver.centres[
            layout.column_at[:, : window.steps * system.columns_per_step]
        ]
        self.start = window.first, prices.copy().reshape(shape), centres.copy().reshape(shape)


def _by_path(prices: Floats, layout: TreeLayout) -> Floats:
    """The tree's prices without their weights, by path and row."""
    places = layout.row_at
    weights = np.bincount(places.ravel(), np.repeat(layout.weights, places.shape[1]))
    return (prices[: layout.rows] / weights)[places]
