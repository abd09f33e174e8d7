"""The ways to run a scenario."""

import dataclasses
from collections.abc import Mapping
from numbers import Integral
from os import PathLike
from typing import Any, TypeAlias

from .._errors import InputError
from .._policies import Policy, RollingPlans, Window
from .._results import Result
from .._scenario import Scenario, check_single_plan, load
from .engine import Progress, Simulation
from .forecaster import Forecaster
from .tabulate import tabulate
from .world import World

Source: TypeAlias = Scenario | str | PathLike[str] | Mapping[str, Any]


def run(
    scenario: Source,
    *,
    seed: int = 0,
    replication: int = 0,
    policy: Policy | None = None,
    progress: Progress | None = None,
) -> Result:
    """Simulate a scenario step by step, under random demand and outages.

    Args:
        scenario: a Scenario, or a path, shipped name or mapping to load one from.
        seed: with `replication`, decides every random draw.
        replication: which of the seed's independent sets of draws to use.
        policy: how to operate the system; by default, rolling plans as `[policy]` sets them.
        progress: is called after each step with the steps done and the steps in all.
    """
    scenario = _loaded(scenario)
    world = World(scenario, _whole(seed, "seed"), _whole(replication, "replication"))
    if policy is None:
        policy = RollingPlans(scenario._details.policy)
    simulation = Simulation(world, Forecaster(scenario), policy, progress)
    simulation.run(len(scenario.times))
    return tabulate(simulation, "run")


def plan(scenario: Source, *, method: str | None = None, iterations: int | None = None) -> Result:
    """Make one plan over the whole time, on expected values and with planned outages only.

    Args:
        scenario: a Scenario, or a path, shipped name or mapping to load one from.
        method: "newton", "projection" or "subgradient", in place of `policy.method`.
        iterations: a limit in place of `policy.iterations`.
    """
    scenario = _loaded(scenario)
    given = {"policy.method": method, "policy.iterations": iterations}
    if overrides := {key: value for key, value in given.items() if value is not None}:
        scenario = scenario.replace(overrides)
    check_single_plan(scenario)
    scenario, steps = _without_chance(scenario), len(scenario.times)
    settings = dataclasses.replace(scenario._details.policy, horizon=steps, replan_every=steps)
    policy = RollingPlans(settings, history=True)
    simulation = Simulation(World(scenario, 0, 0), Forecaster(scenario), policy)
    simulation.run(steps)
    return tabulate(simulation, "plan", policy.plan.dual_history)


def record_windows(scenario: Scenario, *, seed: int = 0, steps: int | None = None) -> list[Window]:
    """Return the planning calls that a run makes in its first `steps` steps, for benchmarks."""
    windows: list[Window] = []
    policy = RollingPlans(scenario._details.policy, on_window=windows.append)
    total = len(scenario.times)
    simulation = Simulation(World(scenario, seed, 0), Forecaster(scenario), policy)
    simulation.run(total if steps is None else min(steps, total))
    return windows


def _loaded(source: Source) -> Scenario:
    return source if isinstance(source, Scenario) else load(source)


def _whole(number: int, name: str) -> int:
    if not isinstance(number, Integral) or number < 0:
        raise InputError(f"{name}: must be a whole number, 0 or more, not {number!r}")
    return int(number)


def _without_chance(scenario: Scenario) -> Scenario:
    details = scenario._details
    certain = dataclasses.replace(
        details,
        demand_uncertainty=dataclasses.replace(details.demand_uncertainty, sigma=0.0),
        outages=tuple(outage for outage in details.outages if not outage.surprise),
        forced_outages=(),
    )
    return dataclasses.replace(scenario, _details=certain)
