"""What a group counts of each unit, and how its totals are spread over plans."""

from typing import Any, NamedTuple

import numpy as np

from .components import Floats, Group, Problem, Unit
from .modes import BYPASS, CONDENSING, FUEL, IDLE, modes_of

# Parts of a unit's operation that are no modes.
LOAD, BACK_PRESSURE, FIRST_FUEL = "load", "back_pressure", "first_fuel"


def weights(group: Group, unit: Unit) -> dict[str, Any]:
    """The group's quantity for each MW of the parts of a unit's operation. None is negative.

    The load splits into BACK_PRESSURE, CONDENSING and BYPASS / `power_to_heat` if the unit has
    either of those modes. The fuel splits into FIRST_FUEL and the others if it has several.
    """
    modes, ratio = modes_of(unit), np.asarray(unit.power_to_heat, float)
    if group.of in ("fuel", "co2"):
        fuels = unit.fuel or {}
        rates = [t if group.of == "co2" else group.fuel in (None, k) for k, t in fuels.items()]
        if len(fuels) > 1:
            return dict(zip([FIRST_FUEL, *(FUEL + k for k in [*fuels][1:])], rates, strict=True))
        found = {LOAD: sum(rates) / np.asarray(unit.efficiency), IDLE: sum(rates)}
    elif group.of == "sold":
        found = {BACK_PRESSURE: ratio, CONDENSING: ratio + _or(unit.power_loss, 0.0)}
    else:
        per_heat = 1.0 if group.of == "heat" else 1 / _or(unit.cop, np.inf)
        gain = np.divide(1 + ratio, ratio, out=np.zeros_like(ratio), where=ratio > 0)
        found = {BACK_PRESSURE: per_heat, BYPASS: per_heat * gain}
    if BACK_PRESSURE in found and not {CONDENSING, BYPASS}.intersection(modes):
        found[LOAD] = found.pop(BACK_PRESSURE)
    return {part: w for part, w in found.items() if part in (LOAD, BACK_PRESSURE, *modes)}


def _or(value: Any, default: float) -> Floats:
    return np.asarray(default if value is None else value, float)


class Reach(NamedTuple):
    """By step, what a group's units can make of its quantity."""

    least: Any  # from the minimum loads of units that cannot stop
    most: Any
    least_heat: float  # MWh of heat for a MWh or tonne of the quantity, of the worst member
    most_heat: float


def reach(group: Group, problem: Problem) -> Reach:
    least: Any = 0.0
    most: Any = 0.0
    heats = []
    for unit in (unit for unit in problem.units if unit.name in group.units):
        own, ratio = weights(group, unit), np.asarray(unit.power_to_heat)
        forced = np.multiply(unit.on, not unit.commit)
        low, high = np.multiply(forced, unit.min_heat), np.multiply(unit.on, unit.max_heat)
        if group.of in ("fuel", "co2"):
            mix = [own[LOAD] * unit.efficiency] if LOAD in own else list(own.values())
            lowest, highest = np.min(mix, axis=0), np.max(mix, axis=0)
            least = least + lowest * (low / unit.efficiency + np.multiply(forced, unit.idle_fuel))
            most = most + highest * (high / unit.efficiency + np.multiply(unit.on, unit.idle_fuel))
            per_load = [np.divide(rate, unit.efficiency) for rate in mix]
        else:
            plain = own.get(LOAD, own.get(BACK_PRESSURE))
            per_load = [plain, own.get(CONDENSING, 0.0), own.get(BYPASS, 0.0) * ratio]
            most = most + high * np.max(np.broadcast_arrays(*per_load), axis=0)
            if group.of == "sold":
                least = least + np.maximum(low * plain - unit.bypass, 0)
            elif unit.power_loss is None:
                least = least + low * plain
        rates = np.concatenate([np.ravel(rate) for rate in per_load])
        if (rates := rates[rates > 0]).size:
            heats += [1 / rates.max(), (1 + ratio.max()) / rates.min()]
    return Reach(least, np.maximum(most, least), min(heats, default=1.0), max(heats, default=1.0))


def period_ends(group: Group, steps: int) -> np.ndarray:
    """For each step, the first step after its period."""
    ends = np.append(np.flatnonzero(np.diff(np.broadcast_to(group.period, steps))) + 1, steps)
    return np.repeat(ends, np.diff(ends, prepend=0))


def until_period_end(amounts: Floats, ends: np.ndarray) -> Floats:
    """For each step, the sum from that step to the end of its period."""
    parts = np.split(amounts, np.unique(ends)[:-1])
    return np.concatenate([np.cumsum(part[::-1])[::-1] for part in parts])


def has_total(group: Group) -> bool:
    return bool(np.isfinite(group.max_total).any() or np.any(group.min_total))
