"""What each group came to in each of its periods."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from planner._shared import group_rules

from ..engine import FinishedRun
from ..trajectory import MARGIN

_COLUMNS = "amount max_total min_total shortfall shortfall_cost excess over_max shadow_price"


def group_totals(simulation: FinishedRun) -> pd.DataFrame:
    """Return a row per group and period. Amounts are MWh, or tonnes."""
    world = simulation.world
    rows = list(_periods(simulation))
    table = pd.DataFrame([row[3:] for row in rows], columns=_COLUMNS.split(), dtype=float)
    table.insert(0, "time", world.scenario.times[[row[0] for row in rows]])
    table.insert(1, "group", pd.Series([row[1] for row in rows], dtype=str))
    table.insert(2, "of", pd.Series([row[2] for row in rows], dtype=str))
    return table


def _periods(simulation: FinishedRun) -> Iterator[tuple]:
    system, trajectory = simulation.world.system, simulation.trajectory
    rounding = MARGIN * system.tolerance

    def beyond(amount: float, limit: float, steps: int) -> float:
        return amount - limit if amount - limit > rounding * system.hours * steps else 0.0

    for g, group in enumerate(system.problem.groups):
        ends = np.unique(group_rules.period_ends(group, system.steps))
        for first, stop in zip([0, *ends], ends, strict=False):
            flow, prices = trajectory.groups[first:stop, g], trajectory.total_prices[first:stop, g]
            amount, over = flow.sum() * system.hours, flow - system.group_max[first:stop, g]
            most, least = system.max_total[first, g], system.min_total[first, g]
            shortfall = beyond(least, amount, stop - first)
            # One more MWh would be spread over the plans as the total is.
            demand = simulation.world.demand[first:stop].sum(axis=1) + system.tolerance
            yield (
                *(first, group.name, group.of, amount, most, least),
                *(shortfall, shortfall * group.shortfall_price, beyond(amount, most, stop - first)),
                over[over > rounding].sum() * system.hours,
                np.average(prices, weights=demand) + 0.0,
            )


def group_warnings(totals: pd.DataFrame) -> Iterator[str]:
    for column, key in ("over_max", "max"), ("excess", "max_total"):
        for (name, of), rows in totals[totals[column] > 0].groupby(["group", "of"], sort=False):
            amount = f"{float(f'{rows[column].sum():.4g}'):,.10g} {'t' if of == 'co2' else 'MWh'}"
            yield (
                f"group {name!r} is {amount} over its {key}, because of the minimum loads of units "
                "that could not stop; raise the limit, lower their min_heat, or let them commit"
            )
