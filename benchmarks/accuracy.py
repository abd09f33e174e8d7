"""Seeded random systems against the tests' independent model, in Clarabel and HiGHS.

python -m benchmarks.accuracy [dispatch] [ramps] [commitment] [robustness]
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from planner import Planner
from planner._shared import compile_kernels
from tests.planner.invariants import assert_feasible, assert_keeps_the_rules
from tests.planner.reference import clarabel_objective, milp_optimum, scales
from tests.planner.rolling import rolling_plans
from tests.planner.systems import random_commitment_problem, random_problem


def dispatch(ramps: bool = False) -> None:
    errors, excesses, gaps = [], [], []
    for seed in range(500):
        problem = random_problem(seed, ramps=ramps)
        plan, optimum = Planner(problem).plan(), clarabel_objective(problem)
        assert plan.optimal, seed
        assert_feasible(problem, plan)
        size = max(abs(optimum), np.prod(scales(problem)) / 1000)  # some optima are zero
        errors.append(abs(plan.objective - optimum) / size)
        excesses.append((plan.lower_bound - optimum) / size)
        gaps.append(plan.gap)
    print(
        f"500 systems{' with ramps' * ramps}: objective off by at most {max(errors):.1e} "
        f"(seed {np.argmax(errors)}), bound above Clarabel's objective by at most "
        f"{max(excesses):.1e}, largest gap {max(gaps):.1e}"
    )


def commitment() -> None:
    excesses, slacks = [], []
    for seed in range(1000, 1200):  # the search was tuned on lower seeds
        problem = random_commitment_problem(seed)
        plan, (optimum, gross) = Planner(problem).plan(), milp_optimum(problem)
        assert_feasible(problem, plan)
        assert_keeps_the_rules(problem, plan.units, plan.on)
        gross = max(gross, np.prod(scales(problem)))
        excesses.append((plan.objective - optimum) / gross)
        slacks.append((optimum - plan.lower_bound) / gross)
        assert min(excesses[-1], slacks[-1]) > -1e-6, seed
    print(
        f"200 systems with commitment, above the optimum by {np.mean(excesses):.3%} on average, "
        f"{np.quantile(excesses, 0.95):.3%} at the 95th percentile and {max(excesses):.2%} at "
        f"worst; the bound is below it by {np.median(slacks):.2%} in the median and "
        f"{np.quantile(slacks, 0.95):.0%} at the 95th percentile"
    )


def warm_plans(seed: int) -> tuple[list[float], int, str]:
    """100 consecutive warm plans: their processor seconds, the failures, and the system's size."""
    problem, horizon = random_problem(seed, ramps=seed % 4 == 0, steps=148), 12 * 2 ** (seed % 3)
    plans = rolling_plans(Planner(problem), problem, horizon, seed=seed)
    seconds, failures = [], int(not next(plans)[0].optimal)
    for _ in range(100):
        began = time.thread_time()
        plan = next(plans)[0]
        seconds.append(time.thread_time() - began)
        if not plan.optimal:
            failures += 1
            print(f"seed {seed}, step {plan.first}: not optimal", flush=True)
    return seconds, failures, f"seed {seed}, {len(problem.nodes)} nodes, {horizon} steps"


def robustness() -> None:
    with ProcessPoolExecutor(initializer=compile_kernels) as pool:
        seconds, failures, sizes = zip(*pool.map(warm_plans, range(10_000, 11_000)), strict=True)
    print(
        f"{np.size(seconds)} warm plans, {sum(failures)} not optimal; median "
        f"{np.median(seconds) * 1e3:.2f} ms, mean {np.mean(seconds) * 1e3:.1f} ms, slowest "
        f"{np.max(seconds):.2f} s ({sizes[np.max(seconds, axis=1).argmax()]})"
    )


def main() -> None:
    parts = {"dispatch": dispatch, "ramps": lambda: dispatch(ramps=True)}
    parts |= {"commitment": commitment, "robustness": robustness}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    compile_kernels()
    for name in parser.parse_args().parts:
        parts[name]()


if __name__ == "__main__":
    main()
