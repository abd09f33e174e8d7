"""A Result as a folder of files, which holds all that is needed to load it again."""

import json
import math
import tomllib
from collections.abc import Iterator
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from .._errors import InputError
from .atomic_folder import Text, check_folder, write_folder
from .folder_reader import reading
from .paths import anchored, relative
from .result import Result
from .tables import parse_times, read_records, read_steps, record_csv, step_csv, time_cells

FORMAT = 1
ABOUT, SCENARIO, SUMMARY = "result.json", "resolved-scenario.toml", "summary.json"

# The tables of records, each with its columns that are not floats.
RECORDS: dict[str, dict[str, type]] = {
    "unit_totals": {"unit": str, "node": str, "fuel": str, "starts": int},
    "events": {"event": str, "kind": str, "name": str},
    "limits": {"kind": str, "name": str, "limit": str},
    "plans": {"iterations": int, "optimal": int, "reason": str},
    "convergence": {"iteration": int},
}
TABLES = [field.name for field in fields(Result) if field.type is pd.DataFrame]
FILES = [*(f"{table}.csv" for table in TABLES), SCENARIO, ABOUT, SUMMARY]


def check_result_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder that a result could not be saved in."""
    check_folder(folder, "result", FILES)


def save_result(result: Result, folder: Path) -> Path:
    write_folder(folder, "result", _files(result, folder))
    return folder


def _files(result: Result, folder: Path) -> Iterator[tuple[str, Text]]:
    """Yield the name and text of every file of one save. A new file also goes into FILES."""
    stamps = time_cells(result.demand.index)
    for name in TABLES:
        table = getattr(result, name)
        yield f"{name}.csv", record_csv(table) if name in RECORDS else step_csv(table, stamps)
    yield SCENARIO, tomli_w.dumps(relative(result.scenario, folder))
    yield ABOUT, _json({"format": FORMAT, "warnings": result.warnings, **result.about})
    # Last, as the mark of a whole result. JSON has no infinity, for a bound not yet found.
    summary = result.summary.items()
    yield SUMMARY, _json({key: value if math.isfinite(value) else None for key, value in summary})


def _json(data: dict[str, Any]) -> str:
    return json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def load_result(folder: str | PathLike[str]) -> Result:
    """Load what `Result.save`, `dhsim run` or `dhsim plan` wrote. No input file is needed."""
    folder = Path(folder)
    if not (folder / ABOUT).is_file():
        raise InputError(f"{folder}: has no {ABOUT}; name a folder that `run` or `plan` wrote")
    with reading(folder) as saved:
        about, warnings = saved.about(ABOUT, "result", FORMAT)
        timezone = about["timezone"]
        summary = {
            key: math.nan if value is None else value
            for key, value in json.loads(saved.text(SUMMARY)).items()
        }
        stamps, _ = read_steps(saved.text("demand.csv"))
        times = parse_times(stamps, timezone)
        if len(times) != summary["steps"] or not times.is_monotonic_increasing:
            raise ValueError("its rows are not the run's steps")
        tables = {}
        for name in TABLES:
            text = saved.text(f"{name}.csv")
            if name in RECORDS:
                tables[name] = read_records(text, RECORDS[name], timezone)
                continue
            own_stamps, table = read_steps(text)
            if own_stamps != stamps:
                raise ValueError("its rows are not the run's steps")
            tables[name] = table.set_axis(times).astype(np.int64 if name == "on" else float)
        scenario = anchored(tomllib.loads(saved.text(SCENARIO)), folder)
    return Result(summary=summary, warnings=warnings, scenario=scenario, about=about, **tables)
