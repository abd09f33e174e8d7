"""Records with gaps, and the comparison of a run with them. All data are synthetic."""

from math import nan

import numpy as np
import pytest
from pytest import approx

import dhsim
from dhsim._cli.summary import summary_text
from dhsim._scenario.description import describe
from tests.dhsim.simulation.systems import boiler

GROUP = {"groups.g": {"units": ["boiler"], "recorded": "meter"}}


@pytest.fixture
def meter(tmp_path):
    """Every half hour from 01:00 to 05:00, but blank at 02:30."""
    cells = [8, 10, 11, "", 12, 14, 10, 10]
    rows = [f"2025-01-01 {1 + k // 2:02}:{30 * (k % 2):02},{cell}" for k, cell in enumerate(cells)]
    (tmp_path / "meter.csv").write_text("\n".join(["time,MW", *rows, ""]))
    return {"series.meter.file": tmp_path / "meter.csv", "time.duration": "6h"}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [nan, 9, nan, 13, 10, nan]),
        ({"series.meter.scale": 2}, [nan, 18, nan, 26, 20, nan]),
        ({"series.meter.fill": "hold"}, [nan, 9, 11, 13, 10, nan]),
        ({"series.meter.year": 2025, "time.start": "2027-01-01"}, [nan, 9, nan, 13, 10, nan]),
        (
            {"series.more.values": [1, 1, 1, nan], "series.all": {"sum": ["meter", "more"]}}
            | {"groups.g.recorded": "all"},
            [nan, 10, nan, nan, 11, nan],
        ),
        (
            {"series.meter": {"values": [1, 3, nan, 1, 5, 7], "every": "30min", "scale": -1}},
            [-2, nan, -6] * 2,
        ),
    ],
)
def test_a_step_is_measured_only_if_all_of_it_is(meter, changes, expected):
    scenario = boiler(GROUP | meter | changes)
    assert dhsim.plan(scenario).recorded["g"].tolist() == approx(expected, nan_ok=True)
    assert f"no value in {np.isnan(expected).sum()} of 6 steps" in describe(scenario)


@pytest.mark.parametrize(
    "changes",
    [
        {"nodes.town.demand": "meter"},
        {"series.all.sum": ["meter"], "units.boiler.cost": "all"},
        {"models.m": {"temperature": "meter", "degrees": [0], "load": [1]}},
        {"groups.g.remove": True},
    ],
)
def test_a_series_that_sets_a_value_may_have_no_gaps(meter, changes):
    with pytest.raises(dhsim.InputError, match="does not cover the run") as refusal:
        boiler(GROUP | meter | changes)
    assert len(refusal.value.problems) == 1
    with pytest.raises(dhsim.InputError, match="entry 2 of `values` must be a number"):
        boiler(GROUP | {"series.meter.values": [1, nan]} | changes)


def test_a_model_is_no_record():
    with pytest.raises(dhsim.InputError, match="is a model of demand"):
        boiler(GROUP | {"models.meter": {"degrees": [0], "load": [1]}})


def test_a_record_of_another_time_is_warned_of(meter):
    result = dhsim.plan(boiler(GROUP | meter | {"time.start": "2025-02-01"}))
    assert "so nothing is compared" in result.warnings[0]
    assert result.against_record()["hours"].tolist() == [0]
    assert "nan" not in summary_text(result)


def test_only_measured_steps_are_compared(tmp_path):
    keys = {
        "time": {"start": "2025-01-31 20:00", "step": "2h", "duration": "10h"},
        "time.timezone": "Europe/Oslo",
        "series.meter.values": [13, nan, 6, nan, 10],
        "shocks.s": {"start": "2025-01-31", "duration": "2d", "series_scale": {"meter": 2}},
    }
    result = dhsim.load_result(dhsim.run(boiler(GROUP | keys)).save(tmp_path))
    (whole,) = result.against_record().iloc[:, 1:].to_numpy().tolist()
    assert whole == approx(["g", 6, 58, 60, 2, 1 / 3, (25 / 3) ** 0.5])
    months = result.against_record("month")
    assert [f"{time:%d %H}" for time in months["time"]] == ["31 20", "01 00"]
    assert months[["recorded", "simulated", "bias"]].to_numpy().tolist() == [
        [26, 20, -3],
        [32, 40, 2],
    ]
    assert "g 6 58.0 MWh 60.0 MWh +3.4% 2.89 MW" in " ".join(summary_text(result).split())
    with pytest.raises(dhsim.InputError, match='"month" or "day", not "week"'):
        result.against_record("week")


def test_without_a_record_there_is_nothing_to_compare():
    assert dhsim.plan(boiler()).against_record("month").empty


def test_a_path_may_begin_with_the_folder_of_data(meter, tmp_path, monkeypatch):
    keys = GROUP | meter | {"series.meter.file": "$DHSIM_DATA/meter.csv"}
    monkeypatch.setenv("DHSIM_DATA", str(tmp_path))
    assert boiler(keys).to_dict()["series"]["meter"]["file"] == str(tmp_path / "meter.csv")
    monkeypatch.delenv("DHSIM_DATA")
    with pytest.raises(dhsim.InputError, match=r"DHSIM_DATA is not set; .* holds meter\.csv"):
        boiler(keys)
