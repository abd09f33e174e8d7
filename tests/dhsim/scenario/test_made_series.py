"""Series that are scaled, follow the calendar, or add up others."""

import numpy as np
import pytest

from tests.dhsim.scenario.support import changed, refused

PARTS = {"a": {"values": [1, 2]}, "b": {"values": [10], "scale": 0.5}, "s": {"sum": ["a", "b"]}}


def demand(series, more=None):
    scenario = changed({"series": series, "nodes.town.demand": "s"} | (more or {}))
    return demand_of(scenario)


def demand_of(scenario):
    return np.broadcast_to(scenario.problem.nodes[0].demand, len(scenario.times)).tolist()


@pytest.mark.parametrize(
    ("by", "count", "time", "expected"),
    [
        ("month", 12, {"start": "2025-01-31 22:00"}, [0, 0, 1, 1]),
        ("month", 12, {"start": "2025-01-31 18:00", "step": "12h", "duration": "1d"}, [0.5, 1]),
        ("hour", 24, {"start": "2025-03-30"}, [0, 1, 3, 4]),
        ("hour", 24, {"start": "2025-10-26 01:00"}, [1, 2, 2, 3]),
        ("hour", 24, {"start": "2025-01-01 05:30", "step": "2h"}, [6, 8]),
        ("hour", 24, {"start": "2025-01-01 05:00", "timezone": "Asia/Kolkata"}, [5, 6, 7, 8]),
        ("hour_of_week", 168, {"start": "2025-01-05 22:00"}, [166, 167, 0, 1]),
    ],
)
def test_values_follow_the_local_calendar(by, count, time, expected):
    time = {"timezone": "Europe/Oslo"} | time
    assert demand({"s": {"by": by, "values": list(range(count))}}, {"time": time}) == pytest.approx(
        expected
    )


def test_sums_nest_in_any_order_and_take_models():
    series = PARTS | {"s": {"sum": ["t", "m"], "scale": 2}, "t": PARTS["s"]}
    model = {"models.m": {"degrees": [0], "load": [1]}}
    assert demand(series, model) == pytest.approx([14, 16, 14, 16])


def test_a_shock_on_a_part_reaches_the_sum_once():
    shock = {"start": "2025-01-01 02:00", "duration": "2h", "series_scale": {"a": 3, "s": 2}}
    assert demand(PARTS, {"shocks.x": shock}) == [6, 7, 16, 22]
    surprise = changed(
        {"series": PARTS, "nodes.town.demand": "s", "shocks.x": shock | {"surprise": True}}
    )
    assert demand_of(surprise) == [6, 7, 6, 7]
    assert surprise._details.surprises[0].demand[0].tolist() == [6, 7, 16, 22]


def test_a_scale_settles_the_unit_of_a_file(tmp_path):
    rows = "".join(f"2025-01-01 0{hour}:00,{hour}000\n" for hour in range(1, 5))
    (tmp_path / "a.csv").write_text("time,Load kW\n" + rows)
    keys = {"series.s.file": tmp_path / "a.csv", "time.start": "2025-01-01 01:00"}
    raw = changed(keys | {"nodes.town.demand": "s"})
    scaled = raw.replace({"series.s.scale": 0.001})
    assert demand_of(scaled) == [1, 2, 3, 4]
    assert ["says kW" in "".join(one.warnings) for one in (raw, scaled)] == [True, False]


def test_an_override_displaces_the_other_kind_of_series():
    scenario = changed({"series": PARTS, "nodes.town.demand": "s"})
    hourly = scenario.replace({"series.s": {"by": "hour", "values": list(range(24))}})
    assert demand_of(hourly) == [0, 1, 2, 3]
    assert demand_of(hourly.replace({"series.s.every": "2h"})) == [0, 0, 1, 1]
    assert demand_of(hourly.replace({"series.s.sum": ["b", "b"]})) == [10] * 4


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({"s": {"by": "month", "values": [1, 2]}}, "give 12, one for each month"),
        ({"s": {"by": "hour", "values": [1] * 24, "every": "1h"}}, "cannot go with `by`"),
        ({"s": {"by": "hour", "sum": ["a"]}}, "goes with `values`"),
        ({"s": {"sum": ["a"], "values": [1]}}, "has both `values` and `sum`"),
        ({"s": {"sum": ["a", "c"]}}, 'there is no series "c"'),
        ({"s": {"sum": ["a", "t"]}, "t": {"sum": ["s"]}}, "is made of itself"),
        ({"s": {"sum": ["a"], "unit": "kW"}}, "applies to a `file`, not to `sum`"),
        ({"s": {"values": [1], "scale": True}}, "must be a number"),
    ],
)
def test_mistakes_are_named(series, message):
    assert message in "".join(refused({"series": PARTS | series, "nodes.town.demand": "s"}))
