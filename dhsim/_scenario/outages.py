"""Planned, surprise and forced outages of units and pipes."""

from dataclasses import dataclass, field

import numpy as np

from .._messages import Key, span
from .document import Document
from .model import Asset, ForcedOutages, Outage, Profile
from .profiles import settled
from .schema import PipeKeys, UnitKeys
from .time_grid import HOUR, Clock, steps_touched


@dataclass
class OutageCollector:
    """Gathers the outages of all assets."""

    document: Document
    clock: Clock | None
    dated: list[Outage] = field(default_factory=list)
    forced: list[ForcedOutages] = field(default_factory=list)

    def enter(self, asset: Asset, keys: UnitKeys | PipeKeys, profile: Profile) -> Profile:
        """Record an asset's outages, and return `profile` with 0 during the planned ones."""
        at = (f"{asset.kind}s", asset.name)
        self._enter_forced(asset, keys, at)
        outages = [
            Outage(asset=asset, first=steps.start, stop=steps.stop, surprise=outage.surprise)
            for place, outage in enumerate(keys.outages)
            if (steps := steps_touched(outage, self.clock, (*at, "outages", place), self.document))
        ]
        self.dated += outages
        planned = [outage for outage in outages if not outage.surprise]
        if self.clock is None or not planned:
            return profile
        profile = np.full(self.clock.steps, profile)
        for outage in planned:
            profile[outage.first : outage.stop] = 0.0
        return settled(profile)

    def _enter_forced(self, asset: Asset, keys: UnitKeys | PipeKeys, at: Key) -> None:
        if keys.mtbf and keys.repair_time:
            mtbf, repair_time = keys.mtbf / HOUR, keys.repair_time / HOUR
            self.forced.append(ForcedOutages(asset=asset, mtbf=mtbf, repair_time=repair_time))
            if repair_time > mtbf:
                self.document.warn(
                    (*at, "repair_time"),
                    f"{span(keys.repair_time)} is longer than mtbf, {span(keys.mtbf)}, so the "
                    f"{asset.kind} is broken most of the time; were they swapped?",
                )
        elif keys.mtbf or keys.repair_time:
            given, other = ("mtbf", "repair_time") if keys.mtbf else ("repair_time", "mtbf")
            if not self.document.has_error(*at, other):
                self.document.add_error((*at, given), f"needs `{other}` too; give both or neither")
