"""The moves by which an operator changes what a unit does, and the limits that each draws on.

A move is, for example, "more load on gas, in back-pressure" or "from back-pressure to bypass". It
takes so much of each limit, in MW or tonnes an hour, and a negative amount gives some back. What a
move needs an earlier one for, such as steam to bypass, is a limit of zero that the earlier one
gives to.
"""

from itertools import count, permutations, product
from typing import Any, NamedTuple

import numpy as np

from planner import Group, Unit
from planner._shared import Floats, Indices, ProblemArrays, group_rules, modes, stack

from ..terminals import UNLIMITED
from ..unit_range import BLOCKS

DEMAND = 1  # the limit that all heat draws on
NO_MOVE = -1
_LEAST_RATIO = 1e-9  # of power to heat, so that a bypass's heat can be divided by

Amounts = dict[Any, Any]
"""Numbers or profiles: by limit, and by the parts of a unit's operation that groups weigh."""


class _Move(NamedTuple):
    kind: str
    unit: int
    takes: Amounts
    uses_load: tuple[int, int] | None  # the block and the fuel
    contract: int | None  # the group whose take-or-pay it counts towards


def is_limited(group: Group) -> bool:
    return bool(np.isfinite(group.max).any()) or group_rules.has_total(group)


class MoveTable:
    """All the moves of a system.

    Attributes:
        limits: by move, the limits that it draws on. A move that adds load has its block first.
        minimum, swaps, heat, condensing: the moves that take up minimum loads and idle fuel, change
            the fuel, give one MW of heat, and add load for power alone.
        owner, rival: by heat move, its unit, and the condensing move whose load it takes.
        least, idle, fuel_due, condensed, bypassed: by unit, the limits of its minimum load, its
            idle fuel, the fuel of both, the load that it condenses, and its bypass.
        blocks, block_unit, block_span: the limits of load above the minimum, with their units and
            the shares of `max_heat` that they lie between.
        mode_limit, mode_sign: where to read each mode's flow.
        groups: the places of the groups that have a limit.
        room, total, owed: by such group, the limits for `max`, `max_total` and `min_total`.
    """

    def __init__(self, system: ProblemArrays) -> None:
        problem, self.system, self._numbers = system.problem, system, count(DEMAND + 1)
        self.groups = np.flatnonzero([is_limited(group) for group in problem.groups])
        units = len(problem.units)
        self.least, self.idle, self.fuel_due = self._new(3, units)
        self.condensed, self.bypassed, self._straight = self._new(3, units)
        self.room, self.total, self.owed = self._new(3, len(self.groups))
        counts = np.where(system.quadratic_cost.any(axis=0), BLOCKS, 1)
        self.block_unit = np.repeat(np.arange(units), counts)
        self.blocks = self._new(len(self.block_unit))
        below = np.concatenate([np.arange(blocks) for blocks in counts])
        self.block_span = np.array([below, below + 1]) / counts[self.block_unit]
        self.mode_limit = self._new(len(system.modes))
        own = {modes.IDLE: self.idle, modes.CONDENSING: self.condensed, modes.BYPASS: self.bypassed}
        for kind, limits in own.items():
            chosen = system.mode_kind == kind
            self.mode_limit[chosen] = limits[system.mode_unit[chosen]]
        self.mode_sign = np.where(np.isin(system.mode_kind, [modes.IDLE, modes.BYPASS]), 1, -1)
        self._moves: list[_Move] = []
        for place, unit in enumerate(problem.units):
            self._add_unit(place, unit)
        self.limit_count = next(self._numbers)
        self._tabulate()

    def weights(self, rows: slice) -> Floats:
        """By step, move and entry of `limits`: how much it takes."""
        weights = np.tile(self._constant, (rows.stop - rows.start, 1, 1))
        weights[:, self._varies] = self._varying[rows]
        return weights

    def _new(self, *shape: int) -> Indices:
        return np.fromiter(self._numbers, np.intp, int(np.prod(shape))).reshape(shape)

    def _add_unit(self, place: int, unit: Unit) -> None:
        own, ratio = modes.modes_of(unit), np.maximum(unit.power_to_heat, _LEAST_RATIO)
        # Where a MW of load can go.
        straight: Amounts = {DEMAND: 1, group_rules.BACK_PRESSURE: 1}
        condensed: Amounts = {self.condensed[place]: -1, modes.CONDENSING: 1}
        heating = [straight]
        if modes.BYPASS in own:
            straight[self._straight[place]] = -1
            heating.append({DEMAND: 1 + ratio, self.bypassed[place]: ratio, modes.BYPASS: ratio})
        settings = [condensed, *heating] if modes.CONDENSING in own else heating
        fuels: list[Amounts] = [
            {limit: -1, mode: 1}
            for mode, limit in zip(
                own, self.mode_limit[self.system.mode_unit == place], strict=True
            )
            if mode.startswith(modes.FUEL)
        ]
        if fuels:
            fuels.insert(0, {next(self._numbers): -1, group_rules.FIRST_FUEL: 1})
        groups = {
            index: (group, group_rules.weights(group, unit))
            for index, group in enumerate(
                self.system.problem.groups[g] for g in self.groups.tolist()
            )
            if unit.name in group.units
        }

        def add(kind: str, amounts: Amounts, uses_load: tuple[int, int] | None = None) -> None:
            if kind == "heat":
                amounts = _plus({}, amounts, 1 / amounts[DEMAND])
            self._add(_Move(kind, place, amounts, uses_load, None), groups)

        add("minimum", {self.least[place]: 1, group_rules.LOAD: 1} | settings[0])
        if modes.IDLE in own:
            add("minimum", {self.idle[place]: 1, modes.IDLE: 1})
        for fuel in fuels:
            add("minimum", {self.fuel_due[place]: 1} | fuel)
        for old, new in permutations(fuels, 2):
            add("swaps", _plus(new, old, -1))
        for index, old in enumerate(settings):
            for new in settings[index + 1 :]:
                add("heat", _plus(new, old, -1))
        blocks = self.blocks[self.block_unit == place]
        for block, (index, fuel), setting in product(blocks, enumerate(fuels or [{}]), settings):
            load = _plus({block: 1, group_rules.LOAD: 1}, fuel, np.divide(1, unit.efficiency))
            add("condensing" if setting is condensed else "heat", load | setting, (block, index))

    def _add(self, move: _Move, groups: dict[int, tuple[Group, Amounts]]) -> None:
        """Under take-or-pay a move has a cheaper twin, which lasts as long as something is owed."""
        takes = {limit: w for limit, w in move.takes.items() if not isinstance(limit, str)}
        owed = {}
        for index, (group, rates) in groups.items():
            weight = sum(np.multiply(rate, move.takes.get(part, 0)) for part, rate in rates.items())
            if np.any(weight):
                takes[self.room[index]] = takes[self.total[index]] = weight
            if np.any(group.min_total) and np.any(weight > 0) and move.kind != "swaps":
                owed[index] = {self.owed[index]: weight}
        self._moves.append(move._replace(takes=takes))
        self._moves += [move._replace(takes=takes | owed[one], contract=one) for one in owed]

    def _tabulate(self) -> None:
        moves = self._moves
        self.minimum, self.swaps, self.heat, self.condensing = (
            np.flatnonzero([move.kind == kind for move in moves])
            for kind in ("minimum", "swaps", "heat", "condensing")
        )
        self.owner = np.array([moves[index].unit for index in self.heat])
        rivals = {(moves[i].uses_load, moves[i].contract): i for i in self.condensing}
        self.rival = np.array(
            [
                rivals.get(
                    (one.uses_load, one.contract), rivals.get((one.uses_load, None), NO_MOVE)
                )
                for one in (moves[index] for index in self.heat)
            ]
        )
        shape = len(moves), max(len(move.takes) for move in moves)
        self.limits = np.full(shape, UNLIMITED, dtype=np.intp)
        self._constant, self._varies, varying = np.zeros(shape), np.zeros(shape, bool), []
        for row, move in enumerate(moves):
            for column, (limit, weight) in enumerate(move.takes.items()):
                self.limits[row, column] = limit
                if np.ndim(weight):
                    self._varies[row, column] = True
                    varying.append(weight)
                else:
                    self._constant[row, column] = weight
        self._varying = stack(varying, self.system.steps)


def _plus(first: Amounts, second: Amounts, times: Any) -> Amounts:
    return first | {key: first.get(key, 0) + times * amount for key, amount in second.items()}
