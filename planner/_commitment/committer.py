"""Plans with commitment, one window after another."""

import numpy as np

from .._dispatch import Dispatcher
from .._formulation.packed import PackedProblem
from .._formulation.window import Window
from .._model.components import Flags, Floats
from .._plan import Plan
from .._solver.tolerances import GAP_TOLERANCE
from .cuts import starts_cost
from .local_search import Search
from .min_up_down import make_rules, nearest_schedule
from .rolling_start import BLOCK, rolling_schedule


class Committer:
    """Chooses schedules by prices or, given `exact_seconds` to do it in, with HiGHS."""

    def __init__(
        self, system: PackedProblem, dispatcher: Dispatcher, exact_seconds: float | None
    ) -> None:
        self._system, self._dispatcher, self._exact_seconds = system, dispatcher, exact_seconds
        self._relaxed = Dispatcher(system, iterations=None)
        self._units = np.flatnonzero(system.units["commit"])
        self._previous: tuple[int, Flags] | None = None  # a first step and a schedule

    def plan(self, window: Window, unit_hours: Floats, warm: bool, history: bool = False) -> Plan:
        if not warm:
            self._previous = self._relaxed.start = self._dispatcher.start = None
        rules = make_rules(self._system, window, unit_hours, self._units)
        inherited = self._inherit(window)
        if inherited.size == 0 and window.steps > 2 * BLOCK:
            planner = Committer(self._system, Dispatcher(self._system, None), None)
            inherited = rolling_schedule(planner.plan, self._system, window, unit_hours)
            inherited = inherited[self._units]
        new_steps = window.steps - inherited.shape[1]

        search = Search(self._system, window, rules, self._dispatcher)
        candidates = search.relax(self._relaxed)
        if inherited.size:
            wanted = np.concatenate([inherited, candidates[0][:, inherited.shape[1] :]], axis=1)
            candidates[0] = nearest_schedule(rules, wanted)
        for schedule in candidates:
            search.attempt(schedule)
        if self._exact_seconds is None:
            search.improve(patience=min(8 + 2 * new_steps * len(self._units), 300))
        else:
            from .milp import solve_exactly  # SciPy is slow to import

            solve_exactly(search, self._system, window, rules, self._exact_seconds)
        search.finish()
        self._previous = window.first, search.schedule

        plan = search.best
        assert plan is not None
        plan.lower_bound = search.lower_bound
        if plan.feasible:
            plan.objective += starts_cost(rules, search.schedule)
            plan.gap = self._dispatcher.solver.relative_gap(plan.objective, plan.lower_bound)
            if plan.gap <= GAP_TOLERANCE:  # only rounding may be taken off
                plan.lower_bound = min(plan.lower_bound, plan.objective)
        plan.optimal = plan.feasible and plan.gap <= GAP_TOLERANCE
        plan.iterations = search.iterations
        if history:
            plan.dual_history = np.array([*search.bounds[:-1], plan.lower_bound])
        return plan

    def _inherit(self, window: Window) -> Flags:
        """The last plan's schedule, for as many of this window's steps as it covers."""
        if self._previous is None or window.first < self._previous[0]:
            return np.zeros((len(self._units), 0), bool)
        shift = window.first - self._previous[0]
        return self._previous[1][:, shift : shift + window.steps]
