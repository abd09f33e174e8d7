"""Economic dispatch of a district heating system by Lagrangian relaxation (Dotzauer 2003)."""

from ._plan import Forecast, Plan, State
from ._problem import Node, Pipe, Problem, ProblemError, Store, Unit

__all__ = ["Forecast", "Node", "Pipe", "Plan", "Problem", "ProblemError", "State", "Store", "Unit"]
