import pytest

from dhsim._results import file_system
from planner._shared import compile_kernels


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Compile once, before pytest-xdist starts its workers and tests start their commands."""
    if not hasattr(session.config, "workerinput"):
        compile_kernels()


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    """A refused file operation is tried as often as ever, but without the seconds between."""
    monkeypatch.setattr(file_system, "PAUSES", tuple(pause / 1000 for pause in file_system.PAUSES))
