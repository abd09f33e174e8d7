"""Checks that what was carried out kept every limit, whichever policy decided it."""

from collections.abc import Iterator

import numpy as np

from planner import State

from .._errors import RunError
from .._policies.system import Flags
from .books import MARGIN
from .record import Record
from .world import World

Rule = tuple[str, str, Flags]
"""A kind of component, what it must not do, and by step and component where it did not."""


def check_rules(world: World, record: Record, opening: State) -> None:
    """Raise RunError for the earliest broken limit."""
    broken = [
        (divmod(int(kept.argmin()), kept.shape[1]), kind, wrong)
        for rules in (_unit_rules, _network_rules)
        for kind, wrong, kept in rules(world, record, opening)
        if not kept.all()
    ]
    if broken:
        (step, column), kind, wrong = min(broken, key=lambda fault: fault[0])
        raise RunError(
            f"the policy broke a limit: at {world.scenario.times[step].isoformat()} "
            f"{kind} {world.system.names[kind][column]!r} {wrong}"
        )


def _unit_rules(world: World, record: Record, opening: State) -> Iterator[Rule]:
    system, heat, on = world.system, record.units, record.on
    units, tolerance = system.problem.units, MARGIN * system.tolerance
    may_run = system.scheduled & world.available["unit"]
    yield "unit", "is given no finite output", np.isfinite(heat)
    yield "unit", "is on while out of service", may_run | ~on
    yield "unit", "is off, which needs `commit`", system.commit | on | ~may_run
    yield "unit", "gives heat while off", on | (np.abs(heat) <= tolerance)
    yield "unit", "is below its min_heat", ~on | (heat >= system.min_heat - tolerance)
    yield "unit", "is above its max_heat", heat <= system.max_heat + tolerance

    was_on = np.vstack([opening.unit_on, on[:-1]])
    before = np.where(was_on, np.vstack([opening.unit_heat, heat[:-1]]), 0)  # NaN frees the ramp
    reach = system.vector(units, "ramp") * system.hours
    # Where a ramp contradicts the bounds, the bounds win.
    highest = np.maximum(before + reach, system.min_heat)
    lowest = np.minimum(before - reach, system.max_heat)
    too_fast = (heat > highest + tolerance) | (heat < lowest - tolerance)
    yield "unit", "changes faster than its ramp", ~(on & too_fast)

    step = np.arange(system.steps)[:, None]
    switched = on != was_on
    latest = np.maximum.accumulate(np.where(switched, step, -opening.unit_hours / system.hours))
    previous = np.vstack([-opening.unit_hours / system.hours, latest[:-1]])
    hours = (step - previous) * system.hours + 1e-9  # on or off, before this step
    by_choice = switched & system.commit & may_run
    early_stop = by_choice & ~on & (hours < system.vector(units, "min_up"))
    early_start = by_choice & on & (hours < system.vector(units, "min_down"))
    yield "unit", "stops before its min_up is over", ~early_stop
    yield "unit", "starts before its min_down is over", ~early_start


def _network_rules(world: World, record: Record, opening: State) -> Iterator[Rule]:
    system, tolerance = world.system, MARGIN * world.system.tolerance
    capacity = np.where(world.available["pipe"], system.pipe_capacity, 0)
    yield "pipe", "is given no flow of 0 or more", record.pipes >= -tolerance
    yield "pipe", "takes in more than its capacity", record.pipes <= capacity + tolerance

    # A shrinking store may overflow faster than it can discharge, but only as surplus.
    shrinks = np.diff(system.store_capacity, axis=0, prepend=opening.store_levels[None]) < 0
    outflow = system.max_discharge + shrinks * record.network_surplus[:, system.store_node]
    yield "store", "exceeds its max_charge", record.charging <= system.max_charge + tolerance
    yield "store", "exceeds its max_discharge", -record.charging <= outflow + tolerance

    yield "node", "exceeds its max_import", record.exchange <= system.max_import + tolerance
    yield "node", "exceeds its max_export", -record.exchange <= system.max_export + tolerance
