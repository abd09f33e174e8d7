"""Section 4 and the step length (19), on examples worked by hand."""

import numpy as np
import pytest
from pytest import approx

from planner import ProblemError, Schedule
from planner._paper.arcs import OUTSIDE, Arcs
from planner._paper.ascent import PolyakStep
from planner._paper.forest import Forest
from planner._paper.projection import sweep_backwards
from planner._paper.relaxed import solve_relaxed
from planner._paper.substitution import Substitution
from tests.planner.paper.systems import arcs_of, plant_and_town, window_of


def sweep(first, move, later, later_moves=(0, 0, 0)):
    """Three nodes, two steps. Row 0 feeds rows 3 and 4 with η = 0.5; its arc to row 5 is shut."""
    arcs = arcs_of(6, (0, 3, 0.5, 10), (0, 4, 0.5, 10), (0, 5, 0.5, 0))
    multipliers = np.array([first, 0, 0, *later], dtype=float)
    return sweep_backwards(Forest(arcs), multipliers, np.array([move, 0, 0, *later_moves]), 3)


def test_step_1_moves_the_last_interval_freely():
    assert sweep(10, 0, [30, 40, 22], [5, -50, 1])[3:] == approx([35, -10, 23])


def test_step_5_rises_to_the_first_tie_above():
    assert sweep(10, 3, [30, 40, 22])[0] == 13  # short of both ties; the shut arc's 11 is ignored
    assert sweep(10, 30, [30, 40, 22])[0] == 15
    assert sweep(10, 30, [30, 40, 22], [20, -4, 0])[0] == 18  # the new ties are 25 and 18
    assert sweep(15, 30, [30, 40, 22])[0] == 20  # a tie that it stands on does not hold it
    assert sweep(21, 30, [30, 40, 22])[0] == 51


def test_step_6_falls_to_the_first_tie_below():
    assert sweep(25, -3, [30, 40, 48])[0] == 22
    assert sweep(25, -30, [30, 40, 48])[0] == 20
    assert sweep(25, -30, [30, 40, 48], [14, -4, 0])[0] == 22
    assert sweep(20, -30, [30, 40, 48])[0] == 15
    assert sweep(14, -30, [30, 40, 48])[0] == -16


def test_step_7_follows_the_mean_of_the_ties_that_held():
    assert sweep(17, 0, [30, 40, 34], [2, 6, 8])[0] == 17  # only the shut arc was tied
    assert sweep(15, 0, [30, 40, 34], [2, 6, 8])[0] == 16
    assert sweep(15, 0, [30, 30, 30], [2, 6, 8])[0] == (16 + 18) / 2


def test_the_sweep_runs_backwards_so_a_move_passes_up_a_whole_chain():
    chain = Forest(arcs_of(3, (0, 1, 0.5, 10), (1, 2, 0.5, 10)))
    new = sweep_backwards(chain, np.array([10.0, 20, 40]), np.array([0.0, 0, 8]), 1)
    assert new == approx([12, 24, 48])


def test_17_eliminates_the_sender():
    forest = Forest(arcs_of(2, (0, 1, 0.8, 10)), [0])
    assert forest.eliminate(np.array([5.0, 3.0]))[1] == approx(5 * 0.8 + 3)


def test_18_eliminates_a_receiver():
    # Row 0 feeds rows 1 and 2. Row 2 keeps its multiplier, so row 1 goes by (18), row 0 by (17).
    forest = Forest(arcs_of(3, (0, 1, 0.8, 10), (0, 2, 0.5, 10)), [0, 1])
    reduced = forest.eliminate(np.array([5.0, 4.0, 1.0]))
    assert reduced[0] == approx(5 + 4 / 0.8)
    assert reduced[2] == approx(10 * 0.5 + 1)


def test_17_is_the_slope_of_the_dual_along_the_tie():
    window = window_of(plant_and_town())
    low, middle, high = (
        solve_relaxed(window, np.array([0.8 * price, 0, 0, price])) for price in (49, 50, 51)
    )
    forest = Forest(window.arcs, window.pipe_arcs[0])
    assert forest.eliminate(middle.subgradient)[3] == approx((high.value - low.value) / 2)


def test_an_arc_that_closes_a_loop_is_not_substituted():
    arcs = arcs_of(4, (0, 2, 0.9, 1), (0, 3, 0.8, 1), (1, 2, 0.7, 1), (1, 3, 0.6, 1))
    tied = Forest(arcs, range(4)).tie(np.array([10.0, 20, 30, 40]))
    assert arcs.margin(tied)[:3] == approx([0, 0, 0])
    assert tied.min() > 10  # all four relations together would force zero


def test_a_tree_tied_to_an_end_value_takes_it_and_stays():
    ends, gains = np.array([[0, 1], [1, OUTSIDE]]), np.array([0.5, 0.0])
    forest = Forest(Arcs(2, *ends, gains, np.array([0.0, 30.0]), np.ones(2)), [0, 1])
    assert forest.tie(np.array([14.0, 31.0])) == approx([15, 30])
    assert not forest.direction(np.array([3.0, 4.0])).any()


def test_an_arc_is_substituted_after_three_iterations_within_epsilon():
    substitution = Substitution(arcs_of(2, (0, 1, 1.0, 10)), Schedule(), 1.0)
    results = []
    for sender in [50.4, 50.4, 50.6, 50.4, 50.4, 50.4]:
        substitution.observe(multipliers := np.array([sender, 50.0]))
        results.append(substitution.substitute(multipliers)[0])
    assert results == approx([50.4, 50.4, 50.6, 50.4, 50.4, 50.2])


@pytest.mark.parametrize(
    ("capacity", "links", "direction"),
    [(100, 1, [0.8 * 6 / 1.64, 0, 0, 6 / 1.64]), (25, 0, [-5, 0, 0, 10])],
)
def test_a_tied_arc_is_released_only_if_its_bound_binds(capacity, links, direction):
    window = window_of(plant_and_town(capacity))
    relaxed = solve_relaxed(window, np.array([40, 0, 0, 50.0]))
    forest, found = Substitution(window.arcs, Schedule(), 1.0).release(relaxed)
    assert len(forest.links) == links
    assert found == approx(direction)


def test_a_released_arc_returns_only_when_its_margin_changes_sign():
    window = window_of(plant_and_town(25))
    substitution = Substitution(window.arcs, Schedule(substitute_after=1), 1.0)
    substitution.release(solve_relaxed(window, np.array([40, 0, 0, 50.0])))  # as full
    for sender, margin in [(39.9, 0.1), (40.1, 0.0)]:
        substitution.observe(multipliers := np.array([sender, 0, 0, 50]))
        margins = window.arcs.margin(substitution.substitute(multipliers))
        assert margins[window.pipe_arcs[0]] == approx([margin])


def test_polyak_step_halves_after_three_failures_in_a_row():
    step, subgradient = PolyakStep(halve_after=3), np.array([3.0, 4.0])
    values = [50, 40, 30, 35, 35, 30, 20, 20, 20, 20]
    lengths = [step.length(value, value + 100, subgradient) for value in values]
    assert lengths == [4, 4, 4, 4, 4, 4, 2, 2, 2, 1]


def test_a_bad_schedule_names_each_fault():
    with pytest.raises(
        ProblemError, match=r"(?s)plain_iterations.*recover_every.*epsilon.*optimum"
    ):
        Schedule(plain_iterations=-1, recover_every=2.5, epsilon=0, optimum=float("nan"))
