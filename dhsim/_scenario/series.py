"""The `[series.NAME]` tables, read and resampled to the run's steps."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from dhsim import _series
from dhsim._errors import InputError
from dhsim._forecasting.backtest import HISTORY_DAYS
from dhsim._forecasting.regular_grid import means_on

from .._messages import Key, counted, span
from .document import Document
from .input_files import Inputs, label
from .model import Floats, NamedSeries
from .schema import ScenarioKeys, SeriesKeys
from .size_limits import MAX_STEPS
from .time_grid import Clock

_IDLE_WITHOUT_FILE = {"column", "time_column", "timezone", "fill"}


def read_all_series(
    scenario: ScenarioKeys, clock: Clock | None, inputs: Inputs, document: Document
) -> dict[str, NamedSeries]:
    """Return the series that are sound. With no clock, files are only checked."""
    found = {}
    with_past = {*scenario.forecasts, *(keys.temperature for keys in scenario.forecasts.values())}
    with_past |= {keys.temperature for keys in scenario.models.values()}
    for name, keys in scenario.series.items():
        at = ("series", name)
        if not _has_one_source(keys, at, document):
            continue
        if keys.file and not keys.timezone and document.has_error("time", "timezone"):
            continue  # read in the wrong zone, it would show errors that it does not have
        try:
            if keys.file:
                zone = scenario.time.timezone.key
                series = _from_files(keys, zone, clock, inputs, name in with_past)
            else:
                series = _from_list(keys, clock)
        except InputError as error:
            origin = document.origin((*at, "file" if keys.file else "every"))
            for problem in error.problems:
                document.add_error(at, problem, origin)
            continue
        if series:
            series.values.flags.writeable = False
            found[name] = series
    return found


def _has_one_source(keys: SeriesKeys, at: Key, document: Document) -> bool:
    if (keys.file is None) == (keys.values is None):
        both = keys.file is not None
        reason = "has both `file` and `values`; keep one" if both else "needs a `file` or `values`"
        document.add_error(at, reason)
        return False
    if keys.file and keys.every:
        document.add_error((*at, "every"), "goes with `values`; a file has its own times")
    if keys.values is not None:
        for name in sorted(keys.model_fields_set & _series.SeriesOptions.model_fields.keys()):
            report = document.warn if name in _IDLE_WITHOUT_FILE else document.add_error
            report((*at, name), "applies to a `file`, not to `values`; remove it")
    return not document.has_error(*at)


def _from_files(
    keys: SeriesKeys, zone: str, clock: Clock | None, inputs: Inputs, with_past: bool
) -> NamedSeries | None:
    paths = keys.file or []
    reading = set(_series.SeriesOptions.model_fields)
    # These three act on a series once it is read, so changing them needs no file.
    how = repr([zone, *(getattr(keys, k) for k in sorted(reading - {"fill", "max_gap", "year"}))])
    reader = partial(_series.read_series, [Path(label(path)) for path in paths], keys, zone)
    series = inputs.read(paths, how, reader)
    if clock is None:
        return None
    start = pd.Timestamp(clock.start).tz_convert(zone)
    values, notes = _series.onto_steps(series, keys, start, pd.Timedelta(clock.step), clock.steps)
    files = ", ".join(map(label, paths))
    named = NamedSeries(values=values, notes=(files, *series.notes, *notes), is_file=True)
    if with_past and keys.year is None:
        grid = clock.grid
        held = int((grid.start - series.edges[0]) // grid.seconds)
        before = grid.part(-min(held, grid.within(24 * HISTORY_DAYS), MAX_STEPS), 0)
        return replace(named, earlier=means_on(before, series.edges, series.values))
    return named


def _from_list(keys: SeriesKeys, clock: Clock | None) -> NamedSeries | None:
    if clock is None or keys.values is None:
        return None
    listed, every = keys.values, keys.every or clock.step
    values: Floats
    if not every % clock.step:
        values = listed[np.arange(clock.steps) // (every // clock.step) % len(listed)]
    elif not clock.step % every:
        values = _cyclic_means(listed, clock.step // every, clock.steps)
    else:
        raise InputError(
            f"`every`, {span(every)}, and the step, {span(clock.step)}, do not divide each "
            "other; change one"
        )
    note = f"{counted(len(listed), 'listed value')} of {span(every)} each"
    excess = len(listed) * every.total_seconds() - clock.steps * clock.step.total_seconds()
    if excess:
        note += ", cut at the run's end" if excess > 0 else ", repeated to fill the run"
    return NamedSeries(values=values, notes=(note,))


def _cyclic_means(listed: Floats, width: int, steps: int) -> Floats:
    """Means of `width` entries at a time of an endlessly repeated list."""
    sums = np.concatenate(([0.0], np.cumsum(listed - listed[0])))
    rounds, rest = np.divmod(np.arange(steps + 1) * width, len(listed))
    means = listed[0] + (np.diff(rounds) * sums[-1] + np.diff(sums[rest])) / width
    return np.clip(means, listed.min(), listed.max())  # rounding must not make a zero negative


def check_timestamps(clock: Clock, document: Document) -> None:
    """A pandas series is taken by position, which is right only if it has the run's times."""
    for key, timestamps in document.timestamps.items():
        if document.get(*key) is None:
            continue
        every = document.get(*key[:-1], "every") if key[0] == "series" else None
        times = clock.times() if timestamps.tz else clock.times().tz_localize(None)
        shared = min(len(timestamps), len(times))
        if every or len(timestamps) < len(times) or (timestamps[:shared] != times[:shared]).any():
            document.add_error(
                key,
                f"its index is not the run's steps of {span(clock.step)} from {clock.stamp(0)} "
                f"({clock.zone.key}); reindex it to `scenario.times`, or give `.to_numpy()`",
            )
