"""A diagram of the network, with its flows and its congestion."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._results import Result
from . import style
from .facts import at_limit, pipe_of
from .page import Chart
from .placement import place
from .style import ALARM, GREY, INK, MUTED, ORANGE
from .wording import brief, label, number, percent

MOST_NODES = 400
MOST_LABELS = 32  # also the most vertices with which units and stores are drawn too
# The share of the time at capacity above which each look applies.
CONGESTION = (
    (-1.0, "Pipe never full", "#8C99A6"),
    (0.0, "Full at times", ORANGE),
    (0.25, "Full over 25 % of the time", "#A63603"),
)

Trace = dict[str, Any]


class Link(NamedTuple):
    """A pipe, with both its directions, pointing the way that most of its heat went."""

    name: str
    source: str
    target: str
    forth: float  # mean MW
    back: float
    full: float  # share of the time


def network(result: Result, colours: dict[str, str]) -> Chart:
    topology, links = result.about["topology"], _links(result)
    nodes = _nodes(result, links)
    caption = "Places are schematic. A node's size shows its demand or its production."
    if len(nodes) > MOST_NODES:
        caption += f" The {MOST_NODES} busiest of {len(nodes):,} nodes are drawn."
        nodes = nodes.nlargest(MOST_NODES, "traffic")
        links = [
            link for link in links if link.source in nodes.index and link.target in nodes.index
        ]
    assets = [*topology["units"], *topology["stores"]]
    if len(topology["nodes"]) + len(assets) > MOST_LABELS:
        assets = []
    vertex = {name: index for index, name in enumerate(nodes.index)}
    edges = [(vertex[link.source], vertex[link.target], 1.0) for link in links]
    edges += [(vertex[item["node"]], len(nodes) + k, 0.7) for k, item in enumerate(assets)]
    points = place(len(nodes) + len(assets), edges)
    height = 300 if len(points) < 10 else 460 if len(points) < 60 else 640
    pixels = _pixels(points, height)

    traces = list(_assets(result, pixels, edges[len(links) :], colours)) if assets else []
    traces += _pipes(links, {name: pixels[index] for name, index in vertex.items()})
    traces += _node_marks(nodes, pixels[: len(nodes)])
    if links:
        caption += (
            " A pipe's width shows its mean flow, its arrow the main direction, and its colour "
            "how often it was full."
        )
    hidden = {"visible": False, "zeroline": False}
    figure = style.figure(
        traces,
        height,
        xaxis=hidden | {"range": [-480, 480]},
        yaxis=hidden | {"range": [40 - height / 2 - 10, height / 2 - 30], "scaleanchor": "x"},
        margin={"l": 0, "r": 0, "t": 40, "b": 0},
        hovermode="closest",
    )
    return Chart("network", "Flows and congestion", caption, figure)


def _pixels(points: np.ndarray, height: int) -> np.ndarray:
    """Stretch the picture over the chart, though not by much more one way than the other."""
    low, high = points.min(axis=0), points.max(axis=0)
    scale = np.array([740, height - 130]) / np.maximum(high - low, 1e-9)
    return np.asarray((points - (low + high) / 2) * np.minimum(scale, min(2.2 * scale.min(), 260)))


def _links(result: Result) -> list[Link]:
    names, flow = pipe_of(result), result.pipes.mean()
    full = at_limit(result, "pipe").T.groupby(names).any().mean(axis=1)
    back = {names[name]: flow[name] for name in names if names[name] != name}
    links = []
    for pipe in result.about["topology"]["pipes"]:
        if names[name := pipe["name"]] == name:
            ends, flows = (pipe["from"], pipe["to"]), (flow[name], back.get(name, 0.0))
            if flows[1] > flows[0]:
                ends, flows = ends[::-1], flows[::-1]
            links.append(Link(name, *ends, *flows, full[name]))
    return links


def _nodes(result: Result, links: list[Link]) -> pd.DataFrame:
    """Mean MW by node, and the MWh that went unmet."""
    hours = result.about["step_hours"]
    made = result.unit_totals.groupby("node")["heat_mwh"].sum() / (hours * len(result.demand))
    nodes = pd.DataFrame({"demand": result.demand.mean(), "unmet": result.unmet.sum() * hours})
    nodes["made"] = made.reindex(nodes.index, fill_value=0.0)
    traffic = (nodes["demand"] + nodes["made"]).to_dict()
    for link in links:
        for end in (link.source, link.target):
            traffic[end] += link.forth + link.back
    return nodes.assign(traffic=pd.Series(traffic))


def _segments(ends: list[tuple[np.ndarray, np.ndarray]]) -> Trace:
    points = np.array([(one, other, (np.nan, np.nan)) for one, other in ends]).reshape(-1, 2)
    return {"x": points[:, 0], "y": points[:, 1], "mode": "lines", "hoverinfo": "skip"}


def _marks(points: np.ndarray, hover: list[str], **marker: Any) -> Trace:
    marker = {"opacity": 1, "line": {"color": "white", "width": 1}} | marker
    trace = {"x": points[:, 0], "y": points[:, 1], "mode": "markers", "marker": marker}
    return trace | {"hovertext": hover, "hoverinfo": "text", "showlegend": False}


def _pipes(links: list[Link], at: dict[str, np.ndarray]) -> Iterator[Trace]:
    widest = max((link.forth + link.back for link in links), default=0.0) or 1.0
    scale = 9 if len(at) <= MOST_LABELS else 5
    groups: dict[tuple[int, int], list[tuple[Link, np.ndarray, np.ndarray]]] = {}
    drawn: dict[frozenset[str], int] = {}
    for link in links:
        grade = sum(link.full > least for least, _, _ in CONGESTION) - 1
        width = 1 + round((scale - 1) * ((link.forth + link.back) / widest) ** 0.7)
        start, end = at[link.source], at[link.target]
        pair = frozenset((link.source, link.target))
        drawn[pair] = twins = drawn.get(pair, -1) + 1
        # Pipes between the same two nodes are drawn side by side.
        along = at[max(pair)] - at[min(pair)]
        aside = np.array([-along[1], along[0]]) / max(float(np.hypot(*along)), 1e-9)
        aside *= 11 * ((twins + 1) // 2) * (-1) ** twins
        groups.setdefault((grade, width), []).append((link, start + aside, end + aside))
    for grade in sorted({grade for grade, _ in groups}):
        _, name, colour = CONGESTION[grade]
        key = {"x": [None], "y": [None], "mode": "lines", "line": {"color": colour, "width": 4}}
        yield key | {"name": name, "legendgroup": name}
    for (grade, width), members in sorted(groups.items()):
        _, name, colour = CONGESTION[grade]
        shared = {"legendgroup": name, "showlegend": False}
        ends = [(start, end) for _, start, end in members]
        yield _segments(ends) | shared | {"line": {"color": colour, "width": width}}
        starts, stops = np.array(ends).transpose(1, 0, 2)
        arrows = _marks(
            (starts + stops) / 2,
            [_told(link) for link, _, _ in members],
            symbol="triangle-up",
            angle=np.degrees(np.arctan2(*(stops - starts).T)).tolist(),
            size=scale + 1.5 * width,
            color=colour,
            line={"width": 0},
        )
        if len(links) <= 12:
            texts = [f" {number(link.forth)} MW " for link, _, _ in members]
            slopes = [abs(dy) > abs(dx) for dx, dy in stops - starts]
            sides = ["middle right" if steep else "top center" for steep in slopes]
            arrows |= {"mode": "markers+text", "text": texts, "textposition": sides}
            arrows["textfont"] = {"size": 11, "color": MUTED}
        yield arrows | shared


def _told(link: Link) -> str:
    source, target = label(link.source), label(link.target)
    lines = [f"<b>{label(link.name)}</b>", f"{source} → {target}: {number(link.forth)} MW mean"]
    if link.back:
        lines.append(f"{target} → {source}: {number(link.back)} MW mean")
    return "<br>".join([*lines, f"Full {percent(link.full)} of the time"])


def _node_marks(nodes: pd.DataFrame, points: np.ndarray) -> Iterator[Trace]:
    power = np.maximum(nodes["demand"], nodes["made"]).to_numpy()
    few = len(nodes) <= MOST_LABELS
    sizes = (8 if few else 4) + (18 if few else 12) * np.sqrt(power / (power.max() or 1))
    short = (nodes["unmet"] > 0).to_numpy()
    supplies = (nodes["made"] > nodes["demand"]).to_numpy()
    named = set(nodes.index if few else nodes["unmet"][short].nlargest(6).index)
    named |= set(nodes["traffic"].nlargest(6).index)
    hover = [
        f"<b>{label(str(name))}</b><br>Demand {number(row['demand'])} MW mean<br>"
        f"Production {number(row['made'])} MW mean"
        + (f"<br>Unmet {number(row['unmet'])} MWh" if row["unmet"] else "")
        for name, row in nodes.to_dict("index").items()
    ]
    outline = {"color": INK, "width": 1.5 if few else 1}
    for name, chosen, marker in (
        ("Node, mainly demand", ~supplies & ~short, {"color": "white"}),
        ("Node, mainly production", supplies & ~short, {"color": INK}),
        ("Node with unmet heat", short, {"color": ALARM, "symbol": "diamond"}),
    ):
        if len(rows := np.flatnonzero(chosen)):
            told = [hover[row] for row in rows]
            trace = _marks(points[rows], told, size=sizes[rows].tolist(), line=outline, **marker)
            texts = [f"<b>{label(n, 22)}</b>" if n in named else "" for n in nodes.index[rows]]
            font = {"size": 12 if few else 10, "shadow": "auto"}
            trace |= {"mode": "markers+text", "text": texts, "textposition": "bottom center"}
            yield trace | {"name": name, "showlegend": True, "textfont": font}


def _assets(
    result: Result, points: np.ndarray, edges: list[tuple[int, int, float]], colours: dict[str, str]
) -> Iterator[Trace]:
    """Units and stores, each tied to its node."""
    ends = [(points[node], points[asset]) for node, asset, _ in edges]
    yield _segments(ends) | {
        "line": {"color": GREY, "width": 1, "dash": "dot"},
        "showlegend": False,
    }
    heat, level = result.units.mean(), result.stores.max()
    names = [label(name, 22) for name in (*heat.index, *level.index)]
    told = [f"{number(mean)} MW mean" for mean in heat]
    told += [f"up to {brief(most)} MWh" for most in level]
    sizes = (9 + 11 * np.sqrt(heat / (heat.max() or 1))).tolist() + [15] * len(level)
    trace = _marks(
        np.array([asset for _, asset in ends]),
        [f"<b>{name}</b><br>{figure}" for name, figure in zip(names, told, strict=True)],
        symbol=["square"] * len(heat) + ["hexagon"] * len(level),
        color=[colours[name] for name in heat.index] + [GREY] * len(level),
        size=sizes,
    )
    texts = [
        f"{name}<br><span style='color:{MUTED}'>{figure}</span>" if len(points) < 10 else name
        for name, figure in zip(names, told, strict=True)
    ]
    sides = [_outwards(asset - node) for node, asset in ends]
    yield trace | {"mode": "markers+text", "text": texts, "textposition": sides}


def _outwards(direction: np.ndarray) -> str:
    across, up = direction
    if abs(across) > 2.5 * abs(up):
        return "middle right" if across > 0 else "middle left"
    return "top center" if up > 0 else "bottom center"
