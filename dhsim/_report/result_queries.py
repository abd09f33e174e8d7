"""What several parts of a report need to know about a result."""

import numpy as np
import pandas as pd

from .._results import Result, limit_by_step
from .._scenario.network import BACK
from .._scenario.schema import PenaltyKeys

OUTAGES = ("planned_outage", "surprise_outage", "forced_outage")
AT_LIMIT = 1 - 1e-6
NEAR_PENALTY = 0.4  # prices above this share of a penalty come from it; terminal conditions: half


def penalty(result: Result, kind: str) -> float:
    """The price per MWh of "unmet" or "surplus" heat."""
    default = PenaltyKeys.model_fields[kind].default
    return float(result.scenario.get("penalties", {}).get(kind, default))


def has_commitment(result: Result) -> bool:
    return any(unit["commit"] for unit in result.about["topology"]["units"])


def scenario_names(result: Result, kind: str) -> dict[str, str]:
    """Map each column to its name in the scenario, which for a pipe's way back is the pipe's."""
    given = result.scenario.get(f"{kind}s", {})
    return {name: name if name in given else name.removesuffix(BACK) for name in used(result, kind)}


def store_retention(result: Result, name: str) -> float:
    """The share of a store's level that is left after one step."""
    loss = result.scenario["stores"][name].get("loss_per_hour", 0)
    return float((1 - loss) ** result.about["step_hours"])


def used(result: Result, kind: str) -> pd.DataFrame:
    return {"unit": result.units, "pipe": result.pipes, "store": result.stores}[kind]


def size(result: Result, kind: str) -> pd.DataFrame:
    """The `max_heat` or `capacity` in force, by step, which is 0 during an outage."""
    table = limit_by_step(result, kind, "max_heat" if kind == "unit" else "capacity")
    return table.reindex(columns=used(result, kind).columns).astype(float)


def at_limit(result: Result, kind: str) -> pd.DataFrame:
    """Whether each unit, pipe or store was used to the full, by step."""
    limit = size(result, kind)
    return (used(result, kind) >= AT_LIMIT * limit) & (limit > 0)


def out_of_service(result: Result, kind: str) -> pd.DataFrame:
    """Whether each unit or pipe had an outage, by step."""
    table, events = used(result, kind), result.events
    out = np.zeros(table.shape, dtype=bool)
    owners = np.array(list(scenario_names(result, kind).values()), dtype=object)
    events = events[events["event"].isin(OUTAGES) & (events["kind"] == kind)]
    firsts = table.index.get_indexer(pd.DatetimeIndex(events["time"]))
    for first, name, hours in zip(firsts, events["name"], events["hours"], strict=True):
        out[first : first + round(hours / result.about["step_hours"]), owners == name] = True
    return pd.DataFrame(out, table.index, table.columns)
