"""Storing heat in the pipes, on variants of the synthetic `long-main`."""

import numpy as np
import pytest

import dhsim

PUMP = {"node": "plant", "max_heat": 45, "carnot_efficiency": 0.5, "source_temperature": 8}
RANDOM = {"uncertainty.demand.sigma": 0.08, "pipes.main.max_velocity": 4}


def pipe(source, target, length, dn, **more):
    return {"from": source, "to": target, "length": length, "dn": dn, **more}


def main(changes=None):
    return dhsim.load("long-main").replace({"time.duration": "2d"} | (changes or {}))


def without_rise(scenario):
    return scenario.replace({"network.max_supply_rise": 0})


def paid(result):
    return result.summary["cost"] + result.summary["penalty"]


@pytest.mark.parametrize("changes", [{}, {"network.supply_change_cost": 5}])
def test_most_of_the_promised_saving_is_realised(changes):
    scenario = main(changes)
    plain = without_rise(scenario)
    promised = dhsim.plan(plain).summary["objective"] - dhsim.plan(scenario).summary["objective"]
    before, after = dhsim.run(plain), dhsim.run(scenario)
    assert promised > 0.01 * paid(before)
    assert 0.8 * promised < paid(before) - paid(after) < 1.2 * promised
    assert after.summary["pipe_loss_mwh"] > before.summary["pipe_loss_mwh"]
    assert before.supply_rise.shape[1] == 0


def test_the_supply_rises_before_the_peak_and_the_town_feels_it_later():
    result = dhsim.run(main())
    rise, supply = result.supply_rise["plant"].to_numpy(), result.supply_temperature
    assert rise[4] == pytest.approx(15) and rise[8] == 0
    assert supply["plant"].to_numpy() == pytest.approx(85 + rise)
    assert supply["town"].iloc[2] < 85 < 95 < supply["town"].iloc[6]


def test_wear_is_billed_and_holds_the_rise_back():
    changes = []
    for price in (0, 15, 1000):
        result = dhsim.run(main({"network.supply_change_cost": price}))
        changes.append(np.abs(np.diff(result.supply_rise["plant"], prepend=0)).sum())
        assert result.summary["supply_change_cost"] == pytest.approx(price * changes[-1])
        units = result.unit_totals["cost"].sum()
        assert result.summary["cost"] == pytest.approx(units + price * changes[-1])
    assert changes[0] > changes[1] > changes[2] == 0


def test_a_gain_below_the_higher_losses_is_left_alone():
    def rises(dear):
        cost = ([30.0] * 12 + [dear] * 12) * 2
        only = {f"units.{name}_boiler.max_heat": 0 for name in ("wood", "electric", "gas")}
        only["units.boiler"] = {"node": "plant", "max_heat": 90, "cost": cost}
        return dhsim.run(main(only)).supply_rise.to_numpy().any()

    assert rises(33) and not rises(30.1)


def test_heat_pumps_are_billed_at_the_raised_temperature():
    scenario = main({"units.pump": PUMP, "groups.grid": {"units": ["pump"], "of": "bought"}})
    result = dhsim.run(scenario)
    supply, heat = 85 + result.supply_rise["plant"], result.units["pump"]
    power = (heat * (supply - 8) / (0.5 * (supply + 273.15))).to_numpy()
    assert (heat[supply > 90] > 1).any()
    assert -result.power["pump"].to_numpy() == pytest.approx(power)
    assert result.groups["grid"].to_numpy() == pytest.approx(power)
    assert result.costs["pump"].to_numpy() == pytest.approx(power * result.market["electricity"])
    assert paid(dhsim.run(scenario)) == paid(result) < paid(dhsim.run(without_rise(scenario)))


def test_a_limit_on_a_heat_pumps_electricity_is_refused():
    with pytest.raises(dhsim.InputError, match=r"max_supply_rise.*'pump'.*'grid'"):
        main({"units.pump": PUMP, "groups.grid": {"units": ["pump"], "of": "bought", "max": 5}})


def test_the_pipes_take_up_a_surplus_that_a_slow_unit_leaves():
    scenario = main(RANDOM | {"units.wood_boiler.ramp": 1, "units.wood_boiler.max_heat": 40})
    before, after = (dhsim.run(one).summary for one in (without_rise(scenario), scenario))
    assert after["surplus_mwh"] < 0.2 * before["surplus_mwh"]


def test_the_merit_order_rule_does_not_raise_the_supply():
    scenario = main({"policy.kind": "merit_order"})
    result = dhsim.run(scenario)
    assert not result.supply_rise.to_numpy().any()
    assert paid(result) == paid(dhsim.run(without_rise(scenario)))


@pytest.mark.parametrize(
    "changes",
    [
        {
            "nodes.town.demand": {"series": "load", "scale": 0.6},
            "nodes.north.demand": {"series": "load", "scale": 0.4},
            "pipes.north": pipe("town", "north", 3000, 250),
            "pipes.ring": pipe("plant", "north", 9000, 200, both_ways=True),
        },
        {"units.gas_boiler.node": "town", "policy.kind": "perfect_foresight"},
        {
            "stores.tank": {"node": "town", "capacity": 20},
            "policy.horizon": "12h",
            "policy.long_horizon": "2d",
        },
        {"units.gas_boiler.commit": True, "units.gas_boiler.min_heat": 3},
        RANDOM | {"policy.replan_every": "24h"},
        RANDOM | {"policy.kind": "stochastic", "policy.horizon": "12h"},
        {"nodes.town.demand": {"series": "load", "scale": 0.2}, "units.wood_boiler.max_heat": 6},
    ],
    ids=["loop", "two plants", "tank", "commitment", "daily", "stochastic", "summer"],
)
def test_it_saves_with_other_features(changes):
    scenario = main(changes)
    result = dhsim.run(scenario)
    assert result.summary["penalty"] == 0
    assert paid(result) < paid(dhsim.run(without_rise(scenario)))
