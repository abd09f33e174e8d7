"""One series from its files (plain CSV so far)."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from dhsim._series.options import SeriesOptions
from dhsim._series.series import Series
from dhsim._series.zones import find_zone


def read_series(
    paths: Sequence[Path], options: SeriesOptions, default_timezone: str = "UTC"
) -> Series:
    table = pd.concat([pd.read_csv(path) for path in paths])
    stamps = table[options.time_column or table.columns[0]]
    if pd.api.types.is_numeric_dtype(stamps):
        times = pd.DatetimeIndex(pd.to_datetime(stamps, unit="s", utc=True))
    else:
        times = pd.DatetimeIndex(pd.to_datetime(stamps, format="ISO8601"))
    if times.tz is None:
        times = times.tz_localize(find_zone(options.timezone or default_timezone))
    starts = times.as_unit("s").asi8
    values = table[options.column or table.columns[1]].to_numpy(float)
    edges = np.append(starts, 2 * starts[-1] - starts[-2])
    rows, sources = table.index.to_numpy() + 2, tuple(map(str, paths))
    return Series(edges, values, [], sources, 0 * rows, rows, find_zone(default_timezone))
