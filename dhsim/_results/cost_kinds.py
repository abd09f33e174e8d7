"""The kinds that a run's `cost` is the sum of."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

COST_KINDS = {
    "fuel_cost": "Fuel",
    "co2_cost": "CO₂",
    "bought_cost": "Power bought",
    "sold_cost": "Power sold",
    "start_cost": "Starts",
    "other_cost": "Other costs of units",
    "pumping_cost": "Pumping",
    "shortfall_cost": "Take or pay",
    "supply_change_cost": "Wear of pipes",
}


def unit_cost_kinds(unit_totals: pd.DataFrame) -> dict[str, float]:
    """The kinds that are billed to units, for all units together."""
    kinds = {key: float(unit_totals[key].sum()) for key in COST_KINDS if key in unit_totals}
    others = unit_totals[["variable_cost", "quadratic_cost", "fixed_cost"]]
    return kinds | {"other_cost": float(others.to_numpy().sum())}


def with_cost_kinds(summary: Mapping[str, Any], unit_totals: pd.DataFrame) -> dict[str, Any]:
    """A summary of format 1 lacks most kinds, but its units' totals have them."""
    return {**summary, **unit_cost_kinds(unit_totals), **summary}
