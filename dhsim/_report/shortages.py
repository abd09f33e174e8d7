"""Each spell of unmet heat, with the limit that caused it."""

from itertools import groupby

import pandas as pd

from .._results import Result
from .formatting import brief, joined, moment, number
from .page import Block, Remark, ReportTable
from .shortage_causes import Limit, ShortageTracer

MOST_ROWS = 1000
COLUMNS = ["time", "node", "hours", "mwh", "peak_mw", "limit", "kind", "name", "cause"]

# For each limit: the words for one name, with its value, and the words for several.
WORDS = {
    "outage": ("{names} was out of service", "{names} were out of service"),
    "delay": (
        "{names} had room, but takes {value} h, and too little had been sent in time",
        "{names} had room, but too little had been sent in time",
    ),
    "initial_flow": (
        "{names} takes {value} h, and held too little when the run began (initial_flow)",
        "{names} held too little when the run began (initial_flow)",
    ),
    "min_down": (
        "{names} had to stay off for {value} h after a stop",
        "{names} had to stay off after a stop",
    ),
    "ramp": ("{names} was at its ramp of {value} MW an hour", "{names} were at their ramps"),
    "unused": (
        "{names} had heat to spare, which the policy did not use",
        "{names} had heat to spare, which the policy did not use",
    ),
    "capacity": ("{names} was full at {value} MW", "{names} were full"),
    "max_import": ("{names} was at its import limit of {value} MW", ""),
    "max_export": (
        "{names} was at its export limit of {value} MW",
        "{names} were at their export limits",
    ),
    "max_discharge": (
        "{names} was at its discharge limit of {value} MW",
        "{names} were at their discharge limits",
    ),
    "empty": ("{names} was empty", "{names} were empty"),
    "held": (
        "{names} held too little to cover both this and later needs",
        "{names} held too little to cover both this and later needs",
    ),
    "on": ("{names} was scheduled off", "{names} were scheduled off"),
    "max_heat": ("{names} was at its full {value} MW", "{names} were at full output"),
    "no_supply": ("no unit or store can supply {names}", ""),
}


def shortages(result: Result, most: int | None = None) -> pd.DataFrame:
    """Return a row per spell, the largest first. Its cause is that of its worst step."""
    spells = result.events[result.events["event"] == "shortage"]
    spells = spells.sort_values("mwh", ascending=False, kind="stable").iloc[:most]
    if spells.empty:
        return pd.DataFrame(columns=COLUMNS)
    tracer, unmet, rows = ShortageTracer(result), result.unmet.to_numpy(), []
    firsts = result.unmet.index.get_indexer(pd.DatetimeIndex(spells["time"]))
    for first, spell in zip(firsts, spells.to_dict("records"), strict=True):
        node, stop = spell["name"], first + round(spell["hours"] / result.about["step_hours"])
        power = unmet[first:stop, result.unmet.columns.get_loc(node)]
        limits = tracer.limits(node, first + int(power.argmax()))
        figures = spell["hours"], spell["mwh"], power.max()
        rows.append((spell["time"], node, *figures, *limits[0][:3], _cause(limits)))
    return pd.DataFrame(rows, columns=COLUMNS)


def _cause(limits: list[Limit]) -> str:
    clauses = []
    for (limit, kind), group in groupby(limits, key=lambda found: found[:2]):
        alike = list(group)
        names = f"{kind}{'s' * (len(alike) > 1)} {joined([found.name for found in alike], 2)}"
        clauses.append(
            WORDS[limit][len(alike) > 1].format(names=names, value=brief(alike[0].value))
        )
    text = "; ".join(clauses)
    return f"{text[0].upper()}{text[1:]}."


def shortage_table(result: Result, spells: pd.DataFrame) -> Block:
    if spells.empty:
        return Remark("Shortages", "There were none: all demand was met.")
    caption = (
        "Each unbroken spell of unmet heat at a node, the largest first, with the limits that "
        "kept more heat from it in its worst step."
    )
    if (count := int((result.events["event"] == "shortage").sum())) > len(spells):
        caption += f" The {len(spells):,} largest of {count:,} are listed; events.csv has them all."
    rows = [
        [node, moment(time), brief(hours), number(energy), number(peak), cause]
        for time, node, hours, energy, peak, *_, cause in spells.itertuples(index=False)
    ]
    header = ["Node", "From", "Hours", "MWh", "Peak MW", "Cause"]
    return ReportTable("shortages", "Shortages", caption, header, "<=>>><", rows, shown=8)
