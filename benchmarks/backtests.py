"""Test the demand forecasts on Flensburg and Billund, and value Billund's tank in a backtest.

python benchmarks/backtests.py [DATA]

DATA, or else DHSIM_DATA, holds the public measurements, in the folders flensburg/ and billund/.
docs/forecasts.md names their publishers and files.
"""

import argparse
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import dhsim

ZONE = "Europe/Copenhagen"
AUCTION = {"forecasts.spot.published": "13:00"}
BACKTEST = AUCTION | {"forecasts.load.temperature": "outdoor"}
HOURLY = {"horizon": "48h"}
DAILY = {"horizon": "48h", "replan_every": "24h", "replan_at": "14:00"}
# What the operator knows, as scenario keys, and how it plans.
OPERATION: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "perfect foresight": ({}, {"kind": "perfect_foresight"}),
    "hourly plans, load and prices known": ({}, HOURLY),
    "hourly plans, prices as published": (AUCTION, HOURLY),
    "backtest, hourly plans": (BACKTEST, HOURLY),
    "backtest, hourly plans, load forecast without weather": (
        AUCTION | {"forecasts.load": {}},
        HOURLY,
    ),
    "backtest, daily plans at 14:00": (BACKTEST, DAILY),
}


def flensburg_series(data: Path) -> dict[str, dict[str, Any]]:
    folder = data / "flensburg"
    return {
        "load": {
            "file": folder / "district-heating-network-data-flensburg-2014-2016.csv",
            "column": "Overall heat load in MW",
        },
        "outdoor": {"file": folder / "data_TT_TU_MN009.csv", "column": "Wert", "timezone": "UTC"},
    }


def billund() -> dhsim.Scenario:
    """On the local clock, which the auction and the daily plans follow."""
    time = {"start": "2025-04-01 00:00+00:00", "duration": "365d", "timezone": ZONE}
    file = Path(__file__).parent / "scenarios" / "billund.toml"
    return dhsim.load(file, {"time": time, "series.load.timezone": "UTC"})


def print_forecasts(data: Path) -> None:
    print(
        "| town | weather | hours tested | error, MW | yesterday's | better by | in 90 % interval |"
    )
    print("|---|---|---|---|---|---|---|")
    for town, series, zone, test_from in (
        ("Flensburg", flensburg_series(data), "Europe/Berlin", "2016-01-01"),
        ("Billund", billund().to_dict()["series"], ZONE, "2026-03-01"),
    ):
        for label, weather in (("measured", series["outdoor"]), ("none", None)):
            scores = dhsim.fit(series["load"], weather, timezone=zone, test_from=test_from).scores
            print(
                f"| {town} | {label} | {scores['hours']:,} | {scores['mae']:.2f} | "
                f"{scores['mae_yesterday']:.2f} | {100 * scores['improvement']:.1f} % | "
                f"{100 * scores['coverage']:.1f} % |"
            )


def totals(
    scenario: dhsim.Scenario, variants: dict[str, Any], workers: int
) -> tuple[pd.Series, str]:
    """Each variant's cost and penalty in millions, and a note to print below them."""
    result = dhsim.study(
        {"scenario": scenario, "variants": variants, "regret": False}, workers=workers
    )
    if len(result.failures):
        raise SystemExit(result.failures.to_string())
    runs = result.runs.set_index("variant")
    note = f"\nMillion DKK. The most unmet heat in any run is {runs['unmet_mwh'].max():.3g} MWh."
    return (runs["cost"] + runs["penalty"]) / 1e6, note


def print_tank_study(workers: int) -> None:
    scenario, variants = billund(), {}
    for name, (knowledge, policy) in OPERATION.items():
        keys = knowledge | {f"policy.{key}": value for key, value in policy.items()}
        variants |= {name: keys, f"{name}, no tank": keys | {"stores.tank.remove": True}}
    total, footnote = totals(scenario, variants, workers)
    print("| operation | with the tank | without | the tank's value |")
    print("|---|---|---|---|")
    for name in OPERATION:
        with_tank, without = total[name], total[f"{name}, no tank"]
        print(f"| {name} | {with_tank:.2f} | {without:.2f} | {without - with_tank:.2f} |")
    print(footnote)

    run = dhsim.run(scenario.replace(BACKTEST))
    load, forecast = run.demand["town"], run.forecast_day_ahead["town"]
    error, naive = ((load - guess)[24:].abs().mean() for guess in (forecast, load.shift(24)))
    print(
        f"The backtest's day-ahead error is {error:.2f} MW, against {naive:.2f} MW for the same "
        f"hour yesterday: {100 * (1 - error / naive):.1f} % better."
    )


def print_all(data: Path, workers: int) -> None:
    print_forecasts(data)
    print(flush=True)
    print_tank_study(workers)


def main(print_tables: Callable[[Path, int], None], description: str) -> None:
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument(
        "data",
        type=Path,
        nargs="?",
        default=os.environ.get("DHSIM_DATA"),
        help="the folder of public data",
    )
    parser.add_argument("--workers", type=int, default=1, help="processes for the study")
    arguments = parser.parse_args()
    if arguments.data is None:
        parser.error("name the folder of public data, here or in DHSIM_DATA")
    os.environ["DHSIM_DATA"] = str(arguments.data)
    try:
        print_tables(arguments.data, arguments.workers)
    except dhsim.InputError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main(print_all, __doc__)
