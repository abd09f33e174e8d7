"""`dhsim fit`."""

from pathlib import Path

import numpy as np
import pytest
import tomli_w

import dhsim
from dhsim._cli import main
from tests.dhsim.forecasting.synthetic import START, hours, measurements, plant
from tests.public_data import DATA, needs_data

TABLE = measurements(days_before=60, days_after=6)
COMMAND = ["fit", "load.csv", "weather.csv"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE["load"].to_csv("load.csv")
    TABLE["outdoor"].to_csv("weather.csv")


def test_the_written_file_runs_alone_and_extended_from_any_folder(tmp_path, monkeypatch, capsys):
    gappy = TABLE["outdoor"].drop([hours(100), *TABLE[hours(5) : hours(20)].index])
    gappy.to_csv("weather.csv")
    assert main([*COMMAND, "--test-from", "2025-02-01", "--out", "sub/fitted.toml"]) == 0
    assert "measured weather stands in for a weather forecast" in capsys.readouterr().out
    Path("mine.toml").write_text('extends = "sub/fitted.toml"\ndemand_scale = 2', encoding="utf-8")
    monkeypatch.chdir(tmp_path.parent)
    alone, mine = (dhsim.run(tmp_path / name) for name in ("sub/fitted.toml", "mine.toml"))
    assert (alone.warnings, alone.summary["unmet_mwh"]) == ((), 0)
    assert (alone.demand.index[0], len(alone.demand)) == (hours(21), 123)
    assert mine.summary["demand_mwh"] == pytest.approx(2 * alone.summary["demand_mwh"])
    assert "measured weather" in alone.about["forecasts"][0]


def test_the_scores_are_those_of_a_backtest_with_the_saved_model():
    fitted = dhsim.fit("load.csv", "weather.csv", test_from=START)
    backtest = {"nodes.town.demand": "load", "forecasts.load.model": "load_model"}
    result = dhsim.run(fitted.scenario.replace(backtest))
    ahead, truth = result.forecast_day_ahead["town"].dropna(), TABLE["load"][hours(23) :]
    assert fitted.held_out.index.tolist() == truth.index.tolist()
    assert fitted.held_out["forecast"].to_numpy() == pytest.approx(ahead, rel=1e-3)
    naive = TABLE["load"].diff(24)[hours(23) :].abs().mean()
    assert fitted.scores["mae_yesterday"] == pytest.approx(naive)
    assert fitted.scores["mae"] == pytest.approx(np.abs(ahead.to_numpy() - truth).mean(), rel=1e-2)


def test_neither_the_model_nor_a_forecast_sees_load_after_the_same_hour_yesterday():
    one = dhsim.fit("load.csv", "weather.csv", test_from=START)
    for since in (0, 40):
        TABLE["load"].mask(TABLE.index >= hours(since), 99).to_csv("other.csv")
        other = dhsim.fit("other.csv", "weather.csv", test_from=START)
        assert one.scenario.to_dict()["models"] == other.scenario.to_dict()["models"]
        differs = one.held_out["forecast"] != other.held_out["forecast"]
        assert differs.idxmax() == hours(since + 24)


def test_a_scenario_is_extended_with_the_model_in_place_of_its_series():
    keys = {"nodes.village.demand": {"series": "load", "scale": 0.1}, "forecasts.load": {}}
    keys["pipes.main"] = {"from": "town", "to": "village"}
    text = tomli_w.dumps(plant(Path("all.csv"), TABLE, keys).to_dict())
    Path("town.toml").write_text(text, encoding="utf-8")
    assert main(["fit", "load", "outdoor", "--scenario", "town.toml"]) == 0
    scenario = dhsim.load("fitted.toml")
    town, village = (node.demand for node in scenario.problem.nodes)
    assert village == pytest.approx(0.1 * town)
    assert np.abs(town / TABLE["law"][START : hours(95)] - 1).mean() < 0.05
    assert dhsim.run(scenario).warnings == ()
    with pytest.raises(dhsim.InputError, match="own inputs"):
        dhsim.fit("load", "outdoor", scenario="town.toml").save("town.toml")


def test_without_weather_and_on_constant_load():
    TABLE.assign(load=5.0)["load"].to_csv("flat.csv")
    fitted = dhsim.fit("flat.csv")
    assert "weather" not in str(fitted)
    assert fitted.scenario.problem.nodes[0].demand == pytest.approx(5)


def test_a_pandas_series_is_refused_with_the_way_to_give_it():
    with pytest.raises(dhsim.InputError, match=r"load: must be a file, not a Series; .*to_csv"):
        dhsim.fit(TABLE["load"])


def test_only_our_own_unchanged_file_is_replaced(capsys):
    assert main(COMMAND) == main(COMMAND) == 0
    edited = Path("fitted.toml").read_bytes() + b"# mine\n"
    Path("fitted.toml").write_bytes(edited)
    load = Path("load.csv").read_bytes()
    assert main(COMMAND) == main([*COMMAND, "--out", "load.csv"]) == 2
    assert capsys.readouterr().err.count("will not be replaced") == 2
    assert (Path("fitted.toml").read_bytes(), Path("load.csv").read_bytes()) == (edited, load)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["laod.csv"], 'did you mean "load.csv"'),
        (["weather.csv"], "the load is -"),
        (["load.csv", "--test-from", "2024-12-05"], "a fit needs 14 days"),
        (["load.csv", "--test-from", "2025-02-06"], "the test needs three days"),
        (["load.csv", "--test-from", "2030-01-01"], "the test needs three days"),
        (["load.csv", "--test-from", "1/2/25"], "year first"),
        (["load.csv", "--timezone", "Oslo"], 'did you mean "Europe/Oslo"'),
        (["load.csv", "--set", "load.colum=x"], 'load.colum: unknown key; did you mean "column"'),
        (["load.csv", "--set", "column=x"], "write load.KEY"),
        (["load.csv", "--set", "load.year=2024"], "must be measurements"),
        (["load.csv", "--out", "load.csv/x.toml"], "cannot be written"),
        (["lod", "--scenario", "minimal"], 'did you mean "load"'),
        (["load", "--scenario", "minimal"], "must be measurements"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(arguments, message, capsys):
    assert main(["fit", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert sorted(path.name for path in Path().iterdir()) == ["load.csv", "weather.csv"]


@needs_data
def test_flensburg_2016_from_the_two_years_before():
    scores = dhsim.fit(
        {"file": sorted(DATA.glob("flensburg/district*")), "column": "Overall heat load in MW"},
        {"file": sorted(DATA.glob("flensburg/data_*")), "column": "Wert", "timezone": "UTC"},
        timezone="Europe/Berlin",
        test_from="2016-01-01",
    ).scores
    assert scores["hours"] == 8784 - 23
    assert scores["improvement"] > 0.25
    assert 0.85 < scores["coverage"] < 0.95
