"""Write a window of the heat system as a program: the paper's (9), extended.

Every variable is energy in a step, MWh, so multipliers are prices whatever the step's length.
A row reads supply − use = demand. After the steps' columns come those of the plan's end.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import Record, hot_kernel, inner
from .._problem import Flags, Floats
from .._solver.qp import Program, add_column, add_entry, add_slack, clear, index_rows
from .layout import NO_SLOT, TIME_SLACK, PackedProblem, value_at

OFF, ON, UNDECIDED = 0, 1, 2


class Window(NamedTuple):
    """The steps to plan, what is expected in them, and the state before them."""

    first: int
    steps: int
    demand: Floats  # this table and the next two have no rows where the system's figures hold
    cost: Floats
    pipe_available: Flags
    status: NDArray[np.int8]  # of each unit in each step: OFF, ON or UNDECIDED
    store_levels: Floats
    in_transit: Floats
    unit_heat: Floats
    unit_on: Flags


def program_size(system: PackedProblem, steps: int) -> tuple[int, int, int]:
    """Rows, columns and entries that hold any window of so many steps."""
    columns = steps * system.columns_per_step + len(system.stores) + len(system.pipes)
    # A pipe's heat may arrive in several steps, but its arrivals in all do not overlap.
    arrivals = (2 * steps + 2) * len(system.pipes)
    return steps * system.rows_per_step, columns, 2 * columns + steps * len(system.units) + arrivals


@inner
def demand_at(system: PackedProblem, window: Window, t: int, n: int) -> float:
    if len(window.demand):
        return window.demand[t, n]
    return value_at(system, system.nodes[n].demand, window.first + t)


@inner
def cost_at(system: PackedProblem, window: Window, t: int, u: int) -> float:
    if len(window.cost):
        return window.cost[t, u]
    return value_at(system, system.units[u].cost, window.first + t)


@inner
def capacity_at(system: PackedProblem, window: Window, t: int, p: int) -> float:
    if len(window.pipe_available) and not window.pipe_available[t, p]:
        return 0.0
    return value_at(system, system.pipes[p].capacity, window.first + t)


@inner
def retention(store: Record, hours: float) -> float:
    """η of a store's arc into a step of this length."""
    kept = 1.0 - store.loss_per_hour
    return kept if hours == 1.0 else kept**hours


@inner
def arrival_share(system: PackedProblem, delay: float, sent: int, arrives: int) -> float:
    """The share of what is sent evenly during one step that arrives during another."""
    clock = system.clock
    begins = clock[arrives] - clock[sent] - delay
    hours = system.hours[sent]
    overlap = min(begins + system.hours[arrives], hours) - max(begins, 0.0)
    if overlap < TIME_SLACK:
        return 0.0
    return 1.0 if overlap > hours - TIME_SLACK else overlap / hours


@inner
def arrives_after(system: PackedProblem, delay: float, sent: int, end: int) -> bool:
    """Whether none of what is sent during a step arrives before step `end`."""
    return system.clock[sent] + delay > system.clock[end] - TIME_SLACK


@inner
def arrivals_end(system: PackedProblem, delay: float, sent: int, end: int) -> int:
    """The step by which all that is sent during a step has arrived, or `end` if that is sooner."""
    step, arrived = sent + 1, system.clock[sent + 1] + delay - TIME_SLACK
    while step < end and system.clock[step] <= arrived:
        step += 1
    return step


@inner
def tie_break_cost(step: int, slot: int) -> float:
    """A cost near 1 that differs from arc to arc, and is the same in every window."""
    mixed = (step * 40503 + slot * 9973 + 12345) & 0xFFFFF
    return 1.0 + ((mixed * mixed * 2477 >> 13) & 0xFFFF) / 0x20000


@inner
def _flow_limit(system: PackedProblem, window: Window) -> float:
    """A bound that stands in for an infinite one: some optimal plan stays well within it."""
    heat = system.energy_scale
    for level in window.store_levels:
        heat += level
    for t in range(len(window.in_transit)):
        for p in range(len(system.pipes)):
            heat += window.in_transit[t, p]
    least_leak = 1.0
    for step in range(window.first, window.first + window.steps):
        hours = system.hours[step]
        for unit in system.units:
            heat += value_at(system, unit.max_heat, step) * hours
        # Heat may circle within a step, but each round loses or delays some of it.
        for pipe in system.pipes:
            if pipe.delay < hours:
                leak = 1.0 - (1.0 - value_at(system, pipe.loss, step)) * (1.0 - pipe.delay / hours)
                if leak > 0.0:
                    least_leak = min(least_leak, leak)
    return heat * (1.0 + 1.0 / least_leak)


@inner
def _add_node(program: Program, system: PackedProblem, window: Window, t: int, n: int) -> None:
    """Balances (4) and (6), the exchange between them with its cost (8), and the slacks."""
    node, step = system.nodes[n], window.first + t
    hours, limit = system.hours[step], program.totals[0].flow_limit
    rows, columns = t * system.rows_per_step, t * system.columns_per_step
    row, local_row = rows + node.row, rows + node.local_row
    demand = demand_at(system, window, t, n) * hours
    pumping = value_at(system, node.pumping_cost, step) / hours
    max_import = value_at(system, node.max_import, step) * hours
    program.rows[local_row].demand += demand

    j = columns + node.unmet
    if node.exchange == NO_SLOT:
        # Here q_S = demand − unmet, so the exchange's cost and bound fall on the unmet heat.
        cost = system.unmet_penalty - 2.0 * pumping * demand
        add_column(program, j, max(demand - max_import, 0.0), demand, cost).curvature = 2 * pumping
        program.totals[0].constant += pumping * demand * demand
        add_entry(program, j, row, 1.0)
    else:
        add_column(program, j, 0.0, demand, system.unmet_penalty)
        add_entry(program, j, local_row, 1.0)
        j = columns + node.exchange
        max_export = min(value_at(system, node.max_export, step) * hours, limit)
        add_column(program, j, -max_export, min(max_import, limit), 0.0).curvature = 2 * pumping
        add_entry(program, j, row, -1.0)
        add_entry(program, j, local_row, 1.0)
        j = columns + node.local_surplus
        add_column(program, j, 0.0, limit, system.surplus_penalty)
        add_entry(program, j, local_row, -1.0)

    j = columns + node.surplus
    add_column(program, j, 0.0, limit, system.surplus_penalty)
    add_entry(program, j, row, -1.0)
    if node.ceiling != NO_SLOT:
        # Heat too dear ever to be used. Without it, part-step delays can multiply the price
        # at a node that nothing reaches, step by step, until it has no digits left.
        j = columns + node.ceiling
        add_column(program, j, 0.0, limit, system.price_ceiling).fictitious = True
        add_entry(program, j, row, 1.0)
    if node.cooling != NO_SLOT:
        j = columns + node.cooling
        add_column(program, j, 0.0, min(value_at(system, node.cooler, step) * hours, limit), 0.0)
        add_entry(program, j, local_row, -1.0)


@inner
def _add_unit(program: Program, system: PackedProblem, window: Window, u: int) -> None:
    """Output with bounds (1) and cost (7), and a row q_t − q_(t−1) = change for each ramp."""
    unit = system.units[u]
    local_row = system.nodes[unit.node].local_row
    before = ON if window.unit_on[u] else OFF
    # What the unit can reach. Where that misses its bounds, the ramp gives just enough.
    lowest = highest = window.unit_heat[u]
    for t in range(window.steps):
        step, status = window.first + t, window.status[t, u]
        hours, rows = system.hours[step], t * system.rows_per_step
        if status == OFF:
            before = OFF
            continue
        least = value_at(system, unit.min_heat, step)
        most = value_at(system, unit.max_heat, step)
        cost, fixed = cost_at(system, window, t, u), value_at(system, unit.fixed_cost, step)
        if status == ON:
            program.totals[0].constant += fixed * hours
        elif most > 0.0:
            least, cost = 0.0, cost + fixed / most

        ramps = unit.change != NO_SLOT and status == ON
        if ramps and before == ON and not np.isnan(lowest):
            up = max(unit.ramp * hours, least - highest)
            down = max(unit.ramp * hours, lowest - most)
            lowest = min(max(least, lowest - down), most)
            highest = max(min(most, highest + up), least)
            if t == 0:
                least, most = lowest, highest
            else:
                j = t * system.columns_per_step + unit.change
                add_slack(program, j, rows + unit.ramp_row, -down * hours, up * hours)
        else:
            if ramps and before == OFF:
                most = min(most, max(least, unit.ramp * hours))
            lowest, highest, ramps = least, most, False

        j = t * system.columns_per_step + unit.heat
        term = add_column(program, j, least * hours, most * hours, cost)
        term.curvature = 2.0 * value_at(system, unit.quadratic_cost, step) / hours
        add_entry(program, j, rows + local_row, 1.0)
        if ramps and t > 0:
            add_entry(program, j, rows + unit.ramp_row, 1.0)
        stays_on = status == ON and t + 1 < window.steps and window.status[t + 1, u] == ON
        if unit.change != NO_SLOT and stays_on:
            next_row = rows + system.rows_per_step + unit.ramp_row
            add_entry(program, j, next_row, -system.hours[step + 1] / hours)
        before = status


@inner
def add_sending(program: Program, system: PackedProblem, j: int, step: int, t: int, p: int) -> None:
    """A pipe's entries in the step of sending: what leaves, and what arrives at once."""
    pipe, rows = system.pipes[p], t * system.rows_per_step
    source, target = rows + system.nodes[pipe.source].row, rows + system.nodes[pipe.target].row
    at_once = arrival_share(system, pipe.delay, step, step)
    at_once *= 1.0 - value_at(system, pipe.loss, step)
    if source == target:
        add_entry(program, j, source, at_once - 1.0)
    else:
        add_entry(program, j, source, -1.0)
        add_entry(program, j, target, at_once)


@inner
def _add_pipe(program: Program, system: PackedProblem, window: Window, t: int, p: int) -> None:
    """An arc with bound (3), which delivers in each step that its delay reaches."""
    pipe, step = system.pipes[p], window.first + t
    hours, end = system.hours[step], window.first + window.steps
    source, target = system.nodes[pipe.source].row, system.nodes[pipe.target].row
    rows, j = t * system.rows_per_step, t * system.columns_per_step + pipe.flow
    capacity = min(capacity_at(system, window, t, p) * hours, program.totals[0].flow_limit)

    if arrives_after(system, pipe.delay, step, end):
        wanted, shortfall = value_at(system, pipe.end_flow, step) * hours, system.unmet_penalty / 2
        program.totals[0].constant += shortfall * wanted
        add_column(program, j, 0.0, min(wanted, capacity), -shortfall)
        add_entry(program, j, rows + source, -1.0)
        return

    add_column(program, j, 0.0, capacity, 0.0).tie_break = tie_break_cost(step, pipe.flow)
    kept = 1.0 - value_at(system, pipe.loss, step)
    add_sending(program, system, j, step, t, p)
    for later in range(step + 1, arrivals_end(system, pipe.delay, step, end)):
        row = (later - window.first) * system.rows_per_step + target
        add_entry(program, j, row, kept * arrival_share(system, pipe.delay, step, later))


@inner
def _add_store(program: Program, system: PackedProblem, window: Window, s: int) -> None:
    """An arc from each step but the last to the next; with rate limits, on a row of its own."""
    store = system.stores[s]
    most_before = window.store_levels[s]
    program.rows[store.row].demand -= most_before * retention(store, system.hours[window.first])
    for t in range(window.steps):
        step = window.first + t
        hours, limit = system.hours[step], program.totals[0].flow_limit
        rows, columns = t * system.rows_per_step, t * system.columns_per_step
        capacity = value_at(system, store.capacity, step)
        if store.charge != NO_SLOT:
            charge = min(value_at(system, store.max_charge, step) * hours, limit)
            discharge = min(value_at(system, store.max_discharge, step) * hours, limit)
            add_column(program, columns + store.charge, -discharge, charge, 0.0)
            add_entry(program, columns + store.charge, rows + system.nodes[store.node].row, -1.0)
            add_entry(program, columns + store.charge, rows + store.row, 1.0)
            # A capacity that falls faster than the store can discharge spills surplus heat.
            overflow = most_before * retention(store, hours) - discharge - capacity
            if overflow > 0.0:
                j = columns + store.spill
                add_column(program, j, 0.0, overflow, system.surplus_penalty).tie_break = 2.0
                add_entry(program, j, rows + store.row, -1.0)
        most_before = capacity

        j = columns + store.level
        if t + 1 < window.steps:
            add_column(program, j, 0.0, capacity, 0.0).tie_break = tie_break_cost(step, store.level)
            add_entry(program, j, rows + store.row, -1.0)
            kept = retention(store, system.hours[step + 1])
            add_entry(program, j, rows + system.rows_per_step + store.row, kept)


@inner
def add_end_level(program: Program, system: PackedProblem, window: Window, s: int) -> None:
    """The end terms (5) split a store's last level in two: the reserve, and what is above it."""
    store, t = system.stores[s], window.steps - 1
    step, row = window.first + t, t * system.rows_per_step + store.row
    capacity = value_at(system, store.capacity, step)
    wanted, shortfall = value_at(system, store.end_level, step), system.unmet_penalty / 2
    reserve, value = min(wanted, capacity), value_at(system, store.end_value, step)
    program.totals[0].constant += shortfall * wanted
    j = t * system.columns_per_step + store.level
    # This tilt outweighs those on the way, so that spare heat is kept rather than dumped.
    add_column(program, j, 0.0, capacity - reserve, -value).tie_break = -1.5 * window.steps
    add_entry(program, j, row, -1.0)
    j = window.steps * system.columns_per_step + s
    add_column(program, j, 0.0, reserve, -value - shortfall)
    add_entry(program, j, row, -1.0)


@hot_kernel
def build(program: Program, system: PackedProblem, window: Window, complete: bool) -> None:
    """Fill the program. If not `complete`, the caller adds the pipes and the last levels."""
    columns = window.steps * system.columns_per_step + len(system.stores) + len(system.pipes)
    clear(program, window.steps * system.rows_per_step, columns)
    program.totals[0].flow_limit = _flow_limit(system, window)
    for t in range(window.steps):
        for n in range(len(system.nodes)):
            _add_node(program, system, window, t, n)
        for p in range(len(system.pipes)):
            if t < len(window.in_transit):
                row = t * system.rows_per_step + system.nodes[system.pipes[p].target].row
                program.rows[row].demand -= window.in_transit[t, p]
            if complete:
                _add_pipe(program, system, window, t, p)
    for u in range(len(system.units)):
        _add_unit(program, system, window, u)
    for s in range(len(system.stores)):
        _add_store(program, system, window, s)
    if complete:
        for s in range(len(system.stores)):
            add_end_level(program, system, window, s)
        index_rows(program)
