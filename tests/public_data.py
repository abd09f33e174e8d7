"""The public measurements, which are not in the repository."""

import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("DHSIM_DATA", ""))
SCENARIOS = Path(__file__).parents[1] / "benchmarks" / "scenarios"
needs_data = pytest.mark.skipif(
    not os.environ.get("DHSIM_DATA"),
    reason="DHSIM_DATA does not name the folder of public data; see benchmarks/scenarios/README.md",
)
