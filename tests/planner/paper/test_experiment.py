"""Section 5, on the shipped reconstruction."""

import numpy as np
import pytest
from pytest import approx

import dhsim
from planner import Planner


@pytest.fixture(scope="module")
def problem():
    return dhsim.load("paper-2003").problem


@pytest.fixture(scope="module")
def plans(problem):
    limits = {"newton": None, "projection": 200, "subgradient": 200}
    return {
        method: Planner(problem, method=method, iterations=limit, history=True).plan()
        for method, limit in limits.items()
    }


def test_the_system_is_as_the_paper_describes(problem, plans):
    assert list(problem.hours) == [0.5] * 48
    assert "".join(sorted(unit.node for unit in problem.units)) == "1112344456"
    demands = {node.name: node.demand for node in problem.nodes if np.any(node.demand)}
    assert list(demands) == ["2", "5"]
    assert (np.min([*demands.values()]), np.max([*demands.values()])) == (85, 150)
    link = [pipe.name for pipe in problem.pipes].index("2-5")
    assert problem.pipes[link].capacity == 20
    assert np.sum(plans["newton"].pipes[:, link] > 20 - 1e-4) == 4


def test_projection_ends_much_nearer_the_optimum_than_subgradient(plans):
    optimum = plans["newton"].objective
    projection, subgradient = (
        1 - plans[method].dual_history / optimum for method in ("projection", "subgradient")
    )
    assert len(projection) == len(subgradient) == 200
    assert min(projection.min(), subgradient.min()) > -1e-12
    assert projection[-1] <= min(subgradient.min() / 10, 1e-5)
    assert projection[:11] == approx(subgradient[:11])  # the start, and ten plain steps


def margins(problem, plan):
    """ηλ′ − λ of each pipe, in each interval but the last."""
    prices = plan.network_prices
    return np.column_stack(
        [
            (1 - pipe.loss) * prices[1:, int(pipe.target) - 1] - prices[:-1, int(pipe.source) - 1]
            for pipe in problem.pipes
        ]
    )


@pytest.mark.parametrize("method", ["projection", "newton"])
def test_the_optimal_multipliers_obey_13(problem, plans, method):
    margin, flows = margins(problem, plans[method]), plans["newton"].pipes[:-1]
    empty, full = flows < 1e-4, flows > [pipe.capacity - 1e-4 for pipe in problem.pipes]
    assert margin[empty].max() < 1e-6
    assert margin[full].min() > 0
    assert margin[~empty & ~full] == approx(0, abs=1e-6)


@pytest.mark.parametrize("method", ["projection", "subgradient"])
def test_a_rolling_run_costs_what_newtons_does(method):
    short = {"policy.horizon": "4h", "policy.replan_every": "3h"}
    scenario = dhsim.load("paper-2003", short)
    result = dhsim.run(scenario.replace({"policy.method": method, "policy.iterations": 50}))
    assert result.summary["cost"] == approx(dhsim.run(scenario).summary["cost"], rel=1e-4)
