"""Manual operation: cheapest unit first, with rules of thumb for stores, starts and stops."""

import numpy as np

from planner import Forecast, Problem, State
from planner._shared import Flags, ProblemArrays, rules, unsupported_keys

from ..._errors import InputError
from ..interface import Decision, Policy, Situation
from .dispatch import StepDispatch
from .offers import SUPPORTED_KEYS, StepInputs
from .ranking import MeritList
from .time_expanded_network import TimeExpandedNetwork

LOOK_AHEAD_HOURS = 24
FIXING_ROUNDS = 4


class MeritOrder(Policy):
    """Decides each step by rule, from the present and a day's forecast. It solves no plan."""

    def start(self, problem: Problem) -> None:
        if ignored := list(unsupported_keys(problem, SUPPORTED_KEYS)):
            advice = 'which the merit-order rule cannot handle; use policy.kind = "rolling"'
            raise InputError(*(f"{key}, {advice}" for key in ignored))
        self._system = system = ProblemArrays(problem)
        self._grid = TimeExpandedNetwork(system)
        self._day = max(round(LOOK_AHEAD_HOURS / system.hours), 1)
        self._sent = system.initial_flow

    def decide(self, situation: Situation) -> Decision:
        system, step = self._system, situation.step
        ahead = _with_present(situation.forecast(max(self._day, self._grid.rows)), situation.now)
        assert ahead.unit_available is not None
        may_run = system.scheduled[step : step + len(ahead.unit_available)] & ahead.unit_available
        merit = MeritList(system, step, ahead, may_run)
        on, free = self._switch(merit, step, situation.state, may_run[0])
        inputs = StepInputs(
            grid=self._grid,
            step=step,
            state=situation.state,
            ahead=ahead,
            may_run=may_run,
            last_sent=self._sent,
            usual_price=merit.usual_price(on | ~system.commit),
        )
        dispatch = self._load(inputs, on, startable=free & ~on)
        if len(dispatch.called):
            on[dispatch.called] = True
            dispatch = self._load(inputs, on)
        # A minimum load with nowhere to go is a reason to stop, most expensive unit first.
        for unit in np.argsort(-merit.cost[0], kind="stable"):
            if free[unit] and on[unit] and dispatch.surplus > system.tolerance:
                fewer = on & (np.arange(len(on)) != unit)
                trial = self._load(inputs, fewer)
                if self._penalty(trial) < self._penalty(dispatch):
                    on, dispatch = fewer, trial
        self._sent = dispatch.sent()
        return dispatch.decision()

    def _switch(
        self, merit: MeritList, step: int, state: State, may_run: Flags
    ) -> tuple[Flags, Flags]:
        """Return which units the list would have on, and which may be switched in this step."""
        system = self._system
        waited = rules.may_switch(state.unit_on, state.unit_hours, system.min_up, system.min_down)
        free = system.commit & may_run & waited
        on = may_run & (state.unit_on | ~system.commit)
        for unit in np.flatnonzero(free & ~on):
            up_steps = rules.steps_covering(system.min_up[unit], system.hours)
            free[unit] = system.scheduled[step : step + up_steps, unit].all()
        cheapest_first = [unit for unit in np.argsort(merit.cost[0], kind="stable") if free[unit]]
        for unit in cheapest_first:
            on[unit] = on[unit] or merit.worth_starting(unit, on | ~system.commit)
        for unit in reversed(cheapest_first):
            on[unit] = on[unit] and not merit.worth_stopping(unit, on | ~system.commit)
        return on, free

    def _load(self, inputs: StepInputs, on: Flags, startable: Flags | None = None) -> StepDispatch:
        dispatch = StepDispatch(inputs, on, startable)
        if not len(self._grid.quick) or len(dispatch.called):
            return dispatch
        # What arrives at once was only guessed. Fix those flows, and load again around them.
        fixed = dispatch.sent()[self._grid.quick]
        for _ in range(FIXING_ROUNDS):
            dispatch = StepDispatch(inputs, on, fixed=fixed)
            if fixed.sum() - dispatch.fixed_flows_met.sum() <= self._system.tolerance / 10:
                return dispatch
            fixed = dispatch.fixed_flows_met
        return StepDispatch(inputs, on, fixed=np.zeros_like(fixed))

    def _penalty(self, dispatch: StepDispatch) -> float:
        problem = self._system.problem
        return (
            dispatch.shortage * problem.unmet_penalty + dispatch.surplus * problem.surplus_penalty
        )


def _with_present(forecast: Forecast, now: Forecast) -> Forecast:
    tables = vars(forecast).items()
    return Forecast(**{name: np.vstack([getattr(now, name), table[1:]]) for name, table in tables})
