"""Charts of how the system ran: production, storage, prices, forecasts and load duration."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._results import Result
from . import style
from .bands import Band
from .facts import NEAR_PENALTY, OUTAGES, penalty, store_retention
from .page import Block, Chart, Remark, Trace
from .style import ALARM, BLUE, GREY, INK, MUTED, ORANGE
from .timeline import Timeline
from .wording import joined, label, number, per, percent

MOST_LINES = 6
MOST_OUTAGES = 6  # more would bury the production chart
DURATION_POINTS = 400
STORE_FILL = "#CBD2D9"


def _hover(unit: str, digits: str = ",.4~r") -> Trace:
    return {"hovertemplate": f"%{{y:{digits}}} {unit}"}


def _area(name: str, colour: str, unit: str = "MW", stack: str = "up", shape: str = "hv") -> Trace:
    line = {"width": 0, "color": colour, "shape": shape}
    return {"name": name, "stackgroup": stack, "fillcolor": colour, "line": line} | _hover(unit)


def _line(name: str, colour: str, unit: str, width: float = 1.5, **line: Any) -> Trace:
    drawn = {"width": width, "color": colour, "shape": "hv", **line}
    return {"name": name, "line": drawn} | _hover(unit)


def _demand(points: Trace) -> list[Trace]:
    """The line of demand, with a pale edge that keeps it visible on dark layers."""
    edge = _line("Demand's edge", style.faded("#FFFFFF", 0.55), "MW", 3)
    edge |= {"showlegend": False, "hoverinfo": "skip", "hovertemplate": None}
    return [
        points | look | {"legendgroup": "demand"} for look in (edge, _line("Demand", INK, "MW"))
    ]


def _supply(result: Result, bands: list[Band]) -> Iterator[tuple[np.ndarray, Trace]]:
    """Yield the MW and the look of each layer that meets the demand."""
    for band in bands:
        if (heat := result.units[band.units].to_numpy().sum(axis=1)).any():
            yield heat, _area(label(band.name), band.colour)
    charging = _charging(result)
    if (given := np.maximum(-charging, 0)).any():
        yield given, _area("From stores", STORE_FILL) | {"legendgroup": "stores"}
    if (unmet := result.unmet.to_numpy().sum(axis=1)).any():
        hatched = {"shape": "/", "fgcolor": "white", "bgcolor": ALARM, "size": 6, "solidity": 0.2}
        yield unmet, _area("Unmet", ALARM) | {"fillpattern": hatched}
    if (taken := np.minimum(-charging, 0)).any():
        yield taken, _area("Into stores", GREY, stack="down") | {"legendgroup": "stores"}


def _charging(result: Result) -> np.ndarray:
    """MW into all stores together. Standing losses are no discharge, so they are added back."""
    hours, stores = result.about["step_hours"], result.about["topology"]["stores"]
    levels = np.vstack([[store["initial_mwh"] for store in stores], result.stores.to_numpy()])
    kept = np.array([store_retention(result, store["name"]) for store in stores])
    charging = (levels[1:] - kept * levels[:-1]).sum(axis=1) / hours
    return np.where(np.abs(charging) > 1e-8 * levels.max(initial=0) / hours, charging, 0.0)


def production(result: Result, timeline: Timeline, bands: list[Band]) -> Chart:
    traces = [timeline.held(power) | look for power, look in _supply(result, bands)]
    traces += _demand(timeline.held(result.demand.sum(axis=1)))
    panels, height = [style.axis("MW", rangemode="tozero")], 360
    if "electricity" in result.market:
        unit = label(per(result.about["currency"], "MWh"))
        spot = _line("Spot price", MUTED, unit, 1.2) | {"yaxis": "y2", "showlegend": False}
        traces.append(timeline.held(result.market["electricity"]) | spot)
        panels, height = [*panels, style.axis(f"Spot price<br>{unit}")], 520
    caption = "Heat from each source, stacked, against the demand of all nodes."
    if result.pipes.shape[1]:
        caption += " Pipes delay heat and lose some, so the two need not meet."
    figure = timeline.figure(traces, height, *panels, low=0.19)
    outages = result.events[result.events["event"].isin(OUTAGES)].to_dict("records")
    if 0 < len(outages) <= MOST_OUTAGES:
        figure["layout"]["shapes"] = [_outage(timeline, *item) for item in enumerate(outages)]
    return Chart("production", "Production and demand", caption, figure)


def _outage(timeline: Timeline, place: int, event: dict[Any, Any]) -> dict[str, Any]:
    start, end = timeline.span(event["time"], event["hours"])
    text = {"text": f"{label(event['name'], 20)} out", "font": {"size": 11, "color": ALARM}}
    return {
        **{"type": "rect", "x0": start, "x1": end, "yref": "y domain", "y0": 0},
        "y1": 1 - 0.055 * (place % 3),  # staggered, to keep neighbours' labels apart
        **{"layer": "below", "fillcolor": style.faded(ALARM, 0.1), "line": {"width": 0}},
        "label": text | {"textposition": "top center"},
    }


def storage(result: Result, timeline: Timeline) -> Block | None:
    opening = {store["name"]: store["initial_mwh"] for store in result.about["topology"]["stores"]}
    stores = result.stores[result.stores.max().sort_values(ascending=False, kind="stable").index]
    groups = [(label(name), [name]) for name in stores]
    if len(groups) > MOST_LINES:
        rest = stores.columns[MOST_LINES - 1 :].tolist()
        groups[MOST_LINES - 1 :] = [(f"{len(rest)} other stores", rest)]
    # Not the units' colours, which mean those units wherever they appear.
    shades = ("#3E4C59", "#9AA5B1", "#616E7C", "#CBD2D9", "#7B8794", "#E0E4E8")
    traces = [
        timeline.levels(stores[names].sum(axis=1), sum(opening[store] for store in names))
        | _area(name, shade, "MWh", shape="linear")
        for (name, names), shade in zip(groups, shades, strict=False)
    ]
    panels = [style.axis("In stores, MWh", rangemode="tozero")] if traces else []
    told = ["Heat held in stores, stacked."] if traces else []
    if (under_way := result.in_pipes.sum(axis=1)).any():
        look = _line("In pipes", INK, "MWh", 1.2, shape="linear")
        traces.append(timeline.levels(under_way, np.nan) | look | {"yaxis": "y2" if told else "y"})
        if len(under_way) == 1:
            traces[-1]["mode"] = "markers"
        panels.append(style.axis("In pipes, MWh", rangemode="tozero"))
        told.append("Heat in pipes has been sent, and has not yet arrived.")
    if not traces:
        return None
    if not any(np.nan_to_num(trace["y"]).any() for trace in traces):
        return Remark("Stored heat", "The stores were empty throughout.")
    figure = timeline.figure(traces, 130 + 115 * len(panels), *panels, low=0.33)
    return Chart("storage", "Stored heat", " ".join(told), figure)


def prices(result: Result, timeline: Timeline) -> Block:
    title, table = "Marginal price of heat", result.prices
    if table.isna().to_numpy().all():
        return Remark(title, "The policy gave no prices.")
    unit = label(per(result.about["currency"], "MWh"))
    demand = result.demand.sum()
    caption = "What one more MWh of demand would have cost at each node."
    if table.shape[1] <= MOST_LINES:
        traces = []
        for place, node in enumerate(demand.sort_values(ascending=False, kind="stable").index):
            served = demand[node] > 0 or not demand.any()
            look = _line(label(node), style.colour(place), unit, 1.8 if served else 1)
            look["line"]["dash"] = "solid" if served else "dot"
            traces.append(timeline.held(table[node]) | look | {"zorder": int(served)})
        if demand.any() and not demand.all():
            caption += " Nodes without demand are dotted."
    else:
        table = table.loc[:, demand > 0] if demand.any() else table
        traces = _price_spread(table, timeline, unit)
        caption += f" The band holds four in five of the {table.shape[1]:,} nodes with demand."
        dearest = [f"{node} ({number(mean)})" for node, mean in table.mean().nlargest(3).items()]
        caption += f" Dearest on average were {joined(dearest)}."
    scale = style.axis(unit, rangemode="tozero")
    values = np.array([trace["y"] for trace in traces])
    extreme = values >= NEAR_PENALTY * penalty(result, "unmet")
    extreme |= values <= -NEAR_PENALTY * penalty(result, "surplus")
    ordinary = values[~extreme & np.isfinite(values)]
    if extreme.any() and ordinary.any():
        low, high = min(ordinary.min(), 0.0), max(ordinary.max(), 0.0)
        margin = 0.08 * (high - low)
        scale["range"] = [float(low - margin), float(high + margin)]
        caption += " Prices near the penalties for unmet or surplus heat run off the scale."
    return Chart("prices", title, caption, timeline.figure(traces, 300, scale))


def _price_spread(table: pd.DataFrame, timeline: Timeline, unit: str) -> list[Trace]:
    low, middle, high = np.quantile(table.to_numpy(), [0.1, 0.5, 0.9], axis=1)
    band = {"fill": "tonexty", "fillcolor": style.faded(BLUE, 0.15)}
    return [
        timeline.held(low) | _line("10th percentile", BLUE, unit, 0) | {"showlegend": False},
        timeline.held(high) | _line("10th to 90th percentile", BLUE, unit, 0) | band,
        timeline.held(middle) | _line("Median node", BLUE, unit, 2),
    ]


def forecasts(result: Result, timeline: Timeline) -> Block:
    title = "Forecast and outcome"
    outcome = result.demand.to_numpy().sum(axis=1)
    lines, errors, told = [], [], []
    for name, table, colour in (
        ("Day-ahead forecast", result.forecast_day_ahead, ORANGE),
        ("Latest forecast", result.forecast, BLUE),
    ):
        forecast = table.to_numpy().sum(axis=1)
        if not (known := np.isfinite(forecast)).any():
            continue
        lines.append(timeline.held(forecast) | _line(name, colour, "MW", 1.2))
        if (error := np.abs(forecast - outcome)[known].mean()) > 1e-9 * outcome.mean():
            look = _line(f"{name}'s error", colour, "MW", 1) | {"yaxis": "y2", "showlegend": False}
            errors.append(timeline.held(forecast - outcome) | look)
            share = error / outcome[known].mean() if outcome[known].any() else np.nan
            told.append(f"{number(error)} MW ({percent(share)}) for the {name.lower()}")
    if not lines:
        return Remark(title, "The policy used no forecast.")
    if not errors:
        return Remark(title, "The forecasts of demand were exact, so there is no error to show.")
    traces = [*lines, timeline.held(outcome) | _line("Outcome", INK, "MW"), *errors]
    figure = timeline.figure(traces, 380, style.axis("MW"), style.axis("Error, MW"))
    caption = f"Demand of all nodes. The mean absolute error was {' and '.join(told)}."
    return Chart("forecast", title, caption, figure)


def duration(result: Result, bands: list[Band]) -> Chart:
    demand = result.demand.to_numpy().sum(axis=1)
    order, hours = np.argsort(-demand, kind="stable"), result.about["step_hours"]

    def edges(most: int) -> np.ndarray:
        return np.linspace(0, len(demand), min(len(demand), most) + 1).round().astype(int)

    # Sources jump about between steps of like demand, so they are averaged over wider slices.
    slices = edges(48)
    traces = []
    for power, look in _supply(result, bands):
        is_store = look.get("legendgroup") == "stores"
        sums = np.add.reduceat((-_charging(result) if is_store else power)[order], slices[:-1])
        means = sums / np.diff(slices)
        if is_store:  # net of each other, or both would show in every slice
            means = np.maximum(means, 0) if look["stackgroup"] == "up" else np.minimum(means, 0)
        traces.append({"x": slices * hours, "y": np.append(means, means[-1])} | look)
    points = edges(DURATION_POINTS)
    curve = {"x": points * hours, "y": demand[order][np.minimum(points, len(demand) - 1)]}
    traces += _demand(curve)
    figure = style.figure(
        [trace | {"mode": "lines"} for trace in traces],
        340,
        xaxis=style.axis("Hours with at least this demand", range=[0, len(demand) * hours]),
        yaxis=style.axis("MW", rangemode="tozero"),
        hovermode="x unified",
    )
    caption = (
        f"All steps in order of demand, from the peak of {number(demand.max())} MW down to "
        f"{number(demand.min())} MW, with the mean output of each source at that demand."
    )
    return Chart("duration", "Duration curve", caption, figure)
