"""Synthetic measurements from a known law, and a small plant that runs on them."""

import numpy as np
import pandas as pd

import dhsim

START = pd.Timestamp("2025-02-01", tz="UTC")  # of the runs


def ar1(rng, count, sigma, memory):
    keep, values = np.exp(-1 / memory), sigma * rng.standard_normal(count)
    for step in range(1, count):
        values[step] = keep * values[step - 1] + np.sqrt(1 - keep**2) * values[step]
    return values


def measurements(days_before=21, days_after=10, seed=0):
    """Hourly load, temperature and price. `law` is the load without its residuals."""
    rng, count = np.random.default_rng(seed), 24 * (days_before + days_after)
    times = pd.date_range(START - pd.Timedelta(days=days_before), periods=count, freq="h")
    hour = times.hour.to_numpy()
    outdoor = 3 + ar1(rng, count, 5, 100) - 2 * np.cos(hour / 24 * 2 * np.pi)
    felt = pd.Series(outdoor).ewm(alpha=1 - np.exp(-1 / 24), adjust=False).mean().to_numpy()
    law = 20 * np.exp(-0.05 * felt) * np.where((times.day_of_week < 5) & (hour == 7), 1.3, 1)
    return pd.DataFrame(
        {
            "load": law * np.exp(ar1(rng, count, 0.04, 3) + ar1(rng, count, 0.05, 96)),
            "outdoor": outdoor,
            "spot": 60 + 30 * np.sin(hour / 12 * 2 * np.pi) + ar1(rng, count, 25, 10),
            "law": law,
        },
        index=times.rename("time"),
    ).round(4)


def plant(path, table, changes=None):
    """A heat pump, a boiler and a tank. Nothing is forecast unless `changes` says so."""
    table.to_csv(path)
    scenario = {
        "time": {"start": START, "duration": "4d"},
        "series": {name: {"file": path, "column": name} for name in ("load", "outdoor", "spot")},
        "market": {"electricity": "spot", "buy_fee": 5},
        "nodes": {"town": {"demand": "load"}},
        "units": {
            "pump": {"node": "town", "max_heat": 30, "cop": 3, "quadratic_cost": 0.02},
            "boiler": {"node": "town", "max_heat": 200, "cost": 25, "quadratic_cost": 0.02},
        },
        "stores": {"tank": {"node": "town", "capacity": 400, "initial": 100, "end_level": 100}},
    }
    return dhsim.load(scenario, changes or {})


def hours(count):
    return START + pd.Timedelta(hours=count)
