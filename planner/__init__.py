"""Economic dispatch of a district heating system by Lagrangian relaxation (Dotzauer 2003)."""

from ._model.components import Group, Node, Pipe, Problem, ProblemError, Store, Unit
from ._paper.settings import Schedule
from ._plan import Forecast, Plan, State
from ._planner import Planner

__all__ = [
    "Forecast",
    "Group",
    "Node",
    "Pipe",
    "Plan",
    "Planner",
    "Problem",
    "ProblemError",
    "Schedule",
    "State",
    "Store",
    "Unit",
]
