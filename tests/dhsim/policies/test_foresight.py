import pytest

import dhsim
from dhsim._simulation import hindsight_bound, simulate
from dhsim._simulation.output.build_result import build_result
from tests.dhsim.simulation.systems import Replay, boiler, random_scenario, town

FORESIGHT = {"policy.kind": "perfect_foresight"}
PEAK = {"node": "town", "max_heat": 100, "cost": 50}


def total_and_bound(scenario, policy=None):
    simulation = simulate(scenario, 1, 0, policy)
    summary = build_result(simulation, "run").summary
    return summary["cost"] + summary["penalty"], hindsight_bound(simulation)


def test_is_the_single_plan_when_nothing_is_uncertain():
    run, plan = dhsim.run(town(FORESIGHT)), dhsim.plan(town())
    assert run.summary["cost"] == pytest.approx(plan.summary["cost"], rel=1e-9)


def test_meets_the_same_demand_and_failures_with_one_plan():
    chance = {"uncertainty.demand.sigma": 0.1, "units.waste": {"mtbf": "8h", "repair_time": "3h"}}
    foreseen, rolling = (dhsim.run(town(chance | kind), seed=3) for kind in (FORESIGHT, {}))
    assert (rolling.events["event"] == "forced_outage").sum() > 1
    assert foreseen.demand.equals(rolling.demand)
    assert foreseen.limits.equals(rolling.limits)
    assert len(foreseen.plans) == 1


def test_fills_the_tank_before_a_surprise():
    outage = {"start": "2025-01-01 03:00", "duration": "1h", "surprise": True}
    tank = {"node": "town", "capacity": 10, "loss_per_hour": 0.2}
    scenario = boiler({"units.boiler.outages": [outage], "units.peak": PEAK, "stores.tank": tank})
    hindsight = 40 * 10 + 2 * 50
    assert total_and_bound(scenario) == pytest.approx((30 * 10 + 10 * 50, hindsight))
    assert total_and_bound(scenario.replace(FORESIGHT)) == pytest.approx((hindsight, hindsight))


@pytest.mark.parametrize("seed", range(18))
def test_no_policy_beats_the_bound(seed):
    scenario = random_scenario(seed, plants=seed % 2 == 0, chance=True)
    for kind in ("rolling", "merit_order", "perfect_foresight"):
        total, bound = total_and_bound(scenario.replace({"policy.kind": kind}))
        assert total >= bound - 1e-6 * abs(bound), kind
    if seed % 2:  # without commitment, perfect foresight reaches it
        assert total == pytest.approx(bound, rel=1e-5)


def test_emptying_the_tank_lowers_the_bound_as_much_as_the_cost():
    tank = {"node": "town", "capacity": 20, "initial": 20, "end_level": 20}
    scenario = boiler({"stores.tank": tank})
    drain = Replay(units=[[5]] * 4, charging=[[-5]] * 4)
    assert total_and_bound(scenario.replace(FORESIGHT)) == pytest.approx((400, 400))
    assert total_and_bound(scenario, drain) == pytest.approx((200, 200))


def test_the_bound_holds_for_heat_dumped_into_a_pipe_at_the_end():
    pipe = {"from": "town", "to": "far", "delay": "4h"}
    scenario = boiler({"units.boiler.cost": -1, "nodes.far": {}, "pipes.main": pipe})
    dump = Replay(units=[[30]] * 4, pipes=[[20]] * 4)
    assert total_and_bound(scenario, dump) == pytest.approx((-120, -120))


def test_the_bound_holds_when_a_failure_cuts_a_minimum_up_time_short():
    outage = {"start": "2025-01-01 02:00", "duration": "2h", "surprise": True}
    unit = {"commit": True, "min_heat": 1, "min_up": "4h", "outages": [outage]}
    total, bound = total_and_bound(boiler({"units.boiler": unit, "units.peak": PEAK}))
    assert total == pytest.approx(20 * 10 + 20 * 50)
    assert bound == pytest.approx(total)


def test_the_bound_holds_when_a_falling_limit_outruns_a_ramp():
    unit = {"ramp": 1, "max_heat": [10, 10, 10, 2]}
    scenario = boiler({"units.boiler": unit, "units.peak": PEAK, "policy.kind": "merit_order"})
    assert total_and_bound(scenario) == pytest.approx((32 * 10 + 8 * 50,) * 2)
