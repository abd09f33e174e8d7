"""Economic dispatch of one window after another, each started from the one before."""

from collections.abc import Callable

import numpy as np

from ._formulation.kernels import build, read
from ._formulation.layout import program_size
from ._formulation.node import enforce_losses
from ._formulation.packed import NO_SLOT, PackedProblem
from ._formulation.reserve import release_reserves
from ._formulation.store import forbid_low_draws
from ._formulation.tables import allocate_tables
from ._formulation.warm_start import start_cold, start_warm
from ._formulation.window import ON, Window
from ._model.components import Floats
from ._plan import Plan
from ._solver.qp import Program
from ._solver.solver import Certificate, Solver
from ._solver.tolerances import BALANCE_TOLERANCE, GAP_TOLERANCE, SHARP, SOFT, Smoothing

_NO_HISTORY: Floats = np.zeros(0)


def make_solver(system: PackedProblem, steps: int, smoothing: Smoothing) -> Solver:
    return Solver(
        program_size(system, steps),
        system.energy_scale,
        system.price_scale,
        smoothing,
        (system.rows_per_step, system.columns_per_step),
    )


def excess(solver: Solver, system: PackedProblem, window: Window) -> float:
    """By how much the solved program breaks the groups' limits, in all; 0 if by rounding."""
    if not len(system.groups):
        return 0.0
    slots = np.append(system.groups["excess"], system.groups["total_excess"])
    flows = solver.program.columns["x"][: window.steps * system.columns_per_step]
    total = float(flows.reshape(window.steps, -1)[:, slots[slots != NO_SLOT]].sum())
    return total if total > BALANCE_TOLERANCE * system.energy_scale else 0.0


def repairs_for(system: PackedProblem) -> list[Callable[[Program, PackedProblem, Window], bool]]:
    """The rules that are not convex. Each changes a solved program that breaks it, and says so."""
    applies = {
        forbid_low_draws: system.stores["low_level"] >= 0,
        enforce_losses: system.nodes["may_idle"] > 0,
    }
    return [repair for repair, where in applies.items() if where.any()]


def read_plan(
    solver: Solver, system: PackedProblem, window: Window, certificate: Certificate
) -> Plan:
    """The plan that the solver holds."""
    tables = allocate_tables(system, window.steps)
    read(solver.program, system, window, tables)
    nodes, units, pipes, stores, groups, modes = tables
    return Plan(
        first=window.first,
        units=units[0],
        on=window.status == ON,
        pipes=pipes[0],
        stores=stores[0],
        unmet=nodes[0],
        surplus=nodes[1],
        cooling=nodes[2],
        exchange=nodes[3],
        prices=nodes[4],
        network_prices=nodes[5],
        unit_savings=units[1],
        pipe_savings=pipes[1],
        store_savings=stores[1],
        objective=certificate.objective,
        lower_bound=certificate.lower_bound,
        gap=certificate.gap,
        imbalance=certificate.imbalance / system.shortest_step,
        feasible=certificate.feasible,
        optimal=certificate.within(GAP_TOLERANCE),
        iterations=solver.iterations,
        dual_history=_NO_HISTORY,
        loads=units[3],
        modes=modes[0],
        groups=groups[0],
        group_savings=groups[1],
        total_prices=groups[2],
        group_excess=excess(solver, system, window),
        _terminal=window.terminal,
        _ramp_prices=units[2],
        _store_prices=stores[2],
    )


class Dispatcher:
    """Solves windows with given statuses. It keeps its room, and its multipliers."""

    def __init__(self, system: PackedProblem, iterations: int | None) -> None:
        self._system, self._iterations = system, iterations
        self._smoothing = SHARP if system.is_network else SOFT
        self._room, self._repairs = 1, repairs_for(system)
        self._has_reserves = bool((system.stores["reserve_row"] >= 0).any())
        self.is_altered = False  # `read` has changed the program, and solved it again
        self.solver = make_solver(system, self._room, self._smoothing)
        self.start: tuple[int, Floats, Floats] | None = None  # first step, prices and centres

    def solve(
        self,
        window: Window,
        history: list[float] | None = None,
        cutoff: float = np.inf,
        is_rough: bool = False,
    ) -> Certificate:
        """Solve a window; `solver` holds its solution until the next. See `Solver.solve`."""
        system, steps = self._system, window.steps
        if steps > self._room:
            self._room, self.solver = steps, make_solver(system, steps, self._smoothing)
        solver = self.solver
        build(solver.program, system, window, True)
        is_warm = False
        if self.start and 0 <= (shift := window.first - self.start[0]) < len(self.start[1]):
            start_warm(solver.program, self.start[1], self.start[2], shift, steps)
            is_warm = True
        else:
            start_cold(solver.program, system, steps)
        rows, columns = steps * system.rows_per_step, steps * system.columns_per_step
        certificate = solver.solve(
            rows, self._iterations, history, is_warm=is_warm, cutoff=cutoff, is_rough=is_rough
        )
        prices, centres = solver.prices[:rows], solver.centres[:columns]
        self.start = window.first, prices.reshape(steps, -1), centres.reshape(steps, -1)
        return certificate

    def read(self, window: Window, certificate: Certificate) -> Plan:
        """The plan of the window that was just solved."""
        solver, system, bound = self.solver, self._system, certificate.lower_bound
        rows, first = window.steps * system.rows_per_step, certificate
        offset = 0.0
        if self._has_reserves and release_reserves(solver.program, system, window):
            # That only moves the draws, so the first objective and bound stand.
            certificate = solver.solve(rows, self._iterations, is_warm=True)
            offset = first.objective - certificate.objective
            certificate = certificate._replace(
                objective=first.objective, lower_bound=bound, gap=first.gap
            )
        while any(repair(solver.program, system, window) for repair in self._repairs):
            certificate = solver.solve(rows, self._iterations, is_warm=True)
            certificate = certificate._replace(objective=certificate.objective + offset)
            gap = solver.relative_gap(certificate.objective, bound)
            certificate = certificate._replace(lower_bound=bound, gap=gap)
        self.is_altered = certificate is not first
        return read_plan(solver, system, window, certificate)

    def plan(self, window: Window, history: bool = False) -> Plan:
        dual_values: list[float] | None = [] if history else None
        plan = self.read(window, self.solve(window, dual_values))
        if dual_values is not None:
            plan.dual_history = np.array(dual_values)
        return plan
