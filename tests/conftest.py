import pytest

from planner._shared import compile_kernels


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Compile once, before pytest-xdist starts its workers and tests start their commands."""
    if not hasattr(session.config, "workerinput"):
        compile_kernels()
