"""Production units, with fuel, CO2 and electricity worked into their costs."""

from collections.abc import Mapping
from math import nan

import numpy as np

from planner import Unit
from planner._shared import MAX_NUMBER

from .._messages import Key, shown
from .document import Document
from .model import Asset, Market, Profile, UnitRates
from .outages import OutageCollector
from .profiles import Profiles, first, make_component, settled
from .schema import ScenarioKeys, UnitKeys


def build_units(
    scenario: ScenarioKeys, market: Market, profiles: Profiles, outages: OutageCollector
) -> tuple[tuple[Unit, ...], tuple[UnitRates, ...]]:
    fuels = {
        name: (profiles.of(keys, ("fuels", name))["price"], keys.co2)
        for name, keys in scenario.fuels.items()
    }
    units, rates = [], []
    for index, (name, keys) in enumerate(scenario.units.items()):
        at = ("units", name)
        values = profiles.of(keys, at)
        asset = Asset(kind="unit", name=name, indices=(index,))
        values["on"] = outages.enter(asset, keys, values["on"])
        profiles.refers("nodes", keys.node, (*at, "node"))
        profiles.refers("fuels", keys.fuel, (*at, "fuel"))
        _check_bounds(values, at, profiles)
        _check_electricity(values, at, profiles.document)
        _check_commitment(keys, at, profiles.document)
        rates.append(_rates(keys.fuel, values, fuels, market))
        cost = settled(rates[-1].cost)
        if np.any(np.abs(cost) > MAX_NUMBER):
            profiles.document.add_error(
                at, f"costs over {MAX_NUMBER:g} per MWh; check its prices, efficiency and cop"
            )
        units.append(make_component(Unit, name, keys, values | {"cost": cost}))
    return tuple(units), tuple(rates)


@np.errstate(over="ignore", invalid="ignore")
def _rates(
    fuel: str | None,
    values: Mapping[str, Profile],
    fuels: Mapping[str, tuple[Profile, float]],
    market: Market,
) -> UnitRates:
    price, tonnes = (0.0, 0.0) if fuel is None else fuels.get(fuel, (nan, nan))
    spot = 0.0 if market.electricity is None else market.electricity
    burnt = 0.0 if fuel is None else 1 / values["efficiency"]
    bought = 1 / values["cop"] if "cop" in values else 0.0
    sold = values["power_to_heat"]

    def product(amount: Profile, rate: Profile) -> Profile:
        return settled(amount * rate) if np.any(amount) else 0.0

    return UnitRates(
        fuel=fuel,
        fuel_mwh=settled(burnt),
        bought_mwh=settled(bought),
        sold_mwh=sold,
        co2_t=product(burnt, tonnes),
        variable_cost=values["cost"],
        fuel_cost=product(burnt, price),
        co2_cost=product(burnt * tonnes, market.co2),
        bought_cost=product(bought, spot + market.buy_fee),
        sold_cost=product(sold, market.sell_fee - spot),
    )


def _check_bounds(values: Mapping[str, Profile], at: Key, profiles: Profiles) -> None:
    least, most = values["min_heat"], values["max_heat"]
    crossed = least > most
    if np.any(crossed) and np.any(crossed := crossed & (values["on"] == 1)):
        key, document = (*at, "min_heat"), profiles.document
        document.add_error(
            key,
            f"{shown(first(least, crossed))} MW is above {document.cite((*at, 'max_heat'), key)}, "
            f"{shown(first(most, crossed))} MW{profiles.when(crossed)}; lower it, or keep the unit "
            "off with `on` or `outages`",
        )


def _check_electricity(values: Mapping[str, Profile], at: Key, document: Document) -> None:
    if document.get("market", "electricity") is None:
        for name, verb in (("cop", "buys"), ("power_to_heat", "sells")):
            if np.any(values.get(name, 0.0) > 0):
                document.add_error(
                    (*at, name),
                    f"the unit {verb} electricity, which has no price; set market.electricity",
                )


def _check_commitment(keys: UnitKeys, at: Key, document: Document) -> None:
    if document.has_error(*at, "commit") or document.has_error(*at, "initially_on"):
        return
    for name in ("start_cost", "min_up", "min_down"):
        if getattr(keys, name) and not keys.commit:
            commit = document.cite((*at, "commit"), (*at, name))
            document.add_error(
                (*at, name),
                f"needs commit = true, for only then are starts planned; change {commit}, or "
                f"set {name} to 0",
            )
    if keys.commit and keys.initial_heat and not keys.initially_on:
        document.add_error(
            (*at, "initial_heat"),
            f"is {shown(keys.initial_heat)} MW, but the unit is off before the run; set "
            "initially_on = true, or initial_heat = 0",
        )
