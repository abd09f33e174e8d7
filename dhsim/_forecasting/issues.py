"""When things become known: prices that are published daily, and a user's own forecasts."""

from dataclasses import dataclass
from datetime import time, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from dhsim._errors import InputError
from dhsim._series import Series, SeriesOptions
from dhsim._series.clock import as_standard
from dhsim._series.intervals import lengths_after, with_gaps
from dhsim._series.one_file import FileData, read_file
from dhsim._series.reading import in_mw

from .steps import Floats, Indices, Steps, local_times, means_on


@dataclass(frozen=True)
class Daily:
    """A time of day at which the next day's values come out."""

    at: time
    zone: str | None  # None is the run's

    def known_at(self, steps: Steps, run_zone: str) -> Floats:
        """Unix seconds at which all of each step has come out."""
        zone = self.zone or run_zone
        days = local_times(steps.edges[1:] - 1, zone).tz_localize(None).normalize()
        wall = days + timedelta(days=-1, hours=self.at.hour, minutes=self.at.minute)
        later = np.zeros(len(wall), dtype=bool)
        return _seconds(wall.tz_localize(zone, ambiguous=later, nonexistent="shift_forward"))


@dataclass(frozen=True, eq=False)
class Issues:
    """Forecast values, in the order in which they were issued."""

    known_from: Indices  # the first step at whose start each is known
    steps: Indices  # the step that each is for
    values: Floats


@dataclass(frozen=True, eq=False)
class Issue:
    """One forecast, of the values between `edges`. Times are Unix seconds."""

    issued: int
    edges: np.ndarray
    values: Floats


def first_step_from(seconds: Floats, steps: Steps) -> Indices:
    """The first step that starts at or after each time."""
    return np.ceil((seconds - steps.start) / steps.seconds - 1e-9).clip(min=0).astype(np.intp)


def issued_by_rule(series: Series, rule: Daily | timedelta, steps: Steps, zone: str) -> Issues:
    """Lay out a file with one value for each time, issued daily or a fixed time ahead."""
    values = means_on(steps, series.edges, series.values)
    given = np.flatnonzero(~np.isnan(values))
    if isinstance(rule, Daily):
        issued = rule.known_at(steps, zone)[given]
    else:
        last_value = np.searchsorted(series.edges, steps.edges[given + 1] - 1e-3) - 1
        issued = series.edges[last_value] - rule.total_seconds()
    return Issues(first_step_from(issued, steps), given, values[given])


def issued_as_stamped(issues: list[Issue], steps: Steps) -> Issues:
    """Lay out forecasts that tell when they were issued."""
    issued, targets, values = [np.empty(0)], [np.empty(0, np.intp)], [np.empty(0)]
    for issue in sorted(issues, key=lambda issue: issue.issued):
        first, stop = first_step_from(issue.edges[[0, -1]], steps).clip(max=steps.count)
        means = means_on(steps.part(first, stop), issue.edges, issue.values)
        given = np.flatnonzero(~np.isnan(means))
        issued.append(np.full(len(given), issue.issued))
        targets.append(first + given)
        values.append(means[given])
    known_from = first_step_from(np.concatenate(issued), steps)
    return Issues(known_from, np.concatenate(targets), np.concatenate(values))


def read_issues(
    paths: list[Path], options: SeriesOptions, issued_column: str, run_zone: str
) -> tuple[list[Issue], list[str]]:
    """Read files with a row for each time of issue and time forecast. Also return notes."""
    issues, notes = [], []
    of_issue = options.model_copy(update={"time_column": issued_column, "label": "start"})
    for path in paths:
        file, stamped = read_file(path, options, run_zone), read_file(path, of_issue, run_zone)
        by_row, stamped_by_row = np.argsort(file.rows), np.argsort(stamped.rows)
        if not np.array_equal(file.rows[by_row], stamped.rows[stamped_by_row]):
            row = np.setxor1d(file.rows, stamped.rows)[0]
            raise InputError(f"{file.source}, row {row}: needs both its time and a time of issue.")
        issued = np.empty(len(by_row), np.int64)
        # In the hour that repeats, the later reading cannot make a forecast known too soon.
        issued[by_row] = _utc(stamped, np.zeros(len(by_row), bool), options)[stamped_by_row]
        repeats = pd.DataFrame({"issued": issued, "wall": file.stamps.wall}).duplicated()
        times = _utc(file, ~repeats.to_numpy(), options)
        if np.array_equal(times, issued):
            raise InputError(
                f"{file.source}: each time equals its time of issue; let `time_column` name the "
                "time that a value is for, and `issued_column` the time when it was made."
            )
        order = np.lexsort((times, issued))
        for rows in np.split(order, np.flatnonzero(np.diff(issued[order])) + 1):
            issue, unit_notes = _issue(file, rows, times[rows], issued[rows[0]], options)
            issues.append(issue)
        notes += [*file.notes, *unit_notes]
    return issues, notes


def _issue(
    file: FileData, rows: Indices, times: np.ndarray, issued: int, options: SeriesOptions
) -> tuple[Issue, list[str]]:
    if len(twice := np.flatnonzero(np.diff(times) == 0)):
        raise file.refusal(rows[twice[0] + 1], "stands twice with one time of issue; keep one")
    stated = file.stamps.length[rows]
    if file.at_end:
        starts, ends = times - lengths_after(-times[::-1], stated[::-1])[::-1], times
    else:
        starts, ends = times, times + lengths_after(times, stated)
    values, notes = in_mw(file.values[rows], ends - starts, [file], options)
    edges, owner, is_gap = with_gaps(starts, ends, most_rows=0)
    return Issue(issued, edges, np.where(is_gap, np.nan, values[owner])), notes


def _utc(file: FileData, is_summer: np.ndarray, options: SeriesOptions) -> np.ndarray:
    """Unix seconds of each row. `is_summer` settles the hour that repeats in autumn."""
    wall, offset = file.stamps.wall, file.stamps.offset
    if options.clock == "standard":
        local = as_standard(wall, file.zone).astype(float)
    else:
        naive = pd.DatetimeIndex(wall.astype("datetime64[s]"))
        local = _seconds(naive.tz_localize(file.zone, ambiguous=is_summer, nonexistent="NaT"))
    utc = np.where(np.isnan(offset), local, wall - offset)
    if (skipped := np.isnan(utc)).any():
        raise file.refusal(
            int(skipped.argmax()),
            f'does not exist in {file.zone}; set `timezone`, or clock = "standard" if the file '
            "never follows summer time",
        )
    return utc.astype(np.int64)


def _seconds(times: pd.DatetimeIndex) -> Floats:
    return np.asarray((times - pd.Timestamp(0, tz="UTC")).total_seconds(), dtype=float)
