"""Plans with terminal conditions from a long plan. More cases are in tests/cases."""

import numpy as np
import pytest
from pytest import approx

import dhsim

SEASONS = {
    "time": {"duration": "60d", "step": "2h"},
    "series": {
        "season": {"every": "20d", "values": [10, 40, 70]},
        "day": {"every": "6h", "values": [0, 8, 3, 12]},
        "price": {"sum": ["season", "day"]},
    },
    "nodes": {"town": {"demand": 10}},
    "units": {"boiler": {"node": "town", "max_heat": 25, "cost": "price"}},
    "stores": {"pit": {"node": "town", "capacity": 5000, "loss_per_hour": 1e-4}},
}
LONG = {"policy.long_horizon": "60d"}


def total(scenario, changes):
    summary = dhsim.run(dhsim.load(scenario, changes)).summary
    return summary["cost"] + summary["penalty"]


def random_town(seed):
    """Synthetic: 20 days in which prices and demand shift, with a mix of all that looks far."""
    rng = np.random.default_rng(seed)

    def maybe(chance, keys):
        return keys if rng.random() < chance else {}

    def shifting(low, high):
        return {"every": "4d", "values": rng.uniform(low, high, 5).tolist()}

    step = int(rng.choice([1, 2]))
    base = {"node": "plant", "max_heat": 18, "fuel": "wood", "efficiency": 0.6}
    base |= {"power_to_heat": 0.4} | maybe(0.4, {"power_loss": 0.15, "bypass": 4, "idle_fuel": 1})
    base |= maybe(0.3, {"ramp": rng.choice([0.3, 4])})
    starts = {"start_cost": rng.choice([300, 9000]), "min_up": f"{rng.choice([4, 60])}h"}
    base |= maybe(
        0.5, {"commit": True, "min_heat": 5, "min_down": f"{rng.choice([2, 50])}h"} | starts
    )
    budget = {"units": ["base"], "of": "fuel"}
    return {
        "time": {"duration": "20d", "step": f"{step}h"},
        "policy": {"horizon": "24h", "replan_every": f"{rng.choice([step, 12])}h"},
        "uncertainty": {"demand": {"sigma": rng.choice([0, 0.05])}},
        "series": {
            "weather": shifting(3, 22),
            "habits": {"every": "6h", "values": [0, 4, 2, 3]},
            "load": {"sum": ["weather", "habits"]},
            "level": shifting(10, 90),
            "hourly": {"values": rng.normal(0, 12, 37).tolist()},
            "spot": {"sum": ["level", "hourly"]},
        },
        "market": {"electricity": "spot"},
        "fuels": {"wood": {"price": 28}},
        "nodes": {
            "plant": {"cooler": rng.choice([0, 20])},
            "town": {"demand": "load", "cooler": 3},
        },
        "units": {
            "base": base,
            "pump": {"node": "town", "max_heat": 12, "cop": 2},
            "peak": {"node": "town", "max_heat": 40, "cost": 70},
        },
        "pipes": {
            "main": {
                "from": "plant",
                "to": "town",
                "delay": f"{rng.choice([0, 2, 3])}h",
                "loss": 0.02,
            }
        },
        "stores": {
            "tank": {"node": str(rng.choice(["plant", "town"])), "capacity": rng.choice([40, 1500])}
            | maybe(0.5, {"initial": "50%", "end_level": "50%"})
            | maybe(0.3, {"max_charge": 10, "max_discharge": 10, "min_level": "5%"})
        },
        "groups": maybe(0.3, {"wood": budget | {"max_total": 2500}})
        or maybe(0.3, {"wood": budget | {"min_total": 7000, "shortfall_price": 20}}),
    }


@pytest.mark.parametrize("policy", [{}, {"policy.replan_every": "48h"}, {"policy.horizon": "2h"}])
def test_a_seasonal_store_wins_nearly_all_that_one_plan_does(policy):
    best = dhsim.plan(SEASONS).summary["cost"]
    assert total(SEASONS, policy) > 1.5 * best
    assert total(SEASONS, policy | LONG) == approx(best, rel=0.005)


def test_the_long_plan_is_saved_beside_the_outcome():
    result = dhsim.run(dhsim.load(SEASONS, LONG))
    assert result.first_long_plan_stores["pit"].max() == approx(5000)
    assert result.long_plan_stores["pit"].to_numpy() == approx(result.stores["pit"], abs=150)
    assert 10 <= result.long_plan_values["pit"].iloc[100] <= 22  # while it is filled
    assert dhsim.run(SEASONS).long_plan_stores.columns.empty


def test_end_terms_hold_at_the_end_of_the_long_horizon_or_of_the_run():
    keys = {
        "stores.pit": {"initial": 1000, "end_level": 1000},
        "series.season.values": [70, 40, 10],
    }
    levels = dhsim.run(dhsim.load(SEASONS, LONG | keys)).stores["pit"]
    assert levels.min() == approx(0, abs=1) and levels.iloc[-1] == approx(1000)


def test_it_sees_no_further_than_it_is_told_to():
    def levels(late_price):
        keys = {"policy.long_horizon": "10d", "series.season.values": [40, 40, late_price]}
        return dhsim.run(dhsim.load(SEASONS, keys)).stores["pit"].to_numpy()

    cheap, dear, unseen = levels(10), levels(90), 27 * 12
    assert cheap[:unseen] == approx(dear[:unseen], abs=1e-6) and dear.max() > cheap.max() + 1000


def test_news_renews_the_long_plan():
    shock = {"start": "2025-01-11", "duration": "10d", "series_offset": {"season": -9}}
    keys = LONG | {"series.season.values": [40, 40, 40], "shocks.cheap": shock}
    foreseen = total(SEASONS, keys)
    assert total(SEASONS, keys | {"shocks.cheap.surprise": True}) == approx(foreseen, rel=0.003)


def test_a_slow_unit_is_brought_up_for_a_peak_beyond_the_horizon():
    slow = {"node": "town", "max_heat": 40, "cost": 1, "ramp": 0.5, "initial_heat": 0}
    scenario = {
        "time": {"duration": "10d"},
        "policy": {"horizon": "12h"},
        "series": {"load": {"every": "5d", "values": [0, 40]}},
        "nodes": {"town": {"demand": "load", "cooler": 40}},
        "units": {"slow": slow, "oil": {"node": "town", "max_heat": 40, "cost": 90}},
    }
    best = dhsim.plan(scenario).summary["cost"]
    assert total(scenario, {}) > 5 * best
    assert total(scenario, LONG) == approx(best, rel=0.02)


def test_a_unit_is_not_stopped_for_longer_than_it_can_be_spared():
    unit = {"node": "town", "max_heat": 10, "min_heat": 2, "cost": 10, "commit": True}
    scenario = {
        "time": {"duration": "4d"},
        "policy": {"horizon": "12h"},
        "series": {"load": {"every": "1d", "values": [0, 10, 10, 10]}},
        "nodes": {"town": {"demand": "load", "cooler": 5}},
        "units": {"only": unit | {"min_down": "3d", "initially_on": True}},
    }
    assert total(scenario, {}) > 1e6
    assert total(scenario, LONG) == approx(24 * 20 + 72 * 100)


@pytest.mark.parametrize("seed", [2, 3, 6, 9, 15, 16, 19])
def test_random_towns_come_near_perfect_foresight(seed):
    scenario = random_town(seed)
    best = total(scenario, {"policy.kind": "perfect_foresight"})
    assert total(scenario, LONG) <= min(total(scenario, {}) * 1.005, best * 1.05)


def test_the_papers_methods_refuse_it():
    with pytest.raises(dhsim.InputError, match='long_horizon: needs method = "newton"'):
        dhsim.load(SEASONS, LONG | {"policy.method": "projection"})
