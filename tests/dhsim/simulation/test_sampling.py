"""Samples follow the operator's forecast model. All data are synthetic."""

import numpy as np
import pytest
from pytest import approx

import dhsim
from tests.dhsim.forecasting.synthetic import plant
from tests.dhsim.forecasting.test_backtests import AUCTION, LEARNT, TABLE
from tests.dhsim.simulation.systems import boiler, town


class Asked(Exception):
    pass


def ask(scenario, step, question, seed=0):
    """What `question` returns for the situation in a step."""

    class Asker(dhsim.Policy):
        def decide(self, situation):
            if situation.step == step:
                raise Asked(question(situation))
            return dhsim.Decision(units=np.zeros(len(scenario.problem.units)))

    with pytest.raises(Asked) as caught:
        dhsim.run(scenario, policy=Asker(), seed=seed)
    return caught.value.args[0]


def sampled(scenario, step, steps, count, table, seed=0):
    pairs = ask(scenario, step, lambda situation: situation.samples(steps, count), seed)
    chances = np.array([chance for chance, _ in pairs])
    assert chances.sum() == approx(1)
    return chances, np.array([getattr(sample, table) for _, sample in pairs])


def test_demand_has_the_mean_spread_and_correlation_of_the_model():
    scenario = town({"uncertainty.demand": {"sigma": 0.2, "memory": "4h", "correlation": 0.6}})
    demand = sampled(scenario, 3, 13, 4000, "demand")[1]
    assert (demand[:, 0] == ask(scenario, 3, lambda situation: situation.now.demand)).all()
    # The next step's forecast knows just as much.
    later = ask(scenario, 4, lambda situation: situation.forecast(12).demand)
    assert demand[:, 1:].mean(axis=0) == approx(later, rel=0.005)
    logs = np.log(demand[:, 1:, 1:])
    variance = np.log1p(0.2**2) * (1 - np.exp(-np.arange(1, 13) / 2))
    assert logs[:, :, 0].var(axis=0) == approx(variance, rel=0.1)
    assert np.corrcoef(logs[:, 5].T)[0, 1] == approx(0.6, abs=0.05)


def test_failures_come_as_often_as_in_the_world():
    """A two-state Markov chain that starts in working order."""
    keys = {"time.duration": "30h", "units.boiler.mtbf": "20h", "units.boiler.repair_time": "5h"}
    chances, available = sampled(boiler(keys), 0, 30, 3000, "unit_available")
    out = 0.2 * (1 - np.exp(-np.arange(30) / 4))
    assert chances @ ~available[:, :, 0] == approx(out, abs=0.02)


def test_a_rare_failure_is_among_few_samples_with_its_true_probability():
    keys = {"time.duration": "25h", "units.boiler.mtbf": "1000d", "units.boiler.repair_time": "99d"}
    chances, available = sampled(boiler(keys), 0, 25, 4, "unit_available")
    assert chances @ ~available[:, -1, 0] == approx(1e-3, rel=0.01)


def test_a_repair_under_way_ends_at_random():
    keys = {"time.duration": "20h", "units.boiler.mtbf": "1s", "units.boiler.repair_time": "500h"}
    _, available = sampled(boiler(keys), 1, 10, 4, "unit_available")
    assert not available.any()
    keys |= {"units.boiler.mtbf": "100h", "units.boiler.repair_time": "4h", "time.duration": "40d"}
    step = int(np.argmin(dhsim.run(boiler(keys | {"policy.horizon": "1h"})).on["boiler"]))
    chances, available = sampled(boiler(keys), step, 6, 1000, "unit_available")
    assert chances @ ~available[:, :, 0] == approx(np.exp(-np.arange(6) / 4), abs=0.025)


def test_only_unpublished_prices_vary(tmp_path):
    scenario = plant(tmp_path / "a.csv", TABLE, AUCTION)
    cost = sampled(scenario, 14, 60, 400, "cost")[1][:, :, 0]
    expected = ask(scenario, 14, lambda situation: situation.forecast(60).cost[:, 0])
    assert cost.mean(axis=0) == approx(expected)
    assert np.ptp(cost[:, :34], axis=0).max() == 0 < np.ptp(cost[:, 34])
    assert 3 * cost[:, -1].std() == approx(25, rel=0.3)  # the law's, at a COP of 3


def test_measured_load_is_sampled_around_the_forecast_that_knows_the_present(tmp_path):
    scenario = plant(tmp_path / "a.csv", TABLE, LEARNT)
    demand = sampled(scenario, 5, 49, 2000, "demand")[1][:, 1:, 0]
    later = ask(scenario, 6, lambda situation: situation.forecast(48).demand[:, 0])
    assert demand.mean(axis=0) == approx(later, rel=0.002)
    assert np.log(demand[:, [0, -1]]).std(axis=0) == approx([0.029, 0.057], rel=0.3)  # the law's


def test_asking_changes_neither_forecasts_nor_later_samples(tmp_path):
    def twice(situation):
        return [
            (situation.forecast(9).demand, situation.samples(9, 2)[0][1].demand) for _ in range(2)
        ]

    for scenario in plant(tmp_path / "a.csv", TABLE, LEARNT), town({"uncertainty.demand.sigma": 1}):
        assert np.array_equal(*ask(scenario, 2, twice))


def test_a_certain_future_is_one_sample_that_ends_with_the_run():
    chances, demand = sampled(boiler(), 1, 100, 5, "demand")
    assert (chances.tolist(), demand.tolist()) == ([1], [[[10]] * 3])


@pytest.mark.parametrize("arguments", [(0, 2), (2, 0), (2, 2.5)])
def test_a_bad_request_fails_the_run(arguments):
    with pytest.raises(dhsim.RunError, match="whole numbers above 0"):
        ask(boiler(), 0, lambda situation: situation.samples(*arguments))
