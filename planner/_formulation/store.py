"""A store: an arc from each step to the next, and the terminal condition (5) on the last."""

from .._jit import inner
from .._model import rules
from .._model.components import Store
from .._solver.qp import Program, add_column, add_entry
from .._solver.tolerances import DEVIATION_COST, NEGLIGIBLE_FLOW
from .packed import NO_SLOT, Numbering, PackedProblem, tie_break_cost, unlimited, value_at
from .tables import AMOUNT, OWN_PRICE, SAVINGS, SURPLUS, PlanArrays, ReferencePlan
from .window import Window

KEYS = "node capacity initial loss_per_hour max_charge max_discharge end_level end_value"
SLOTS = "row level charge spill"

_retention = inner(rules.retention)


@inner
def _kept(system: PackedProblem, s: int, step: int) -> float:
    """The share of a store's level that is left after a step."""
    return _retention(system.stores[s].loss_per_hour, system.hours[step])


def slots(store: Store, numbering: Numbering) -> dict[str, int]:
    """With rate limits it has a row of its own. Otherwise it shares its node's."""
    own = {"level": numbering.column(), "row": numbering.network_rows[store.node]}
    if not unlimited(store.max_charge, store.max_discharge):
        own |= {"row": numbering.row(), "charge": numbering.column(), "spill": numbering.column()}
    return own


@inner
def add(program: Program, system: PackedProblem, window: Window, s: int) -> None:
    """All but the last level, which `add_end_level` or `follow` adds."""
    store = system.stores[s]
    most_before = window.store_levels[s]
    program.rows[store.row].demand -= most_before * _kept(system, s, window.first)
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
            overflow = most_before * _kept(system, s, step) - discharge - capacity
            if overflow > 0.0:
                j = columns + store.spill
                add_column(program, j, 0.0, overflow, system.surplus_penalty).tie_break = 2.0
                add_entry(program, j, rows + store.row, -1.0)
        most_before = capacity

        j = columns + store.level
        if t + 1 < window.steps:
            add_column(program, j, 0.0, capacity, 0.0).tie_break = tie_break_cost(step, store.level)
            add_entry(program, j, rows + store.row, -1.0)
            kept = _kept(system, s, step + 1)
            add_entry(program, j, rows + system.rows_per_step + store.row, kept)


@inner
def add_end_level(program: Program, system: PackedProblem, window: Window, s: int) -> None:
    """Two columns: the level up to `end_level`, and the level above it."""
    store, t = system.stores[s], window.steps - 1
    step, row = window.first + t, t * system.rows_per_step + store.row
    capacity = value_at(system, store.capacity, step)
    wanted, shortfall = value_at(system, store.end_level, step), system.shortfall_price
    target, value = min(wanted, capacity), value_at(system, store.end_value, step)
    program.totals[0].constant += shortfall * wanted
    j = t * system.columns_per_step + store.level
    # This tie-break outweighs those on the way, so that spare heat is kept rather than dumped.
    add_column(program, j, 0.0, capacity - target, -value).tie_break = -1.5 * window.steps
    add_entry(program, j, row, -1.0)
    j = window.steps * system.columns_per_step + s
    add_column(program, j, 0.0, target, -value - shortfall)
    add_entry(program, j, row, -1.0)


@inner
def read(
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
                next_price += system.shortfall_price
        price = program.rows[t * system.rows_per_step + store.row].price
        tables.stores[AMOUNT, t, s], tables.stores[OWN_PRICE, t, s] = min(level, capacity), price
        if level >= capacity * (1.0 - 1e-12):
            tables.stores[SAVINGS, t, s] = max(next_price - price, 0.0)
        if store.spill != NO_SLOT:
            spill = program.columns[columns + store.spill].x
            tables.nodes[SURPLUS, t, store.node] += spill / system.hours[step]
        next_price = price * _kept(system, s, step)


@inner
def drift_at(
    system: PackedProblem, window: Window, reference: ReferencePlan, n: int
) -> tuple[float, float]:
    """The MWh by which a node's stores are above the plan, and that as a share of their size."""
    t, drift, size = window.first - reference.first, 0.0, 0.0
    for s in range(len(system.stores) if t else 0):
        if system.stores[s].node == n:
            drift += window.store_levels[s] - reference.stores[t - 1, s]
            size += value_at(system, system.stores[s].capacity, window.first - 1)
    if abs(drift) <= NEGLIGIBLE_FLOW * system.energy_scale:
        return 0.0, 0.0
    return drift, drift / max(size, abs(drift))


@inner
def follow(
    program: Program, system: PackedProblem, window: Window, reference: ReferencePlan, s: int
) -> None:
    """Two columns: the level up to the planned one, and the level above it."""
    store, step = system.stores[s], window.first
    t, below = step - reference.first, system.columns_per_step + s
    program.rows[store.row].price = reference.store_prices[t, s]
    if store.charge != NO_SLOT:
        kept = window.store_levels[s] * _kept(system, s, step)
        program.terms[store.charge].centre = reference.stores[t, s] - kept
    if t + 1 == len(reference.stores):
        add_end_level(program, system, window, s)
        program.terms[below].centre = min(reference.stores[t, s], program.columns[below].upper)
        program.terms[store.level].centre = reference.stores[t, s] - program.terms[below].centre
        return
    worth = reference.store_prices[t + 1, s] * _kept(system, s, step + 1)
    deviation_cost = DEVIATION_COST * system.price_scale / 2
    capacity = value_at(system, store.capacity, step)
    planned = min(reference.stores[t, s], capacity)
    # Heat is worth less in a store that has drifted above the plan, and more in one below it.
    revised = worth - drift_at(system, window, reference, store.node)[1] * abs(worth)
    add_column(program, below, 0.0, planned, -max(worth, revised) - deviation_cost).centre = planned
    add_entry(program, below, store.row, -1.0)
    add_column(program, store.level, 0.0, capacity - planned, deviation_cost - min(worth, revised))
    add_entry(program, store.level, store.row, -1.0)
