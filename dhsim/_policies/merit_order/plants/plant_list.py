"""The operator's list with an entry for each heat move, in place of one for each unit."""

import numpy as np

from planner._shared import Flags, Floats

from ..ranking import MeritList
from .outlook import Loading, PlantOutlook

# Of its minimum load: how far a running unit may overdraw its part of a total before it stops.
TOLERATED_SHARE = 0.25


class PlantList(MeritList):
    def __init__(self, outlook: PlantOutlook, rows: int) -> None:
        """The list covers the outlook's first `rows`."""
        moves, may_run = outlook.moves, outlook.may_run[:rows]
        super().__init__(moves.system, outlook.rows.start, outlook.ahead, may_run)
        self._outlook, self._owner, self._rows = outlook, moves.owner, len(may_run)
        self._rank(outlook.prices[:rows])
        self._most = self._room(np.ones(len(moves.least), dtype=bool))
        self._least = self._least * ~np.isin(moves.condensed, moves.mode_limit)
        self.unit_cost = np.full(len(moves.least), np.inf)
        np.minimum.at(self.unit_cost, moves.owner, outlook.prices[0])

    def _room(self, on: Flags) -> Floats:
        return self._outlook.add_heat(self._at_minimum(on, np.zeros_like(on)))

    def _at_minimum(self, on: Flags, held: Flags) -> Loading:
        outlook, rows = self._outlook, slice(self._rows)
        low, high = outlook.least[rows] * held, outlook.most[rows] * on
        return outlook.at_minimum(outlook.may_run[rows] & held, low, high, outlook.shares[rows])

    def _savings(self, unit: int, on: Flags) -> Floats:
        outlook, system, moves = self._outlook, self._system, self._outlook.moves
        own = np.arange(len(on)) == unit
        without = self._at_minimum(on & ~own, ~system.commit)
        running = self._at_minimum(on | own, ~system.commit | own)
        limits = np.append(moves.room, moves.total)
        added = (running.taken - without.taken)[:, limits]
        over = np.minimum((running.taken - running.caps)[:, limits], added)
        tolerated = TOLERATED_SHARE * outlook.state.unit_on[unit] * added
        overdraws = ((added > 0) & (over > tolerated + system.tolerance)).any(axis=1)

        (heat_without, other_without), (heat, other) = self._bills(without), self._bills(running)
        least = outlook.least[: self._rows, unit]
        other += system.quadratic_cost[outlook.rows][: self._rows, unit] * least**2
        savings = (heat_without - heat - self._fixed[:, unit])[self._lead[unit] :]
        savings += (other_without - other)[: len(savings)]
        savings[overdraws[: len(savings)] & (savings >= 0)] = -system.tolerance
        return savings * system.hours

    def _bills(self, loading: Loading) -> tuple[Floats, Floats]:
        """Per hour: the cost of further heat as it arrives, and of the rest as it is made."""
        outlook, for_power = self._outlook, Loading(loading.caps, loading.taken.copy())
        outlook.add_power(for_power)
        demand = self._demand - self._arriving(outlook.least_heat(loading), self._lead).sum(axis=1)
        room = self._most.copy()
        arriving = self._arriving(outlook.add_heat(loading), self._lead[self._owner])
        room[:, : arriving.shape[1]] = arriving
        return self._bill(demand, room), outlook.cost(for_power)
