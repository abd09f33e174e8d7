"""Test the demand forecasts on Flensburg and Billund, and value Billund's tank in a backtest.

python benchmarks/backtests.py DATA

DATA holds the public measurements, in the folders flensburg/ and billund/. docs/forecasts.md
names their publishers and files.
"""

import argparse
from pathlib import Path
from typing import Any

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


def billund_series(data: Path) -> dict[str, dict[str, Any]]:
    folder = data / "billund"
    return {
        "load": {"file": folder / "billund_abvaerk_hourly.csv", "timezone": "UTC"},
        "outdoor": {
            "file": [folder / "karup_2025.csv", folder / "karup_2026.csv"],
            "time_column": "unixtime",
            "column": "temp_mean_past1h",
            "fill": "interpolate",
        },
        "spot": {
            "file": [folder / "DK1_2025.csv", folder / "DK1_2026.csv"],
            "time_column": "hour_utc",
            "column": "spot_price_dkk",
        },
    }


def billund(data: Path) -> dhsim.Scenario:
    """April 2025 to March 2026, with the plant of Dansk Fjernvarme's open business-case model."""
    cop = {"series": "outdoor", "offset": 2.2, "scale": 0.08, "min": 1.8, "max": 4.0}
    gas = {"fuel": "gas"}
    units: dict[str, dict[str, Any]] = {
        "heat_pump": {"max_heat": 16, "cost": 40, "cop": cop},
        "electric_new": {"max_heat": 30, "cost": 14.5, "cop": 0.99},
        "electric_old": {"max_heat": 15, "cost": 15, "cop": 0.99},
        "straw": {"max_heat": 12, "cost": 50, "fuel": "straw", "efficiency": 0.9},
        "gas_engine": gas
        | {"max_heat": 2.8, "cost": 60, "efficiency": 0.49, "power_to_heat": 0.72},
        "gas_boilers": gas | {"max_heat": 26.3, "cost": 20, "efficiency": 0.95},
    }
    tank = {"capacity": 732, "initial": 366, "end_level": 366, "loss_per_hour": 0.0005}
    return dhsim.load(
        {
            "name": "Billund",
            "currency": "DKK",
            "time": {"start": "2025-04-01 00:00+00:00", "duration": "365d", "timezone": ZONE},
            "series": billund_series(data),
            "market": {"electricity": "spot", "buy_fee": 84, "sell_fee": 5, "co2": 600},
            "fuels": {"straw": {"price": 275}, "gas": {"price": 400, "co2": 0.2}},
            "nodes": {"town": {"demand": "load"}},
            "units": {name: {"node": "town", **keys} for name, keys in units.items()},
            "stores": {"tank": {"node": "town", "max_charge": 25, "max_discharge": 25, **tank}},
        }
    )


def print_forecasts(data: Path) -> None:
    print(
        "| town | weather | hours tested | error, MW | yesterday's | better by | in 90 % interval |"
    )
    print("|---|---|---|---|---|---|---|")
    for town, series, zone, test_from in (
        ("Flensburg", flensburg_series(data), "Europe/Berlin", "2016-01-01"),
        ("Billund", billund_series(data), ZONE, "2026-03-01"),
    ):
        for label, weather in (("measured", series["outdoor"]), ("none", None)):
            scores = dhsim.fit(series["load"], weather, timezone=zone, test_from=test_from).scores
            print(
                f"| {town} | {label} | {scores['hours']:,} | {scores['mae']:.2f} | "
                f"{scores['mae_yesterday']:.2f} | {100 * scores['improvement']:.1f} % | "
                f"{100 * scores['coverage']:.1f} % |"
            )


def print_tank_study(data: Path, workers: int) -> None:
    scenario, variants = billund(data), {}
    for name, (knowledge, policy) in OPERATION.items():
        keys = knowledge | {f"policy.{key}": value for key, value in policy.items()}
        variants |= {name: keys, f"{name}, no tank": keys | {"stores.tank.remove": True}}
    result = dhsim.study(
        {"scenario": scenario, "variants": variants, "regret": False}, workers=workers
    )
    if len(result.failures):
        raise SystemExit(result.failures.to_string())
    runs = result.runs.set_index("variant")
    total = (runs["cost"] + runs["penalty"]) / 1e6
    print("| operation | with the tank | without | the tank's value |")
    print("|---|---|---|---|")
    for name in OPERATION:
        with_tank, without = total[name], total[f"{name}, no tank"]
        print(f"| {name} | {with_tank:.2f} | {without:.2f} | {without - with_tank:.2f} |")
    print(f"\nMillion DKK. The most unmet heat in any run is {runs['unmet_mwh'].max():.3g} MWh.")

    run = dhsim.run(scenario.replace(BACKTEST))
    load, forecast = run.demand["town"], run.forecast_day_ahead["town"]
    error, naive = ((load - guess)[24:].abs().mean() for guess in (forecast, load.shift(24)))
    print(
        f"The backtest's day-ahead error is {error:.2f} MW, against {naive:.2f} MW for the same "
        f"hour yesterday: {100 * (1 - error / naive):.1f} % better."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of public data")
    parser.add_argument("--workers", type=int, default=1, help="processes for the study")
    arguments = parser.parse_args()
    try:
        print_forecasts(arguments.data)
        print(flush=True)
        print_tank_study(arguments.data, arguments.workers)
    except dhsim.InputError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
