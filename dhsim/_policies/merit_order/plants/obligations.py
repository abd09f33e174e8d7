"""Keeps a start, or a load that takes time to ramp down, from breaking a group's limit later."""

from collections.abc import Iterable

import numpy as np

from planner._shared import Flags, Floats, ProblemArrays, rules

from ..unit_range import reach
from .moves import is_limited
from .outlook import Loading, PlantOutlook

HALVINGS = 10  # of a range of loads, in a search


def group_members(system: ProblemArrays) -> Flags:
    """The units that a group's limit concerns."""
    names = [name for group in system.problem.groups if is_limited(group) for name in group.units]
    return np.isin(system.names["unit"], names)


class Obligations:
    """What units will have to take of the groups' limits, once this step is decided."""

    def __init__(self, outlook: PlantOutlook, members: Flags) -> None:
        self.outlook, self._members = outlook, members
        moves, system, state = outlook.moves, outlook.moves.system, outlook.state
        self._system, self._limits = system, np.append(moves.room, moves.total)
        hours_left = np.maximum(system.min_up - np.where(state.unit_on, state.unit_hours, 0), 0)
        self._row = np.arange(len(outlook.may_run))[:, None]
        self._held = self._row < np.maximum(rules.steps_covering(hours_left, system.hours), 1)
        self._ramped = np.flatnonzero(members & np.isfinite(system.step_ramp))
        self._available = outlook.totals.available(outlook.rows, state.group_used)
        self._shared = np.zeros((len(self._row), moves.limit_count), dtype=bool)
        self._shared[:, moves.total] = outlook.totals.goes_on(outlook.rows)
        self._known: dict[bytes, tuple[Floats, Floats]] = {}

    def admit(self, on: Flags, units: Iterable[int]) -> Flags:
        """Return `on`, and each of `units` in turn whose minimum load the limits can bear."""
        units, admitted = list(units), on.copy()
        admitted[units] = True
        members = [unit for unit in units if self._members[unit]]
        if not members or self._excess_of(admitted).max() <= self._system.tolerance:
            return admitted
        admitted[members] = False
        unavoidable = self._excess_of(admitted) + self._system.tolerance
        for unit in members:
            admitted[unit] = True
            admitted[unit] = (self._excess_of(admitted) <= unavoidable).all()
        return admitted

    def room(self, on: Flags) -> tuple[Floats, Floats]:
        """Return each unit's highest load now, and by row and group the most of `max_total`."""
        if on.tobytes() not in self._known:
            loads, ceiling = self._reach(on)
            available = self._available
            if len(self._ramped):
                loads[self._ramped] = ceiling[self._ramped] = self._ramp_ceiling(on)[self._ramped]
            if self.outlook.totals.has_max:
                total = self.outlook.moves.total
                caps, taken = (table[:, total] for table in self._forced(on, loads))
                this_period = np.logical_and.accumulate(self._shared[:, total] | (self._row == 0))
                spare = np.where(this_period, caps - taken, np.inf).min(axis=0)
                available = np.vstack([taken[0] + spare, caps[1:]])
            self._known[on.tobytes()] = ceiling, available
        return self._known[on.tobytes()]

    def _ramp_ceiling(self, on: Flags) -> Floats:
        """The highest loads from which units can come down in time, cheapest unit first."""
        loads, highest = self._reach(on)

        def excess(loads: Floats) -> Floats:
            table = self._excess(on, loads)
            table[0, : len(self.outlook.moves.room)] = 0  # loading itself keeps the present `max`
            return table

        trial = loads.copy()
        trial[self._ramped] = highest[self._ramped]
        if excess(trial).max() <= self._system.tolerance:
            return highest
        assert self.outlook.ahead.cost is not None
        unavoidable = excess(loads) + self._system.tolerance
        for unit in self._ramped[np.argsort(self.outlook.ahead.cost[0, self._ramped])]:
            low, high = loads[unit], highest[unit]
            for halving in range(HALVINGS):
                loads[unit] = (low + high) / 2 if halving else high
                fits = (excess(loads) <= unavoidable).all()
                low, high = (loads[unit], high) if fits else (low, loads[unit])
                if low == high:
                    break
            loads[unit] = low
        return loads

    def _reach(self, on: Flags) -> tuple[Floats, Floats]:
        outlook = self.outlook
        low, high = reach(self._system, outlook.rows.start, outlook.state, outlook.ahead, on[None])
        return low[0], high[0]

    def _excess_of(self, on: Flags) -> Floats:
        return self._excess(on, self._reach(on)[0])

    def _excess(self, on: Flags, loads: Floats) -> Floats:
        caps, taken = self._forced(on, loads)
        return np.maximum(taken - caps, 0)[:, self._limits]

    def _forced(self, on: Flags, loads: Floats) -> Loading:
        """From these loads now, every unit comes down and stops as soon as it may."""
        outlook, ramped = self.outlook, self._ramped
        runs = outlook.may_run & (~self._system.commit | on & self._held)
        low = outlook.least * runs
        low[0], fall = loads, self._row * self._system.step_ramp[ramped]
        low[:, ramped] = np.maximum.accumulate(low[:, ramped] + fall) - fall
        low = np.minimum(low, outlook.most) * runs
        shares = np.where(np.isfinite(self._available), 0, np.inf)
        return outlook.at_minimum(runs, low, low, shares, self._available, self._shared)
