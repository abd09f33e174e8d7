"""The report of a result, as a file and as figures for notebooks."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from .._errors import InputError
from .._results import Result, add_file, load_result
from .render import html
from .result_page import result_page, result_tables

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

REPORT = "report.html"


class Report:
    """The report of a run or a plan.

    Args:
        source: a Result, or the folder that one was saved in.
    """

    def __init__(self, source: Result | str | PathLike[str]) -> None:
        self._source = source if isinstance(source, Result) else load_result(source)
        self._page = result_page(self._source)

    @cached_property
    def figures(self) -> dict[str, "Figure"]:
        """The report's charts as plotly figures, by name."""
        from plotly.graph_objects import Figure

        return {
            chart.name: Figure(chart.figure).update_layout(template="none")
            for chart in self._page.charts
        }

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """What the report works out beyond the result's own tables, in full, by name."""
        return result_tables(self._source)

    def html(self) -> str:
        """Return the whole page."""
        return html(self._page)

    def save(self, file: str | PathLike[str]) -> Path:
        """Write the page to a file, in place of any file of that name, and return its path."""
        path = Path(file)
        if path.is_dir():
            raise InputError(f"{path}: is a folder; name a file, such as {path / REPORT}")
        path.write_bytes(self.html().encode("utf-8"))
        return path

    def __repr__(self) -> str:
        names = ", ".join(chart.name for chart in self._page.charts)
        return f"<Report of {self._page.title!r} with figures {names}>"


def add_report(report: Report, folder: Path) -> Path:
    """Write the report beside its results, as one of the files that the next results replace."""
    add_file(folder, "result", REPORT, report.html())
    return folder / REPORT
