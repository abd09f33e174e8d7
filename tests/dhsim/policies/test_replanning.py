import pytest

import dhsim
from dhsim._cli import main
from tests.dhsim.simulation.systems import boiler


def plan_times(start, duration, **policy):
    time = {"start": start, "duration": duration, "timezone": "Europe/Stockholm"}
    plans = dhsim.run(boiler({"time": time, "policy": policy})).plans
    return plans["time"].dt.strftime("%d %H:%M").tolist()


def test_plans_keep_to_the_local_clock_through_a_clock_change():
    daily = {"replan_every": "24h", "replan_at": "14:00"}
    assert plan_times("2025-03-29", "3d", **daily) == [
        "29 00:00",
        "29 14:00",
        "30 14:00",
        "31 14:00",
    ]
    assert plan_times("2025-03-29", "3d", replan_every="24h") == [
        "29 00:00",
        "30 00:00",
        "31 01:00",
    ]


def test_a_time_that_comes_twice_or_never_gives_one_plan():
    daily = {"replan_every": "24h", "replan_at": "02:00"}
    assert plan_times("2025-10-26", "1d", **daily) == ["26 00:00", "26 02:00"]
    assert plan_times("2025-03-30", "1d", **daily) == ["30 00:00", "30 03:00"]


def test_a_long_day_is_bridged():
    policy = {"horizon": "24h", "replan_every": "24h", "replan_at": "14:00"}
    assert plan_times("2025-10-25 14:00", "30h", **policy) == ["25 14:00", "26 13:00", "26 14:00"]


def test_the_interval_counts_both_ways_from_the_time_of_day():
    times = plan_times("2025-01-01", "16h", replan_every="6h", replan_at="13:30 UTC")
    assert times == ["01 00:00", "01 03:00", "01 09:00", "01 15:00"]


def test_a_time_of_day_needs_an_interval():
    with pytest.raises(dhsim.InputError, match=r"policy\.replan_at: needs a `replan_every`"):
        boiler({"policy.replan_at": "14:00"})


@pytest.mark.parametrize(
    ("kind", "said"), [("merit_order", "Operated by rule"), ("perfect_foresight", "1 plan,")]
)
def test_run_takes_each_kind(kind, said, tmp_path, capsys):
    assert main(["run", "minimal", "--out", str(tmp_path), "--set", f"policy.kind={kind}"]) == 0
    assert said in capsys.readouterr().out
    assert dhsim.load_result(tmp_path).summary["unmet_mwh"] == 0
