"""The closed loop of world, operator and network, and the books kept on it."""

from .hindsight import heat_left, hindsight_bound, is_random
from .runs import plan, record_windows, run, simulate

__all__ = ["heat_left", "hindsight_bound", "is_random", "plan", "record_windows", "run", "simulate"]
