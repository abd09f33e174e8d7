"""A production unit: its heat with the bounds (1) and the cost (7), and its ramp."""

import numpy as np

from .._jit import inner
from .._model.components import Unit
from .._solver.qp import Program, add_column, add_entry, add_slack
from .packed import NO_SLOT, Numbering, PackedProblem, unlimited, value_at
from .tables import AMOUNT, EXCHANGE, OWN_PRICE, SAVINGS, PlanArrays, ReferencePlan
from .window import OFF, ON, Window, cost_at

KEYS = """node max_heat min_heat cost quadratic_cost fixed_cost on ramp initial_heat
    commit start_cost min_up min_down initially_on"""
SLOTS = "heat ramp_row change"


def slots(unit: Unit, numbering: Numbering) -> dict[str, int]:
    own = {"heat": numbering.column()}
    if not unlimited(unit.ramp):
        own |= {"ramp_row": numbering.row(), "change": numbering.column()}
        numbering.is_network = False
    return own


@inner
def add(program: Program, system: PackedProblem, window: Window, u: int) -> None:
    """A column for each step, and with a ramp, a row q_t − q_(t−1) = change."""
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
def read(
    program: Program, system: PackedProblem, window: Window, tables: PlanArrays, u: int
) -> None:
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
def follow(
    program: Program, system: PackedProblem, window: Window, reference: ReferencePlan, u: int
) -> None:
    """A change of heat carries the multiplier of the next step's ramp."""
    unit, step, t = system.units[u], window.first, window.first - reference.first
    program.terms[unit.heat].centre = reference.units[t, u] * system.hours[step]
    if unit.ramp_row != NO_SLOT and t + 1 < len(reference.units):
        ramp_price = reference.ramp_prices[t + 1, u]
        program.terms[unit.heat].cost += ramp_price * system.hours[step + 1] / system.hours[step]
