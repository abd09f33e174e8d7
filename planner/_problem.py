"""The heat system to be dispatched: the data of the paper's problem (9).

Power is MW, as the mean over a step; energy is MWh; prices are per MWh; times are hours.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Value: TypeAlias = float | Sequence[float] | Floats
"""One number for all steps, or a number per step."""


class ProblemError(ValueError):
    """The problem is malformed, or lies outside the assumptions of the chosen method."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Node:
    """A place with a local side, balance (6), and a network side, balance (4)."""

    name: str
    demand: Value = 0.0  # q_D, MW
    pumping_cost: Value = 0.0  # α_S of (8)
    max_import: Value = inf  # bounds (2) on q_S, MW
    max_export: Value = inf
    cooler: Value = 0.0  # MW that may be dumped for free


@dataclass(frozen=True, kw_only=True, eq=False)
class Unit:
    """A producer on a node's local side. An hour on costs α²q² + α¹q + α⁰, as in (7)."""

    name: str
    node: str
    max_heat: Value  # bounds (1) while on, MW
    min_heat: Value = 0.0
    cost: Value = 0.0  # α¹, with fuel, CO2 and electricity included
    quadratic_cost: Value = 0.0  # α²
    fixed_cost: Value = 0.0  # α⁰
    on: Value = 1.0  # 0 or 1: the schedule, or with `commit`, where the unit may run
    ramp: float = inf  # MW per hour, up and down
    initial_heat: float | None = None  # MW before the first step; None leaves that step free
    commit: bool = False  # the planner chooses when the unit is on
    start_cost: float = 0.0
    min_up: float = 0.0  # hours
    min_down: float = 0.0
    initially_on: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Pipe:
    """A one-way arc between the network sides of two nodes."""

    name: str
    source: str
    target: str
    capacity: Value = inf  # bound (3), MW sent
    delay: float = 0.0  # hours
    loss: Value = 0.0  # 1 − η, as of sending
    initial_flow: float = 0.0  # MW sent before the first step
    end_flow: Value = 0.0  # MW to send when the heat would arrive after the plan's end, (5)


@dataclass(frozen=True, kw_only=True, eq=False)
class Store:
    """A tank on a node's network side: the paper's arc from a node to itself."""

    name: str
    node: str
    capacity: Value  # MWh
    initial: float = 0.0  # MWh
    loss_per_hour: float = 0.0
    max_charge: Value = inf  # MW of net charge
    max_discharge: Value = inf
    end_level: Value = 0.0  # MWh to hold at a plan's end, (5)
    end_value: Value = 0.0  # worth of each MWh held then


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """A heat system over a number of steps, of which a plan may cover all or a window."""

    hours: Sequence[float] | Floats  # τ, the length of each step
    nodes: Sequence[Node]
    units: Sequence[Unit] = ()
    pipes: Sequence[Pipe] = ()
    stores: Sequence[Store] = ()
    unmet_penalty: float = 10_000.0  # per MWh; a shortfall on an end term costs half of it
    surplus_penalty: float = 10_000.0
