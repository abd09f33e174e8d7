"""What a run cost, burnt, bought, sold and emitted."""

import numpy as np
import pandas as pd

from planner import State

from .._policies import System, stack
from .._policies.system import Flags, Floats
from .books import Books
from .record import Record
from .world import World

QUANTITIES = ("fuel_mwh", "bought_mwh", "sold_mwh", "co2_t")
COSTS_PER_MWH = ("variable_cost", "fuel_cost", "co2_cost", "bought_cost", "sold_cost")


def running(system: System, record: Record, opening: State) -> tuple[Flags, Flags]:
    """Tell by step and unit whether it runs, and whether it ran in the step before.

    A committed unit runs while it is on. Any other is on by schedule, and runs if it gives heat.
    """
    runs = np.where(system.commit, record.on, record.units > system.tolerance)
    gave_heat = np.where(np.isnan(opening.unit_heat), runs[0], opening.unit_heat > 0)
    return runs, np.vstack([np.where(system.commit, opening.unit_on, gave_heat), runs[:-1]])


def unit_totals(world: World, record: Record, opening: State) -> pd.DataFrame:
    """Return a row per unit. The columns that end in `_cost` add up to `cost`."""
    system, hours = world.system, world.system.hours
    units, accounts = system.problem.units, world.scenario._details.accounts
    runs, ran = running(system, record, opening)
    starts = (runs & ~ran).sum(axis=0)

    def total(rate: Floats, amount: Floats | Flags) -> Floats:
        return np.asarray((rate * amount).sum(axis=0) * hours)

    def account(key: str) -> Floats:
        rate = stack((getattr(entry, key) for entry in accounts), system.steps)
        return total(rate, record.units)

    costs = {key: account(key) for key in COSTS_PER_MWH} | {
        "quadratic_cost": total(system.table(units, "quadratic_cost"), record.units**2),
        "fixed_cost": total(system.table(units, "fixed_cost"), record.on),
        "start_cost": starts * system.commit * system.vector(units, "start_cost"),
    }
    return pd.DataFrame(
        {
            "unit": system.names["unit"],
            "node": [unit.node for unit in units],
            "fuel": [entry.fuel or "" for entry in accounts],
            "heat_mwh": record.units.sum(axis=0) * hours,
            "running_hours": runs.sum(axis=0) * hours,
            "starts": starts,
            **{key: account(key) for key in QUANTITIES},
            "cost": sum(costs.values()),
            **costs,
        }
    ).astype({"unit": str, "node": str, "fuel": str})


def counterflow(system: System, record: Record) -> dict[str, Floats]:
    """Return, for each two-way pipe, the MW by step that are sent both ways at once."""
    position = {name: index for index, name in enumerate(system.names["pipe"])}
    return {
        name: np.minimum(record.pipes[:, index], record.pipes[:, position[f"{name}:back"]])
        for name, index in position.items()
        if f"{name}:back" in position
    }


def summarise(world: World, record: Record, books: Books, units: pd.DataFrame) -> dict[str, float]:
    """Return the figures of summary.json. All repeat exactly, so none is a timing."""
    system, hours = world.system, world.system.hours
    problem = system.problem
    pumping = (system.table(problem.nodes, "pumping_cost") * record.exchange**2).sum() * hours
    unmet = record.unmet.sum() * hours
    surplus = (record.local_surplus.sum() + record.network_surplus.sum()) * hours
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
        "counterflow_mwh": sum(flow.sum() for flow in counterflow(system, record).values()) * hours,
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
        "plans": len(record.plans),
        "plans_not_optimal": sum(not note.optimal for note in record.plans),
    }


def tidy(figure: float) -> float:
    """Round off the last bits, and the sign of a zero."""
    return float(f"{figure:.12g}") + 0.0
