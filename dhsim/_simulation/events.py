"""The log of events: outages, starts and stops, shortages and surpluses."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from planner import State

from .._policies.system import Floats
from .._scenario.model import Asset
from .accounts import running
from .record import Record
from .world import World


class Event(NamedTuple):
    step: int
    event: str
    kind: str
    name: str
    hours: float = np.nan  # how long it lasted within the run
    mwh: float = np.nan


def event_log(world: World, record: Record, opening: State) -> pd.DataFrame:
    """Return a row per event, in order of time, with causes before their effects."""
    events = [
        *_outages(world),
        *_switches(world, record, opening),
        *_spells(world, "shortage", record.unmet),
        *_spells(world, "surplus", record.local_surplus + record.network_surplus),
    ]
    events.sort(key=lambda event: event.step)
    table = pd.DataFrame(events, columns=Event._fields)
    table.insert(0, "time", world.scenario.times[table.pop("step").to_numpy(dtype=int)])
    return table.astype({"event": str, "kind": str, "name": str, "hours": float, "mwh": float})


def _outages(world: World) -> Iterator[Event]:
    steps, hours = world.system.steps, world.system.hours
    spells: list[tuple[int, int | None, str, Asset]] = [
        (outage.first, outage.stop, "planned", outage.asset)
        for outage in world.scenario._details.outages
        if not outage.surprise
    ]
    spells += [(item.first, item.stop, item.cause, item.asset) for item in world.outages.history]
    for first, stop, cause, asset in spells:
        stop = steps if stop is None else min(stop, steps)
        if first < stop:
            yield Event(first, f"{cause}_outage", asset.kind, asset.name, (stop - first) * hours)
            if stop < steps:
                yield Event(stop, "repair", asset.kind, asset.name)


def _switches(world: World, record: Record, opening: State) -> Iterator[Event]:
    system = world.system
    runs, ran = running(system, record, opening)
    for step, unit in np.argwhere((runs != ran) & system.commit):
        yield Event(
            step, "start" if runs[step, unit] else "stop", "unit", system.names["unit"][unit]
        )


def _spells(world: World, event: str, power: Floats) -> Iterator[Event]:
    """Yield one event for each unbroken run of steps in which a node's `power` is above zero."""
    hours = world.system.hours
    for name, column in zip(world.system.names["node"], power.T, strict=True):
        edges = np.flatnonzero(np.diff(column > 0, prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2):
            energy = column[first:stop].sum() * hours
            yield Event(first, event, "node", name, (stop - first) * hours, energy)
