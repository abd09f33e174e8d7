"""Puts the commands together, and turns failures into messages and exit statuses."""

import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from .._errors import InputError, RunError
from . import fit, report, runs, scenarios, series, study
from .terminal import tell

COMMANDS = (
    runs.run,
    runs.plan,
    study.study,
    report.report,
    fit.fit,
    scenarios.check,
    series.series,
    scenarios.new,
    scenarios.schema,
)

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for names that a console lacks
    try:
        status = _dispatch(arguments)
        sys.stdout.flush()
    except InputError as error:
        for problem in error.problems:
            tell(f"error: {problem}")
        return BAD_INPUT
    except BrokenPipeError:
        # The reader has gone. Python would otherwise complain as it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (RunError, OSError) as error:
        tell(f"error: {error}")
        return FAILED
    except MemoryError:
        tell("error: out of memory; shorten the run or its horizon, or lengthen the step")
        return FAILED
    except KeyboardInterrupt:
        status = INTERRUPTED
    if status == INTERRUPTED:
        tell("Interrupted.")
    return status


def _dispatch(arguments: list[str]) -> int:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,  # importing rich would double the time that --help takes
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    if arguments[:1] == ["series"]:
        series.offer_options()
    for command in COMMANDS:
        app.command()(command)
    try:
        typer.main.get_command(app).main(arguments or ["--help"], prog_name="dhsim")
    except SystemExit as end:
        return int(end.code or DONE)
    return DONE


def _show_version(asked: bool) -> None:
    if asked:
        from .. import __version__

        print(f"dhsim {__version__}")
        raise typer.Exit()


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Simulate and plan district-heating systems. To begin, try: dhsim run stockholm"""
