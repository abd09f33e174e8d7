"""Tables as CSV text that a spreadsheet opens safely, and back again."""

import csv
import io
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

NUMBER = "%.10g"
# Spreadsheets run a cell that starts like this. Text that starts with our own guard, an
# apostrophe, and goes on like this is guarded too, so that every name reads back unchanged.
FORMULA = re.compile(r"[\s']*[=+\-@]|'*[\t\r]")
NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def text_cell(text: str) -> str:
    """Return a cell that stays text in a spreadsheet."""
    if FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if NEEDS_QUOTES.search(text) else text


def _original(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell, 1) else cell


def time_cells(times: pd.DatetimeIndex) -> list[str]:
    """Return ISO 8601 stamps with offsets."""
    if times.empty:
        return []
    local = times.tz_localize(None).to_numpy()
    offsets = local - times.tz_convert(None).to_numpy()
    _, examples, kinds = np.unique(offsets, return_index=True, return_inverse=True)
    suffixes = np.array([times[index].isoformat(timespec="seconds")[19:] for index in examples])
    return np.char.add(np.datetime_as_string(local, unit="s"), suffixes[kinds]).tolist()


def _lines(header: Iterable[str], rows: Iterable[str]) -> str:
    return "\n".join([",".join(map(text_cell, header)), *rows, ""])


def step_csv_text(table: pd.DataFrame, stamps: list[str]) -> str:
    """Write a table of numbers with a row per step. NaN becomes an empty cell."""
    row = "%s" + f",{NUMBER}" * table.shape[1]
    values = table.to_numpy(dtype=float)
    rows = (row % (stamp, *numbers.tolist()) for stamp, numbers in zip(stamps, values, strict=True))
    if np.isnan(values).any():
        rows = (line.replace("nan", "") for line in rows)
    return _lines(["time", *table.columns], rows)


def csv_text(table: pd.DataFrame) -> str:
    """Write a table of records, whose columns hold times, numbers or text, without its index."""
    columns = [_cells(column) for _, column in table.items()]
    return _lines(table.columns, map(",".join, zip(*columns, strict=True)))


def _cells(column: pd.Series) -> list[str]:
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return time_cells(pd.DatetimeIndex(column))
    if pd.api.types.is_numeric_dtype(column):
        numbers = (column.to_numpy(dtype=float) + 0.0).tolist()
        return ["" if number != number else NUMBER % number for number in numbers]
    return [text_cell(text) for text in column.tolist()]


def read_steps(text: str) -> tuple[list[str], pd.DataFrame]:
    """Read what `step_csv_text` wrote: the stamps, and the numbers without an index."""
    stream = io.StringIO(text, newline="")
    names = [_original(cell) for cell in next(csv.reader(stream))][1:]
    body = pd.read_csv(stream, header=None)
    values = body.iloc[:, 1:].to_numpy(dtype=float)
    return body[0].tolist(), pd.DataFrame(values, columns=pd.Index(names, dtype=str))


def read_records(text: str, kinds: dict[str, type], timezone: str = "UTC") -> pd.DataFrame:
    """Read what `csv_text` wrote. Columns are float, but for `time` and those in `kinds`."""
    header, *rows = csv.reader(io.StringIO(text, newline=""))
    columns = {}
    for position, name in enumerate(map(_original, header)):
        cells, kind = [row[position] for row in rows], kinds.get(name, float)
        if name == "time":
            columns[name] = pd.Series(parse_times(cells, timezone))
        elif kind is str:
            columns[name] = pd.Series(map(_original, cells), dtype=str)
        else:
            columns[name] = pd.Series([kind(cell or "nan") for cell in cells], dtype=kind)
    return pd.DataFrame(columns)


def parse_times(stamps: list[str], timezone: str) -> pd.DatetimeIndex:
    """Read what `time_cells` wrote."""
    return pd.to_datetime(stamps, utc=True, format="ISO8601").tz_convert(timezone).rename("time")
