"""Modes, groups and reserves. `benchmarks/accuracy.py` compares many more systems."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from planner import Forecast, Group, Node, Planner, Problem, ProblemError, Store, Unit
from tests.planner.invariants import assert_feasible, assert_keeps_the_rules
from tests.planner.plant_systems import committed_plant_problem, random_plant_problem
from tests.planner.reference import clarabel_objective, milp_optimum, scales
from tests.planner.rolling import rolling_plans

STRAW = Unit(name="straw", node="town", max_heat=10, cost=10, fuel={"straw": 0})
OIL = Unit(name="oil", node="town", max_heat=100, cost=50)


def town(demand, *units, **parts):
    nodes = [Node(name="town", demand=demand)]
    return Problem(hours=np.ones(len(demand)), nodes=nodes, units=units, **parts)


def limit(**keys):
    return [Group(name="limit", units=["straw"], of="fuel", **keys)]


def carried_out(problem, horizon):
    plans = rolling_plans(Planner(problem), problem, horizon, sigma=0)
    return np.array([plan.units[0] for plan, _, _ in plans])


@pytest.mark.parametrize("seed", range(40))
def test_random_systems_against_clarabel(seed):
    problem = random_plant_problem(seed)
    plan, optimum = Planner(problem).plan(), clarabel_objective(problem)
    assert plan.optimal
    assert plan.objective == approx(optimum, rel=1e-6, abs=1e-8 * np.prod(scales(problem)))
    assert_feasible(problem, plan)


@pytest.mark.parametrize("seed", range(14))
def test_random_systems_with_commitment_against_highs(seed):
    problem = committed_plant_problem(seed, steps=12)
    optimum, gross = milp_optimum(problem)
    for commitment, within in ("prices", 1e-2), ("exact", 1e-6):
        plan = Planner(problem, commitment=commitment).plan()
        assert_feasible(problem, plan)
        cut_short = assert_keeps_the_rules(problem, plan.loads, plan.on)
        assert (plan.objective - optimum) / gross <= within
        assert cut_short or (plan.objective - optimum) / gross >= -1e-6
        assert plan.lower_bound <= optimum + 1e-6 * gross


@pytest.mark.parametrize("seed", range(12))
def test_warm_plans_are_optimal_and_balancing_returns_them(seed):
    problem = random_plant_problem(seed, steps=20)
    problem = replace(problem, stores=[replace(store, reserve=0.0) for store in problem.stores])
    planner, rounding = Planner(problem), 1e-4 * scales(problem)[0]
    for plan, state, forecast in rolling_plans(planner, problem, horizon=8):
        assert plan.optimal
        step = planner.balance(plan, plan.first, state, Forecast(demand=forecast.demand[:1]))
        assert step.feasible
        assert step.units[0] == approx(plan.units[0], abs=rounding)


def test_shadow_prices_of_groups_are_the_savings_of_one_more():
    plan = Planner(town([10, 10], STRAW, OIL, groups=limit(max=[4, 20], max_total=12))).plan()
    assert plan.total_prices[:, 0] == approx([40, 40])
    plan = Planner(town([10, 10], STRAW, OIL, groups=limit(max=[4, 20]))).plan()
    assert plan.group_savings[:, 0] == approx([40, 0], abs=1e-5)


def test_a_total_is_spread_over_plans_as_the_demand_is():
    heat = carried_out(town([8, 4, 4, 16], STRAW, OIL, groups=limit(max_total=16)), horizon=1)
    assert heat[:, 0] == approx([4, 2, 2, 8])


def test_a_total_is_used_before_its_unit_closes():
    straw = replace(STRAW, on=[1, 1, 0, 0])
    heat = carried_out(town([10] * 4, straw, OIL, groups=limit(max_total=16)), horizon=1)
    assert heat[:, 0].sum() == approx(16)


def test_a_total_keeps_what_later_minimum_loads_need():
    straw = replace(STRAW, min_heat=[0, 0, 5, 5])
    heat = carried_out(town([10] * 4, straw, OIL, groups=limit(max_total=12)), horizon=1)
    assert heat[:, 0].sum() == approx(12)


def test_customers_come_before_the_spreading_but_not_before_the_total():
    oil = replace(OIL, on=[0, 0, 1, 1])
    heat = carried_out(town([10] * 4, STRAW, oil, groups=limit(max_total=16)), horizon=1)
    assert heat[:, 0] == approx([10, 6, 0, 0], abs=1e-6)


def test_take_or_pay_is_taken_only_where_that_is_cheaper_than_paying():
    straw = replace(STRAW, cost=[60, 90])
    plan = Planner(
        town([10, 10], straw, OIL, groups=limit(min_total=15, shortfall_price=20))
    ).plan()
    assert plan.units[:, 0] == approx([10, 0])
    assert plan.objective == approx(600 + 500 + 5 * 20)


@pytest.mark.parametrize("commitment", ["prices", "exact"])
def test_a_unit_stays_off_if_its_minimum_load_is_just_over_a_limit(commitment):
    straw = replace(STRAW, min_heat=6.001, commit=True)
    planner = Planner(town([8, 8], straw, groups=limit(max=6)), commitment=commitment)
    plan = planner.plan()
    assert not plan.on.any()
    assert not planner.balance(plan, 0, planner.initial_state()).on.any()


def test_a_start_is_made_where_it_costs_least():
    straw = replace(STRAW, min_heat=1, commit=True, start_cost=[900, 10, 900, 900])
    assert Planner(town([10] * 4, straw, OIL)).plan().on[:, 0].tolist() == [0, 1, 1, 1]


def test_a_reserve_is_drawn_first_in_a_shortage_and_refilled_at_once():
    oil = replace(OIL, max_heat=15, on=[1, 0, 0, 0, 1, 1, 1, 1], cost=[900] + [50] * 5 + [40, 30])
    tank = Store(name="tank", node="town", capacity=20, initial=12, reserve=10, min_level=2)
    plan = Planner(town([10] * 8, oil, stores=[tank])).plan()
    assert plan.stores[:, 0] == approx([17, 7, 2, 2, 7, 12, 12, 12])
    assert plan.optimal


def test_a_reserve_is_not_spent_on_a_dear_hour():
    tank = Store(name="tank", node="town", capacity=10, initial=10, reserve=10)
    plan = Planner(town([10] * 3, replace(OIL, cost=[3000, 1, 1]), stores=[tank])).plan()
    assert plan.stores[:, 0] == approx([10] * 3)


def test_a_mode_needs_its_cost_and_a_total_its_state():
    with pytest.raises(ProblemError, match="mode_costs"):
        Planner(town([1], replace(STRAW, power_to_heat=0.5, power_loss=0.1)))
    planner = Planner(town([1, 1], STRAW, groups=limit(max_total=1)))
    with pytest.raises(ProblemError, match="group_used"):
        planner.plan(1, state=replace(planner.initial_state(), group_used=np.zeros(0)))
