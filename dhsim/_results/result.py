"""The outcome of `run` or `plan`."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """Totals and pandas tables. Each table is saved as the CSV file of the same name.

    Power is MW, as the mean over a step; energy is MWh; prices are per MWh.
    """

    summary: dict[str, Any]  # the totals
    warnings: tuple[str, ...]
    scenario: dict[str, Any]  # as resolved; `dhsim.load` takes it
    about: dict[str, Any]  # version, seed, input hashes, time zone, topology and so on

    # A row per step, indexed by its start, and a column per name.
    units: pd.DataFrame
    on: pd.DataFrame
    pipes: pd.DataFrame  # sent
    stores: pd.DataFrame  # MWh at the step's end
    demand: pd.DataFrame
    unmet: pd.DataFrame
    surplus: pd.DataFrame
    cooling: pd.DataFrame
    exchange: pd.DataFrame  # q_S
    prices: pd.DataFrame
    network_prices: pd.DataFrame  # λ
    forecast: pd.DataFrame  # of demand: the latest that the policy asked for
    forecast_day_ahead: pd.DataFrame
    in_pipes: pd.DataFrame  # MWh under way at the step's end
    counterflow: pd.DataFrame  # sent both ways at once in a two-way pipe
    market: pd.DataFrame
    unit_savings: pd.DataFrame  # what one more MW would have saved in that step
    pipe_savings: pd.DataFrame
    store_savings: pd.DataFrame  # ... one more MWh

    # A row per record.
    unit_totals: pd.DataFrame
    events: pd.DataFrame
    limits: pd.DataFrame
    plans: pd.DataFrame
    convergence: pd.DataFrame  # empty, except from `plan`

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the result into a folder, whole or not at all, and return the folder.

        An earlier result there is replaced. Any other file is kept, and InputError is raised
        if one is in the way.
        """
        from .storage import save_result

        return save_result(self, Path(folder))

    def __repr__(self) -> str:
        about, summary = self.about, self.summary
        return (
            f"<Result of {about['command']} {about['name']!r}: steps={summary['steps']}, "
            f"cost={summary['cost']:.10g}, unmet_mwh={summary['unmet_mwh']:.6g}>"
        )


def limit_by_step(result: Result, kind: str, limit: str) -> pd.DataFrame:
    """Spread one limit, such as a "pipe" "capacity", over a row per step and a column per name."""
    rows = result.limits[(result.limits["kind"] == kind) & (result.limits["limit"] == limit)]
    changes = rows.pivot(index="time", columns="name", values="value")
    table = changes.reindex(index=result.demand.index, columns=rows["name"].unique()).ffill()
    return table.rename_axis(columns=None)
