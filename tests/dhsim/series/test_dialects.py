"""A series written in a random dialect is read back exactly, with its column and zone named."""

import csv
import io
import random

import numpy as np
import pandas as pd
import pytest

from dhsim._series import SeriesOptions, read_series
from tests.dhsim.series.files import write, write_workbook

HOUR = pd.Timedelta("1h")
ZONES = ["UTC", "Europe/Stockholm", "Europe/Helsinki", "Europe/London", "America/New_York"]
# Days before clock changes in Europe and America, a leap day, a new year, and days up to the 12th.
STARTS = ["2025-03-29", "2025-10-25", "2025-03-08", "2025-11-01", "2024-02-28", "2024-12-31"]
DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y", "%d %b %Y"]


def time_columns(rng, step):
    """Headings, and a function from an interval's local start and end to the cells."""
    date, clock = rng.choice(DATES), rng.choice(["%H:%M", "%H:%M:%S", "%I:%M %p", "%H.%M"])
    both = f"{date} {clock}"

    def serial(time):
        return (time.tz_localize(None) - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")

    forms = [
        (["Time"], lambda t, _: [t.strftime(both)]),
        (["Time"], lambda t, _: [t.isoformat()]),
        (["Stamp"], lambda t, _: [t.strftime("%Y%m%d%H%M")]),
        (["Epoch"], lambda t, _: [str(int(t.timestamp()))]),
        (["Datum"], lambda t, _: [f"{serial(t):.6f}"]),
        (["Date", "Time"], lambda t, _: [t.strftime(date), t.strftime(clock)]),
        (["Year", "Month", "Day", "Time"], lambda t, _: f"{t:%Y %m %d %H:%M}".split()),
    ]
    unlabelled = [
        (["MTU"], lambda t, end: [f"{t.strftime(both)} - {end.strftime(both)}"]),
        (["From", "To"], lambda t, end: [t.strftime(both), end.strftime(both)]),
    ]
    if step == HOUR:
        unlabelled += [
            (["Date", "Hour"], lambda t, _: [t.strftime(date), str(t.hour + 1)]),
            (
                ["Date", "Hours"],
                lambda t, _: [t.strftime(date), f"{t:%H} - {(t.hour + 1) % 24:02}"],
            ),
        ]
    headings, cells = form = rng.choice(forms + unlabelled)
    if form in forms and rng.random() < 0.3:
        return headings, lambda _, end: cells(end, None), "end"
    return headings, cells, None


def number_writer(rng):
    point, thousands = rng.choice([(".", ""), (",", ""), (",", "."), (".", ","), (",", "\xa0")])
    marks = str.maketrans({".": point, ",": thousands})
    missing = rng.choice(["", "-", "n/e", "#N/A", "NaN"])
    return lambda value: missing if np.isnan(value) else f"{value:,.2f}".translate(marks)


def save(rng, folder, rows):
    if rng.random() < 0.1:
        return write_workbook(folder, Data=rows)
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(rows)
    return write(
        folder, text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    )


def check_dialect(seed, folder):
    rng = random.Random(seed)
    zone, step = rng.choice(ZONES), pd.Timedelta(rng.choice(["1h", "1h", "30min", "15min"]))
    times = pd.date_range(rng.choice(STARTS), periods=50 * HOUR // step, freq=step, tz="UTC")
    values = np.array([round(rng.uniform(-500, 3000), 2) for _ in times])
    values[rng.sample(range(len(times)), 2)] = np.nan

    headings, time_cells, label = time_columns(rng, step)
    number, margin = number_writer(rng), [""] * rng.choice([0, 0, 2])
    body = [
        [
            *margin,
            *time_cells(t.tz_convert(zone), (t + step).tz_convert(zone)),
            "Nord",
            number(v),
            "7",
        ]
        for t, v in zip(times, values, strict=True)
    ][:: rng.choice([1, -1])]
    heading = rng.choice(["Värme last", " VÄRME  LAST", "Värme_last [MW]"])
    rows = [
        *rng.choice(
            [[], [["Load, by hour"], []], [["Exported", "2025-12-01 08:15"], ["Id", "42"]]]
        ),
        [*margin, *headings, "Area", heading, "Quality"],
        *rng.choice([[], [[*margin, *[""] * len(headings), "", "MW", "-"]]]),
        *body[:20],
        *rng.choice([[], [[]], [[""] * 4]]),
        *body[20:],
        *rng.choice([[], [[*margin, "Total", *[""] * len(headings), "99"]], [[], ["Source: us"]]]),
    ]
    options = SeriesOptions(column="Värme last", timezone=zone, label=label)
    series = read_series([save(rng, folder, rows)], options)
    assert list(series.times) == list(times)
    np.testing.assert_array_equal(series.values, values)


@pytest.mark.parametrize("seed", range(60))
def test_random_dialect(seed, tmp_path):
    check_dialect(seed, tmp_path)
