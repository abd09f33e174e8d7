"""A Problem packed for the kernels, with a row or column slot for each thing in a step."""

from itertools import count
from typing import NamedTuple

import numpy as np

from .._jit import Records, inner
from .._model.components import Floats, Problem, Value

NO_SLOT = -1


class PackedProblem(NamedTuple):
    """Step t owns rows t·rows_per_step + slot, and columns likewise, so a shift is a slice."""

    values: Floats  # see `value_at`
    hours: Floats
    clock: Floats  # when each step begins, and when the last one ends
    nodes: Records  # each with its keys and its slots
    units: Records
    pipes: Records
    stores: Records
    groups: Records
    modes: Records  # each with its `column` and `cost`
    shares: Records  # a `group` counts a `column` with a `weight`; in the order of the columns
    first_share: np.ndarray  # by column
    rows_per_step: int
    columns_per_step: int
    shortest_step: float
    unmet_penalty: float
    surplus_penalty: float
    shortfall_price: float  # of a terminal condition
    energy_scale: float  # a typical flow in a step, MWh
    price_scale: float  # a typical price
    price_ceiling: float  # more than heat can be worth anywhere
    is_network: bool  # no column has more than two entries


class Numbering:
    """Hands out the slots of a step. Ties are broken by slot, so their order shows in plans."""

    def __init__(self, problem: Problem, whole_delays: bool) -> None:
        self.row, self.column = count().__next__, count().__next__
        self.whole_delays = self.is_network = whole_delays
        self.nodes_with_units = {unit.node for unit in problem.units}
        self.has_losses = any(np.any(node.network_loss) for node in problem.nodes)
        self.always_reached = _always_reached(problem) if self.has_losses else set()
        self.network_rows: dict[str, int] = {}
        self.mode_columns: list[int] = []


def _always_reached(problem: Problem) -> set[str]:
    """The nodes that heat can reach from a unit which needs no start."""
    reached = {unit.node for unit in problem.units if not unit.commit}
    while new := {pipe.target for pipe in problem.pipes if pipe.source in reached} - reached:
        reached |= new
    return reached


@inner
def value_at(system: PackedProblem, reference: int, step: int) -> float:
    """Series lie at the front of `values` and constants, with negative references, at its end."""
    return system.values[reference + step if reference >= 0 else reference]


def values_over(system: PackedProblem, reference: int | np.ndarray, steps: np.ndarray) -> Floats:
    """`value_at` for many steps, from Python."""
    return system.values[reference + steps * (reference >= 0)]


def unlimited(*limits: Value) -> bool:
    return all(np.isinf(limit).all() for limit in limits)


@inner
def tie_break_cost(step: int, slot: int) -> float:
    """A cost near 1 that differs from arc to arc, and is the same in every window."""
    mixed = (step * 40503 + slot * 9973 + 12345) & 0xFFFFF
    return 1.0 + ((mixed * mixed * 2477 >> 13) & 0xFFFF) / 0x20000
