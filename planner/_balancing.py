"""Real-time balancing: carry out one step of a plan when the world has not kept to it."""

import numpy as np

from ._dispatch import make_solver, read_plan
from ._formulation.kernels import build, follow_plan
from ._formulation.packed import PackedProblem, values_over
from ._formulation.tables import ReferencePlan
from ._formulation.window import OFF, ON, Window
from ._model.components import Floats, ProblemError
from ._model.rules import may_switch, step_after
from ._plan import Plan
from ._solver.tolerances import BALANCE_TOLERANCE, NEAREST


class Balancer:
    def __init__(self, system: PackedProblem) -> None:
        self._system = system
        self._solver = make_solver(system, 1, NEAREST)
        self._committed = np.flatnonzero(system.units["commit"]).tolist()
        self._plan: Plan | None = None
        self._reference: ReferencePlan

    def balance(self, plan: Plan, window: Window, unit_hours: Floats) -> Plan:
        """`window` is the step as it turned out, with the units ON that are available."""
        if plan is not self._plan:
            self._plan, self._reference = plan, _reference(plan, self._system)
        idle = self._follow_schedule(plan, window, unit_hours)
        best = self._solve(window)
        while idle and best.unmet.max() > BALANCE_TOLERANCE * self._system.energy_scale:
            trials = {unit: self._try_starting(unit, window) for unit in idle}
            unit = min(trials, key=lambda unit: trials[unit].objective)
            if trials[unit].objective >= best.objective:
                break
            window.status[0, unit], best = ON, trials[unit]
            best.objective -= self._start_cost(unit, window)
            idle.remove(unit)
        # What room in a pipe or store would save shows only in later steps, which the plan saw.
        row = window.first - plan.first
        best.pipe_savings = plan.pipe_savings[row : row + 1]
        best.store_savings = plan.store_savings[row : row + 1]
        return best

    def _follow_schedule(self, plan: Plan, window: Window, unit_hours: Floats) -> list[int]:
        """Set committed units as planned where their minimum times let them; list the spare."""
        idle, units = [], self._system.units
        if self._committed:
            free = may_switch(window.unit_on, unit_hours, units["min_up"], units["min_down"])
        for u in self._committed:
            was_on, bound = window.unit_on[u], not free[u]
            if window.status[0, u] == OFF or (bound and was_on):
                continue
            if bound or not plan.on[window.first - plan.first, u]:
                window.status[0, u] = OFF
                if not bound and (was_on or self._may_run_long_enough(u, window.first)):
                    idle.append(u)
        return idle

    def _may_run_long_enough(self, u: int, step: int) -> bool:
        system, unit = self._system, self._system.units[u]
        end = step_after(system.clock, step, unit["min_up"])
        return bool(values_over(system, unit["on"], np.arange(step, end)).all())

    def _start_cost(self, unit: int, window: Window) -> float:
        return 0.0 if window.unit_on[unit] else float(self._system.units["start_cost"][unit])

    def _try_starting(self, unit: int, window: Window) -> Plan:
        window.status[0, unit] = ON
        trial = self._solve(window)
        window.status[0, unit] = OFF
        trial.objective += self._start_cost(unit, window)
        return trial

    def _solve(self, window: Window) -> Plan:
        system, solver = self._system, self._solver
        build(solver.program, system, window, False)
        follow_plan(solver.program, system, window, self._reference)
        return read_plan(solver, system, window, solver.solve(system.rows_per_step))


def _reference(plan: Plan, system: PackedProblem) -> ReferencePlan:
    """The paper's methods allow no ramps or store rates, and so have no prices for them."""
    widths = [len(table[0]) for table in (plan.unmet, plan.units, plan.pipes, plan.stores)]
    if widths != [len(system.nodes), len(system.units), len(system.pipes), len(system.stores)]:
        raise ProblemError("the plan is of another problem, with other components")
    store_prices, ramp_prices = plan._store_prices, plan._ramp_prices
    tables = (
        *(plan.units, plan.pipes, plan.stores),
        *(plan.unmet, plan.surplus, plan.cooling, plan.exchange, plan.network_prices),
        plan.network_prices[:, system.stores["node"]] if store_prices is None else store_prices,
        np.zeros_like(plan.units) if ramp_prices is None else ramp_prices,
    )
    # Copies, so that the kernel gets the types that it was compiled for.
    copies = [np.array(table, dtype=float, order="C") for table in tables]
    return ReferencePlan(int(plan.first), np.array(plan.on, dtype=bool, order="C"), *copies)
