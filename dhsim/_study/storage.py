"""A StudyResult as a folder of files, which holds all that is needed to load it again."""

import json
import tomllib
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import tomli_w

from .._errors import InputError
from .._results import (
    anchored,
    check_folder,
    csv_text,
    read_records,
    reading,
    relative,
    write_folder,
)
from .result import COLUMNS, StudyResult

FORMAT = 1
ABOUT, SCENARIOS = "study.json", "resolved-scenarios.toml"
FILES = [SCENARIOS, ABOUT, *(f"{table}.csv" for table in COLUMNS)]


def is_study_folder(folder: Path) -> bool:
    return (folder / ABOUT).is_file()


def check_study_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder that a study could not be saved in."""
    check_folder(folder, "study", FILES)


def save_study(result: StudyResult, folder: Path) -> Path:
    write_folder(folder, "study", _files(result, folder))
    return folder


def _files(result: StudyResult, folder: Path) -> Iterator[tuple[str, str]]:
    """Yield the name and text of every file of one save. A new file also goes into FILES."""
    variants = {name: relative(keys, folder) for name, keys in result._variants.items()}
    yield SCENARIOS, tomli_w.dumps({"variants": variants, "policies": result._policies})
    about = {"format": FORMAT, "warnings": result.warnings, **result.about}
    yield ABOUT, json.dumps(about, indent=2, ensure_ascii=False) + "\n"
    for name in COLUMNS:  # runs.csv comes last, as the mark of a whole study
        yield f"{name}.csv", csv_text(getattr(result, name))


def load_study(folder: str | PathLike[str]) -> StudyResult:
    """Load what `dhsim study` or `StudyResult.save` wrote. No input file is needed."""
    folder = Path(folder)
    if not is_study_folder(folder):
        raise InputError(f"{folder}: has no {ABOUT}; name the folder of a study that has finished")
    with reading(folder) as saved:
        about, warnings = saved.about(ABOUT, "study", FORMAT)
        tables = {}
        for name, columns in COLUMNS.items():
            tables[name] = table = read_records(saved.text(f"{name}.csv"), columns)
            if missing := [key for key in columns if key not in table and name != "runs"]:
                raise ValueError(f"it has no column {missing[0]}")
        scenarios = tomllib.loads(saved.text(SCENARIOS))
        variants = {name: anchored(keys, folder) for name, keys in scenarios["variants"].items()}
        policies = scenarios["policies"]
    return StudyResult(
        about=about, warnings=warnings, _variants=variants, _policies=policies, **tables
    )
