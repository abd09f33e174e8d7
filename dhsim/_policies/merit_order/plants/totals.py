"""How much of each group's totals the steps in view may use, or should.

Amounts are MW, or tonnes an hour, summed over steps. Tables go by step and limited group.
"""

from collections.abc import Sequence

import numpy as np

from planner._shared import Flags, Floats, Indices, ProblemArrays, group_rules, stack


class Totals:
    def __init__(self, system: ProblemArrays, groups: Indices) -> None:
        self._system, self._groups = system, groups
        self.has_max = bool(np.isfinite(system.max_total[:, groups]).any())
        self.has_min = bool(system.min_total[:, groups].any())
        demand = system.demand.sum(axis=1)
        demand = demand + 1e-9 * (demand.mean() or 1.0)  # with no demand, time decides
        self._ends: dict[int, Indices] = {}
        # From each step to its period's end: the demand, and the least and most that can be used.
        self._to_come: dict[int, Floats] = {}
        least_later: list[float | Floats] = [0.0] * len(groups)
        for index, group in enumerate(system.problem.groups[place] for place in groups):
            if group_rules.has_total(group):
                ends = self._ends[index] = group_rules.period_ends(group, system.steps)
                least, most = group_rules.reach(group, system.problem)[:2]
                tables = np.broadcast_arrays(demand, least, np.clip(group.max, least, most))
                sums = [group_rules.until_period_end(table, ends) for table in tables]
                self._to_come[index], least_later[index] = np.array(sums), sums[1] - least
        self._least_later = stack(least_later, system.steps)

    def goes_on(self, rows: slice) -> Flags:
        """Whether each step lies in the same period as the one before it in `rows`."""
        period = self._system.period[rows][:, self._groups]
        return np.diff(period, axis=0, prepend=np.nan) == 0

    def available(self, rows: slice, used: Floats) -> Floats:
        """What is left of `max_total`, less what minimum loads need after each step."""
        return self._left(self._system.max_total, rows, used) - self._least_later[rows]

    def spread(self, key: Floats, rows: slice, used: Floats, uses: Sequence[Floats]) -> Floats:
        """By step, its part of the total in `key`.

        The steps in view get a part in proportion to their demand, as a plan would. It goes to
        each of `uses` in turn, and any step may take what then remains.
        """
        parts = self._left(key, rows, used)
        for index, ends in self._ends.items():
            first = rows.start
            while first < rows.stop and np.isfinite(left := parts[first - rows.start, index]):
                stop = min(ends[first], rows.stop)
                if stop < ends[first]:
                    demand, least, _ = self._to_come[index][:, first]
                    demand_later, least_later, most_later = self._to_come[index][:, stop]
                    later = least_later + demand_later / demand * max(left - least, 0)
                    left -= min(later, most_later)
                at = slice(first - rows.start, stop - rows.start), index
                parts[at], first = _share_out(left, [use[at] for use in uses]), stop
        return parts

    def _left(self, key: Floats, rows: slice, used: Floats) -> Floats:
        period = self._system.period[rows]
        return (key[rows] - (period == period[0]) * used)[:, self._groups] / self._system.hours


def _share_out(amount: float, uses: Sequence[Floats]) -> Floats:
    shares = np.zeros_like(uses[0])
    for use in uses:
        lacking = np.maximum(use - shares, 0)
        if lacking.sum() > 0:
            shares += lacking * np.clip((amount - shares.sum()) / lacking.sum(), 0, 1)
    return shares + max(amount - shares.sum(), 0)
