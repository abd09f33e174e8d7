"""The world: what really happens, whatever the operator does."""

import numpy as np
import simpy

from planner import Forecast

from .._policies import System
from .._scenario import Scenario
from .demand import draw_demand
from .outages import Failure, Outages


class World:
    """The realised inputs of one run. No policy is ever handed this."""

    def __init__(self, scenario: Scenario, seed: int, replication: int) -> None:
        self.scenario = scenario
        self.seed, self.replication = seed, replication
        self.system = system = System(scenario.problem)
        uncertainty = scenario._details.demand_uncertainty
        self.demand = draw_demand(
            system.demand, system.names["node"], uncertainty, system.hours, seed, replication
        )
        self.cost = system.cost
        # Filled in as the outage processes run.
        self.available = {
            kind: np.ones((system.steps, len(system.names[kind])), dtype=bool)
            for kind in ("unit", "pipe")
        }

    def start(self, env: simpy.Environment) -> None:
        """Start the outage processes."""
        self.outages = Outages(env, self.scenario._details, self.seed, self.replication)

    def reveal(self, step: int) -> tuple[Forecast, tuple[Failure, ...]]:
        """Return a step's realised inputs, and the failures in force at its start."""
        failures = tuple(self.outages.current)
        for failure in failures:
            self.available[failure.asset.kind][step, failure.asset.indices] = False
        row = slice(step, step + 1)
        # Copies, since a view would lead to the future through its `base`.
        now = Forecast(
            demand=self.demand[row].copy(),
            cost=self.cost[row].copy(),
            unit_available=self.available["unit"][row].copy(),
            pipe_available=self.available["pipe"][row].copy(),
        )
        return now, failures
