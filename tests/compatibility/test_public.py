"""What is public keeps working: things may be added, and nothing may go or change."""

import dhsim
import planner
from tests.compatibility.surface import facts, promised


def test_all_that_was_promised_still_exists():
    assert len(promised()) > 500
    assert sorted(promised() - facts()) == []


def test_nothing_else_looks_public():
    for package in (dhsim, planner):
        assert {name for name in vars(package) if not name.startswith("_")} <= {*package.__all__}
