"""What the operator does when the world departs from a daily plan. All data is synthetic."""

import numpy as np
import pytest

import dhsim
from tests.dhsim.simulation.systems import boiler

DAILY = {"time.duration": "4d", "policy.replan_every": "24h"}
NOISY = DAILY | {"uncertainty.demand.sigma": 0.1}
GAS = {"node": "town", "max_heat": 20, "cost": 60}
PIPE = {
    "nodes.plant": {},
    "units.boiler.node": "plant",
    "pipes.main": {"from": "plant", "to": "town", "delay": "2h", "initial_flow": 10},
}


def total(result):
    return result.summary["cost"] + result.summary["penalty"]


@pytest.mark.parametrize("step", ["15min", "1h", "2h"])
def test_a_surprise_brings_one_plan_and_only_the_heat_under_way_falls_short(step):
    shock = {"start": "2025-01-01 06:00", "duration": "8h", "demand_scale": 1.5, "surprise": True}
    result = dhsim.run(boiler(DAILY | PIPE | {"time.step": step, "shocks.cold": shock}))
    assert result.plans.query("reason != 'schedule'")["reason"].tolist() == ["shock"]
    assert result.summary["unmet_mwh"] == pytest.approx(2 * 5)
    assert result.summary["surplus_mwh"] == 0


def test_daily_plans_behind_a_pipe_do_almost_as_well_as_hourly_ones():
    daily = dhsim.run(boiler(NOISY | PIPE))
    hourly = dhsim.run(boiler(NOISY | PIPE | {"policy.replan_every": "1h"}))
    assert set(daily.plans["reason"]) == {"schedule", "unmet", "surplus"}
    assert set(hourly.plans["reason"]) == {"schedule"}
    assert total(daily) < 1.1 * total(hourly)


@pytest.mark.parametrize(("capacity", "most"), [(6, 0), (10.1, 4 * 5)])
def test_a_shortage_that_nothing_can_avoid_brings_few_plans(capacity, most):
    """None if the plan foresaw it. Otherwise pauses of 1, 2, 4, 8 and 16 hours fill a day."""
    changes = {"units.boiler.max_heat": capacity, "uncertainty.demand.memory": "10min"}
    result = dhsim.run(boiler(NOISY | changes))
    assert (result.unmet["town"] > 0).sum() > 30
    assert (result.plans["reason"] == "unmet").sum() <= most


def test_a_unit_is_not_stopped_for_hours_that_the_town_cannot_do_without():
    unit = {"commit": True, "min_heat": 9.5, "min_down": "6h", "initially_on": True}
    demand = [10, 10, 30, 30, 30, 30] * 16
    changes = {"units.boiler": unit, "units.gas": GAS, "nodes.town.demand": demand}
    for replan_every in ("1h", "24h"):
        result = dhsim.run(boiler(NOISY | changes | {"policy.replan_every": replan_every}))
        assert result.summary["surplus_mwh"] > 0
        assert result.summary["unmet_mwh"] == 0
        assert result.plans["time"].is_unique


def test_oil_does_not_burn_for_long_beside_an_idle_unit():
    wood = GAS | {"cost": 15, "commit": True, "min_heat": 0.5, "start_cost": 100}
    units = {"units.boiler.max_heat": 10, "units.wood": wood, "units.oil": GAS | {"cost": 500}}
    scenario = boiler(NOISY | units)
    result = dhsim.run(scenario)
    assert "cost" in set(result.plans["reason"])
    assert total(result) < 1.2 * total(
        dhsim.run(scenario.replace({"policy.kind": "perfect_foresight"}))
    )


def test_the_rule_starts_a_unit_before_an_outage_only_against_a_shortage():
    outage = {"start": "2025-01-01 10:00", "duration": "1h"}
    unit = {"commit": True, "min_heat": 4, "min_up": "12h", "outages": [outage]}
    changes = {"time.duration": "1d", "policy.kind": "merit_order", "units.boiler": unit}
    assert np.flatnonzero(dhsim.run(boiler(changes)).unmet["town"]).tolist() == [10]
    backed_up = dhsim.run(boiler(changes | {"units.gas": GAS}))
    assert backed_up.units["boiler"].tolist() == [0] * 11 + [10] * 13
