"""The operator's list of units by cost, held against the coming day's total demand.

It leaves the network out. It says what heat is usually worth, and which units are worth running.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from planner import Forecast
from planner._shared import Flags, Floats, Indices, ProblemArrays, rules

from .unit_range import bounds


class StoreTrade(NamedTuple):
    """The MW that each large store can take, and give, all day, and at what price."""

    takes: Floats
    gives: Floats
    price: Floats


class MeritList:
    """Attributes: `cost` is by step and entry, and `unit_cost` by unit, in this step."""

    def __init__(self, system: ProblemArrays, step: int, day: Forecast, may_run: Flags) -> None:
        """`may_run` has a row for this step and for each that is looked ahead to."""
        assert day.demand is not None and day.cost is not None
        count, units = may_run.shape
        rows = slice(step, step + count)
        self._system, self._demand = system, day.demand[:count].sum(axis=1)
        least, most = bounds(system, step, day, count)
        self._least, self._most = least * may_run, most * may_run
        self._fixed, self._start_cost = system.fixed_cost[rows] * may_run, system.start_cost[rows]
        self._lead = np.zeros(units, dtype=np.intp)
        self._owner: Indices | slice = slice(None)  # of each entry
        self._rank(day.cost[:count] + system.quadratic_cost[rows] * self._most)
        self.unit_cost = self.cost[0]

    def _rank(self, cost: Floats) -> None:
        self.cost = cost  # per MWh at full load
        self._order = np.argsort(cost, axis=1, kind="stable")
        self._ranked_cost = np.take_along_axis(cost, self._order, axis=1)

    def for_switching(self, lead: Indices, stores: StoreTrade) -> "MeritList":
        """The list with each unit's heat `lead` steps later, where it arrives, and large stores.

        A store is both a demand, and a unit that can cover that demand and more at its price.
        """
        if not lead.any() and not len(stores.price):
            return self
        other, count = copy(self), len(self._demand)

        def listed(units: Floats, of_stores: Floats) -> Floats:
            arriving = self._arriving(units, lead[self._owner])
            return np.hstack([arriving, np.tile(of_stores, (count, 1))])

        other._lead, other._demand = np.minimum(lead, count - 1), self._demand + stores.takes.sum()
        other._most = listed(self._most, stores.takes + stores.gives)
        other._least = self._arriving(self._least, lead)
        other._fixed = self._arriving(self._fixed, lead)
        other._rank(listed(self.cost, stores.price))
        return other

    @staticmethod
    def _arriving(table: Floats, lead: Indices) -> Floats:
        return table[np.maximum(np.arange(len(table))[:, None] - lead, 0), np.arange(len(lead))]

    def _room(self, on: Flags) -> Floats:
        """By step and entry, the MW that these units can give."""
        return self._most * on

    def usual_price(self, on: Flags) -> float:
        """The mean, over the day, of the cost of the marginal unit."""
        shortage = np.full((len(self._demand), 1), self._system.problem.unmet_penalty)
        return float(self._marginal(self._room(on), shortage).mean())

    def marginal_costs(self) -> Floats:
        """By step, the cost of the most expensive unit that the demand needs."""
        dearest = np.where(self._most > 0, self.cost, self.cost.min(initial=0))
        return self._marginal(self._most, dearest.max(axis=1, keepdims=True, initial=0))

    def spare(self, price: float) -> Floats:
        """By step, the MW that units at this price or less have beyond the demand."""
        return np.where(self.cost <= price, self._most, 0).sum(axis=1) - self._demand

    def _marginal(self, room: Floats, shortage: Floats) -> Floats:
        reached = np.take_along_axis(room, self._order, axis=1).cumsum(axis=1)
        last = (reached < np.maximum(self._demand, self._system.tolerance)[:, None]).sum(axis=1)
        return np.hstack([self._ranked_cost, shortage])[np.arange(len(last)), last]

    def worth_starting(self, unit: int, on: Flags) -> bool:
        """Whether it pays now, and earns its start back over its minimum up time."""
        keys = self._system.problem.units[unit]
        savings = self._savings(unit, on)
        earned = savings.cumsum()[self._from(keys.min_up, savings) :]
        return bool(savings[0] > 0 and earned.max() > self._start_cost[0, unit])

    def worth_stopping(self, unit: int, on: Flags) -> bool:
        """Whether it loses now, and loses more than a new start costs, or never pays all day."""
        keys = self._system.problem.units[unit]
        savings = self._savings(unit, on)
        gained = savings.cumsum()  # by running on, against a stop with a start in the step after
        gained[:-1] += self._start_cost[1 : len(savings), unit]
        gained[-1] += self._start_cost[len(savings) - 1, unit]
        costly = gained[self._from(keys.min_down, savings) :].min() < 0
        return bool(savings[0] < 0 and (costly or savings.max() <= 0))

    def expected_run(self, unit: int, on: Flags, earliest: int) -> slice:
        """The steps of the next run of a unit that is off, if it may start from `earliest`."""
        keys = self._system.problem.units[unit]
        savings = self._savings(unit, on)
        fits = self.minimum_fits(unit, 0)
        pays = np.append((savings > 0) & fits, False)
        pays[:earliest] = False
        first = int(pays.argmax())
        stop = first + int(pays[first:].argmin())
        long_enough = stop - first >= rules.steps_covering(keys.min_up, self._system.hours)
        worth_it = long_enough and savings[first:stop].sum() > self._start_cost[first, unit]
        return slice(first, stop if worth_it else first)

    def minimum_fits(self, unit: int, room: float) -> Flags:
        """By step, whether the demand and so many MW more can take a unit's minimum load."""
        return (self._least[:, unit] <= self._demand + room)[self._lead[unit] :]

    def _from(self, hours: float, savings: Floats) -> int:
        """The step in which so many hours are over, or the last one that `savings` has."""
        steps = int(rules.steps_covering(hours, self._system.hours))
        return min(max(steps, 1), len(savings)) - 1

    def _savings(self, unit: int, on: Flags) -> Floats:
        """By step, what running this unit saves, given the others that are on."""
        least, room = self._least[:, unit], self._most.copy()
        room[:, : len(on)] *= on
        room[:, unit] = 0
        without = self._bill(self._demand, room)
        room[:, unit] = self._most[:, unit] - least
        running = self._bill(self._demand - least, room) + least * self.cost[:, unit]
        return (without - running - self._fixed[:, unit])[self._lead[unit] :] * self._system.hours

    def _bill(self, demand: Floats, room: Floats) -> Floats:
        ranked = np.take_along_axis(room, self._order, axis=1)
        loaded = np.clip(demand[:, None] - (ranked.cumsum(axis=1) - ranked), 0, ranked)
        short = np.maximum(demand - ranked.sum(axis=1), 0)
        return (loaded * self._ranked_cost).sum(axis=1) + short * self._system.problem.unmet_penalty
