"""What more capacity would have saved, from the shadow prices of the plans."""

import numpy as np
import pandas as pd

from .._results import Result
from .formatting import brief, number, per, titled
from .page import Block, Remark, ReportTable, TableCell
from .result_queries import AT_LIMIT, at_limit, has_commitment, penalty, scenario_names, size, used

MOST_ROWS = 50
NEGLIGIBLE = 1e-4  # of the largest saving


def bottlenecks(result: Result) -> pd.DataFrame:
    """Rank what one more MW of each unit or pipe, or MWh of each store, would have saved.

    A two-way pipe has one `capacity`, so its two directions count together.
    """
    savings = {
        "unit": result.unit_savings,
        "pipe": result.pipe_savings,
        "store": result.store_savings,
    }
    parts = []
    for kind, table in savings.items():
        names = scenario_names(result, kind)
        limit = size(result, kind)
        # A plan may put a price on a limit that was never reached: its forecast was wrong, or it
        # stopped early. Forecast errors also leave a limit just short of reached as often as not.
        reached = used(result, kind) >= AT_LIMIT * limit
        counts = reached.any() if result.about["command"] == "run" else reached
        saved = (table * counts).sum(skipna=False)
        full = at_limit(result, kind).T.groupby(names, sort=False).any()
        columns = {
            "kind": kind,
            "size": limit.max().groupby(names, sort=False).max(),
            "hours_at_limit": full.sum(axis=1) * result.about["step_hours"],
            "saving": saved.groupby(names, sort=False).sum(min_count=1),
        }
        parts.append(pd.DataFrame(columns).rename_axis("name").reset_index())
    ranked = pd.concat(parts).sort_values("saving", ascending=False, kind="stable")
    ranked = ranked.astype({"size": float, "hours_at_limit": float, "saving": float})
    return ranked[["kind", "name", "size", "hours_at_limit", "saving"]].reset_index(drop=True)


def bottleneck_table(result: Result, ranked: pd.DataFrame, colours: dict[str, str]) -> Block:
    title, currency = "Bottlenecks", result.about["currency"]
    if len(ranked) and ranked["saving"].isna().all():
        return Remark(title, "The policy made no plans, so there are no shadow prices to rank by.")
    largest = ranked["saving"].max()
    ranked = ranked[ranked["saving"] > NEGLIGIBLE * largest]
    if ranked.empty:
        return Remark(title, "The shadow prices show no saving from a larger unit, pipe or store.")
    rows = []
    for kind, name, limit, hours, saving in ranked.head(MOST_ROWS).itertuples(index=False):
        unit = "MWh" if kind == "store" else "MW"
        rows.append(
            [
                TableCell(name, colours[name] if kind == "unit" else "none"),
                kind,
                f"{brief(limit)} {unit}" if np.isfinite(limit) else "–",
                brief(hours),
                f"+1 {unit}",
                TableCell(number(saving), bar=saving / largest),
            ]
        )
    header = ["Name", "Kind", "Size", "Hours at limit", "Change", titled("Saving", currency)]
    return ReportTable(
        "bottlenecks", title, _caption(result, len(ranked)), header, "<<>>>>", rows, (), 10
    )


def _had_forecast_errors(result: Result) -> bool:
    exact = np.allclose(result.forecast, result.demand, rtol=1e-9, atol=0)
    return not exact or "forecasts" in result.about


def _caption(result: Result, count: int) -> str:
    told = [
        "What one more MW of a unit or pipe, or one more MWh of a store, would have saved over "
        "the whole period, before the cost of building it."
    ]
    if result.about["command"] == "run":
        told.append("On a rolling run these are estimates, since each plan sees only its horizon.")
        if _had_forecast_errors(result):
            told.append("Forecast errors can make the small ones wrong by a large factor.")
    elif not result.summary["optimal"] and not has_commitment(result):
        told.append("The plan stopped short of the optimum, so these are estimates.")
    told.append(
        "Savings are rates at the margin, and do not add up. Where another limit is close, or "
        "binds already, the real saving is smaller: run the change itself before deciding on it."
    )
    if has_commitment(result):
        told.append("Starts and stops are taken as they were.")
    if kinds := [kind for kind in ("unmet", "surplus") if result.summary[f"{kind}_mwh"] > 0]:
        unit = per(result.about["currency"], "MWh")
        rates = [f"{kind} heat ({brief(penalty(result, kind))} {unit})" for kind in kinds]
        told.append(f"Savings include the penalty avoided for {' and '.join(rates)}.")
    if count > MOST_ROWS:
        told.append(f"The {MOST_ROWS} largest of {count:,} are listed.")
    return " ".join(told)
