"""One step of real-time balancing, in which the rest of a plan speaks through its prices."""

from typing import NamedTuple

from .._jit import hot_kernel, inner
from .._newton.program import Program, add_column, add_entry, index_rows
from .._problem import Flags, Floats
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
from .system import NO_SLOT, System, value_at

# Of a typical price: where the costs tie, units take up a deviation before stores and pipes do.
_RELUCTANCE = 1e-6


class Guide(NamedTuple):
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
def _price_range(system: System, guide: Guide, t: int, n: int) -> tuple[float, float]:
    """What more heat would be worth at a node later on, and what less heat would cost there.

    λ holds for small changes only. Without a unit, store or cooler that can give way, the
    node's prices go halfway to the penalties, so its supply changes only as a last resort.
    """
    step, price = guide.first + t, guide.network_prices[t, n]
    worth, cost = (price - system.surplus_penalty) / 2, (price + system.unmet_penalty) / 2
    slack = 1e-6 * system.energy_scale
    if value_at(system, system.nodes[n].cooler, step) > 0.0:
        worth = max(worth, 0.0)
    for u in range(len(system.units)):
        unit, heat = system.units[u], guide.units[t, u]
        if unit.node == n and guide.on[t, u]:
            marginal = value_at(system, unit.cost, step)
            marginal += 2.0 * value_at(system, unit.quadratic_cost, step) * heat
            if heat > value_at(system, unit.min_heat, step) + slack:
                worth = max(worth, marginal)
            if heat < value_at(system, unit.max_heat, step) - slack:
                cost = min(cost, marginal)
    for s in range(len(system.stores)):
        if system.stores[s].node == n:
            if guide.stores[t, s] < value_at(system, system.stores[s].capacity, step) - slack:
                worth = price
            if guide.stores[t, s] > slack:
                cost = price
    if price >= system.unmet_penalty:
        worth = price
    return min(worth, price), max(cost, price)


@inner
def _drift(system: System, window: Window, guide: Guide, n: int) -> tuple[float, float]:
    """The MWh by which a node's stores are above the plan, and that as a share of their size."""
    t, drift, size = window.first - guide.first, 0.0, 0.0
    for s in range(len(system.stores) if t else 0):
        if system.stores[s].node == n:
            drift += window.store_levels[s] - guide.stores[t - 1, s]
            size += value_at(system, system.stores[s].capacity, window.first - 1)
    if abs(drift) <= 1e-6 * system.energy_scale:
        return 0.0, 0.0
    return drift, drift / max(size, abs(drift))


@inner
def _correction(system: System, guide: Guide, t: int, p: int, drift: float) -> float:
    """A pipe's part in working off a drift at its far end, slow enough not to overshoot."""
    pipe, inflow = system.pipes[p], 0.0
    for other in range(len(system.pipes)):
        inflow += guide.pipes[t, other] if system.pipes[other].target == pipe.target else 0.0
    if inflow == 0.0:
        return 0.0
    return drift * guide.pipes[t, p] / inflow / (1.0 + pipe.delay / system.hours[guide.first + t])


@inner
def _add_pipe(program: Program, system: System, window: Window, guide: Guide, p: int) -> None:
    """Two columns: the flow up to the planned one, and the flow beyond it."""
    pipe, step = system.pipes[p], window.first
    hours, end = system.hours[step], guide.first + len(guide.pipes)
    capacity = min(capacity_at(system, window, 0, p) * hours, program.totals[0].flow_limit)
    reluctance = _RELUCTANCE * system.price_scale
    worth, cost = -2.0 * reluctance, reluctance
    if arrives_after(system, pipe.delay, step, end):
        capacity = min(capacity, value_at(system, pipe.end_flow, step) * hours)
        worth, cost = worth + system.unmet_penalty / 2, cost + system.unmet_penalty / 2
    drift, share_off = _drift(system, window, guide, pipe.target)
    planned = guide.pipes[step - guide.first, p] * hours
    if drift != 0.0 and pipe.delay > 0.0:
        planned -= _correction(system, guide, step - guide.first, p, drift)
    planned = min(max(planned, 0.0), capacity)
    for later in range(step + 1, arrivals_end(system, pipe.delay, step, end)):
        share = arrival_share(system, pipe.delay, step, later)
        if share > 0.0:
            share *= 1.0 - value_at(system, pipe.loss, step)
            more, less = _price_range(system, guide, later - guide.first, pipe.target)
            price = guide.network_prices[later - guide.first, pipe.target]
            price -= share_off * abs(price)
            more, less = min(more, price), max(less, price)
            worth, cost = worth + share * more, cost + share * less
    add_column(program, pipe.flow, 0.0, planned, -cost).centre = planned
    add_sending(program, system, pipe.flow, step, 0, p)
    beyond = system.columns_per_step + len(system.stores) + p
    add_column(program, beyond, 0.0, capacity - planned, -worth)
    add_sending(program, system, beyond, step, 0, p)


@inner
def _add_level(program: Program, system: System, window: Window, guide: Guide, s: int) -> None:
    """Two columns: the level up to the planned one, and the level above it."""
    store, step = system.stores[s], window.first
    t, below = step - guide.first, system.columns_per_step + s
    program.rows[store.row].price = guide.store_prices[t, s]
    if store.charge != NO_SLOT:
        kept = window.store_levels[s] * retention(store, system.hours[step])
        program.terms[store.charge].centre = guide.stores[t, s] - kept
    if t + 1 == len(guide.stores):
        add_end_level(program, system, window, s)
        program.terms[below].centre = min(guide.stores[t, s], program.columns[below].upper)
        program.terms[store.level].centre = guide.stores[t, s] - program.terms[below].centre
        return
    worth = guide.store_prices[t + 1, s] * retention(store, system.hours[step + 1])
    reluctance = _RELUCTANCE * system.price_scale / 2
    capacity = value_at(system, store.capacity, step)
    planned = min(guide.stores[t, s], capacity)
    # Heat is worth less in a store that has drifted above the plan, and more in one below it.
    revised = worth - _drift(system, window, guide, store.node)[1] * abs(worth)
    add_column(program, below, 0.0, planned, -max(worth, revised) - reluctance).centre = planned
    add_entry(program, below, store.row, -1.0)
    add_column(program, store.level, 0.0, capacity - planned, reluctance - min(worth, revised))
    add_entry(program, store.level, store.row, -1.0)


@inner
def _start_node(program: Program, system: System, window: Window, guide: Guide, n: int) -> None:
    node, t, hours = system.nodes[n], window.first - guide.first, system.hours[window.first]
    program.rows[node.row].price = program.rows[node.local_row].price = guide.network_prices[t, n]
    local_surplus = 0.0
    if node.exchange != NO_SLOT:
        spare = guide.exchange[t, n] + guide.unmet[t, n] - guide.cooling[t, n]
        for u in range(len(system.units)):
            spare += guide.units[t, u] if system.units[u].node == n else 0.0
        local_surplus = min(max(spare - demand_at(system, window, 0, n), 0.0), guide.surplus[t, n])
        program.terms[node.local_surplus].centre = local_surplus * hours
        program.terms[node.exchange].centre = guide.exchange[t, n] * hours
    if node.cooling != NO_SLOT:
        program.terms[node.cooling].centre = guide.cooling[t, n] * hours
    program.terms[node.unmet].centre = guide.unmet[t, n] * hours
    program.terms[node.surplus].centre = (guide.surplus[t, n] - local_surplus) * hours


@hot_kernel
def follow_plan(program: Program, system: System, window: Window, guide: Guide) -> None:
    """Complete a one-step program, and start it from the plan, to which it is pulled."""
    step, t = window.first, window.first - guide.first
    hours = system.hours[step]
    for j in range(program.totals[0].columns):
        program.terms[j].centre = 0.0
    for n in range(len(system.nodes)):
        _start_node(program, system, window, guide, n)
    for u in range(len(system.units)):
        unit = system.units[u]
        program.terms[unit.heat].centre = guide.units[t, u] * hours
        if unit.ramp_row != NO_SLOT and t + 1 < len(guide.units):
            ramp_price = guide.ramp_prices[t + 1, u]
            program.terms[unit.heat].cost += ramp_price * system.hours[step + 1] / hours
    for s in range(len(system.stores)):
        _add_level(program, system, window, guide, s)
    for p in range(len(system.pipes)):
        _add_pipe(program, system, window, guide, p)
    index_rows(program)
