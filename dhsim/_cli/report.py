"""`dhsim report`, and the report that `run`, `plan` and `study` end with."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._errors import InputError, RunError
from .terminal import say

if TYPE_CHECKING:
    from .._results import Result
    from .._study import StudyResult

NoReport = Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")]


def report(
    folder: Annotated[
        str, typer.Argument(metavar="DIR", help="A folder that run, plan or study wrote.")
    ],
    out: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A new file to write. [default: DIR/report.html]"),
    ] = None,
) -> None:
    """Build the report again, from saved results."""
    from .._report import Report, add_report

    source = Path(os.path.expanduser(folder))
    if out is None:
        say(f"The report is {add_report(Report(source), source)}")
        return
    file = Path(os.path.expanduser(out))
    if os.path.lexists(file):
        raise InputError(f"--out: {file} exists already; name a new file")
    say(f"The report is {Report(source).save(file)}")


def check_report_file(folder: Path, kind: str) -> None:
    """Refuse, before any work is done, to replace a report.html that is not ours."""
    from .._report import REPORT
    from .._results import check_folder

    check_folder(folder, kind, [REPORT])


def write_report(result: "Result | StudyResult", folder: Path) -> None:
    """Add the report to results that are saved already, so that an error in it cannot lose them."""
    try:
        from .._report import Report, add_report

        path = add_report(Report(result), folder)
    except Exception as error:
        raise RunError(
            f"the results are saved in {folder}, but their report could not be written "
            f"({type(error).__name__}: {error}); `dhsim report` tries again"
        ) from error
    say(f"The report is {path}")
