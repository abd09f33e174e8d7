"""Repeat the experiment of Dotzauer (2003): draw its Figure 2, and try random six-node systems.

python benchmarks/paper.py [--figure FILE] [--systems N]
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import dhsim
from planner import Node, Pipe, Plan, Planner, Problem, Schedule, Store, Unit

ITERATIONS = 200
FIGURE = Path(__file__).resolve().parent.parent / "docs" / "images" / "paper-figure-2.png"
LINES = {
    "subgradient": ("subgradient (Method 2)", "#D55E00"),
    "projection": ("projection (Method 1)", "#0072B2"),
    "newton": ("newton", "#009E73"),
}
FLOOR = 1e-12  # rounding error: smaller distances are drawn and reported as this


def random_system(seed: int) -> Problem:
    """A synthetic system laid out as `paper-2003`, with up to three more pipes and one store."""
    random = np.random.default_rng(seed)
    draw = random.uniform

    def demand() -> NDArray[np.float64]:
        clock = np.arange(48) / 2 - draw(-2, 2)
        peaks = np.exp(-(((clock - 7.5) / 2.2) ** 2)) + 0.75 * np.exp(-(((clock - 18) / 2.8) ** 2))
        shape = peaks + 0.4 * np.exp(-(((clock - 12.5) / 5) ** 2))
        return 85 + draw(40, 65) * shape / shape.max()

    nodes = [
        Node(name=name, demand=demand() if name in "25" else 0.0, pumping_cost=draw(0.01, 0.05))
        for name in "123456"
    ]
    units = [
        Unit(
            name=f"unit {number}",
            node=node,
            max_heat=draw(80, 110) if base else draw(30, 60),
            cost=draw(60, 100) if base else draw(120, 280),
            quadratic_cost=draw(0.1, 0.3) if base else draw(0.3, 1.0),
        )
        for number, node in enumerate("1411442356")
        for base in [number < 2]
    ]
    routes = [("1", "2", draw(120, 180), 90.0), ("4", "5", draw(120, 180), 90.0)]
    routes += [("3", "2", 60.0, 0.0), ("6", "5", 60.0, 0.0)]
    routes += [("2", "5", draw(10, 30), 0.0), ("5", "2", draw(10, 30), 0.0)]
    for _ in range(random.integers(4)):
        start, end = random.choice(6, 2, replace=False) + 1
        routes.append((str(start), str(end), draw(10, 60), 0.0))
    pipes = [
        Pipe(
            name=f"pipe {number}",
            source=source,
            target=target,
            capacity=capacity,
            delay=0.5,
            loss=draw(0.005, 0.04),
            initial_flow=flow,
            end_flow=flow,
        )
        for number, (source, target, capacity, flow) in enumerate(routes)
    ]
    node = str(random.integers(1, 7))
    tank = Store(name="tank", node=node, capacity=draw(30, 150), loss_per_hour=0.005)
    stores = [tank] if random.random() < 0.5 else []
    return Problem(hours=[0.5] * 48, nodes=nodes, units=units, pipes=pipes, stores=stores)


def solve(problem: Problem) -> dict[str, Plan]:
    """A cold plan by each method. The paper's are not told the optimum."""
    plans = {"newton": Planner(problem, history=True).plan()}
    if not plans["newton"].optimal:
        raise SystemExit("newton missed its tolerance, so there is no optimum to compare with")
    for method in ("projection", "subgradient"):
        plans[method] = Planner(problem, method=method, iterations=ITERATIONS, history=True).plan()
    return plans


def distance(values: NDArray[np.float64], plans: dict[str, Plan]) -> NDArray[np.float64]:
    """How far dual values lie below the cheapest plan that any method found, relative to it."""
    optimum = min(plan.objective for plan in plans.values())
    return np.maximum((optimum - values) / abs(optimum), FLOOR)


def final_distance(plans: dict[str, Plan], method: str) -> float:
    return float(distance(np.array(plans[method].lower_bound), plans))


def draw_figure(plans: dict[str, Plan], path: Path) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    for method, (label, colour) in LINES.items():
        values = plans[method].dual_history
        iterations = np.arange(1, len(values) + 1)
        left.plot(iterations, values / 1000, color=colour, label=label, linewidth=1.3)
        right.semilogy(iterations, distance(values, plans), color=colour, linewidth=1.3)
    optimum, schedule = plans["newton"].objective / 1000, Schedule()
    left.axhline(optimum, color="black", linestyle="--", linewidth=0.7, label="optimum")
    left.set(ylim=(0.96 * optimum, 1.003 * optimum), ylabel="dual objective Φ (thousand SEK)")
    left.legend(loc="lower right")
    right.set(ylabel="distance from the optimum, relative")
    phases = {"projection": schedule.plain_iterations, "substitution": schedule.substitution_from}
    for name, start in phases.items():
        right.axvline(start, color="grey", linestyle=":", linewidth=1)
        right.annotate(f"{name} starts", (start + 2, 0.95), xycoords=("data", "axes fraction"))
    for axes in (left, right):
        axes.set(xlabel="iteration", xlim=(0, ITERATIONS))
        axes.grid(alpha=0.25)
    figure.suptitle("Figure 2 of Dotzauer (2003), on a synthetic reconstruction of its system")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=120)


def report_random_systems(count: int) -> None:
    print("\nseed  pipes  stores  projection  subgradient")
    results = np.empty((count, 2))
    for seed in range(count):
        problem = random_system(seed)
        plans = solve(problem)
        results[seed] = [final_distance(plans, name) for name in ("projection", "subgradient")]
        sizes = f"{seed:4}  {len(problem.pipes):5}  {len(problem.stores):6}"
        print(f"{sizes}  {results[seed, 0]:10.1e}  {results[seed, 1]:11.1e}", flush=True)
    for name, summary in (("best", np.min), ("median", np.median), ("worst", np.max)):
        projection, subgradient = summary(results, axis=0)
        print(f"{name:19}  {projection:10.1e}  {subgradient:11.1e}")
    tenth = np.sum(results[:, 0] <= results[:, 1] / 10)
    print(f"projection is within a tenth of subgradient's distance on {tenth} of {count}")
    print(f"projection is within 1e-5 on {np.sum(results[:, 0] <= 1e-5)} of {count}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--figure", type=Path, default=FIGURE, help="the picture to write")
    parser.add_argument("--systems", type=int, default=20, help="how many random systems")
    arguments = parser.parse_args()

    plans = solve(dhsim.load("paper-2003").problem)
    print(f"paper-2003: optimum {plans['newton'].objective:.2f}")
    print("method       iterations  distance  own gap")
    for method, plan in plans.items():
        figures = f"{final_distance(plans, method):8.1e}  {plan.gap:7.1e}"
        print(f"{method:11}  {plan.iterations:10}  {figures}")
    draw_figure(plans, arguments.figure)
    print(f"wrote {arguments.figure}")
    if arguments.systems > 0:
        report_random_systems(arguments.systems)


if __name__ == "__main__":
    main()
