"""One step of real-time balancing, in which the rest of a plan speaks through its prices."""

from typing import NamedTuple

from .._jit import hot_kernel, inner
from .._problem import Flags, Floats
from .._solver.qp import Program, add_column, add_entry, index_rows
from .build import (
    Window,
    add_end_level,
    add_sending,
    arrival_share,
    arrivals_end,
    arrives_after,
    capacity_at,
    demand_at,
    retention,
)
from .layout import NO_SLOT, PackedProblem, value_at

# Of a typical price: where the costs tie, units take up a deviation before stores and pipes do.
_DEVIATION_COST = 1e-6


class ReferencePlan(NamedTuple):
    """The tables of the plan being carried out."""

    first: int
    on: Flags
    units: Floats
    pipes: Floats
    stores: Floats
    unmet: Floats
    surplus: Floats
    cooling: Floats
    exchange: Floats
    network_prices: Floats
    store_prices: Floats
    ramp_prices: Floats


@inner
def _price_range(
    system: PackedProblem, reference: ReferencePlan, t: int, n: int
) -> tuple[float, float]:
    """What more heat would be worth at a node later on, and what less heat would cost there.

    λ holds for small changes only. Without a unit, store or cooler that can give way, the
    node's prices go halfway to the penalties, so its supply changes only as a last resort.
    """
    step, price = reference.first + t, reference.network_prices[t, n]
    worth, cost = (price - system.surplus_penalty) / 2, (price + system.unmet_penalty) / 2
    slack = 1e-6 * system.energy_scale
    if value_at(system, system.nodes[n].cooler, step) > 0.0:
        worth = max(worth, 0.0)
    for u in range(len(system.units)):
        unit, heat = system.units[u], reference.units[t, u]
        if unit.node == n and reference.on[t, u]:
            marginal = value_at(system, unit.cost, step)
            marginal += 2.0 * value_at(system, unit.quadratic_cost, step) * heat
            if heat > value_at(system, unit.min_heat, step) + slack:
                worth = max(worth, marginal)
            if heat < value_at(system, unit.max_heat, step) - slack:
                cost = min(cost, marginal)
    for s in range(len(system.stores)):
        if system.stores[s].node == n:
            if reference.stores[t, s] < value_at(system, system.stores[s].capacity, step) - slack:
                worth = price
            if reference.stores[t, s] > slack:
                cost = price
    if price >= system.unmet_penalty:
        worth = price
    return min(worth, price), max(cost, price)


@inner
def _drift(
    system: PackedProblem, window: Window, reference: ReferencePlan, n: int
) -> tuple[float, float]:
    """The MWh by which a node's stores are above the plan, and that as a share of their size."""
    t, drift, size = window.first - reference.first, 0.0, 0.0
    for s in range(len(system.stores) if t else 0):
        if system.stores[s].node == n:
            drift += window.store_levels[s] - reference.stores[t - 1, s]
            size += value_at(system, system.stores[s].capacity, window.first - 1)
    if abs(drift) <= 1e-6 * system.energy_scale:
        return 0.0, 0.0
    return drift, drift / max(size, abs(drift))


@inner
def _correction(
    system: PackedProblem, reference: ReferencePlan, t: int, p: int, drift: float
) -> float:
    """A pipe's part in working off a drift at its far end, slow enough not to overshoot."""
    pipe, inflow = system.pipes[p], 0.0
    for other in range(len(system.pipes)):
        inflow += reference.pipes[t, other] if system.pipes[other].target == pipe.target else 0.0
    if inflow == 0.0:
        return 0.0
    return (
        drift
        * reference.pipes[t, p]
        / inflow
        / (1.0 + pipe.delay / system.hours[reference.first + t])
    )


@inner
def _add_pipe(
    program: Program, system: PackedProblem, window: Window, reference: ReferencePlan, p: int
) -> None:
    """Two columns: the flow up to the planned one, and the flow beyond it."""
    pipe, step = system.pipes[p], window.first
    hours, end = system.hours[step], reference.first + len(reference.pipes)
    capacity = min(capacity_at(system, window, 0, p) * hours, program.totals[0].flow_limit)
    deviation_cost = _DEVIATION_COST * system.price_scale
    worth, cost = -2.0 * deviation_cost, deviation_cost
    if arrives_after(system, pipe.delay, step, end):
        capacity = min(capacity, value_at(system, pipe.end_flow, step) * hours)
        worth, cost = worth + system.unmet_penalty / 2, cost + system.unmet_penalty / 2
    drift, share_off = _drift(system, window, reference, pipe.target)
    planned = reference.pipes[step - reference.first, p] * hours
    if drift != 0.0 and pipe.delay > 0.0:
        planned -= _correction(system, reference, step - reference.first, p, drift)
    planned = min(max(planned, 0.0), capacity)
    for later in range(step + 1, arrivals_end(system, pipe.delay, step, end)):
        share = arrival_share(system, pipe.delay, step, later)
        if share > 0.0:
            share *= 1.0 - value_at(system, pipe.loss, step)
            more, less = _price_range(system, reference, later - reference.first, pipe.target)
            price = reference.network_prices[later - reference.first, pipe.target]
            price -= share_off * abs(price)
            more, less = min(more, price), max(less, price)
            worth, cost = worth + share * more, cost + share * less
    add_column(program, pipe.flow, 0.0, planned, -cost).centre = planned
    add_sending(program, system, pipe.flow, step, 0, p)
    beyond = system.columns_per_step + len(system.stores) + p
    add_column(program, beyond, 0.0, capacity - planned, -worth)
    add_sending(program, system, beyond, step, 0, p)


@inner
def _add_level(
    program: Program, system: PackedProblem, window: Window, reference: ReferencePlan, s: int
) -> None:
    """Two columns: the level up to the planned one, and the level above it."""
    store, step = system.stores[s], window.first
    t, below = step - reference.first, system.columns_per_step + s
    program.rows[store.row].price = reference.store_prices[t, s]
    if store.charge != NO_SLOT:
        kept = window.store_levels[s] * retention(store, system.hours[step])
        program.terms[store.charge].centre = reference.stores[t, s] - kept
    if t + 1 == len(reference.stores):
        add_end_level(program, system, window, s)
        program.terms[below].centre = min(reference.stores[t, s], program.columns[below].upper)
        program.terms[store.level].centre = reference.stores[t, s] - program.terms[below].centre
        return
    worth = reference.store_prices[t + 1, s] * retention(store, system.hours[step + 1])
    deviation_cost = _DEVIATION_COST * system.price_scale / 2
    capacity = value_at(system, store.capacity, step)
    planned = min(reference.stores[t, s], capacity)
    # Heat is worth less in a store that has drifted above the plan, and more in one below it.
    revised = worth - _drift(system, window, reference, store.node)[1] * abs(worth)
    add_column(program, below, 0.0, planned, -max(worth, revised) - deviation_cost).centre = planned
    add_entry(program, below, store.row, -1.0)
    add_column(program, store.level, 0.0, capacity - planned, deviation_cost - min(worth, revised))
    add_entry(program, store.level, store.row, -1.0)


@inner
def _start_node(
    program: Program, system: PackedProblem, window: Window, reference: ReferencePlan, n: int
) -> None:
    node, t, hours = system.nodes[n], window.first - reference.first, system.hours[window.first]
    program.rows[node.row].price = program.rows[node.local_row].price = reference.network_prices[
        t, n
    ]
    local_surplus = 0.0
    if node.exchange != NO_SLOT:
        spare = reference.exchange[t, n] + reference.unmet[t, n] - reference.cooling[t, n]
        for u in range(len(system.units)):
            spare += reference.units[t, u] if system.units[u].node == n else 0.0
        local_surplus = min(
            max(spare - demand_at(system, window, 0, n), 0.0), reference.surplus[t, n]
        )
        program.terms[node.local_surplus].centre = local_surplus * hours
        program.terms[node.exchange].centre = reference.exchange[t, n] * hours
    if node.cooling != NO_SLOT:
        program.terms[node.cooling].centre = reference.cooling[t, n] * hours
    program.terms[node.unmet].centre = reference.unmet[t, n] * hours
    program.terms[node.surplus].centre = (reference.surplus[t, n] - local_surplus) * hours


@hot_kernel
def follow_plan(
    program: Program, system: PackedProblem, window: Window, reference: ReferencePlan
) -> None:
    """Complete a one-step program, and start it from the plan, to which it is pulled."""
    step, t = window.first, window.first - reference.first
    hours = system.hours[step]
    for j in range(program.totals[0].columns):
        program.terms[j].centre = 0.0
    for n in range(len(system.nodes)):
        _start_node(program, system, window, reference, n)
    for u in range(len(system.units)):
        unit = system.units[u]
        program.terms[unit.heat].centre = reference.units[t, u] * hours
        if unit.ramp_row != NO_SLOT and t + 1 < len(reference.units):
            ramp_price = reference.ramp_prices[t + 1, u]
            program.terms[unit.heat].cost += ramp_price * system.hours[step + 1] / hours
    for s in range(len(system.stores)):
        _add_level(program, system, window, reference, s)
    for p in range(len(system.pipes)):
        _add_pipe(program, system, window, reference, p)
    index_rows(program)
