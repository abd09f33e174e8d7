"""`dhsim series`."""

import inspect
import sys
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import typer

from .._errors import InputError
from .terminal import tell

Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE", help="CSV, text or Excel. Several are joined in time."),
]


def series(files: Files, **flags: Any) -> None:
    """Print a time series as it is read.

    The output is CSV, in UTC and in order, with gaps empty. Notes go to standard error.
    """
    from pydantic import ValidationError

    from .._series import SeriesOptions, read_series, series_csv

    given = {
        key: value[0] if isinstance(value, list) and len(value) == 1 else value
        for key, value in flags.items()
        if value not in (None, [])
    }
    try:
        options = SeriesOptions(**given)
    except ValidationError as error:
        raise InputError(
            *(
                f"{_flag(str(issue['loc'][0]))}: {issue['msg'].removeprefix('Value error, ')}"
                for issue in error.errors()
            )
        ) from error
    found = read_series(files, options)
    for note in found.notes:
        tell(note)
    sys.stdout.write(series_csv(found))


def offer_options() -> None:
    """Give `series` a flag for each series option. It takes pydantic, so other commands skip it."""
    from .._series import SeriesOptions

    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [inspect.Parameter("files", keyword, annotation=Files)]
    for key, field in SeriesOptions.model_fields.items():
        kinds = get_args(field.annotation)
        repeats = any(get_origin(kind) is list for kind in kinds)
        choices = [word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]
        remarks = [
            field.description or "",
            f"One of: {' '.join(choices)}" if choices else "",
            "May be repeated." if repeats else "",
            f"[default: {field.default}]" if field.default else "",
        ]
        option = typer.Option(_flag(key), metavar="TEXT", help=" ".join(filter(None, remarks)))
        annotation = Annotated[list[str] | None if repeats else str | None, option]  # type: ignore[valid-type]
        parameters.append(inspect.Parameter(key, keyword, default=None, annotation=annotation))
    series.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")
