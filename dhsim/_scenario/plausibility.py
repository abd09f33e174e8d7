"""Warnings of what is allowed, but probably not meant."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import timedelta
from functools import reduce
from typing import Any

import numpy as np

from planner import Problem, Unit
from planner._shared import modes

from .._messages import counted, shown, span
from .document import Document
from .forecast_notes import WEATHER_CAVEAT
from .model import NetworkSettings, SimulationInputs
from .production_units import most_heat
from .size_limits import MAX_PROBLEMS
from .toml_parsing import SET

_FAR_ABOVE = 1.5  # times the capacity
_MOST_CO2 = 2  # tonnes per MWh; blast-furnace gas gives about 1
_MOST_FROM_FUEL = 1.25  # of the lower heating value: wet wood with flue-gas condensation
_LEAST_FROM_FUEL = 0.3
_MOST_POWER_FROM_FUEL = 0.65  # the best combined cycles
_MOST_POWER_TO_HEAT = 5
_PERCENT_EFFICIENCY = 2.0  # a fuel-fired absorption heat pump stays below this
_EFFICIENCIES = ("efficiency", "total_efficiency", "condensing_efficiency")
_COPS = (0.8, 20)
_PRICES_PER_KWH = (0.005, 2)  # in euros or crowns; a lower price stands for "almost free"
_SHORT_TRENCH = 100  # diameters; in km, a real main is a smaller number than that in metres
_FEW_PIPES = 20  # a larger network may come from a map, with many short pieces
_MOST_HEAT_LOSS = 5  # W/(m K); a bare pipe in the ground loses about this much
_SIDES = ("local", "network")
_SINKS = ("demand", "cooler", "network_loss")


def warn_of_likely_mistakes(
    problem: Problem, details: SimulationInputs, document: Document
) -> None:
    _check_look_ahead(problem, details, document)
    _check_penalties(problem, document)
    _check_totals(problem, details.step, document)
    _check_minimum_loads(problem, details.step, document)
    _check_last_step(problem, details.step, document)
    _check_reach(problem, document)
    _check_trenches(details.network, document)
    _check_supply_temperatures(problem, details.network, document)
    _check_shares(problem, details, document)
    _check_conversion(problem, details, document)
    _check_prices(problem, details, document)
    _check_emissions(document)
    _check_targets(problem, document)
    _check_forecasts(details, document)


def check_strays(document: Document) -> None:
    """A misspelt name in an override makes a new thing, and leaves the intended one as it was."""
    for section in ("nodes", "fuels", "series"):
        unused = [name for name in document.names(section) if (section, name) not in document.used]
        for name in unused[:MAX_PROBLEMS]:
            key = (section, name)
            if meant := document.meant_instead(key):
                certain = document.origin(key) == SET and document.get(*key, "demand") is None
                report = document.add_error if certain else document.warn
                report(key, f"is new, and nothing uses it; did you mean {shown(meant)}?")


def _warn_once(document: Document, section: str, texts: Mapping[str, str], *key: str) -> None:
    """Warn of the first name's mistake, and count the others. Ways back are left out."""
    if names := [name for name in texts if document.get(section, name) is not None]:
        others = counted(len(names) - 1, "other " + section.removesuffix("s"))
        likewise = f" (likewise {others})" if len(names) > 1 else ""
        document.warn((section, names[0], *key), texts[names[0]] + likewise)


def _values(component: object, name: str) -> Any:
    return np.asarray(getattr(component, name))


def _check_look_ahead(problem: Problem, details: SimulationInputs, document: Document) -> None:
    policy = details.policy
    if policy.kind not in ("rolling", "stochastic") or policy.horizon >= len(problem.hours):
        return
    ahead = (policy.horizon - policy.replan_every) * details.step
    replan = policy.replan_every * details.step
    late = {
        pipe.name: f"{_hours(pipe.delay)} is longer than the look-ahead of {_hours(ahead)} that "
        "the horizon leaves after replan_every, so heat is not sent in time; make "
        f"policy.horizon at least {_hours(replan + _whole(pipe.delay, details.step))}"
        for pipe in sorted(problem.pipes, key=lambda pipe: -pipe.delay)
        if pipe.delay > ahead + 1e-9
    }
    _warn_once(document, "pipes", late, "delay")


def _hours(hours: float) -> str:
    return span(timedelta(hours=hours))


def _whole(hours: float, step: float) -> float:
    return float(np.ceil(hours / step - 1e-9) * step)


def _check_forecasts(details: SimulationInputs, document: Document) -> None:
    for backtest in details.backtests:
        if backtest.temperature:
            document.warn(("forecasts", backtest.name), WEATHER_CAVEAT)
    if details.policy.demand_quantile and not details.demand_is_uncertain:
        document.warn(
            ("policy", "demand_quantile"),
            "has no effect while demand is known exactly; set uncertainty.demand.sigma",
        )


def _check_penalties(problem: Problem, document: Document) -> None:
    costly, paid = {}, {}
    for unit in problem.units:
        cost, most = _values(unit, "cost"), _values(unit, "max_heat")
        runs = _values(unit, "on") * most > 0
        marginal = cost + 2 * _values(unit, "quadratic_cost") * most
        if unit.commit:  # staying off saves the fixed cost too
            average = cost + _values(unit, "fixed_cost") / np.where(runs, most, 1)
            marginal = np.maximum(marginal, average)
        if (highest := np.where(runs, marginal, -np.inf).max()) > problem.unmet_penalty:
            costly[unit.name] = (
                f"can cost {highest:,.6g} per MWh, more than penalties.unmet, "
                f"{problem.unmet_penalty:,.6g}, so demand may go unmet instead; raise the penalty"
            )
        # Power that it could sell without the heat is no reason to waste heat.
        cost = np.maximum(cost, -np.asarray((unit.mode_costs or {}).get(modes.CONDENSING, np.inf)))
        if (lowest := np.where(runs, cost, np.inf).min()) < -problem.surplus_penalty:
            paid[unit.name] = (
                f"can earn {-lowest:,.6g} per MWh, more than penalties.surplus, "
                f"{problem.surplus_penalty:,.6g}, so it may run only to waste heat; raise the "
                "penalty unless that is meant"
            )
    _warn_once(document, "units", costly)
    _warn_once(document, "units", paid)


def _check_totals(problem: Problem, step: float, document: Document) -> None:
    none = np.zeros(len(problem.hours))
    demand = sum((_values(node, "demand") for node in problem.nodes), none)
    if not demand.any():
        document.warn(("nodes",), "none has any demand; give one a `demand`")
        return
    lost = sum((_values(node, "network_loss") for node in problem.nodes), none)
    if lost.sum() > demand.sum():
        document.warn(
            ("pipes",),
            f"they lose {lost.mean():.3g} MW on average, more than the demand of "
            f"{demand.mean():.3g} MW; check `length` and `heat_loss`, and that demand is in MW",
        )
        lost = none  # one warning is enough
    units = sum(map(most_heat, problem.units), none)
    stores = sum(
        min(np.max(store.max_discharge), np.max(store.capacity) / step) for store in problem.stores
    )
    flowing = sum(pipe.initial_flow for pipe in problem.pipes)
    held = sum(store.initial for store in problem.stores)
    held += sum(pipe.initial_flow * pipe.delay for pipe in problem.pipes)
    largest = max(problem.nodes, key=lambda node: np.max(node.demand))
    peak, total = units.max() + stores + flowing, units.sum() + held / step
    need = demand + lost
    if need.max() > _FAR_ABOVE * peak or need.sum() > _FAR_ABOVE * total:
        what = "demand, with the pipes' losses," if lost.any() else "demand"
        document.warn(
            ("nodes", largest.name, "demand"),
            f"all nodes' {what} reaches {need.max():,.6g} MW, far above the units' capacity of "
            f'{units.max():,.6g} MW; check that both are in MW (a series takes unit = "kW")',
        )


def _must_give_heat(unit: Unit) -> bool:
    """An extraction unit can condense its whole minimum load."""
    return not unit.commit and unit.power_loss is None and bool(np.any(unit.min_heat))


def _check_minimum_loads(problem: Problem, step: float, document: Document) -> None:
    none = np.zeros(len(problem.hours))
    forced = [unit for unit in problem.units if _must_give_heat(unit)]
    least = sum((_values(unit, "min_heat") * _values(unit, "on") for unit in forced), none)
    taken = sum((_values(node, key) for node in problem.nodes for key in _SINKS), none)
    excess = np.cumsum(least - np.minimum(taken, least.sum())) * step
    backlog = excess - np.minimum.accumulate(np.minimum(excess, 0))
    room = sum(np.max(store.capacity) for store in problem.stores)
    room += least.max() * sum(pipe.delay for pipe in problem.pipes)
    room += least.sum() * step * max([1e-9, *(np.max(pipe.loss) for pipe in problem.pipes)])
    if backlog.max() > room:
        document.warn(
            ("units", forced[0].name, "min_heat"),
            "a unit without commit = true never stops, and the minimum loads exceed the demand "
            "at times, so expect surplus heat; let the unit stop, or add a cooler",
        )


def _check_last_step(problem: Problem, step: float, document: Document) -> None:
    """A delayed pipe takes only its `end_flow` at the run's end, even from a unit that must run."""

    def last(component: object, name: str) -> float:
        return float(_values(component, name).ravel()[-1])

    excess = {node.name: -sum(last(node, key) for key in _SINKS) for node in problem.nodes}
    for unit in problem.units:
        excess[unit.node] += _must_give_heat(unit) * last(unit, "min_heat") * last(unit, "on")
    for store in problem.stores:
        excess[store.node] -= last(store, "capacity") / step
    for pipe in problem.pipes:
        excess[pipe.source] -= last(pipe, "end_flow" if pipe.delay >= step else "capacity")
    blocked = {
        pipe.name: f"{excess[pipe.source]:.6g} MW of minimum load at {shown(pipe.source)} becomes "
        "surplus at the run's end, when heat would arrive too late; raise end_flow by that"
        for pipe in problem.pipes
        if pipe.delay >= step and excess[pipe.source] > 1e-9
    }
    _warn_once(document, "pipes", blocked, "end_flow")


def _check_reach(problem: Problem, document: Document) -> None:
    links = [
        ((pipe.source, "network"), (pipe.target, "network"))
        for pipe in problem.pipes
        if np.any(pipe.capacity)
    ]
    for node in problem.nodes:
        local, network = ((node.name, side) for side in _SIDES)
        links += [(network, local)] if np.any(node.max_import) else []
        links += [(local, network)] if np.any(node.max_export) else []
    units = [u for u in problem.units if np.any(_values(u, "max_heat") * _values(u, "on"))]
    sources = [(unit.node, "local") for unit in units]
    sources += [(store.node, "network") for store in problem.stores if store.initial]
    sources += [(p.target, "network") for p in problem.pipes if p.initial_flow and p.delay]
    needy = [node.name for node in problem.nodes if np.any(node.demand)]
    heated = _reached(sources, links)
    useful = _reached([(name, "local") for name in needy], [link[::-1] for link in links])
    cold = "has demand, but no heat can reach it; add a unit, or check the pipes' `from` and `to`"
    idle = "its heat can reach no demand; check its node, and the pipes' `from` and `to`"
    _warn_once(document, "nodes", {name: cold for name in needy if (name, "local") not in heated})
    if needy:
        stranded = {unit.name: idle for unit in units if (unit.node, "local") not in useful}
        _warn_once(document, "units", stranded)


def _reached(starts: Iterable[Any], links: Iterable[tuple[Any, Any]]) -> set[Any]:
    onward = defaultdict(list)
    for source, target in links:
        onward[source].append(target)
    reached = set(starts)
    waiting = list(reached)
    while waiting:
        new = set(onward[waiting.pop()]) - reached
        reached |= new
        waiting += new
    return reached


def _check_trenches(network: NetworkSettings, document: Document) -> None:
    """Lengths that look like km, and heat losses that look like W per metre."""
    bare = [
        pipe
        for pipe in network.pipes
        if not str(document.get("pipes", pipe.name, "length")).strip().lower().endswith("m")
    ]
    short = {
        pipe.name: f'{pipe.length:g} is read as metres; write "{pipe.length:g}km" if that is '
        f'meant, or else "{pipe.length:g}m"'
        for pipe in bare
        if pipe.length < _SHORT_TRENCH * pipe.inner_diameter
    }
    if len(network.pipes) <= _FEW_PIPES or len(short) == len(bare):
        _warn_once(document, "pipes", short, "length")
    leaky = {
        pipe.name: f"{pipe.heat_loss:g} W per metre and K is more than an insulated pipe loses; "
        "if it is W per metre, divide it by supply + return − 2 × ground temperature"
        for pipe in network.pipes
        if pipe.heat_loss > _MOST_HEAT_LOSS
    }
    _warn_once(document, "pipes", leaky, "heat_loss")


def _check_supply_temperatures(
    problem: Problem, network: NetworkSettings, document: Document
) -> None:
    plants = {part.node for part in problem.units} | {part.node for part in problem.stores}
    sent = [t for n, t in zip(problem.nodes, network.supply, strict=True) if n.name in plants]
    if not sent:
        return
    hottest = reduce(np.maximum, sent) + network.max_supply_rise
    cold = {
        node.name: f"is up to {lack:.3g} K above what any plant sends, so its consumers get water "
        "that is too cold; raise supply_temperature"
        for node, least in zip(problem.nodes, network.min_supply, strict=True)
        if least is not None and (lack := np.max(least - hottest)) > 1e-9
    }
    _warn_once(document, "nodes", cold, "min_supply_temperature")


def _check_shares(problem: Problem, details: SimulationInputs, document: Document) -> None:
    """Shares that look like percentages, and an efficiency that nothing uses."""
    burners = defaultdict(list)
    for unit in problem.units:
        if unit.fuel:
            key, share = _given_efficiency(unit, document)
            burners[key].append((unit.name, np.max(share)))
    losses = [(u.name, np.max(u.power_loss)) for u in problem.units if u.power_loss is not None]
    sigma = details.demand_uncertainty.sigma
    for section, key, most, shares in (
        *(("units", key, _PERCENT_EFFICIENCY, shares) for key, shares in burners.items()),
        ("units", "power_loss", 1, losses),
        ("pipes", "loss", 0.3, [(pipe.name, np.max(pipe.loss)) for pipe in problem.pipes]),
        ("stores", "loss_per_hour", 0.2, [(s.name, s.loss_per_hour) for s in problem.stores]),
        ("uncertainty", "sigma", 0.5, [("demand", sigma)]),
    ):
        high = {
            name: f"{share:.6g} means {100 * share:,.6g} %; for {share:.6g} %, write "
            f"{share / 100:.6g}"
            for name, share in shares
            if share > most
        }
        _warn_once(document, section, high, key)
    for key in _EFFICIENCIES:
        unused = {
            name: "has no effect without a `fuel`, since `cost` is per MWh of heat; name the fuel"
            for name, keys in document.names("units").items()
            if keys.get(key, 1) != 1 and "fuel" not in keys
        }
        _warn_once(document, "units", unused, key)


def _given_efficiency(unit: Unit, document: Document) -> tuple[str, Any]:
    """The key by which a unit's efficiency was given, and its value."""
    heat, ratio = _values(unit, "efficiency"), _values(unit, "power_to_heat")
    if document.get("units", unit.name, "total_efficiency") is not None:
        return "total_efficiency", heat * (1 + ratio)
    if document.get("units", unit.name, "condensing_efficiency") is not None:
        return "condensing_efficiency", heat * (ratio + _values(unit, "power_loss"))
    return "efficiency", heat


def _check_conversion(problem: Problem, details: SimulationInputs, document: Document) -> None:
    """Units that make more, or far less, of their fuel or electricity than any plant does."""
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for unit, rates in zip(problem.units, details.foreseen.rates, strict=False):
        fuel, bought, sold = map(np.median, (rates.fuel_mwh, rates.bought_mwh, rates.sold_mwh))
        if sold > _MOST_POWER_TO_HEAT:
            found["power_to_heat"][unit.name] = (
                f"{sold:.6g} MW of power for each MW of heat is more than any CHP gives; for "
                f"{sold:.6g} %, write {sold / 100:.6g}"
            )
        elif fuel and bought:
            continue  # neither input has to explain the heat alone
        elif bought and document.get("units", unit.name, "carnot_efficiency") is not None:
            if not _COPS[0] <= 1 / bought <= _COPS[1]:
                found["carnot_efficiency"][unit.name] = (
                    f"gives a COP of {1 / bought:.3g}, which no heat pump has; it is usually 0.4 "
                    "to 0.65, and source_temperature is in °C"
                )
        elif bought and (text := _unlikely_cop(1 / bought)):
            found["cop"][unit.name] = text
        elif fuel:
            key, given = _given_efficiency(unit, document)
            is_percentage = np.median(given) > _PERCENT_EFFICIENCY  # which has its own warning
            if not is_percentage and (text := _unlikely_efficiency(1 / fuel, sold / fuel, key)):
                found[key][unit.name] = text
    for key, texts in found.items():
        _warn_once(document, "units", texts, key)


def _unlikely_cop(cop: float) -> str | None:
    if cop > _COPS[1]:
        return (
            f"{cop:.6g} MWh of heat from 1 MWh of electricity is more than any heat pump gives; "
            f"for {cop:.6g} %, write {cop / 100:.6g}"
        )
    if cop < _COPS[0]:
        return (
            f"{cop:.6g} MWh of heat from 1 MWh of electricity is less than an electric boiler "
            f"gives; if that is electricity per heat, write {1 / cop:.3g}"
        )
    return None


def _unlikely_efficiency(heat: float, power: float, key: str) -> str | None:
    """`heat` and `power` are shares of the fuel."""
    total = heat + power
    hint = f"check {key} and power_to_heat, which is power per heat"
    if power and total > _MOST_FROM_FUEL:
        if key == "efficiency":
            hint = (
                f"efficiency counts the heat alone, so for a total of {100 * heat:.3g} %, write "
                f"{heat * heat / total:.3g}, or give it as total_efficiency"
            )
        return (
            f"heat and power come to {100 * total:.0f} % of the fuel, more than flue-gas "
            f"condensation can explain; {hint}"
        )
    if power > _MOST_POWER_FROM_FUEL:
        if key == "efficiency":
            hint = "efficiency is heat per fuel, and power_to_heat is power per heat"
        return (
            f"with power_to_heat, {100 * power:.0f} % of the fuel becomes power, more than in any "
            f"plant; {hint}"
        )
    if total < _LEAST_FROM_FUEL:
        return f"only {100 * total:.3g} % of the fuel is put to use; write 0.9 for 90 %"
    return None


def _check_prices(problem: Problem, details: SimulationInputs, document: Document) -> None:
    """Prices that are a thousand times too low."""

    def too_low(price: Any, per: str = "MWh", meant: str = "kWh") -> str | None:
        size = float(np.abs(price).mean())
        if not _PRICES_PER_KWH[0] <= size < _PRICES_PER_KWH[1]:
            return None
        return f"{size:.3g} per {per} looks like a price per {meant}; if so, multiply it by 1,000"

    market = details.foreseen.market
    rates, names = details.foreseen.rates, [unit.name for unit in problem.units]
    first = {
        name: (one.fuel, one.fuel_cost / one.fuel_mwh)
        for name, one in zip(names, rates, strict=False)
        if one.fuel is not None
    }
    # A further fuel is priced by its difference from the unit's first.
    prices = dict(first.values()) | {
        str(one.fuel): first[name][1] + one.fuel_cost
        for (name, mode), one in zip(problem.modes, rates[len(names) :], strict=True)
        if mode.startswith(modes.FUEL)
    }
    fuels = {name: text for name, price in prices.items() if (text := too_low(price))}
    _warn_once(document, "fuels", fuels, "price")
    if market.electricity is not None and (text := too_low(market.electricity)):
        document.warn(("market", "electricity"), text)
    if text := too_low(market.co2, "tonne", "kg"):
        document.warn(("market", "co2"), text)


def _check_emissions(document: Document) -> None:
    high = {
        name: f"{shown(tonnes)} tonnes per MWh is more than any fuel gives; for so many kg, "
        f"write {tonnes / 1000:.6g}"
        for name, keys in document.names("fuels").items()
        if (tonnes := keys.get("co2", 0)) > _MOST_CO2
    }
    _warn_once(document, "fuels", high, "co2")


def _check_targets(problem: Problem, document: Document) -> None:
    pipes = problem.pipes
    for section, components, key, effect in (
        ("stores", problem.stores, "end_level", "every plan falls short of it, at a penalty"),
        ("pipes", pipes, "end_flow", "every plan falls short of it, at a penalty"),
        ("pipes", pipes, "initial_flow", "more heat arrives at first than the pipe can carry"),
    ):
        high = {
            one.name: f"{shown(float(target))} is above the capacity, {shown(float(most))}, so "
            f"{effect}; lower it"
            for one in components
            if (target := _values(one, key).max()) > (most := _values(one, "capacity").max())
        }
        _warn_once(document, section, high, key)
