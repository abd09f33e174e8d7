"""Read a solved program back as tables of power, levels and prices."""

from typing import NamedTuple

import numpy as np

from .._jit import hot_kernel, inner
from .._problem import Floats
from .._solver.qp import Program
from .build import (
    ON,
    Window,
    arrival_share,
    arrivals_end,
    arrives_after,
    capacity_at,
    cost_at,
    demand_at,
    retention,
)
from .layout import NO_SLOT, PackedProblem, value_at

# The first axis of each of the Tables. Units, pipes and stores share theirs.
AMOUNT, SAVINGS, OWN_PRICE = range(3)
UNMET, SURPLUS, COOLING, EXCHANGE, PRICE, NETWORK_PRICE = range(6)


class PlanArrays(NamedTuple):
    """By figure, step and component. OWN_PRICE is the multiplier of a ramp's or a store's row."""

    nodes: Floats
    units: Floats
    pipes: Floats
    stores: Floats


def allocate_tables(system: PackedProblem, steps: int) -> PlanArrays:
    return PlanArrays(
        np.zeros((6, steps, len(system.nodes))),
        np.zeros((3, steps, len(system.units))),
        np.zeros((2, steps, len(system.pipes))),
        np.zeros((3, steps, len(system.stores))),
    )


@inner
def _read_units(
    program: Program, system: PackedProblem, window: Window, tables: PlanArrays
) -> None:
    for u in range(len(system.units)):
        unit = system.units[u]
        local_row = system.nodes[unit.node].local_row
        next_ramp_price = 0.0
        for t in range(window.steps - 1, -1, -1):
            step, rows = window.first + t, t * system.rows_per_step
            hours = system.hours[step]
            heat = program.columns[t * system.columns_per_step + unit.heat].x
            tables.units[AMOUNT, t, u] = heat / hours
            tables.nodes[EXCHANGE, t, unit.node] -= heat / hours
            ramp_price = 0.0
            if unit.ramp_row != NO_SLOT:
                row = program.rows[rows + unit.ramp_row]
                ramp_price = row.price if row.last > row.first else 0.0
            tables.units[OWN_PRICE, t, u] = ramp_price
            if window.status[t, u] == ON and heat >= value_at(system, unit.max_heat, step) * hours:
                earns = (program.rows[rows + local_row].price + ramp_price) * hours
                costs = cost_at(system, window, t, u) * hours + next_ramp_price
                costs += 2.0 * value_at(system, unit.quadratic_cost, step) * heat
                tables.units[SAVINGS, t, u] = max(earns - costs, 0.0)
            next_ramp_price = ramp_price * hours


@inner
def _read_node(
    program: Program, system: PackedProblem, window: Window, tables: PlanArrays, t: int, n: int
) -> None:
    node, step, out = system.nodes[n], window.first + t, tables.nodes
    rows, columns = t * system.rows_per_step, t * system.columns_per_step
    per_hour = 1.0 / system.hours[step]
    unmet = program.columns[columns + node.unmet].x * per_hour
    surplus = program.columns[columns + node.surplus].x * per_hour
    if node.cooling != NO_SLOT:
        out[COOLING, t, n] = program.columns[columns + node.cooling].x * per_hour
    price = program.rows[rows + node.local_row].price
    if node.exchange == NO_SLOT:
        exchange = out[EXCHANGE, t, n] + demand_at(system, window, t, n) - unmet
        exchange += out[COOLING, t, n]
        exchange += min(surplus, max(-exchange, 0.0))  # surplus stays where it is made
        price += 2.0 * value_at(system, node.pumping_cost, step) * exchange
    else:
        exchange = program.columns[columns + node.exchange].x * per_hour
        surplus += program.columns[columns + node.local_surplus].x * per_hour
    out[UNMET, t, n], out[SURPLUS, t, n], out[EXCHANGE, t, n] = unmet, surplus, exchange
    # More demand could always go unmet, so it never costs more than that.
    short = unmet > 1e-9 * system.energy_scale * per_hour
    out[PRICE, t, n] = system.unmet_penalty if short else min(price, system.unmet_penalty)
    out[NETWORK_PRICE, t, n] = program.rows[rows + node.row].price


@inner
def _read_pipe(
    program: Program, system: PackedProblem, window: Window, tables: PlanArrays, t: int, p: int
) -> None:
    pipe, step, prices = system.pipes[p], window.first + t, tables.nodes[NETWORK_PRICE]
    hours, end = system.hours[step], window.first + window.steps
    sent = program.columns[t * system.columns_per_step + pipe.flow].x
    if window.steps == 1:  # balancing splits a flow in two
        sent += program.columns[system.columns_per_step + len(system.stores) + p].x
    tables.pipes[AMOUNT, t, p] = sent / hours
    capacity = value_at(system, pipe.capacity, step)
    if sent < capacity * hours or capacity_at(system, window, t, p) < capacity:
        return
    earns = 0.0
    if arrives_after(system, pipe.delay, step, end):
        if value_at(system, pipe.end_flow, step) <= capacity:
            return
        earns = system.unmet_penalty / 2
    for later in range(step, arrivals_end(system, pipe.delay, step, end)):
        share = arrival_share(system, pipe.delay, step, later)
        share *= 1.0 - value_at(system, pipe.loss, step)
        earns += share * prices[later - window.first, pipe.target]
    tables.pipes[SAVINGS, t, p] = max(earns - prices[t, pipe.source], 0.0) * hours


@inner
def _read_store(
    program: Program, system: PackedProblem, window: Window, tables: PlanArrays, s: int
) -> None:
    store, next_price = system.stores[s], 0.0
    for t in range(window.steps - 1, -1, -1):
        step, columns = window.first + t, t * system.columns_per_step
        level = program.columns[columns + store.level].x
        capacity = value_at(system, store.capacity, step)
        if t + 1 == window.steps:
            level += program.columns[window.steps * system.columns_per_step + s].x
            next_price = value_at(system, store.end_value, step)
            if value_at(system, store.end_level, step) > capacity:
                next_price += system.unmet_penalty / 2
        price = program.rows[t * system.rows_per_step + store.row].price
        tables.stores[AMOUNT, t, s], tables.stores[OWN_PRICE, t, s] = min(level, capacity), price
        if level >= capacity * (1.0 - 1e-12):
            tables.stores[SAVINGS, t, s] = max(next_price - price, 0.0)
        if store.spill != NO_SLOT:
            spill = program.columns[columns + store.spill].x
            tables.nodes[SURPLUS, t, store.node] += spill / system.hours[step]
        next_price = price * retention(store, system.hours[step])


@hot_kernel
def read(program: Program, system: PackedProblem, window: Window, tables: PlanArrays) -> None:
    """Fill tables that are all zero."""
    _read_units(program, system, window, tables)
    for t in range(window.steps):
        for n in range(len(system.nodes)):
            _read_node(program, system, window, tables, t, n)
    for t in range(window.steps):
        for p in range(len(system.pipes)):
            _read_pipe(program, system, window, tables, t, p)
    for s in range(len(system.stores)):
        _read_store(program, system, window, tables, s)
