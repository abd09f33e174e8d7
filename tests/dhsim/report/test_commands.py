import os
import subprocess
import sys
from pathlib import Path

import pytest

import dhsim
from dhsim._cli import main
from tests.dhsim.report.test_figures import words

STUDY = 'scenario = "minimal"\n[variants.base]\n[variants.big]\nstores.tank.capacity = 30\n'
COMMANDS = [["run", "minimal"], ["plan", "minimal"], ["study", "study.toml", "--workers", "1"]]
REPORT = Path("out/report.html")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text(STUDY, encoding="utf-8")


def run(*more):
    return main(["run", "minimal", "--out", "out", *more])


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])
def test_a_report_is_written_skipped_and_rebuilt(command, capsys):
    assert main([*command, "--out", "out"]) == 0
    assert str(REPORT) in capsys.readouterr().out
    first = REPORT.read_text(encoding="utf-8")
    REPORT.unlink()
    assert main(["report", "out"]) == main(["report", "out"]) == 0
    rebuilt = REPORT.read_text(encoding="utf-8")
    assert rebuilt.split("</main>")[0] == first.split("</main>")[0]
    # A report of earlier results must not stay beside new ones.
    assert main([*command, "--out", "out", "--no-report"]) == 0
    assert not REPORT.exists()


def test_a_users_own_report_is_never_replaced(capsys):
    run()
    REPORT.write_text("mine", encoding="utf-8")
    assert run() == main(["report", "out"]) == main(["report", "out", "--out", str(REPORT)]) == 2
    assert "report.html: has been changed" in capsys.readouterr().err
    assert run("--no-report") == main(["report", "out", "--out", "other.html"]) == 0
    assert REPORT.read_text(encoding="utf-8") == "mine"
    assert "29,040 EUR" in Path("other.html").read_text(encoding="utf-8")


def test_a_report_that_fails_loses_no_results(monkeypatch, capsys):
    monkeypatch.setattr("dhsim._report.report.html", lambda page: 1 / 0)
    assert run() == 1
    assert "the results are saved in out" in capsys.readouterr().err
    assert dhsim.load_result("out").summary["cost"] == pytest.approx(29_040)
    assert not REPORT.exists()


def test_a_folder_without_results_is_refused(capsys):
    assert main(["report", "nowhere"]) == main(["report", "."]) == 2
    assert "nowhere: holds no results" in capsys.readouterr().err
    assert os.listdir() == ["study.toml"]


def test_python_reads_a_saved_folder():
    result = dhsim.run("minimal")
    assert words(dhsim.Report(result.save("out"))) == words(dhsim.Report(result))


def test_the_page_is_built_without_importing_plotly():
    code = "import sys, dhsim; dhsim.Report('out').html(); assert 'plotly' not in sys.modules"
    run("--no-report")
    subprocess.run([sys.executable, "-c", code], check=True)
