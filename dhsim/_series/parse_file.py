"""One file of a series, as far as it can be read without the others."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from dhsim._errors import InputError
from dhsim._series.cells import Cell, Sheet, as_text, cell_at, listed, quoted
from dhsim._series.columns import (
    TimeColumns,
    find_offset_column,
    find_time_columns,
    find_value_column,
    names_an_end,
)
from dhsim._series.data_rows import check_first_rows, read_records
from dhsim._series.layout import Layout, find_layout
from dhsim._series.numbers import looks_like_number, mark_shown, read_numbers
from dhsim._series.options import SeriesOptions
from dhsim._series.physical_units import unit_in_heading
from dhsim._series.series import moment
from dhsim._series.sheets import read_grids
from dhsim._series.times_of_day import DAY
from dhsim._series.timestamps import Timestamps, read_timestamps
from dhsim._series.zones import find_zone, names_standard_time, offsets_in_column, zone_in_heading

_ZONE_REMARK = re.compile(
    r"(?:time[ _]?zone|zeitzone|tids?[sz]one?|aikavyöhyke|times? (?:are |is )?in)\W+"
    r"((?:UTC|GMT) ?[+-] ?[\d:]+|[A-Z]+/[A-Z_/]+|[A-Z]{3,4}(?:/[A-Z]{3,4})?\b)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class FileData:
    """A file's rows, oldest first."""

    source: str
    rows: np.ndarray
    timestamps: Timestamps
    values: np.ndarray
    at_end: bool  # whether a timestamp marks its interval's end
    zone: tzinfo  # of the timestamps that carry no offset
    says_standard: bool  # whether its heading says that it never follows summer time
    unit: str  # as the file states it; blank if it does not
    notes: list[str]

    def refusal(self, index: int, problem: str) -> InputError:
        time = f"{moment(self.timestamps.wall[index]):%Y-%m-%d %H:%M}"
        return InputError(f"{self.source}, row {self.rows[index]}: {time} {problem}.")


def read_file(path: Path, options: SeriesOptions, run_zone: str) -> FileData:
    grid, layout = _find_series(path, options)
    check_first_rows(grid, layout)
    value = None if options.column is None else layout.find(options.column, "column")
    time = find_time_columns(layout, options.time_column, value)
    where = None
    if options.where:
        heading, _, wanted = options.where.partition("=")
        where = layout.find(heading.strip(), "where"), wanted.strip().strip("\"'")
    offsets = find_offset_column(
        layout, {*time.by_role.values(), *([] if value is None else [value])}
    )
    offset_role = {} if offsets is None else {"offset": offsets}
    if value is None:
        value = find_value_column(
            layout, time, {*offset_role.values(), *([where[0]] if where else [])}
        )
    if value in time.by_role.values():
        raise InputError(
            f"{grid.source}: `column` and `time_column` name the same column; change one."
        )

    records = read_records(grid, layout, time.by_role | offset_role, value, where)
    offset_cells = records.times.pop("offset", [])
    timestamps = read_timestamps(records.times, records.rows, grid.source, options.date_order)
    time_heading = " ".join(layout.heading(i) for i in time.by_role.values())
    if offsets is not None and zone_in_heading(time_heading) != "UTC":
        _take_offsets(timestamps, offset_cells, layout.names[offsets], options)
    mark = _usual_mark(grid, layout, time, records.values)
    values, unit, number_notes = read_numbers(
        records.values, records.rows, grid.source, options, mark
    )

    at_end, label_notes = _find_label(timestamps, time_heading, options, grid.source)
    zone, zone_notes = _find_zone(layout, time, time_heading, options, run_zone)
    time_names = " and ".join(quoted(layout.names[i]) for i in time.by_role.values())
    notes = [
        f"{grid.note}; values in {quoted(layout.names[value])}, times in {time_names}, "
        f"rows {records.rows[0]} to {records.rows[-1]}",
        *records.notes,
        *number_notes,
        *timestamps.notes,
        *label_notes,
        *(zone_notes if np.isnan(timestamps.offset).any() else []),
    ]
    rows = np.array(records.rows)
    if np.sign(np.diff(timestamps.wall)).sum() < 0:
        notes.append("newest first")
        rows, values, timestamps = rows[::-1], values[::-1], _reversed(timestamps)
    unit = unit or unit_in_heading(layout.heading(value))
    return FileData(
        grid.source,
        rows,
        timestamps,
        values,
        at_end,
        zone,
        names_standard_time(time_heading),
        unit,
        notes,
    )


def _find_series(path: Path, options: SeriesOptions) -> tuple[Sheet, Layout]:
    """The one sheet that has a column of times, and the column of values if that is named."""
    found: list[tuple[Sheet, Layout]] = []
    without_column: list[InputError] = []
    for grid in read_grids(path, options.sheet, options.encoding, options.names):
        if layout := find_layout(grid):
            try:
                if options.column is not None:
                    layout.find(options.column, "column")
                found.append((grid, layout))
            except InputError as error:
                without_column.append(error)
    # A cover sheet may well have a date or two on it.
    found = [(grid, layout) for grid, layout in found if _has_dated_numbers(layout)] or found
    if len(found) > 1:
        sheets = listed([grid.sheet for grid, _ in found])
        raise InputError(f"{path}: several sheets hold a series; set `sheet` to one of {sheets}.")
    if found:
        return found[0]
    if without_column:
        raise without_column[0]
    raise InputError(
        f"{path}: no column of times was found. A series needs a row for each time, with a "
        "timestamp such as 2025-01-31 13:00 and a value."
    )


def _has_dated_numbers(layout: Layout) -> bool:
    return sum(any(map(looks_like_number, cells)) for _, cells in layout.sample) > 1


def _usual_mark(grid: Sheet, layout: Layout, time: TimeColumns, values: list[Cell]) -> str | None:
    """The decimal mark that the file's other numbers show, or that its separator implies."""
    others = set(range(len(layout.names))) - set(time.by_role.values())
    shown = mark_shown(cell for column in others for cell in layout.column(column))
    if shown is None and grid.separator == "," and not any("," in str(cell) for cell in values):
        return "."
    return shown


def _take_offsets(
    timestamps: Timestamps, cells: list[Cell], name: str, options: SeriesOptions
) -> None:
    """Give the timestamps the offsets that stand in a column of their own.

    One offset throughout may be only the zone's standard one, so `timezone` goes before it.
    """
    offsets = offsets_in_column([as_text(cell) for cell in cells])
    if (
        offsets
        and np.isnan(timestamps.offset).all()
        and (len(set(offsets)) > 1 or not options.timezone)
    ):
        timestamps.offset = np.array(offsets, dtype=float)
        timestamps.notes.append(f"offsets from UTC are in {quoted(name)}")


def _find_label(
    timestamps: Timestamps, heading: str, options: SeriesOptions, source: str
) -> tuple[bool, list[str]]:
    if timestamps.are_ranges:
        return False, ["timestamps are ranges"]
    if options.label:
        return options.label == "end", []
    if timestamps.time_of_day is not None and timestamps.time_of_day.min() > 0:
        if timestamps.time_of_day.max() >= DAY:
            return True, ["times run to 24:00 and never 0:00, so each marks its interval's end"]
        is_part_of_day = timestamps.are_bare_hours and timestamps.time_of_day.min() == 3600
        if is_part_of_day and not names_an_end(heading):
            raise InputError(
                f"{source}: the hours begin at 1, which may be the hour from 0:00 or from 1:00; "
                'set label = "end" for the first, or label = "start" for the second.'
            )
    if names_an_end(heading):
        return True, [f"by the heading {quoted(heading)}, each timestamp marks its interval's end"]
    return False, []


def _find_zone(
    layout: Layout, time: TimeColumns, heading: str, options: SeriesOptions, run_zone: str
) -> tuple[tzinfo, list[str]]:
    """The zone of timestamps without an offset: the user's, else the file's own, else the run's."""
    named = find_zone(options.timezone) if options.timezone else None
    stated = zone_in_heading(heading) or _zone_in_remarks(layout)
    offset = _offset_in_metadata(layout)
    is_fixed = named is not None and named.utcoffset(None) is not None
    if offset and not is_fixed and options.clock is None:
        return find_zone(offset), [f"times are {offset} throughout, as the file states"]
    if named and not time.chosen_for_utc:
        differs = (
            stated and stated.upper().startswith(("UTC", "GMT")) and find_zone(stated) != named
        )
        but = f", although the file says {stated}" if differs else ""
        return named, [f"times are in {options.timezone}{but}"]
    if stated:
        return find_zone(stated), [f"times are in {stated}, as the file states"]
    return find_zone(run_zone), [f"times are taken to be in {run_zone}; if not, set `timezone`"]


def _zone_in_remarks(layout: Layout) -> str | None:
    """The zone in a column of its own, or in a line such as "Time zone: UTC" above the header."""
    remarks = [
        " ".join(map(as_text, cells))
        for number, cells in layout.above
        if layout.header and number < layout.header[0]
    ]
    for column, name in enumerate(layout.names):
        if len(cells := set(layout.column(column))) == 1:
            remarks.append(f"{name} {as_text(cells.pop())}")
    for remark in remarks:
        if match := _ZONE_REMARK.search(remark):
            zone = zone_in_heading(match[1]) or match[1]
            with suppress(ValueError):
                find_zone(zone)
                return zone
    return None


def _offset_in_metadata(layout: Layout) -> str | None:
    """The offset that Open-Meteo states in a small table above its data."""
    for (_, names), (_, cells) in zip(layout.above, layout.above[1:], strict=False):
        if "utc_offset_seconds" in names:
            text = as_text(cell_at(cells, names.index("utc_offset_seconds")))
            if re.fullmatch(r"-?\d{1,5}", text) and abs(int(text)) <= 14 * 3600:
                hours, minutes = divmod(abs(int(text)) // 60, 60)
                return f"UTC{'-' if int(text) < 0 else '+'}{hours:02}:{minutes:02}"
    return None


def _reversed(timestamps: Timestamps) -> Timestamps:
    return replace(
        timestamps,
        wall=timestamps.wall[::-1],
        offset=timestamps.offset[::-1],
        length=timestamps.length[::-1],
        time_of_day=None if timestamps.time_of_day is None else timestamps.time_of_day[::-1],
    )
