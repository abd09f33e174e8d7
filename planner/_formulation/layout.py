"""A Problem packed for the kernels, with a row or column slot for each thing in a step."""

from collections.abc import Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from .._jit import Records, inner
from .._plan import State
from .._problem import Floats, Problem, Value

NO_SLOT = -1
TIME_SLACK = 1e-9  # hours: times that are closer are the same, whatever their rounding


class _Layout(NamedTuple):
    """The fields of a table of components."""

    values: str  # references into `PackedProblem.values`
    slots: str  # indices of rows, columns and nodes
    numbers: str = ""


_NODE = _Layout(
    "demand pumping_cost max_import max_export cooler",
    "row local_row unmet surplus local_surplus exchange cooling ceiling",
)
_UNIT = _Layout(
    "max_heat min_heat cost quadratic_cost fixed_cost on",
    "node heat ramp_row change commit",
    "ramp start_cost min_up min_down",
)
_PIPE = _Layout("capacity loss end_flow", "source target flow", "delay")
_STORE = _Layout(
    "capacity max_charge max_discharge end_level end_value",
    "node row level charge spill",
    "loss_per_hour",
)


class PackedProblem(NamedTuple):
    """Step t owns rows t·rows_per_step + slot, and columns likewise, so a shift is a slice."""

    values: Floats  # see `value_at`
    hours: Floats
    clock: Floats  # when each step begins, and when the last one ends
    nodes: Records
    units: Records
    pipes: Records
    stores: Records
    rows_per_step: int
    columns_per_step: int
    shortest_step: float
    unmet_penalty: float
    surplus_penalty: float
    energy_scale: float  # a typical flow in a step, MWh
    price_scale: float  # a typical price
    price_ceiling: float  # more than heat can be worth anywhere
    is_network: bool  # no ramps and no part-step delays: no column has more than two entries


@inner
def value_at(system: PackedProblem, reference: int, step: int) -> float:
    """Series lie at the front of `values` and constants, with negative references, at its end."""
    return system.values[reference + step if reference >= 0 else reference]


def values_over(system: PackedProblem, reference: int, steps: np.ndarray) -> Floats:
    """`value_at` for many steps, from Python."""
    return system.values[reference + steps * (reference >= 0)]


class _Pool:
    """Collects time-varying values, so that a constant takes no room per step."""

    def __init__(self) -> None:
        self.series: list[Floats] = []
        self.constants: list[float] = []

    def add(self, value: Value) -> int:
        array = np.asarray(value, dtype=float)
        if array.ndim == 0:
            self.constants.append(float(array))
            return -len(self.constants)
        self.series.append(array)
        return (len(self.series) - 1) * array.size

    def table(self, layout: _Layout, parts: Sequence[Any], slots: list[dict]) -> Records:
        values, indices, numbers = (names.split() for names in layout)
        rows = [
            (
                *(self.add(getattr(part, key)) for key in values),
                *(own.get(key, NO_SLOT) for key in indices),
                *(getattr(part, key) for key in numbers),
            )
            for part, own in zip(parts, slots, strict=True)
        ]
        fields = [(key, "i8") for key in values + indices] + [(key, "f8") for key in numbers]
        return np.array(rows, dtype=fields)


def pack(problem: Problem) -> PackedProblem:
    """Lay out a checked problem."""
    rows, columns = count(), count()
    index = {node.name: position for position, node in enumerate(problem.nodes)}
    with_units = {unit.node for unit in problem.units}

    hours = np.array(problem.hours, dtype=float)
    whole_delays = _has_whole_delays(problem, hours)

    nodes = []
    for node in problem.nodes:
        slots = {"row": next(rows), "unmet": next(columns), "surplus": next(columns)}
        slots["local_row"] = slots["row"]
        if not whole_delays:
            slots["ceiling"] = next(columns)
        if np.any(node.cooler):
            slots["cooling"] = next(columns)
        free_exchange = not np.any(node.pumping_cost) and _unlimited(
            node.max_import, node.max_export
        )
        # Otherwise (6) can be substituted into (4), and one row serves both sides.
        if not free_exchange and (node.name in with_units or "cooling" in slots):
            slots |= {"local_row": next(rows), "exchange": next(columns)}
            slots["local_surplus"] = next(columns)
        nodes.append(slots)

    units = []
    for unit in problem.units:
        own = {"node": index[unit.node], "heat": next(columns), "commit": unit.commit}
        if not _unlimited(unit.ramp):
            own |= {"ramp_row": next(rows), "change": next(columns)}
        units.append(own)

    pipes = [
        {
            "source": index[pipe.source],
            "target": index[pipe.target],
            "flow": next(columns),
        }
        for pipe in problem.pipes
    ]

    stores = []
    for store in problem.stores:
        own = {"node": index[store.node], "level": next(columns)}
        own |= {"row": nodes[own["node"]]["row"]}
        if not _unlimited(store.max_charge, store.max_discharge):
            own |= {"row": next(rows), "charge": next(columns), "spill": next(columns)}
        stores.append(own)

    pool = _Pool()
    tables = (
        pool.table(_NODE, problem.nodes, nodes),
        pool.table(_UNIT, problem.units, units),
        pool.table(_PIPE, problem.pipes, pipes),
        pool.table(_STORE, problem.stores, stores),
    )
    end_value = max((np.max(store.end_value) for store in problem.stores), default=0.0)
    price = _typical_price(problem)
    return PackedProblem(
        np.concatenate([*pool.series, pool.constants[::-1]]),
        hours,
        np.concatenate([[0.0], np.cumsum(hours, dtype=np.longdouble)]).astype(float),
        *tables,
        next(rows),
        next(columns),
        float(hours.min()),
        float(problem.unmet_penalty),
        float(problem.surplus_penalty),
        _typical_power(problem) * float(hours.mean()),
        price,
        float(2 * problem.unmet_penalty + 2 * max(end_value, 0.0) + price),
        whole_delays and all(_unlimited(unit.ramp) for unit in problem.units),
    )


def _unlimited(*limits: Value) -> bool:
    return all(np.isinf(limit).all() for limit in limits)


def _has_whole_delays(problem: Problem, hours: Floats) -> bool:
    delays = np.array([pipe.delay for pipe in problem.pipes], dtype=float)
    spare = np.abs(delays - np.round(delays / hours[0]) * hours[0])
    return bool((spare < TIME_SLACK).all() and (np.ptp(hours) == 0 or not delays.any()))


def _typical_power(problem: Problem) -> float:
    """A node's demand where there is any; failing that, whatever else moves heat."""
    for sizes in (
        [np.mean(node.demand) for node in problem.nodes],
        [np.max(unit.max_heat) for unit in problem.units],
        [np.max(store.capacity) for store in problem.stores],
        [pipe.initial_flow for pipe in problem.pipes],
    ):
        if positive := [float(size) for size in sizes if size > 0]:
            return float(np.mean(positive))
    return 1.0


def _typical_price(problem: Problem) -> float:
    power = _typical_power(problem)
    prices = [
        np.mean(np.abs(unit.cost))
        + np.mean(unit.quadratic_cost) * min(np.max(unit.max_heat), power)
        for unit in problem.units
    ]
    if positive := [price for price in prices if price > 0]:
        return float(np.quantile(positive, 0.5, method="lower"))
    return max(problem.unmet_penalty, problem.surplus_penalty) / 100 or 1.0


def initial_state(problem: Problem) -> State:
    """The state before the first step: the paper's e_0 of (5), and the units'."""
    clock = np.concatenate([[0.0], np.cumsum(problem.hours)])
    delays = np.array([pipe.delay for pipe in problem.pipes], dtype=float)
    depth = int(min(np.ceil(delays.max(initial=0) / np.min(problem.hours)) + 1, clock.size - 1))
    arriving_hours = np.diff(np.minimum(clock[: depth + 1, None], delays), axis=0)
    arriving_hours[arriving_hours < TIME_SLACK] = 0
    arriving = [pipe.initial_flow * (1 - np.ravel(pipe.loss)[0]) for pipe in problem.pipes]
    units = problem.units
    return State(
        store_levels=np.array([store.initial for store in problem.stores], dtype=float),
        in_transit=arriving_hours * np.array(arriving, dtype=float),
        unit_heat=np.array([unit.initial_heat for unit in units], dtype=float),
        # A unit with a given schedule does not start at the first step: it has been running.
        unit_on=np.array([unit.initially_on or not unit.commit for unit in units], dtype=bool),
        unit_hours=np.full(len(units), np.inf),
    )
