"""Windows of hundreds to thousands of steps, which need interior-point steps."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.optimize import linprog

import dhsim
from planner import Planner
from planner._solver.solver import Solver
from planner._solver.tolerances import SOFT
from tests.planner.invariants import assert_feasible
from tests.planner.long_systems import long_problem
from tests.planner.reference import clarabel_objective


@pytest.mark.parametrize(("seed", "steps"), [(seed, 300) for seed in range(6)] + [(30, 600)])
def test_the_objective_matches_and_the_bound_holds(seed, steps):
    problem = long_problem(seed, steps=steps)
    plan, optimum = Planner(problem).plan(), clarabel_objective(problem)
    assert plan.optimal
    assert plan.objective == approx(optimum, rel=1e-6)
    assert plan.lower_bound <= optimum + 1e-8 * abs(optimum)  # Clarabel's own accuracy
    assert_feasible(problem, plan)


@pytest.mark.parametrize("seed", [10, 28, 30])
def test_interior_point_steps_alone_reach_the_certificate(monkeypatch, seed):
    monkeypatch.setattr(Solver, "_converge", lambda *arguments, **keywords: None)
    plan = Planner(long_problem(seed, steps=600)).plan()
    assert plan.optimal
    assert plan.iterations < 120


def test_a_year_with_a_seasonal_store_a_ramp_and_a_fractional_delay():
    result = dhsim.plan(Path(__file__).parents[1] / "cases/solver/year-plan.toml")
    assert result.summary["optimal"]
    assert result.summary["objective"] == approx(3_311_986.54, rel=1e-6)  # by Clarabel


def solver_for(matrix, demand, cost, lower, upper):
    """A solver that holds min cost·x with matrix·x = demand, in numbers near 1."""
    solver = Solver((*matrix.shape, matrix.nnz), 1.0, 1.0, SOFT, matrix.shape)
    program = solver.program
    program.totals[0] = 0.0, demand.sum(), *matrix.shape, matrix.nnz
    for packed, owners, entries in (
        (matrix.tocsr(), program.rows, program.row_entries),
        (matrix.tocsc(), program.columns, program.column_entries),
    ):
        owners["first"], owners["last"] = packed.indptr[:-1], packed.indptr[1:]
        entries["index"][:-1], entries["value"][:-1] = packed.indices, packed.data
    program.rows["demand"], program.terms["cost"] = demand, cost
    program.columns["lower"], program.columns["upper"] = lower, upper
    return solver


def rationed_program(steps):
    """Two units share a limit in each step, and each has a ration for the whole window."""
    rng, one = np.random.default_rng(0), sparse.eye_array(steps)
    before, total = sparse.eye_array(steps, k=-1), sparse.csr_array(np.ones((1, steps)))
    alone, delayed = sparse.eye_array(1), 0.4 * one + 0.6 * before
    # Columns: the two units, a peak unit, a store, and the slacks of the limits and rations.
    matrix = sparse.block_array(
        [
            [delayed, one, one, 0.9999 * before - one, None, None, None],
            [one, 0.8 * one, None, None, one, None, None],
            [1.1 * total, None, None, None, None, alone, None],
            [None, 1.2 * total, None, None, None, None, alone],
        ]
    )
    load = 1 + 0.7 * np.cos(2 * np.pi * np.arange(steps) / steps) + rng.uniform(0, 0.2, steps)
    demand = np.concatenate([load, np.full(steps, 1.1), [0.4 * steps, 0.5 * steps]])
    cost = np.concatenate([np.full(steps, 0.5), rng.integers(0, 9, steps) / 4, np.full(steps, 3)])
    upper = np.append(np.repeat([1, 1, 3, steps / 20, 1.1], steps), [steps, steps])
    return matrix, demand, np.pad(cost, (0, 2 * steps + 2)), np.zeros_like(upper), upper


def test_rows_that_sum_over_the_whole_window():
    matrix, demand, cost, lower, upper = program = rationed_program(500)
    certificate = solver_for(*program).solve(len(demand))
    peer = linprog(cost, A_eq=matrix, b_eq=demand, bounds=np.column_stack([lower, upper]))
    assert (peer.eqlin.marginals[-2:] < 0).all()  # both rations bind
    assert certificate.within(1e-6)
    assert certificate.objective == approx(peer.fun, rel=1e-6)


def test_many_rows_where_default_integers_have_32_bits(monkeypatch):
    """As in NumPy 1 on Windows, where the square of 46,341 overflows."""
    arange, rows = np.arange, 50_000
    monkeypatch.setattr(np, "arange", lambda *ends, dtype=np.int32: arange(*ends, dtype=dtype))
    diagonals = np.ones(rows), np.full(rows, -0.5)
    matrix = sparse.diags_array(diagonals, offsets=[0, 1], shape=(rows, rows + 1), format="csc")
    ones = np.ones(rows + 1)
    certificate = solver_for(matrix, ones[1:], ones, 0 * ones, 3 * ones).solve(rows)
    assert certificate.within(1e-6)
    assert certificate.objective == approx(2 * rows - 2, rel=1e-6)
