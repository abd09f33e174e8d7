"""Where the ascent begins: a merit-order price, or the last plan's prices, shifted."""

from .._jit import hot_kernel, inner
from .._model.components import Floats
from .._solver.qp import Program
from .packed import NO_SLOT, PackedProblem

_MARKUP = 0.1  # for the losses, pumping and bottlenecks that the merit order leaves out


@inner
def _merit_price(program: Program, system: PackedProblem, t: int) -> float:
    """The price at which the units would meet a step's demand, were there no network."""
    rows, columns = t * system.rows_per_step, t * system.columns_per_step
    demand = 0.0
    for node in system.nodes:
        demand += program.rows[rows + node.row].demand
        if node.local_row != node.row:
            demand += program.rows[rows + node.local_row].demand
    low, high = system.unmet_penalty, -system.surplus_penalty
    for unit in system.units:
        column, term = program.columns[columns + unit.load], program.terms[columns + unit.load]
        if column.lower < column.upper:
            low = min(low, term.cost)
            high = max(high, term.cost + term.curvature * column.upper)
    if low > high:
        return system.price_scale
    high = min(high, system.unmet_penalty)
    for _ in range(20):
        price, supply = (low + high) / 2, 0.0
        for unit in system.units:
            column, term = program.columns[columns + unit.load], program.terms[columns + unit.load]
            if column.lower < column.upper:
                x_unclipped = (price - term.cost) / (term.curvature + 1e-300)
                supply += min(max(x_unclipped, column.lower), column.upper)
        low, high = (price, high) if supply < demand else (low, price)
    return low


@hot_kernel
def start_cold(program: Program, system: PackedProblem, steps: int) -> None:
    """One price throughout: any difference between steps would fill every store and pipe."""
    price = 0.0
    for t in range(steps):
        price += _merit_price(program, system, t) / steps
    price += _MARKUP * abs(price)
    for t in range(steps):
        rows = t * system.rows_per_step
        for i in range(rows, rows + system.rows_per_step):
            program.rows[i].price = price
        for unit in system.units:
            if unit.ramp_row != NO_SLOT:
                program.rows[rows + unit.ramp_row].price = 0.0
            if unit.fuel_row != NO_SLOT:
                program.rows[rows + unit.fuel_row].price = 0.0
        for group in system.groups:
            if group.row != NO_SLOT:
                program.rows[rows + group.row].price = 0.0
            if group.total_row != NO_SLOT:
                program.rows[rows + group.total_row].price = 0.0
    for j in range(program.totals[0].columns):
        program.terms[j].centre = 0.0


@hot_kernel
def start_warm(program: Program, prices: Floats, centres: Floats, shift: int, steps: int) -> None:
    """Take prices and centres from tables with a row per step; their last row repeats."""
    rows_per_step, columns_per_step = prices.shape[1], centres.shape[1]
    for t in range(steps):
        source = min(t + shift, len(prices) - 1)
        for i in range(rows_per_step):
            program.rows[t * rows_per_step + i].price = prices[source, i]
        for j in range(columns_per_step):
            program.terms[t * columns_per_step + j].centre = centres[source, j]
    for j in range(steps * columns_per_step, program.totals[0].columns):
        program.terms[j].centre = 0.0
