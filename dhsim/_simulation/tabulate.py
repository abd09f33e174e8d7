"""From a finished simulation to a checked Result."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from .._policies import PlanNote, System, stack
from .._policies.system import Floats
from .._results import Result
from .._scenario.knowledge import forecast_notes
from .accounts import counterflow, summarise, tidy, unit_totals
from .books import close_books
from .engine import Simulation
from .events import event_log
from .record import Record
from .rules import check_rules
from .world import World

PRICE_DUST = 1e-6  # of the typical cost of a MWh: the planner's accuracy
PRICE_DIGITS = 7  # further ones would show how the planner broke ties
NOTABLE_COUNTERFLOW = 1e-6  # of the demand


def tabulate(simulation: Simulation, command: str, dual_history: Floats | None = None) -> Result:
    """Check the limits and the energy books, and lay the run out as tables."""
    world, record, network = simulation.world, simulation.record, simulation.network
    system, scenario = world.system, world.scenario
    check_rules(world, record, network.opening)
    books = close_books(world, record, network.opening, network.state)
    _clear_savings_of_outages(world, record)
    _sweep_dust(system, record)
    _zero_below(books.in_pipes, system.tolerance * system.hours)

    units = unit_totals(world, record, network.opening)
    summary: dict[str, Any] = summarise(world, record, books, units)
    if command == "plan":
        note = record.plans[0]
        summary |= {key: tidy(getattr(note, key)) for key in ("objective", "lower_bound", "gap")}
        summary |= {"iterations": int(note.iterations), "optimal": bool(note.optimal)}

    times = scenario.times.rename("time")

    def table(values: np.ndarray, names: Sequence[str]) -> pd.DataFrame:
        return pd.DataFrame(values, index=times, columns=pd.Index(names, dtype=str), copy=False)

    nodes, pipes = system.names["node"], system.names["pipe"]
    both_ways = counterflow(system, record)
    spot = scenario._details.market.electricity
    market = {} if spot is None else {"electricity": spot}
    forecasts = forecast_notes(scenario._details)
    uses_forecasts = command == "run" and scenario._details.policy.kind != "perfect_foresight"
    dual = np.empty(0) if dual_history is None else dual_history
    return Result(
        summary=summary,
        warnings=(*scenario.warnings, *_warnings(summary, record.plans)),
        scenario=scenario.to_dict(),
        about={
            "command": command,
            "version": __version__,
            "name": scenario.name,
            "currency": scenario.currency,
            "timezone": str(times.tz),
            "step_hours": system.hours,
            "seed": world.seed,
            "replication": world.replication,
            "input_hashes": dict(scenario._details.input_hashes),
            "topology": _topology(system),
            **({"forecasts": forecasts} if forecasts and uses_forecasts else {}),
        },
        units=table(record.units, system.names["unit"]),
        on=table(record.on.astype(np.int64), system.names["unit"]),
        pipes=table(record.pipes, pipes),
        stores=table(record.stores, system.names["store"]),
        demand=table(world.demand.copy(), nodes),
        unmet=table(record.unmet, nodes),
        surplus=table(record.local_surplus + record.network_surplus, nodes),
        cooling=table(record.cooling, nodes),
        exchange=table(record.exchange, nodes),
        prices=table(record.prices, nodes),
        network_prices=table(record.network_prices, nodes),
        forecast=table(record.forecast, nodes),
        forecast_day_ahead=table(record.forecast_day_ahead, nodes),
        in_pipes=table(books.in_pipes, pipes),
        counterflow=table(stack(both_ways.values(), system.steps).copy(), list(both_ways)),
        market=table(stack(market.values(), system.steps).copy(), list(market)),
        unit_savings=table(record.unit_savings, system.names["unit"]),
        pipe_savings=table(record.pipe_savings, pipes),
        store_savings=table(record.store_savings, system.names["store"]),
        unit_totals=units,
        events=event_log(world, record, network.opening),
        limits=_limits(world),
        plans=_plans(record.plans, times),
        convergence=pd.DataFrame({"iteration": np.arange(1, len(dual) + 1), "dual": dual}),
    )


def _zero_below(values: Floats, least: float) -> None:
    values[np.abs(values) <= least] = 0.0


def _round_prices(values: Floats) -> None:
    given = np.isfinite(values) & (values != 0)
    scale = 10.0 ** (PRICE_DIGITS - 1 - np.floor(np.log10(np.abs(values[given]))))
    values[given] = np.round(values[given] * scale) / scale


def _clear_savings_of_outages(world: World, record: Record) -> None:
    """A plan takes a planned outage for a capacity of 0, but a wider pipe would be no less out."""
    out = ~world.available["pipe"]
    for outage in world.scenario._details.outages:
        if outage.asset.kind == "pipe":
            out[outage.first : outage.stop, outage.asset.indices] = True
    record.pipe_savings[out] *= 0  # keeps the NaN of a policy without plans


def _sweep_dust(system: System, record: Record) -> None:
    """Turn what is below the solver's accuracy, and -0.0, into 0."""
    for flow in (record.units, record.pipes, record.exchange):
        _zero_below(flow, system.tolerance / 10)
    _zero_below(record.stores, system.tolerance / 10 * system.hours)
    for slack in (record.unmet, record.cooling, record.local_surplus, record.network_surplus):
        _zero_below(slack, 0)
    costs = np.abs(system.cost).mean(axis=0)
    least = PRICE_DUST * (float(np.median(costs[costs > 0])) if costs.any() else 1.0)
    for price in (record.prices, record.network_prices):
        _zero_below(price, least)
        _round_prices(price)
    for saving in (record.unit_savings, record.pipe_savings, record.store_savings):
        _zero_below(saving, least * system.hours)
        _round_prices(saving)


def _warnings(summary: dict[str, Any], plans: Sequence[PlanNote]) -> list[str]:
    warnings = []
    if gaps := [note.gap for note in plans if not note.optimal]:
        if len(plans) == 1:
            warnings.append(f"the plan is not proven optimal: its gap is {gaps[0]:.2g}")
        else:
            warnings.append(
                f"{len(gaps):,} of {len(plans):,} plans are not proven optimal: their gap is "
                f"{np.mean(gaps):.2g} on average and {max(gaps):.2g} at most"
            )
    if (energy := summary["counterflow_mwh"]) > NOTABLE_COUNTERFLOW * summary["demand_mwh"]:
        warnings.append(
            f"two-way pipes carry {float(f'{energy:.4g}'):,.10g} MWh in both directions at once, "
            "which holds or loses heat in a way that a real pipe cannot; "
            "see the counterflow table"
        )
    return warnings


def _plans(notes: Sequence[PlanNote], times: pd.DatetimeIndex) -> pd.DataFrame:
    table = pd.DataFrame(notes, columns=PlanNote._fields)
    table.insert(0, "time", times[table.pop("step").to_numpy(dtype=int)])
    return table.astype({"iterations": np.int64, "optimal": np.int64, "reason": str})


def _limits(world: World) -> pd.DataFrame:
    """The limits in force, outages included: a row for the first step and for each change."""
    system = world.system
    may_run = system.scheduled & world.available["unit"]
    limits = {
        ("unit", "max_heat"): np.where(may_run, system.max_heat, 0),
        ("unit", "min_heat"): np.where(may_run, system.min_heat, 0),
        ("pipe", "capacity"): np.where(world.available["pipe"], system.pipe_capacity, 0),
        ("store", "capacity"): system.store_capacity,
        ("store", "max_charge"): system.max_charge,
        ("store", "max_discharge"): system.max_discharge,
        ("node", "max_import"): system.max_import,
        ("node", "max_export"): system.max_export,
        ("node", "cooler"): system.cooler,
    }
    parts = []
    for (kind, limit), values in limits.items():
        changed = np.ones(values.shape, dtype=bool)
        changed[1:] = values[1:] != values[:-1]
        column, step = np.nonzero(changed.T)
        if len(step):
            name = np.array(system.names[kind], dtype=object)[column]
            rows = {"time": world.scenario.times[step], "kind": kind, "name": name}
            parts.append(pd.DataFrame(rows | {"limit": limit, "value": values[step, column]}))
    return pd.concat(parts, ignore_index=True)


def _topology(system: System) -> dict[str, Any]:
    problem = system.problem
    return {
        "nodes": system.names["node"],
        "units": [
            {
                "name": unit.name,
                "node": unit.node,
                "commit": bool(unit.commit),
                "ramp": float(unit.ramp) if math.isfinite(unit.ramp) else None,
                "min_down_hours": float(unit.min_down),
            }
            for unit in problem.units
        ],
        "pipes": [
            {"name": pipe.name, "from": pipe.source, "to": pipe.target, "delay_hours": pipe.delay}
            for pipe in problem.pipes
        ],
        "stores": [
            {"name": store.name, "node": store.node, "initial_mwh": float(store.initial)}
            for store in problem.stores
        ],
    }
