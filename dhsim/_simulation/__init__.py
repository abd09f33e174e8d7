"""The closed loop of world, operator and network, and the books kept on it."""

from .runs import plan, record_windows, run

__all__ = ["plan", "record_windows", "run"]
