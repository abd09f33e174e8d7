"""The outcome of `study`."""

from copy import deepcopy
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import InputError
from .._messages import shown

_CELL: dict[str, type] = {"variant": str, "policy": str}
_RUN = _CELL | {"replication": int}


def _floats(names: str) -> dict[str, type]:
    return dict.fromkeys(names.split(), float)


# Each table's columns. `runs` has every figure of a run's summary; those not named are floats.
COLUMNS: dict[str, dict[str, type]] = {
    "cells": _CELL | {"kind": str, "random": int},
    "statistics": _CELL
    | {"figure": str, "runs": int}
    | _floats("mean low high std min max p95 cvar95"),
    "differences": _CELL
    | {"against": str, "against_variant": str, "against_policy": str, "figure": str, "runs": int}
    | _floats("mean low high within_noise"),
    "risk": _CELL | {"runs": int} | _floats("chance low high mean_mwh when_short_mwh worst_mwh"),
    "regret": _RUN | _floats("total bound regret heat_left_mwh"),
    "sweeps": dict.fromkeys(("axis", "name", "group", "key", "value"), str) | {"number": float},
    "failures": _RUN | {"error": str, "details": str},
    "runs": _RUN | dict.fromkeys(("steps", "starts", "plans", "plans_not_optimal"), int),
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StudyResult:
    """Pandas tables, each saved as the CSV file of the same name.

    A cell is one variant with one policy. `total` is a run's `cost` plus its `penalty`.
    """

    about: dict[str, Any]  # version, seed, names, currency, baseline, input hashes and so on
    warnings: tuple[str, ...]

    runs: pd.DataFrame  # a row per finished run, with the figures of its summary
    regret: pd.DataFrame  # the same rows, each with its perfect-foresight bound
    cells: pd.DataFrame
    statistics: pd.DataFrame  # a row per cell and figure
    differences: pd.DataFrame  # paired: a row per cell, comparison and figure
    risk: pd.DataFrame  # of unmet heat: a row per cell
    sweeps: pd.DataFrame  # a row per swept key of each variant and policy
    failures: pd.DataFrame

    _variants: dict[str, dict[str, Any]]  # each one's resolved scenario
    _policies: list[dict[str, Any]]  # each cell's resolved [policy] table

    def scenario(self, variant: str, policy: str) -> dict[str, Any]:
        """Return a cell's resolved scenario, which `dhsim.load` and `dhsim.run` take."""
        cells = list(zip(self.cells["variant"], self.cells["policy"], strict=True))
        if (variant, policy) not in cells:
            raise InputError(
                f"the study has no variant {shown(variant)} with policy {shown(policy)}; "
                "see its `cells`"
            )
        settings = self._policies[cells.index((variant, policy))]
        return deepcopy(self._variants[variant] | {"policy": settings})

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the study into a folder, whole or not at all, and return the folder."""
        from .storage import save_study

        return save_study(self, Path(folder))

    def __repr__(self) -> str:
        return (
            f"<StudyResult {self.about['name']!r}: cells={len(self.cells)}, "
            f"runs={len(self.runs)}, failures={len(self.failures)}>"
        )
