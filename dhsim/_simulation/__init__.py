"""The closed loop of world, operator and network, and its checks and results."""

from .api import plan, record_windows, run, simulate
from .regret_bound import heat_left, hindsight_bound, is_random

__all__ = ["heat_left", "hindsight_bound", "is_random", "plan", "record_windows", "run", "simulate"]
