"""Which units are drawn on their own, which together, and in what colour."""

from typing import NamedTuple

import numpy as np

from .._results import Result
from . import style

MOST_BANDS = len(style.PALETTE)
MOST_LARGE_UNITS = 5  # on their own, where there are too many to draw all
LARGE_SHARE = 0.05
MOST_FUELS = 2


class Band(NamedTuple):
    name: str
    units: list[str]
    colour: str


def unit_bands(result: Result) -> list[Band]:
    """Return the layers of the production stack, with the largest at the bottom."""
    totals = result.unit_totals.set_index("unit")
    peak = result.units.max()
    steadiness = (result.units.mean() / peak.where(peak > 0)).fillna(0.0)
    groups = [(name, [name]) for name in totals.index]
    if len(groups) > MOST_BANDS:
        heat = totals["heat_mwh"]
        large = heat[heat > LARGE_SHARE * heat.sum()].nlargest(MOST_LARGE_UNITS).index
        small = totals.drop(large)
        fuels = small["fuel"].mask((small["fuel"] == "") & (small["bought_mwh"] > 0), "electricity")
        by_fuel = small["heat_mwh"].groupby(fuels).sum().drop("", errors="ignore")
        duty = steadiness[small.index]
        duties = np.select([duty >= 0.6, duty >= 0.2], ["Base load", "Mid load"], "Peak load")
        room = MOST_FUELS + MOST_LARGE_UNITS - len(large)
        kinds = fuels.where(fuels.isin(by_fuel.nlargest(room).index), duties)
        groups = [(name, [name]) for name in totals.index if name in large]
        for kind, members in small.groupby(kinds):
            names = members.index.tolist()
            groups.append((f"{kind} ({len(names)} units)" if names[1:] else names[0], names))
    # Colours follow the scenario's order, so that they stay the same from one run to the next.
    bands = [Band(*group, style.colour(place)) for place, group in enumerate(groups)]
    return sorted(bands, key=lambda band: -totals["heat_mwh"][band.units].sum())


def unit_colours(bands: list[Band]) -> dict[str, str]:
    return {unit: band.colour for band in bands for unit in band.units}
