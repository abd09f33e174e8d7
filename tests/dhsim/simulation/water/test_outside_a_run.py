"""Heat stored in the pipes, in a plan as of some time and in an environment. Synthetic data."""

import numpy as np
import pytest

import dhsim

SPOT = [10, 10, 10, 300, 300, 300]


def town(start, spot):
    pump = {"carnot_efficiency": 0.5, "source_temperature": 10}
    return {
        "time": {"start": start, "duration": f"{len(spot)}h"},
        "policy": {"horizon": "6h"},
        "market": {"electricity": spot},
        "network": {"model": "dynamic", "max_supply_rise": 10, "supply_change_cost": 0.1},
        "nodes": {"plant": {}, "town": {"demand": 20}},
        "units": {"pump": {"node": "plant", "max_heat": 40, **pump}},
        "pipes": {"main": {"from": "plant", "to": "town", "length": "12km", "dn": 400}},
    }


def test_a_plan_as_of_a_later_time_raises_the_supply_as_a_plan_from_then_does():
    later = dhsim.plan(
        town("2025-01-01 00:00", [500, 900, 0, 700, *SPOT]), as_of="2025-01-01 04:00"
    )
    alone = dhsim.plan(town("2025-01-01 04:00", SPOT))
    assert alone.supply_rise["plant"].max() > 1
    np.testing.assert_allclose(later.supply_rise, alone.supply_rise, atol=1e-3)
    np.testing.assert_allclose(later.costs, alone.costs, rtol=1e-4)


def test_an_action_of_zero_is_the_policy_and_rewards_add_up():
    keys = town("2025-01-01", SPOT)
    env, summary = dhsim.make_env(keys), dhsim.run(keys).summary
    env.reset()
    steps = [env.step([0]) for _ in SPOT]
    assert steps[-1][-1]["simulation"].result().summary == summary
    assert summary["supply_change_cost"] > 0 and np.isnan(steps[-1][-1]["simulation"].regret())
    total = summary["cost"] + summary["penalty"]
    assert -sum(step[1] for step in steps) == pytest.approx(total, rel=1e-6)
