"""Perfect foresight: one plan on what will really happen."""

from dataclasses import replace

from planner import Forecast

from .._scenario.model import PolicySettings
from .interface import Decision, Situation
from .rolling import RollingPlans, single_plan


class PerfectForesight(RollingPlans):
    """The one policy that is told the future. `truth` covers the whole run."""

    def __init__(self, settings: PolicySettings, truth: Forecast) -> None:
        assert truth.demand is not None
        super().__init__(single_plan(settings, len(truth.demand)))
        self._truth = truth

    def decide(self, situation: Situation) -> Decision:
        return super().decide(replace(situation, forecast=self._foresee))

    def _foresee(self, steps: int) -> Forecast:
        assert self._truth.demand is not None
        assert steps == len(self._truth.demand), "the world departed from its twin"
        return self._truth
