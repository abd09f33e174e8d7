"""The operator's list of units by cost, held against the coming day's total demand.

It leaves the network out. It says what heat is usually worth, and which units are worth running.
"""

import numpy as np

from planner import Forecast
from planner._shared import Flags, Floats, ProblemArrays, rules


class MeritList:
    def __init__(self, system: ProblemArrays, step: int, day: Forecast, may_run: Flags) -> None:
        """`day` and `may_run` have a row for this step and for each that is looked ahead to."""
        assert day.demand is not None and day.cost is not None
        rows = slice(step, step + len(day.demand))
        self._system, self._demand = system, day.demand.sum(axis=1)
        self._most = system.max_heat[rows] * may_run
        self._least = system.min_heat[rows] * may_run
        self._fixed = system.fixed_cost[rows] * may_run
        self.cost = day.cost + system.quadratic_cost[rows] * self._most  # per MWh at full load
        self._order = np.argsort(self.cost, axis=1, kind="stable")
        self._ranked_cost = np.take_along_axis(self.cost, self._order, axis=1)

    def usual_price(self, on: Flags) -> float:
        """The mean, over the day, of the cost of the marginal unit."""
        reached = np.take_along_axis(self._most * on, self._order, axis=1).cumsum(axis=1)
        last = (reached < np.maximum(self._demand, self._system.tolerance)[:, None]).sum(axis=1)
        shortage = np.full((len(last), 1), self._system.problem.unmet_penalty)
        return float(np.hstack([self._ranked_cost, shortage])[np.arange(len(last)), last].mean())

    def worth_starting(self, unit: int, on: Flags) -> bool:
        """Whether it pays now, and earns its start back over its minimum up time."""
        keys = self._system.problem.units[unit]
        savings = self._savings(unit, on)
        return bool(savings[0] > 0 and self._after(savings, keys.min_up).max() > keys.start_cost)

    def worth_stopping(self, unit: int, on: Flags) -> bool:
        """Whether it loses now, and loses more than a new start costs, or never pays all day."""
        keys = self._system.problem.units[unit]
        savings = self._savings(unit, on)
        costly = self._after(savings, keys.min_down).min() < -keys.start_cost
        return bool(savings[0] < 0 and (costly or savings.max() <= 0))

    def _after(self, savings: Floats, hours: float) -> Floats:
        """The savings summed up to each step that lies at least so far ahead."""
        steps = int(rules.steps_covering(hours, self._system.hours))
        return savings.cumsum()[np.clip(steps - 1, 0, len(savings) - 1) :]

    def _savings(self, unit: int, on: Flags) -> Floats:
        """By step, what running this unit saves, given the others that are on."""
        least, room = self._least[:, unit], self._most * on
        room[:, unit] = 0
        without = self._bill(self._demand, room)
        room[:, unit] = self._most[:, unit] - least
        running = self._bill(self._demand - least, room) + least * self.cost[:, unit]
        return (without - running - self._fixed[:, unit]) * self._system.hours

    def _bill(self, demand: Floats, room: Floats) -> Floats:
        ranked = np.take_along_axis(room, self._order, axis=1)
        loaded = np.clip(demand[:, None] - (ranked.cumsum(axis=1) - ranked), 0, ranked)
        short = np.maximum(demand - ranked.sum(axis=1), 0)
        return (loaded * self._ranked_cost).sum(axis=1) + short * self._system.problem.unmet_penalty
