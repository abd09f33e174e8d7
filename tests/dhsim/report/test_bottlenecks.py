"""Savings against finite differences on `plan`.

The objective is convex in each capacity, so a multiplier must lie between the saving from a step
up and the loss from a step down. Where the two agree, that pins it.
"""

import numpy as np
import pytest

import dhsim
from tests.dhsim.simulation.systems import Replay, boiler, random_scenario, town


def ranking(result):
    return dhsim.Report(result).tables["bottlenecks"]


def slopes(scenario, objective, kind, name, step):
    """The saving per MW or MWh from a step up, and the loss from a step down."""
    key = "max_heat" if kind == "unit" else "capacity"
    size = np.array(scenario.to_dict()[f"{kind}s"][name][key])

    def changed(by):
        resized = scenario.replace({f"{kind}s.{name}.{key}": (size + by).tolist()})
        return dhsim.plan(resized).summary["objective"]

    return (objective - changed(step)) / step, (changed(-step) - objective) / step


def test_a_worked_case():
    # 4 MW of 10 come from the costly boiler, for four hours at 50 more.
    costly = {"node": "town", "max_heat": 100, "cost": 60}
    table = ranking(dhsim.plan(boiler({"units.boiler.max_heat": 6, "units.costly": costly})))
    assert table.iloc[:, :4].to_numpy().tolist() == [
        ["unit", "boiler", 6, 4],
        ["unit", "costly", 100, 0],
    ]
    assert table["saving"].tolist() == pytest.approx([200, 0], abs=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {"stores.tank.capacity": 12},
        {"time.step": "30min", "stores.tank.capacity": 11, "units.waste.ramp": 1.5},
        {"pipes.branch.both_ways": True, "pipes.branch.capacity": 3, "units.north_peak.max_heat": 1}
        | {"pipes.main.capacity": 20.3, "stores.tank.capacity": 12},
        {"pipes.branch.outages": [{"start": "2025-01-01 06:00", "duration": "9h"}]}
        | {"stores.tank.capacity": 12},
    ],
    ids=["plain", "half-hours and a ramp", "two-way pipe and shortage", "outage"],
)
def test_savings_equal_finite_differences(changes):
    scenario = town(changes)
    plan = dhsim.plan(scenario)
    table = ranking(plan).query("saving > 0")
    assert set(table["kind"]) == {"unit", "pipe", "store"}
    assert table["saving"].is_monotonic_decreasing
    for kind, name, *_, saving in table.itertuples(index=False):
        up, _ = slopes(scenario, plan.summary["objective"], kind, name, 0.003)
        assert saving == pytest.approx(up, rel=0.01), name


@pytest.mark.parametrize("seed", [0, 4, 9])
def test_savings_lie_between_the_two_differences_on_random_systems(seed):
    scenario = random_scenario(seed)
    plan = dhsim.plan(scenario)
    objective, step = plan.summary["objective"], 1e-2 * plan.demand.to_numpy().max()
    table = ranking(plan).query("size < inf")
    assert (table["saving"] > 0).any()
    for kind, name, *_, saving in table.itertuples(index=False):
        up, down = slopes(scenario, objective, kind, name, step)
        slack = 2e-6 * abs(objective) / step  # the accuracy of the two plans
        assert up - slack <= saving <= down + slack, name


def test_where_two_limits_bind_together_they_share_a_saving_that_neither_gives_alone():
    scenario = boiler(
        {
            "nodes.plant": {},
            "units.cheap": {"node": "plant", "max_heat": 6, "cost": 0},
            "pipes.main": {"from": "plant", "to": "town", "capacity": 6},
        }
    )
    plan = dhsim.plan(scenario)
    assert ranking(plan)["saving"].sum() == pytest.approx(40, rel=1e-4)
    for kind, name in (("unit", "cheap"), ("pipe", "main")):
        found = slopes(scenario, plan.summary["objective"], kind, name, 1)
        assert found == pytest.approx((0, 40), abs=1e-3)
    assert "binds already, the real saving is smaller" in dhsim.Report(plan).html()


@pytest.mark.parametrize(
    ("changes", "kind", "name"),
    [
        (
            {"nodes.plant": {}, "units.cheap": {"node": "plant", "max_heat": 20, "cost": 2}}
            | {"pipes.main": {"from": "plant", "to": "town", "capacity": 5, "delay": "1h"}}
            | {"pipes.main.loss": 0.1},
            "pipe",
            "main",
        ),
        (
            {"units.boiler.cost": [10, 10, 50, 50] * 12}
            | {"stores.tank": {"node": "town", "capacity": 4, "loss_per_hour": 0.01}},
            "store",
            "tank",
        ),
    ],
)
def test_stored_and_delayed_heat_is_valued_on_a_run_with_forecast_errors(changes, kind, name):
    scenario = boiler(changes | {"time.duration": "48h", "uncertainty.demand.sigma": 0.05})
    run = dhsim.run(scenario)
    size, saving = ranking(run).set_index("name").loc[name, ["size", "saving"]]
    larger = dhsim.run(scenario.replace({f"{kind}s.{name}.capacity": size + 1}))
    assert saving == pytest.approx(run.summary["cost"] - larger.summary["cost"], rel=0.05)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("changes", "name", "key"),
    [
        ({"units.boiler.max_heat": 5}, "boiler", "units.boiler.max_heat"),
        (
            {"nodes.near": {}, "units.boiler.node": "near"}
            | {"pipes.short": {"from": "near", "to": "town", "capacity": 5}},
            "short",
            "pipes.short.capacity",
        ),
        (
            {"units.boiler.cost": 100, "units.far.cost": ([10] * 8 + [12] * 4) * 4}
            | {"stores.tank": {"node": "town", "capacity": 8, "loss_per_hour": 0.001}},
            "tank",
            "stores.tank.capacity",
        ),
    ],
)
def test_capacity_that_plans_would_count_on_is_no_cure_for_forecast_errors(
    changes, name, key, seed
):
    # The last MW comes by a slow pipe, so errors cost penalties whatever the other sizes are.
    supply = {"nodes.plant": {}, "units.far": {"node": "plant", "max_heat": 40, "cost": 30}}
    pipe = {"from": "plant", "to": "town", "capacity": 40, "delay": "2h", "initial_flow": 8}
    errors = {"time.duration": "48h", "uncertainty.demand.sigma": 0.1}
    scenario = boiler(supply | {"pipes.main": pipe} | errors | changes)
    run = dhsim.run(scenario, seed=seed)
    size, saving = ranking(run).set_index("name").loc[name, ["size", "saving"]]
    larger = dhsim.run(scenario.replace({key: size + 0.1}), seed=seed)
    saved = sum(run.summary[part] - larger.summary[part] for part in ("cost", "penalty"))
    assert run.summary["penalty"] > 0
    assert saving == pytest.approx(saved / 0.1, rel=0.05)


def test_a_unit_saves_nothing_in_an_outage_that_earlier_plans_did_not_foresee():
    outage = {"start": "2025-01-01 03:00", "duration": "1h", "surprise": True}
    pipe = {"from": "plant", "to": "town", "capacity": 40, "delay": "2h", "initial_flow": 5}
    changes = {"nodes.plant": {}, "units.far": {"node": "plant", "max_heat": 40, "cost": 30}}
    changes |= {"pipes.main": pipe, "units.boiler.max_heat": 5, "units.boiler.outages": [outage]}
    run = dhsim.run(boiler(changes | {"time.duration": "6h"}))
    assert run.unit_savings["boiler"].tolist()[2:] == pytest.approx([20, 0, 20, 20])


@pytest.mark.parametrize("command", [dhsim.plan, dhsim.run])
def test_a_pipe_saves_nothing_while_it_is_out(command):
    pipe = {"from": "plant", "to": "town", "capacity": 6}
    pipe["outages"] = [{"start": "2025-01-01 01:00", "duration": "2h"}]
    cheap = {"node": "plant", "max_heat": 20, "cost": 2}
    result = command(boiler({"nodes.plant": {}, "units.cheap": cheap, "pipes.main": pipe}))
    assert result.pipe_savings["main"].tolist() == [8, 0, 0, 8]


def test_a_run_calls_them_estimates_and_a_plan_does_not():
    assert "these are estimates" in dhsim.Report(dhsim.run("minimal")).html()
    assert "these are estimates" not in dhsim.Report(dhsim.plan("minimal")).html()


def test_an_early_stop_prices_no_limit_that_was_not_reached():
    table = ranking(dhsim.plan("paper-2003", method="subgradient", iterations=15))
    assert table.query("saving > 0")["hours_at_limit"].min() > 0


def test_a_policy_without_plans_has_no_savings():
    report = dhsim.Report(dhsim.run(boiler(), policy=Replay(units=[[10]] * 4)))
    assert report.tables["bottlenecks"]["saving"].isna().all()
    assert "no shadow prices to rank by" in report.html()
