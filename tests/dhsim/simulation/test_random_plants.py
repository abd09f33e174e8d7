"""Whole runs of synthetic systems with modes, groups and reserves, among all the other keys."""

import numpy as np
import pytest

import dhsim
from dhsim._simulation.api import simulate
from dhsim._simulation.output.build_result import build_result
from dhsim._simulation.regret_bound import hindsight_bound

FUELS = ["straw", "gas", "coal"]


def random_plants(seed, *, must_run=True):
    """Without `must_run`, only committed units have a minimum load or idle fuel."""
    rng = np.random.default_rng(seed)
    steps, hours = int(rng.integers(14, 31)), int(rng.choice([1, 2]))
    size = float(10.0 ** rng.integers(0, 3))
    nodes = [f"n{index}" for index in range(rng.integers(1, 4))]

    def value(low, high):
        drawn = rng.uniform(low, high, steps)
        return drawn.tolist() if rng.random() < 0.3 else float(drawn[0])

    def some(**keys):
        return {key: given for key, given in keys.items() if rng.random() < 0.45}

    def span(most_steps):
        return f"{int(rng.integers(1, most_steps + 1)) * hours}h"

    def event():
        start = f"2025-01-01 {int(rng.integers(1, 12)):02}:00"
        return {"start": start, "duration": span(6), "surprise": bool(rng.random() < 0.7)}

    def failures():
        return {"mtbf": span(30), "repair_time": f"{hours}h"} if rng.random() < 0.2 else {}

    def unit(kind):
        keys = {"node": str(rng.choice(nodes)), "max_heat": value(size, 2 * size)} | failures()
        keys |= some(cost=value(0, 9), quadratic_cost=3 / size, ramp=rng.uniform(0.1, 0.6) * size)
        keys |= some(outages=[event() | some(available=0.5)])
        commits = rng.random() < 0.5
        if commits:
            keys |= {"commit": True, "start_cost": value(0, 30 * size)}
            keys |= some(min_up=span(5), min_down=span(4), initially_on=True)
        if commits or must_run:
            keys |= some(min_heat=value(0, 0.45 * size))
        if kind == "electric":
            return keys | {"cop": value(1, 4)}
        keys |= {"fuel": rng.permutation(FUELS)[: rng.integers(1, 4)].tolist()}
        keys |= some(idle_fuel=value(0, size / 10)) if commits or must_run else {}
        if kind == "boiler":
            return keys | {"efficiency": value(0.8, 1)}
        keys |= {"total_efficiency": value(0.8, 1), "power_to_heat": value(0.2, 0.8)}
        keys |= some(power_loss=value(0.1, 0.2), bypass=value(0, size))
        return keys

    kinds = ["chp", *rng.choice(["chp", "boiler", "electric"], len(nodes) + 2)]
    units = {f"u{index}": unit(kind) for index, kind in enumerate(kinds)}

    def group():
        of, key, scale = [
            ("heat", "node", 1),
            ("fuel", "fuel", 1.5),
            ("co2", "fuel", 0.3),
            ("bought", "cop", 0.4),
            ("sold", "power_to_heat", 0.4),
        ][rng.integers(5)]
        if not (able := [name for name in units if key in units[name]]):
            return group()
        members = rng.permutation(able)[: rng.integers(1, 4)].tolist()
        keys = {"units": members, "of": of} | some(max=value(0.2 * scale * size, scale * size))
        if of == "fuel":
            keys |= some(fuel=units[members[0]]["fuel"][0])
        if "max" not in keys or rng.random() < 0.4:
            keys |= some(per="day")
            total = rng.uniform(0.1, 1) * scale * size * (24 if "per" in keys else steps * hours)
            keys |= some(max_total=total)
            if "max_total" not in keys or rng.random() < 0.3:
                keys |= {"min_total": 0.8 * total, "shortfall_price": rng.uniform(5, 40) / scale}
        return keys

    def pipe(source, target):
        keys = {"from": source, "to": target, "delay": f"{rng.choice([0, 0, 45, 60, 150])}min"}
        keys |= some(capacity=value(size / 2, 2 * size), loss=0.03, both_ways=True)
        return keys | some(initial_flow=size / 4, end_flow=size / 10) | failures()

    def store():
        keys = {"node": str(rng.choice(nodes)), "capacity": rng.choice([2, 5, 40]) * size}
        keys |= some(initial="50%", reserve="25%", min_level="10%", end_level="40%")
        return keys | some(loss_per_hour=0.01, max_charge=size / 2, max_discharge=size / 2)

    shock = event() | {"demand_scale": rng.uniform(0.6, 1.5), "price_offset": rng.uniform(-50, 99)}
    plans = [{"horizon": f"{8 * hours}h"}, {"horizon": "30h", "replan_every": "24h"}]
    return dhsim.load(
        {
            "time": {"duration": f"{steps * hours}h", "step": f"{hours}h"},
            "policy": plans[rng.integers(2)],
            "penalties": {"unmet": 2000, "surplus": 500},
            "uncertainty": {"demand": some(sigma=0.15)},
            "market": {"electricity": rng.uniform(-20, 160, steps).tolist(), "co2": 30},
            "fuels": {
                "straw": {"price": value(10, 30)},
                "gas": {"price": value(25, 50), "co2": 0.2},
                "coal": {"price": value(5, 15), "co2": 0.34},
            },
            "nodes": {
                name: {"demand": value(0.3 * size, 1.5 * size)} | some(cooler=size / 4)
                for name in nodes
            },
            "units": units,
            "pipes": {f"p{one}": pipe(nodes[0], one) for one in nodes[1:]},
            "stores": {f"s{index}": store() for index in range(rng.integers(0, 3))},
            "groups": {f"g{index}": group() for index in range(rng.integers(1, 5))},
            "shocks": some(shock=shock),
        }
    )


def checked_run(scenario, seed):
    """The run fails on any broken limit or balance."""
    run = simulate(scenario, seed, 0)
    result, bound = build_result(run, "run"), hindsight_bound(run)
    total = result.summary["cost"] + result.summary["penalty"]
    assert bound <= total + 1e-6 * max(abs(total), result.costs.abs().sum().sum())
    return result


@pytest.mark.parametrize("kind", ["merit_order", "rolling"])
@pytest.mark.parametrize("seed", range(12))
def test_a_run_keeps_its_limits_and_never_beats_hindsight(seed, kind):
    checked_run(random_plants(seed).replace({"policy.kind": kind}), seed)


@pytest.mark.parametrize("kind", ["merit_order", "rolling"])
@pytest.mark.parametrize("seed", range(6))
def test_so_does_one_that_begins_within_minimum_times_and_totals(seed, kind):
    scenario, rng = random_plants(seed), np.random.default_rng(seed)
    keys, changes = scenario.to_dict(), {"policy.kind": kind}
    for name in (name for name, unit in keys["units"].items() if unit.get("commit")):
        begun = {"min_up": "4h", "min_down": "3h", "initial_duration": f"{rng.integers(150)}min"}
        changes[f"units.{name}"] = begun
    for name, group in keys["groups"].items():
        if total := group.get("max_total") or group.get("min_total"):
            changes[f"groups.{name}.used"] = total * rng.uniform(0, 1.2)
    checked_run(scenario.replace(changes), seed)
