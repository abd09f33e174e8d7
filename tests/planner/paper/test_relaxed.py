"""Section 3 on examples worked by hand."""

import numpy as np
import pytest
from pytest import approx

from planner import Node, Problem, Unit
from planner._paper.relaxed import solve_relaxed
from tests.planner.paper.systems import plant_and_town, window_of


def one_node(**node):
    """Marginal costs of 10 + q up to 20 MW, and 40 + 2q from 2 to 10 MW."""
    units = [
        Unit(name="a", node="n", max_heat=20, cost=10, quadratic_cost=0.5),
        Unit(name="b", node="n", min_heat=2, max_heat=10, cost=40, quadratic_cost=1),
    ]
    nodes = [Node(name="n", demand=12, pumping_cost=0.5, **node)]
    return window_of(Problem(hours=[1.0], nodes=nodes, units=units, unmet_penalty=100))


@pytest.mark.parametrize(
    ("node", "multiplier", "exchange", "heat", "local_price"),
    [
        ({}, 16, 2, [8, 2], 18),  # 10 + a = 16 + q_S, and a + 2 + q_S = 12
        ({}, 45, -10, [20, 2], 35),  # both units at a bound
        ({}, 63, -13, [20, 5], 50),
        ({}, 125, -25, [20, 10], 100),  # 7 MW unmet
        ({}, -11, 10, [0, 2], -1),
        ({"cooler": 5}, -11, 11, [0, 2], 0),
        ({"max_export": 4}, 63, -4, [14, 2], 24),
        ({"max_import": 1}, 0, 1, [9, 2], 19),
    ],
)
def test_node_subproblem_12(node, multiplier, exchange, heat, local_price):
    window, multipliers = one_node(**node), np.array([multiplier], dtype=float)
    found = window.nodes.exchange(multipliers)
    assert found == approx([exchange])
    assert window.by_unit(window.nodes.outputs(found))[0] == approx(heat)
    assert window.nodes.local_prices(multipliers) == approx([local_price])


@pytest.mark.parametrize(("sender", "flow"), [(41, 0), (39, 100)])
def test_arc_rule_13_and_subgradient_16(sender, flow):
    window = window_of(plant_and_town())
    relaxed = solve_relaxed(window, np.array([sender, 0, 0, 50.0]))  # ηλ′ = 40
    assert relaxed.flows[window.pipe_arcs[0]] == approx([flow])
    # The plant exports λ − 10. The town makes 10 MW and imports 30.
    assert relaxed.subgradient == approx([flow - (sender - 10), 0, 0, 30 - 0.8 * flow])


@pytest.mark.parametrize(("capacity", "flow"), [(100, 30), (25, 25)])
def test_programme_14_balances_a_tied_arc_as_far_as_it_can(capacity, flow):
    window = window_of(plant_and_town(capacity))
    relaxed = solve_relaxed(window, np.array([40, 0, 0, 50.0]))
    assert relaxed.flows[window.pipe_arcs[0]] == approx([flow])
    assert relaxed.subgradient == approx([flow - 30, 0, 0, 30 - 0.8 * flow])
    assert relaxed.value == approx((300 + 450 - 40 * 30) + (300 + 100 + 50 * 30))


def test_the_relaxed_solution_is_feasible_at_the_optimal_multipliers():
    sender = 10 + 78 / 2.28
    relaxed = solve_relaxed(window_of(plant_and_town()), np.array([sender, 0, 0, sender / 0.8]))
    assert not relaxed.subgradient.any()
