"""The energy books: every balance, worked out again from the record once a run is over.

Arrivals are recomputed from the flows sent, without the state, so that heat which the state
lost or invented on the way from step to step shows up.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from planner import State

from .._errors import RunError
from .._policies import System
from .._scenario.model import Floats
from .record import Record
from .world import World

# The network may round away one tolerance on each side of a node and in each store.
MARGIN = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class Books:
    """What the books add to the record, in MWh."""

    in_pipes: Floats  # by step and pipe, at the step's end and net of losses
    pipe_loss: float
    store_loss: float


def close_books(world: World, record: Record, opening: State, closing: State) -> Books:
    """Check each balance by step, and the total. Raise RunError if one does not close."""
    system, hours = world.system, world.system.hours
    nodes, stores = system.names["node"], system.names["store"]
    tolerance = MARGIN * system.tolerance

    before = np.vstack([opening.store_levels, record.stores[:-1]])
    charged = (record.stores - system.retention * before) / hours
    _require_zero(world, charged - record.charging, tolerance, "the level of store", stores)

    net_sent = record.pipes * (1 - system.pipe_loss)
    initial_flow = system.vector(system.problem.pipes, "initial_flow") * (1 - system.pipe_loss[0])
    arrivals = _arrivals(system, net_sent, initial_flow)
    network_side = (
        _by_node(system, system.target, arrivals)
        - _by_node(system, system.source, record.pipes)
        - _by_node(system, system.store_node, record.charging)
        - record.exchange
        - record.network_surplus
    )
    _require_zero(world, network_side, tolerance, "the network side of node", nodes)

    slack = record.local_surplus + record.cooling - record.unmet
    local_side = (
        _by_node(system, system.unit_node, record.units) + record.exchange - world.demand - slack
    )
    _require_zero(world, local_side, tolerance, "the local side of node", nodes)

    off_plan = np.nan_to_num(slack + record.network_surplus - record.planned_slack)
    _require_zero(world, off_plan, tolerance, "the planned balance of node", nodes)

    books = Books(
        in_pipes=(initial_flow * system.delay + np.cumsum(net_sent - arrivals, axis=0)) * hours,
        pipe_loss=float((record.pipes * system.pipe_loss).sum() * hours),
        store_loss=float((before * (1 - system.retention)).sum()),
    )
    flows = record.units.sum() - world.demand.sum() - slack.sum() - record.network_surplus.sum()
    gained = _stock(closing) - _stock(opening)
    missing = flows * hours - books.pipe_loss - books.store_loss - gained
    # Rounding errors mostly cancel, so all nodes together get about one tolerance per step.
    allowed = tolerance * hours * (system.steps + len(nodes))
    if not abs(missing) <= allowed:
        raise RunError(f"the energy books do not close: the total is off by {missing:.6g} MWh")
    return books


def _stock(state: State) -> float:
    return float(state.store_levels.sum() + state.in_transit.sum())


def _arrivals(system: System, net_sent: Floats, initial_flow: Floats) -> Floats:
    """MW delivered by step and pipe."""
    arrivals = np.zeros_like(net_sent)
    for pipe, delay in enumerate(system.delay):
        whole, part = divmod(delay, 1)
        for lag, share in ((int(whole), 1 - part), (int(whole) + 1, part)):
            lag = min(lag, system.steps)
            arrivals[:lag, pipe] += share * initial_flow[pipe]
            arrivals[lag:, pipe] += share * net_sent[: system.steps - lag, pipe]
    return arrivals


def _by_node(system: System, nodes: np.ndarray, table: Floats) -> Floats:
    total = np.zeros((system.steps, len(system.names["node"])))
    for column, node in enumerate(nodes):
        total[:, node] += table[:, column]
    return total


def _require_zero(
    world: World, errors: Floats, tolerance: float, what: str, names: Sequence[str]
) -> None:
    wrong = np.argwhere(~(np.abs(errors) <= tolerance))
    if len(wrong):
        step, column = wrong[0]
        raise RunError(
            f"the energy books do not close: at {world.scenario.times[step].isoformat()} "
            f"{what} {names[column]!r} is off by {errors[step, column]:.6g} MW"
        )
