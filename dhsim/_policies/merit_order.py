"""Manual operation: cheapest unit first, with rules of thumb for tanks, starts and stops."""

from dataclasses import fields

import numpy as np

from planner import Forecast, Problem, State

from .grid import Grid
from .interface import Decision, Policy, Situation
from .loading import Loading
from .merit_list import MeritList
from .offers import View
from .system import Flags, System

LOOK_AHEAD_HOURS = 24
PINNING_ROUNDS = 4


class MeritOrder(Policy):
    """Decides each step by rule, from the present and a day's forecast. It solves no plan."""

    def start(self, problem: Problem) -> None:
        self._system = system = System(problem)
        self._grid = Grid(system)
        self._day = max(round(LOOK_AHEAD_HOURS / system.hours), 1)
        self._sent = system.vector(problem.pipes, "initial_flow")

    def decide(self, situation: Situation) -> Decision:
        system, step = self._system, situation.step
        ahead = _with_present(situation.forecast(max(self._day, self._grid.rows)), situation.now)
        assert ahead.unit_available is not None
        may_run = system.scheduled[step : step + len(ahead.unit_available)] & ahead.unit_available
        merit = MeritList(system, step, ahead, may_run)
        on, free = self._switch(merit, step, situation.state, may_run[0])
        view = View(
            grid=self._grid,
            step=step,
            state=situation.state,
            ahead=ahead,
            may_run=may_run,
            last_sent=self._sent,
            usual_price=merit.usual_price(on | ~system.commit),
        )
        loading = self._load(view, on, startable=free & ~on)
        if len(loading.called):
            on[loading.called] = True
            loading = self._load(view, on)
        # A minimum load with nowhere to go is a reason to stop, dearest unit first.
        for unit in np.argsort(-merit.cost[0], kind="stable"):
            if free[unit] and on[unit] and loading.surplus > system.tolerance:
                fewer = on & (np.arange(len(on)) != unit)
                trial = self._load(view, fewer)
                if self._penalty(trial) < self._penalty(loading):
                    on, loading = fewer, trial
        self._sent = loading.sent()
        return loading.decision()

    def _switch(
        self, merit: MeritList, step: int, state: State, may_run: Flags
    ) -> tuple[Flags, Flags]:
        """Return which units the list would have on, and which may be switched in this step."""
        system = self._system
        waited = state.unit_hours + 1e-9 >= np.where(state.unit_on, system.min_up, system.min_down)
        free = system.commit & may_run & waited
        on = may_run & (state.unit_on | ~system.commit)
        for unit in np.flatnonzero(free & ~on):
            spell = int(np.ceil(system.min_up[unit] / system.hours - 1e-9))
            free[unit] = system.scheduled[step : step + spell, unit].all()
        cheapest_first = [unit for unit in np.argsort(merit.cost[0], kind="stable") if free[unit]]
        for unit in cheapest_first:
            on[unit] = on[unit] or merit.worth_starting(unit, on | ~system.commit)
        for unit in reversed(cheapest_first):
            on[unit] = on[unit] and not merit.worth_stopping(unit, on | ~system.commit)
        return on, free

    def _load(self, view: View, on: Flags, startable: Flags | None = None) -> Loading:
        loading = Loading(view, on, startable)
        if not len(self._grid.quick) or len(loading.called):
            return loading
        # What arrives at once was only guessed. Fix those flows, and load again around them.
        pinned = loading.sent()[self._grid.quick]
        for _ in range(PINNING_ROUNDS):
            loading = Loading(view, on, pinned=pinned)
            if pinned.sum() - loading.pins_met.sum() <= self._system.tolerance / 10:
                return loading
            pinned = loading.pins_met
        return Loading(view, on, pinned=np.zeros_like(pinned))

    def _penalty(self, loading: Loading) -> float:
        problem = self._system.problem
        return loading.shortage * problem.unmet_penalty + loading.surplus * problem.surplus_penalty


def _with_present(forecast: Forecast, now: Forecast) -> Forecast:
    names = [field.name for field in fields(Forecast)]
    return Forecast(
        **{name: np.vstack([getattr(now, name), getattr(forecast, name)[1:]]) for name in names}
    )
