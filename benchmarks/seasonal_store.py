"""Value an invented pit store at Billund, by what the operator knows of the months ahead.

python benchmarks/seasonal_store.py [DATA]

DATA, or else DHSIM_DATA, is the folder that backtests.py takes.
"""

import argparse
import os
from pathlib import Path
from typing import Any

import pandas as pd
from backtests import BACKTEST, billund, flensburg_series

import dhsim

PIT = {"capacity": 12000, "max_charge": 20, "max_discharge": 20, "loss_per_hour": 0.00005}
LONG = {"policy.long_horizon": "365d"}


def monthly_means(scenario: dhsim.Scenario, series: str) -> dict[str, Any]:
    values = pd.Series(scenario._details.series[series].values, scenario.times)
    return {"by": "month", "values": values.groupby(scenario.times.month).mean().tolist()}


def operations(data: Path, scenario: dhsim.Scenario) -> dict[str, dict[str, Any]]:
    flensburg = dhsim.load(
        {
            "time": {"start": "2014-01-02", "end": "2016-12-31"},
            "series": {
                "outdoor": flensburg_series(data)["outdoor"]
                | {"fill": "interpolate", "max_gap": "12h"}
            },
            "nodes": {"town": {}},
        }
    )
    normal = {"series.normal": monthly_means(flensburg, "outdoor")}
    normal_weather = normal | {"series.outdoor.long_range": "normal"}
    forward = {"series.forward": monthly_means(scenario, "spot")}
    hindsight = forward | {"series.spot.long_range": "forward"}
    return {
        "perfect foresight": {"policy.kind": "perfect_foresight"},
        "everything known, long horizon": LONG,
        "true backtest, no long horizon": BACKTEST,
        "true backtest, long horizon": BACKTEST | LONG,
        "the same, with normal weather": BACKTEST | LONG | normal_weather,
        "and with forward prices from hindsight": BACKTEST | LONG | normal_weather | hindsight,
    }


def print_pit_study(data: Path, workers: int) -> None:
    scenario, variants = billund(), {}
    ways = operations(data, scenario)
    for name, keys in ways.items():
        variants |= {name: keys | {"stores.pit": PIT | {"node": "town"}}, f"{name}, no pit": keys}
    result = dhsim.study(
        {"scenario": scenario, "variants": variants, "regret": False}, workers=workers
    )
    if len(result.failures):
        raise SystemExit(result.failures.to_string())
    runs = result.runs.set_index("variant")
    total = (runs["cost"] + runs["penalty"]) / 1e6
    values = {name: total[f"{name}, no pit"] - total[name] for name in ways}
    print("| operation | with the pit | without | the pit's value | share |")
    print("|---|---|---|---|---|")
    for name, value in values.items():
        costs = f"{total[name]:.2f} | {total[name] + value:.2f}"
        share = 100 * value / values["perfect foresight"]
        print(f"| {name} | {costs} | {value:.2f} | {share:.0f} % |")
    print(f"\nMillion DKK. The most unmet heat in any run is {runs['unmet_mwh'].max():.3g} MWh.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    data = os.environ.get("DHSIM_DATA")
    parser.add_argument("data", type=Path, nargs="?", default=data, help="the public data")
    parser.add_argument("--workers", type=int, default=1, help="processes for the study")
    arguments = parser.parse_args()
    if arguments.data is None:
        parser.error("name the folder of public data, here or in DHSIM_DATA")
    os.environ["DHSIM_DATA"] = str(arguments.data)
    try:
        print_pit_study(arguments.data, arguments.workers)
    except dhsim.InputError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
