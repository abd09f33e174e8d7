"""A file that has lost its end is refused, and an edited one is read with a warning."""

import json
import re
import shutil
from pathlib import Path

import pytest

import dhsim
from dhsim._cli import main
from tests.dhsim.study.studies import run_here, write_study

RELEASED = Path(__file__).parents[2] / "compatibility" / "format-1"
LOAD = {"run": dhsim.load_result, "study": dhsim.load_study}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    run_here(write_study(folder)).save(folder / "study")
    dhsim.run(folder / "town.toml").save(folder / "run")
    return folder


@pytest.mark.parametrize("kind", LOAD)
def test_every_cut_file_is_refused_by_name(kind, saved, tmp_path):
    folder = shutil.copytree(saved / kind, tmp_path / kind)
    for path in folder.glob("[!.]*"):
        data = path.read_bytes()
        without_last_line = data[: data.rstrip().rfind(b"\n") + 1]
        for cut in (without_last_line, data[:-3], without_last_line.ljust(len(data), b"\0")):
            path.write_bytes(cut)
            with pytest.raises(dhsim.InputError, match=re.escape(path.name) + ": is not as dhsim"):
                LOAD[kind](folder)
        path.write_bytes(data)


@pytest.mark.parametrize("manifest", [True, False])
@pytest.mark.parametrize(
    "name", ["study/runs.csv", "study/regret.csv", "run/plans.csv", "run/unit_totals.csv"]
)
def test_a_released_folder_that_is_cut_between_rows_is_refused(name, manifest, tmp_path):
    path = shutil.copytree(RELEASED, tmp_path / "saved") / name
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-1]))
    if not manifest:
        (path.parent / ".dhsim-files.json").unlink()
    with pytest.raises(dhsim.InputError, match=f"{path.name}: .*cut short"):
        LOAD[path.parent.name](path.parent)


@pytest.mark.parametrize("name", ["run/unit_totals.csv", "study/runs.csv"])
def test_an_edited_file_is_read_with_a_warning(name, saved, tmp_path, capsys):
    path = shutil.copytree(saved, tmp_path / "saved") / name
    path.write_bytes(re.sub(rb"\.\d+,", b",", path.read_bytes(), count=1))
    warning = f"{path.name} has been edited"
    with pytest.warns(UserWarning, match=warning):
        assert warning in LOAD[path.parent.name](path.parent).warnings[0]
    assert main(["report", str(path.parent)]) == 0
    assert re.fullmatch(f"warning: .*{warning}.*\n", capsys.readouterr().err)
    assert warning in (path.parent / "report.html").read_text(encoding="utf-8")


def test_an_edit_that_breaks_the_report_gives_no_traceback(saved, tmp_path, capsys):
    path = shutil.copytree(saved / "run", tmp_path / "run") / "result.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"topology": {}}), encoding="utf-8")
    assert main(["report", str(path.parent)]) == 1
    assert "result.json has been edited" in capsys.readouterr().err
