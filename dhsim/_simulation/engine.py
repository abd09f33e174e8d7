"""The SimPy processes. Within a step: outages, then the world, the operator and the network."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import simpy

from planner import Forecast

from .._errors import RunError
from .._policies import Decision, Policy, Situation
from .forecaster import Forecaster
from .network import Network
from .outages import Failure, Process
from .record import Record
from .world import World

Progress: TypeAlias = Callable[[int, int], None]
"""Is called after each step with the steps done and the steps in all."""


class Simulation:
    """One closed-loop run. The clock counts steps, and the processes hand each step on."""

    def __init__(
        self,
        world: World,
        forecaster: Forecaster,
        policy: Policy,
        progress: Progress | None = None,
    ) -> None:
        policy.start(forecaster.problem)
        self.world = world
        self.record = Record(world.system)
        self.network = Network(world, self.record)
        self._forecaster, self._policy, self._progress = forecaster, policy, progress
        self._env = simpy.Environment()
        self._news = simpy.Store(self._env)  # from the world to the operator
        self._orders = simpy.Store(self._env)  # from the operator to the network

    def run(self, steps: int) -> None:
        """Simulate the first `steps` steps."""
        self.world.start(self._env)
        self._env.process(self._world_process(steps))
        self._env.process(self._operator_process(steps))
        self._env.run(until=self._env.process(self._network_process(steps)))

    def _world_process(self, steps: int) -> Process:
        for step in range(steps):
            yield self._env.timeout(0)  # lets outages that are due at this instant go first
            self._news.put(self.world.reveal(step))
            yield self._env.timeout(1)

    def _operator_process(self, steps: int) -> Process:
        for step in range(steps):
            now, failures = yield self._news.get()
            situation = Situation(
                step=step,
                state=self.network.snapshot(),
                now=now,
                forecast=partial(self._forecast, step, failures),
            )
            decision = self._policy.decide(situation)
            if not isinstance(decision, Decision):
                raise RunError(f"a policy must return a Decision, not {type(decision).__name__}")
            self.record.note_decision(step, decision)
            self._forecaster.observe(step, now)  # only now: forecasts date from the step's start
            self._orders.put(decision)

    def _network_process(self, steps: int) -> Process:
        for step in range(steps):
            decision = yield self._orders.get()
            self.network.advance(step, decision)
            if self._progress:
                self._progress(step + 1, steps)

    def _forecast(self, step: int, failures: tuple[Failure, ...], steps: int) -> Forecast:
        if step != self._env.now:
            raise RunError("a situation can give forecasts only during its own step")
        forecast = self._forecaster.forecast(step, max(steps, 0), failures)
        assert forecast.demand is not None
        self.record.note_forecast(step, forecast.demand)
        return forecast
