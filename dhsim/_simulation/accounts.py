"""What a run cost, burnt, bought, sold and emitted."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._policies import Flags, System
from .._scenario.model import Floats
from .books import Books
from .engine import Simulation

QUANTITIES = ("fuel_mwh", "bought_mwh", "sold_mwh", "co2_t")
COSTS_PER_MWH = ("variable_cost", "fuel_cost", "co2_cost", "bought_cost", "sold_cost")


def running(simulation: Simulation, unit: int) -> tuple[Flags, Flags]:
    """Tell by step whether a unit runs, and whether it ran in the step before.

    A committed unit runs while it is on. Any other is on by schedule, and runs if it gives heat.
    """
    system, record, opening = simulation.world.system, simulation.record, simulation.opening
    if system.commit[unit]:
        runs, before = record.on[:, unit], opening.unit_on[unit]
    else:
        runs = record.units[:, unit] > system.tolerance
        before = runs[0] if np.isnan(opening.unit_heat[unit]) else opening.unit_heat[unit] > 0
    return runs, np.append(before, runs[:-1])


def unit_totals(simulation: Simulation) -> pd.DataFrame:
    """Return a row per unit. The columns that end in `_cost` add up to `cost`."""
    world, record = simulation.world, simulation.record
    system, hours = world.system, world.system.hours
    units, accounts = system.problem.units, world.scenario._details.accounts
    steps_run, starts = np.zeros((2, len(units)), dtype=np.int64)
    for unit in range(len(units)):
        runs, ran = running(simulation, unit)
        steps_run[unit], starts[unit] = runs.sum(), (runs & ~ran).sum()

    costs = {key: _billed(accounts, key, record.units) * hours for key in COSTS_PER_MWH} | {
        "quadratic_cost": _billed(units, "quadratic_cost", record.units, power=2) * hours,
        "fixed_cost": _billed(units, "fixed_cost", record.on) * hours,
        "start_cost": starts * system.commit * system.vector(units, "start_cost"),
    }
    return pd.DataFrame(
        {
            "unit": system.names["unit"],
            "node": [unit.node for unit in units],
            "fuel": [entry.fuel or "" for entry in accounts],
            "heat_mwh": record.units.sum(axis=0) * hours,
            "running_hours": steps_run * hours,
            "starts": starts,
            **{key: _billed(accounts, key, record.units) * hours for key in QUANTITIES},
            "cost": sum(costs.values()),
            **costs,
        }
    ).astype({"unit": str, "node": str, "fuel": str})


def _billed(components: Sequence[Any], rate: str, table: np.ndarray, power: int = 1) -> Floats:
    """By component, the sum over the steps of its `rate` times a power of its column."""
    return np.array(
        [
            np.sum(getattr(component, rate) * (column if power == 1 else column**power))
            for component, column in zip(components, table.T, strict=True)
        ],
        dtype=float,
    )


def counterflow(system: System, sent: Floats) -> tuple[Floats, list[str]]:
    """Return the MW sent both ways at once, by step and two-way pipe, and those pipes' names."""
    position = {name: index for index, name in enumerate(system.names["pipe"])}
    names = [name for name in position if f"{name}:back" in position]
    table = np.empty((system.steps, len(names)))
    for name, column in zip(names, table.T, strict=True):
        np.minimum(sent[:, position[name]], sent[:, position[f"{name}:back"]], out=column)
    return table, names


def summarise(
    simulation: Simulation, books: Books, units: pd.DataFrame, both_ways: Floats
) -> dict[str, Any]:
    """Return the figures of summary.json. All repeat exactly, so none is a timing."""
    world, record = simulation.world, simulation.record
    system, problem, hours = world.system, world.system.problem, world.system.hours
    pumping = _billed(problem.nodes, "pumping_cost", record.exchange, power=2).sum() * hours
    unmet, surplus = record.unmet.sum() * hours, record.surplus.sum() * hours
    figures = {
        "cost": units["cost"].sum() + pumping,
        "penalty": unmet * problem.unmet_penalty + surplus * problem.surplus_penalty,
        "demand_mwh": world.demand.sum() * hours,
        "unmet_mwh": unmet,
        "surplus_mwh": surplus,
        "loss_mwh": books.pipe_loss + books.store_loss,
        "co2_t": units["co2_t"].sum(),
        "heat_mwh": units["heat_mwh"].sum(),
        "cooling_mwh": record.cooling.sum() * hours,
        "pipe_loss_mwh": books.pipe_loss,
        "store_loss_mwh": books.store_loss,
        "counterflow_mwh": both_ways.sum() * hours,
        "fuel_mwh": units["fuel_mwh"].sum(),
        "bought_mwh": units["bought_mwh"].sum(),
        "sold_mwh": units["sold_mwh"].sum(),
        "pumping_cost": pumping,
        "start_cost": units["start_cost"].sum(),
    }
    return {
        "steps": system.steps,
        **{key: tidy(value) for key, value in figures.items()},
        "starts": int(units["starts"].to_numpy()[system.commit].sum()),
        "plans": len(record.plans["step"]),
        "plans_not_optimal": record.plans["optimal"].count(False),
    }


def tidy(figure: float) -> float:
    """Round off the last bits, and the sign of a zero."""
    return float(f"{figure:.12g}") + 0.0
