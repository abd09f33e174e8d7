"""Demand and costs under a set of shocks: those foreseen, and then each surprise in turn."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from planner import Node, Unit

from .demand_models import NamedModel
from .model import Market, Outlook, Shock
from .network import build_nodes
from .outages import OutageBook
from .profiles import Profiles, settled
from .schema import ScenarioKeys
from .shocks import price_change, shocked_series
from .units import build_units


def under_shocks(
    profiles: Profiles, models: Mapping[str, NamedModel], shocks: Sequence[Shock]
) -> Profiles:
    """Change the series, and add those of the models, which follow the changed weather."""
    series = shocked_series(profiles.series, shocks)
    if clock := profiles.clock:
        made = {name: model.as_series(clock.grid, series) for name, model in models.items()}
        series |= shocked_series(made, shocks)
    return replace(profiles, series=series)


def build_outlook(
    keys: ScenarioKeys,
    profiles: Profiles,
    shocks: Sequence[Shock],
    outages: OutageBook,
    known_from: int = 0,
) -> tuple[tuple[Node, ...], tuple[Unit, ...], Outlook]:
    """`profiles` must be under the same shocks."""
    prices = profiles.of(keys.market, ("market",))
    scale, offset = price_change(shocks, profiles.steps)
    spot = prices.pop("electricity", None)
    market = Market(electricity=None if spot is None else settled(spot * scale + offset), **prices)
    nodes, demand_scales = build_nodes(keys, profiles, shocks)
    units, accounts = build_units(keys, market, profiles, outages)
    outlook = Outlook(
        known_from=known_from,
        demand=tuple(settled(node.demand) for node in nodes),  # type: ignore[arg-type]
        accounts=accounts,
        market=market,
        demand_scales=demand_scales,
        price_scale=scale,
        price_offset=offset,
    )
    return nodes, units, outlook


def build_surprises(
    keys: ScenarioKeys,
    profiles: Profiles,
    models: Mapping[str, NamedModel],
    shocks: Sequence[Shock],
) -> tuple[Outlook, ...]:
    """Return an outlook for each step in which a surprise strikes."""
    outlooks = []
    for step in sorted({shock.first for shock in shocks if shock.surprise}):
        known = [shock for shock in shocks if not shock.surprise or shock.first <= step]
        spare = OutageBook(profiles.document, profiles.clock)  # they are entered already
        shocked = under_shocks(profiles, models, known)
        outlooks.append(build_outlook(keys, shocked, known, spare, step)[-1])
    return tuple(outlooks)
