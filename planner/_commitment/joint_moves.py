"""Moves of several committed units at once, such as one relieving another."""

import numpy as np

from .._formulation.packed import PackedProblem
from .._formulation.window import Window
from .._model.components import Flags
from .._solver.qp import Program
from .cuts import starts_cost
from .joint_costs import StageCosts, allocate_stage_costs, copper_plate, price_combinations
from .joint_schedule import Labels, allocate_labels, schedule_jointly
from .min_up_down import MinUpDown

MOST_UNITS = 6  # at a time: the work doubles with each


class JointMoves:
    """Moves all the committed `units`, or if they are too many, some that stand together."""

    def __init__(self, system: PackedProblem, units: np.ndarray) -> None:
        self._system, self._units, self._plate = system, units, copper_plate(system)
        self._by_node = np.argsort(system.units["node"][units], kind="stable")
        self.moves_all = len(units) <= MOST_UNITS
        self._workspace: tuple[int, StageCosts, Labels] | None = None

    def best(
        self, program: Program, window: Window, rules: MinUpDown, on: Flags, least_saving: float
    ) -> tuple[Flags, float]:
        """From the solved dispatch of `on`: a better schedule or itself, and the most to save."""
        costs, labels = self._arrays(window.steps)
        own = price_combinations(program, self._system, window, self._plate, costs)
        moved, members = on.copy(), np.zeros_like(on)
        members[labels.rows] = on[labels.rows]
        own += starts_cost(rules, members)
        _, bound = schedule_jointly(rules, costs.table, labels, own - least_saving, moved)
        return moved, own - bound if self.moves_all else np.inf

    def _arrays(self, steps: int) -> tuple[StageCosts, Labels]:
        if self._workspace is None or self._workspace[0] != steps or not self.moves_all:
            system, rows = self._system, self._by_node[:MOST_UNITS]
            self._by_node = np.roll(self._by_node, MOST_UNITS // 2)
            units, stages = self._units[rows], steps + int(self._plate.lead.max())
            lead = self._plate.lead[system.nodes["row"][system.units["node"][units]]]
            costs = allocate_stage_costs(system, units, stages)
            self._workspace = steps, costs, allocate_labels(rows, lead, stages)
        return self._workspace[1:]
