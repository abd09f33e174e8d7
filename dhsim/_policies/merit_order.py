"""Manual operation: cheapest unit first, with rules of thumb for tanks, starts and stops."""

from dataclasses import fields

import numpy as np

from planner import Forecast, Problem, State

from .interface import Decision, Policy, Situation
from .loading import Grid, Loading, Outlook
from .merit_list import MeritList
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
        self._quick = np.flatnonzero((self._grid.lag == 1) & (system.delay < 1)).tolist()

    def decide(self, situation: Situation) -> Decision:
        system, step = self._system, situation.step
        ahead = _with_present(situation.forecast(max(self._day, self._grid.rows)), situation.now)
        assert ahead.unit_available is not None
        may_run = system.scheduled[step : step + len(ahead.unit_available)] & ahead.unit_available
        merit = MeritList(system, step, ahead, may_run)
        on, free = self._switch(merit, step, situation.state, may_run[0])
        outlook = Outlook(
            step=step,
            state=situation.state,
            ahead=ahead,
            may_run=may_run,
            last_sent=self._sent,
            usual_price=merit.usual_price(on | ~system.commit),
        )
        loading = self._load(outlook, on, standby=free & ~on)
        if loading.called:
            on[loading.called] = True
            loading = self._load(outlook, on)
        # A minimum load with nowhere to go is a reason to stop, dearest unit first.
        for unit in np.argsort(-merit.cost[0], kind="stable"):
            if free[unit] and on[unit] and loading.surplus > system.tolerance:
                fewer = on & (np.arange(len(on)) != unit)
                trial = self._load(outlook, fewer)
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

    def _load(self, outlook: Outlook, on: Flags, standby: Flags | None = None) -> Loading:
        none = np.zeros_like(on)
        loading = Loading(self._grid, outlook, on, none if standby is None else standby, {})
        if not self._quick or loading.called:
            return loading
        # What arrives at once was only guessed. Fix those flows, and load again around them.
        pinned = dict(zip(self._quick, loading.sent()[self._quick].tolist(), strict=True))
        for _ in range(PINNING_ROUNDS):
            loading = Loading(self._grid, outlook, on, none, pinned)
            met = loading.pins_met()
            if sum(pinned.values()) - sum(met.values()) <= self._system.tolerance / 10:
                return loading
            pinned = met
        return Loading(self._grid, outlook, on, none, dict.fromkeys(pinned, 0.0))

    def _penalty(self, loading: Loading) -> float:
        problem = self._system.problem
        return loading.shortage * problem.unmet_penalty + loading.surplus * problem.surplus_penalty


def _with_present(forecast: Forecast, now: Forecast) -> Forecast:
    names = [field.name for field in fields(Forecast)]
    return Forecast(
        **{name: np.vstack([getattr(now, name), getattr(forecast, name)[1:]]) for name in names}
    )
