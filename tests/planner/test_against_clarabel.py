"""Random systems against an independent model. `benchmarks/accuracy.py` runs many more."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from planner import Planner
from tests.planner.invariants import assert_feasible
from tests.planner.reference import clarabel_objective
from tests.planner.systems import random_problem


@pytest.mark.parametrize("ramps", [False, True])
@pytest.mark.parametrize("seed", range(50))
def test_the_objective_matches_and_the_bound_holds(seed, ramps):
    problem = random_problem(seed, ramps=ramps)
    plan, optimum = Planner(problem).plan(), clarabel_objective(problem)
    assert plan.optimal and plan.gap <= 1e-6
    assert plan.objective == approx(optimum, rel=1e-6)
    assert plan.lower_bound <= optimum + 1e-8 * abs(optimum)  # Clarabel's own accuracy
    assert_feasible(problem, plan)


@pytest.mark.parametrize("seed", range(20))
def test_min_levels_are_never_drawn_and_their_convex_part_gives_the_bound(seed):
    problem = random_problem(seed, most_nodes=6)
    stores = [replace(s, min_level=0.25 * np.min(s.capacity)) for s in problem.stores]
    problem = replace(problem, stores=stores)
    plan, optimum = Planner(problem).plan(), clarabel_objective(problem)
    assert plan.lower_bound == approx(optimum, rel=1e-6)
    assert plan.objective >= optimum - 1e-6 * abs(optimum)
    assert_feasible(problem, plan)


@pytest.mark.parametrize("seed", range(10))
def test_no_dual_value_on_the_way_exceeds_the_optimum(seed):
    problem = random_problem(seed, most_nodes=8)
    plan, optimum = Planner(problem, history=True).plan(), clarabel_objective(problem)
    assert len(plan.dual_history) == max(plan.iterations, 1)
    assert np.max(plan.dual_history) <= optimum + 1e-8 * abs(optimum)
    assert plan.dual_history[-1] == plan.lower_bound
