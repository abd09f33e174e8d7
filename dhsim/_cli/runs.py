"""`dhsim run` and `dhsim plan`."""

import atexit
import gc
import os
from collections.abc import Callable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._errors import InputError
from .options import Assignments, ScenarioName, load_scenario
from .report import NoReport, check_report_file, write_report
from .terminal import progress_bar, say, warn

if TYPE_CHECKING:
    from .._results import Result
    from .._scenario import Scenario


class Method(StrEnum):
    newton = "newton"
    projection = "projection"
    subgradient = "subgradient"


def run(
    scenario: ScenarioName,
    out: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Folder for the results. [default: results/NAME]"),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seed of the random draws.")] = 0,
    replication: Annotated[
        int, typer.Option(metavar="N", min=0, help="Which of the seed's sets of draws to use.")
    ] = 0,
    assignments: Assignments = None,
    no_report: NoReport = False,
) -> None:
    """Simulate a scenario step by step, with rolling plans."""
    from .. import _simulation

    def simulate(loaded: "Scenario") -> "Result":
        with progress_bar("Simulating") as progress:
            return _simulation.run(loaded, seed=seed, replication=replication, progress=progress)

    _produce(
        simulate, scenario, assignments, output_folder(out, Path(scenario).stem), not no_report
    )


def plan(
    scenario: ScenarioName,
    out: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Folder for the results. [default: results/NAME-plan]"),
    ] = None,
    method: Annotated[
        Method | None, typer.Option(help="Solution method, in place of policy.method.")
    ] = None,
    iterations: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Stop after this many iterations.")
    ] = None,
    assignments: Assignments = None,
    no_report: NoReport = False,
) -> None:
    """Make one plan over the whole time, on expected values."""
    from .. import _simulation

    given = {"method": method, "iterations": iterations}
    flags = [f"policy.{key}={value}" for key, value in given.items() if value is not None]
    folder = output_folder(out, f"{Path(scenario).stem}-plan")
    _produce(_simulation.plan, scenario, [*(assignments or ()), *flags], folder, not no_report)


def output_folder(out: str | None, name: str) -> Path:
    if out is not None and not out.strip():
        raise InputError("--out: is empty; name a folder")
    return Path("results", name) if out is None else Path(os.path.expanduser(out))


def _produce(
    work: Callable[["Scenario"], "Result"],
    source: str,
    assignments: list[str] | None,
    folder: Path,
    report: bool,
) -> None:
    from .._results import check_result_folder

    atexit.register(gc.freeze)  # or the garbage collection at exit takes 0.4 s
    scenario = load_scenario(source, assignments)
    check_result_folder(folder)
    if report:
        check_report_file(folder, "result")
    warn(scenario.warnings)
    result = work(scenario)
    hand_over(result, folder, report, result.warnings[len(scenario.warnings) :])


def hand_over(result: "Result", folder: Path, report: bool, warnings: Sequence[str]) -> None:
    """Save a result, print its summary, and add its report."""
    from .summary import summary_text

    result.save(folder)
    warn(warnings)
    say(f"{summary_text(result)}\n\nResults are in {folder}")
    if report:
        write_report(result, folder)
