"""The world: what really happens, whatever the operator does."""

from dataclasses import replace

import numpy as np
import simpy

from planner import Forecast
from planner._shared import Flags, ProblemArrays, stack

from .._scenario import Scenario
from .._scenario.model import Floats, ShockedInputs
from .demand import draw_demand
from .outages import Failure, Outages


def deterministic(scenario: Scenario) -> Scenario:
    """Return the scenario as one plan takes it: all is known, and nothing unforeseen happens."""
    details = scenario._details
    certain = replace(
        details,
        demand_uncertainty=replace(details.demand_uncertainty, sigma=0.0),
        outages=tuple(outage for outage in details.outages if not outage.surprise),
        forced_outages=(),
        surprises=(),
        backtests=(),
    )
    return replace(scenario, _details=certain)


def shocked_tables(shocked_inputs: ShockedInputs, steps: int) -> tuple[Floats, Floats]:
    """Return MW of demand by step and node, and the cost per MWh by step and unit."""
    costs = (entry.cost for entry in shocked_inputs.rates)
    return stack(shocked_inputs.demand, steps), stack(costs, steps)


def all_available(system: ProblemArrays, steps: int) -> dict[str, Flags]:
    """Tables of the units and the pipes, in which to mark failures."""
    return {kind: np.ones((steps, len(system.names[kind])), bool) for kind in ("unit", "pipe")}


class World:
    """The realised inputs of one run. No policy is ever handed this."""

    def __init__(self, scenario: Scenario, seed: int, replication: int) -> None:
        self.scenario = scenario
        self.seed, self.replication = seed, replication
        self.system = system = ProblemArrays(scenario.problem)
        details = scenario._details
        expected, self.cost = system.demand, system.cost
        if details.surprises:
            expected, self.cost = shocked_tables(details.outcome, system.steps)
        uncertainty = details.demand_uncertainty
        self.demand = draw_demand(
            expected, system.names["node"], uncertainty, system.hours, seed, replication
        )
        if uncertainty.sigma:  # a backtest's measured demand is the truth as it stands
            measured = [node for backtest in details.backtests for node in backtest.nodes]
            self.demand[:, measured] = expected[:, measured]
        self.available = all_available(system, system.steps)  # the outage processes fill it in

    def start(self, env: simpy.Environment) -> None:
        """Start the outage processes."""
        self.outages = Outages(env, self.scenario._details, self.seed, self.replication)

    def may_run(self, rows: int | slice) -> Flags:
        """Which units are scheduled and in service, in steps that have been revealed."""
        return self.system.scheduled[rows] & self.available["unit"][rows]

    def truth(self) -> Forecast:
        """The realised inputs of the whole run, once every step has been revealed."""
        return Forecast(
            demand=self.demand,
            cost=self.cost,
            unit_available=self.available["unit"],
            pipe_available=self.available["pipe"],
        )

    def stamp(self, step: int) -> str:
        """When a step starts, for messages."""
        return self.scenario.times[step].isoformat()

    def reveal(self, step: int) -> tuple[Forecast, tuple[Failure, ...]]:
        """Return a step's realised inputs, and the failures in force at its start."""
        failures = tuple(self.outages.current)
        for failure in failures:
            self.available[failure.asset.kind][step, failure.asset.indices] = False
        # Copies, since a view would lead to the future through its `base`.
        now = {name: table[step : step + 1].copy() for name, table in vars(self.truth()).items()}
        return Forecast(**now), failures
