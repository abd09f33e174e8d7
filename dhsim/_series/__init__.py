"""Users' files: time series and plain tables, from text or Excel.

A series passes through these modules in turn:

    decoding, delimited, workbook, sheets       bytes to rows of cells
    formats                                     other formats to a table with a row for each time
    layout, columns, data_rows                  the header, the chosen columns, the rows of data
    numbers, dates, timestamps, parse_file      cells to values and local times
    file_zone, labels                           the times' zone, and the end that they mark
    local_to_utc, joining, physical_units       all files as one series, in UTC and MW
    intervals, meters, resampling               values on the run's steps

`reading` runs them for a series, and `forecast_files` for forecasts. `tables` reads components.

Names are loaded on first use, so that the command line can offer the options without pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dhsim._series.decoding import read_text
    from dhsim._series.forecast_files import Issue, read_issues
    from dhsim._series.options import SeriesOptions
    from dhsim._series.reading import read_series
    from dhsim._series.resampling import onto_steps
    from dhsim._series.series import Series, series_csv
    from dhsim._series.tables import read_table

__all__ = [
    "Issue",
    "Series",
    "SeriesOptions",
    "onto_steps",
    "read_issues",
    "read_series",
    "read_table",
    "read_text",
    "series_csv",
]

_MODULE_OF = {
    "Issue": "forecast_files",
    "Series": "series",
    "SeriesOptions": "options",
    "onto_steps": "resampling",
    "read_issues": "forecast_files",
    "read_series": "reading",
    "read_table": "tables",
    "read_text": "decoding",
    "series_csv": "series",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
