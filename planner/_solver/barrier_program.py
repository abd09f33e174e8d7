"""A program as the interior-point steps take it: scaled, and without its fixed columns."""

from typing import NamedTuple

import numpy as np

from .._jit import Records, hot_kernel, inner
from .._model.components import Floats
from .cholesky import NOT_IN_PATTERN, Factor, position
from .qp import Program, record

# The rows of `Barrier.by_column`. A name that starts with LOW or HIGH is about that bound.
(
    COST, CURVATURE, LOWER, UPPER, SIZE, X, LOW_SLACK, HIGH_SLACK, LOW_DUAL, HIGH_DUAL,
    DUAL_RESIDUAL, WEIGHT, LOW_INVERSE, HIGH_INVERSE, SCRATCH, STEPS,
) = range(16)  # fmt: skip
# Two steps follow from STEPS on, each with these rows. WANTED is the change of a slack times its
# multiplier, divided by the slack.
MOVE, LOW_MOVE, HIGH_MOVE, LOW_WANTED, HIGH_WANTED, STEP_ROWS = range(6)
# The rows of `Barrier.by_row`. Each step has its own PRICE_MOVE.
DEMAND, PRICE, RESIDUAL, LEFT, GUESS, DIRECTION, TOTAL, PRICE_MOVE = range(8)

STATUS = record(
    floats="energy price constant mean_product imbalance", indices="columns", flags="linear"
)
"""The scales, the cost of what is fixed, and the first two figures of `measure`."""


class Barrier(NamedTuple):
    """Rows are in the factor's order."""

    columns: np.ndarray  # the program's index of each
    starts: np.ndarray
    rows: np.ndarray
    owners: np.ndarray  # each entry's column: one loop over entries has no branch to mispredict
    values: Floats
    products: Records  # the normal matrix has `value` × the weight of `column` at `place`
    by_column: Floats
    by_row: Floats
    status: Records
    product_count: np.ndarray


def allocate_barrier(program: Program, rows: int, products: int) -> Barrier:
    columns, entries = len(program.columns), len(program.column_entries)
    return Barrier(
        np.zeros(columns, np.uint32),
        np.zeros(columns + 1, np.uint32),
        np.zeros(entries, np.uint32),
        np.zeros(entries, np.uint32),
        np.zeros(entries),
        np.zeros(products, record("value", "place column")),
        np.zeros((STEPS + 2 * STEP_ROWS, columns)),
        np.zeros((PRICE_MOVE + 2, rows)),
        np.zeros(1, STATUS),
        np.zeros(1, np.int64),
    )


@inner
def _add_products(barrier: Barrier, factor: Factor, n: int, count: int) -> int:
    for k in range(barrier.starts[n], barrier.starts[n + 1]):
        for m in range(k, barrier.starts[n + 1]):
            place = position(factor, barrier.rows[k], barrier.rows[m])
            if place == NOT_IN_PATTERN or count == len(barrier.products):
                return NOT_IN_PATTERN
            product = barrier.products[count]
            product.value, product.place = barrier.values[k] * barrier.values[m], place
            product.column, count = n, count + 1
    return count


@hot_kernel
def load(program: Program, barrier: Barrier, factor: Factor, tie_break: float) -> bool:
    """Copy the program, with its prices and centres. False if the factor has no room for it."""
    status, table = barrier.status[0], barrier.by_column
    n = entries = count = 0
    per_energy, per_price, status.linear = 1.0 / status.energy, 1.0 / status.price, True
    status.constant = program.totals[0].constant
    for j in range(program.totals[0].columns):
        column, term = program.columns[j], program.terms[j]
        if column.lower == column.upper:
            status.constant += (term.cost + term.curvature * column.lower / 2) * column.lower
            continue
        for k in range(column.first, column.last):
            barrier.rows[entries] = factor.place[program.column_entries[k].index]
            barrier.owners[entries] = n
            barrier.values[entries] = program.column_entries[k].value
            entries += 1
        barrier.columns[n], barrier.starts[n + 1] = j, entries
        count = _add_products(barrier, factor, n, count)
        if count == NOT_IN_PATTERN:
            return False
        table[COST, n] = term.cost * per_price + tie_break * term.tie_break
        table[CURVATURE, n] = term.curvature * status.energy * per_price
        table[LOWER, n], table[UPPER, n] = column.lower * per_energy, column.upper * per_energy
        table[X, n] = term.centre * per_energy
        # Steps from near a bound are short, so a seasonal store that began nearly empty would take
        # hundreds to fill. Only a range that stands in for an infinite one has no useful middle.
        is_finite = column.upper - column.lower < program.totals[0].flow_limit / 2
        table[SIZE, n] = max((table[UPPER, n] - table[LOWER, n]) / 2, 1.0) if is_finite else 1.0
        status.linear &= term.curvature == 0.0
        n += 1
    status.columns, barrier.product_count[0] = n, count
    for i in range(len(factor.place)):
        barrier.by_row[DEMAND, factor.place[i]] = program.rows[i].demand * per_energy
        barrier.by_row[PRICE, factor.place[i]] = program.rows[i].price * per_price
    return True


@hot_kernel
def unload(program: Program, barrier: Barrier, factor: Factor) -> None:
    """Leave the iterate's prices and x in the program."""
    status = barrier.status[0]
    for j in range(program.totals[0].columns):
        program.columns[j].x = program.columns[j].lower
    for n in range(status.columns):
        column = program.columns[barrier.columns[n]]
        column.x = min(max(barrier.by_column[X, n] * status.energy, column.lower), column.upper)
    for i in range(len(factor.place)):
        program.rows[i].price = barrier.by_row[PRICE, factor.place[i]] * status.price


@inner
def gather_prices(barrier: Barrier, prices: Floats, out: Floats) -> None:
    """Aᵀλ."""
    count = barrier.status[0].columns
    for n in range(count):
        out[n] = 0.0
    for k in range(barrier.starts[count]):
        out[barrier.owners[k]] += barrier.values[k] * prices[barrier.rows[k]]


@inner
def take_flows(barrier: Barrier, flows: Floats, given: Floats, out: Floats) -> None:
    """given − A × flows."""
    for i in range(len(out)):
        out[i] = given[i]
    for k in range(barrier.starts[barrier.status[0].columns]):
        out[barrier.rows[k]] -= barrier.values[k] * flows[barrier.owners[k]]
