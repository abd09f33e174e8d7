"""A saved result does not tell where its inputs were, yet finds them again."""

import hashlib
import shutil
import tomllib
from pathlib import Path

import pytest

import dhsim
from dhsim._results.paths import anchored, relative

SCENARIO = """
format = 1
time.duration = "2h"
series.load.file = ["2024/load.csv", "2025/load.csv"]
series.price.file = "~price.csv"
nodes.town.demand = "load"
units.boiler = { node = "town", max_heat = 9, cost = "price" }
"""
INPUTS = {
    "2024/load.csv": "time,mw\n2024-12-31 22:00,1\n2024-12-31 23:00,2\n",
    "2025/load.csv": "time,mw\n2025-01-01 00:00,3\n2025-01-01 01:00,4\n",
    "~price.csv": "time,price\n2025-01-01 00:00,10\n2025-01-01 01:00,20\n",
    "town.toml": SCENARIO,
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "anna"))
    folder = tmp_path / "anna" / "takeover"
    for name, text in INPUTS.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode())
    return folder


def saved_text(folder):
    return "".join(path.read_text("utf-8") for path in folder.iterdir() if path.is_file())


@pytest.mark.parametrize(
    ("out", "price"),
    [
        ("results/town", "../../~price.csv"),
        (".", "./~price.csv"),
        ("../../elsewhere", "~/takeover/~price.csv"),
    ],
)
def test_inputs_are_found_again_without_their_full_paths(project, out, price):
    result = dhsim.run(project / "town.toml")
    folder = result.save(project / out)
    assert "anna" not in saved_text(folder)
    file = folder / "resolved-scenario.toml"
    assert tomllib.loads(file.read_text("utf-8"))["series"]["price"]["file"] == price
    assert dhsim.run(file).summary["cost"] == 3 * 10 + 4 * 20
    assert dhsim.load_result(folder).scenario == result.scenario


def test_hashes_go_by_the_shortest_names_that_differ(project):
    hashes = {name: hashlib.sha256(text.encode()).hexdigest() for name, text in INPUTS.items()}
    assert dhsim.run(project / "town.toml").about["input_hashes"] == hashes


def test_a_project_can_be_moved_with_its_results(project, tmp_path):
    folder = dhsim.run(project / "town.toml").save(project / "results")
    assert "takeover" not in saved_text(folder)
    moved = shutil.move(project, tmp_path / "received")
    loaded = dhsim.load_result(Path(moved, "results"))
    assert dhsim.run(loaded.scenario).summary == loaded.summary


def test_a_file_with_no_folder_in_common_keeps_its_path(tmp_path):
    scenario = {"forecasts": {"load": {"file": f"{tmp_path.anchor}no-such-share/load.csv"}}}
    assert relative(scenario, tmp_path) == scenario


@pytest.mark.parametrize("path", ["/data/load.csv", r"C:\data\load.csv", r"\\host\data\load.csv"])
def test_a_full_path_from_any_system_is_loaded_and_saved_as_it_is(path, tmp_path):
    scenario = {"series": {"load": {"file": path}}}
    assert anchored(scenario, tmp_path) == relative(scenario, tmp_path) == scenario
