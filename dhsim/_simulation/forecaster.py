"""The forecaster: what the operator expects, from what has been observed."""

from collections.abc import Iterable

import numpy as np

from planner import Forecast

from .._policies import System
from .._scenario import Scenario
from .demand import DemandForecaster
from .outages import Failure
from .world import outlook_tables


class Forecaster:
    """Is told of each step once it is over, and has no other access to the world."""

    def __init__(self, scenario: Scenario) -> None:
        self._system = system = System(scenario.problem)
        uncertainty = scenario._details.demand_uncertainty
        self._demand = DemandForecaster(system.demand, uncertainty, system.hours)
        self._cost = system.cost
        self._surprises = list(scenario._details.surprises)

    def observe(self, step: int, outcome: Forecast) -> None:
        """Learn how a finished step turned out."""
        assert outcome.demand is not None
        self._hear_news(step)
        self._demand.observe(step, outcome.demand[0])

    def forecast(self, first: int, steps: int, failures: Iterable[Failure]) -> Forecast:
        """Forecast a window at the start of step `first`, when `failures` are in force."""
        self._hear_news(first)
        demand = self._demand.forecast(first, steps)
        available = {
            kind: np.ones((len(demand), len(self._system.names[kind])), dtype=bool)
            for kind in ("unit", "pipe")
        }
        for failure in failures:
            out = failure.due_back(first) - first
            available[failure.asset.kind][:out, failure.asset.indices] = False
        return Forecast(
            demand=demand,
            cost=self._cost[first : first + steps].copy(),
            unit_available=available["unit"],
            pipe_available=available["pipe"],
        )

    def _hear_news(self, step: int) -> None:
        while self._surprises and self._surprises[0].known_from <= step:
            outlook = self._surprises.pop(0)
            self._demand.expected, self._cost = outlook_tables(outlook, self._system.steps)
