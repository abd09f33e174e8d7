"""LDLᵀ of the normal equations, for one pattern and many sets of weights.

QDLDL finds the order and the factor's pattern, once. The kernels then work on supernodes: columns
that have the same rows below them, and so update a later column with whole vectors.
"""

from typing import NamedTuple

import numpy as np

from .._jit import as_index, inner
from .._model.components import Floats

NOT_IN_PATTERN = -1


class Factor(NamedTuple):
    """By columns, each with its pivot first. Rows are counted in the order of elimination."""

    place: np.ndarray  # of each of the program's rows
    starts: np.ndarray
    rows: np.ndarray
    values: Floats
    first_update: np.ndarray  # by column
    updates: (
        np.ndarray
    )  # the first and last column of a supernode, and its entries from this row on
    work: Floats  # two vectors


def analyse(size: int, left: np.ndarray, right: np.ndarray) -> Factor:
    """Room for any matrix whose entries off the diagonal lie at these pairs of rows."""
    import qdldl  # it needs SciPy, which is slow to import
    from scipy import sparse

    pairs = np.minimum(left, right), np.maximum(left, right)
    upper = sparse.csc_matrix((np.ones(len(left)), pairs), (size, size))
    upper.data[:] = -1.0  # a dominant diagonal and one sign: no entry of the factor cancels
    dominant = sparse.identity(size, format="csc") * (size + 1.0)
    lower, _, order = qdldl.Solver(sparse.triu(upper, 1, "csc") + dominant, upper=True).factors()
    lower = sparse.csc_matrix((np.ones(lower.nnz), lower.indices, lower.indptr), (size, size))
    lower = (lower + dominant).sorted_indices()
    starts, rows = lower.indptr.astype(np.int64), lower.indices
    counts = np.diff(starts)
    parents = rows[np.minimum(starts[:-2] + 1, len(rows) - 1)]
    goes_on = (counts[:-1] == counts[1:] + 1) & (parents == np.arange(1, size))
    supernode = np.cumsum(np.append(0, ~goes_on))

    columns = np.repeat(np.arange(size), counts)
    by_row = np.flatnonzero(rows > columns)
    by_row = by_row[np.argsort(rows[by_row], kind="stable")]
    target, source = rows[by_row], columns[by_row]
    is_edge = np.ones(len(by_row) + 1, bool)
    is_edge[1:-1] = (np.diff(target) != 0) | (np.diff(supernode[source]) != 0)
    first, last = np.flatnonzero(is_edge[:-1]), np.flatnonzero(is_edge[1:])
    updates = [source[first], source[last], starts[source[last] + 1] - by_row[last]]
    return Factor(
        np.argsort(order).astype(np.uint32),
        starts.astype(np.uint32),
        rows.astype(np.uint32),
        np.zeros(len(rows)),
        np.searchsorted(target[first], np.arange(size + 1)).astype(np.uint32),
        np.ascontiguousarray(np.transpose(updates), np.uint32),
        np.zeros((2, size)),
    )


@inner
def position(factor: Factor, one: int, other: int) -> int:
    """Where the entry of two rows lies in `values`."""
    column, row = min(one, other), max(one, other)
    low, high = np.int64(factor.starts[column]), np.int64(factor.starts[column + 1])
    end = high
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if factor.rows[middle] < row else (low, middle)
    return int(low) if low < end and factor.rows[low] == row else NOT_IN_PATTERN


@inner
def _sum_of_supernode(factor: Factor, first: int, last: int, count: int, total: Floats) -> None:
    """What its columns take from a later one, by four at a time so that few sums are stored."""
    starts, values = factor.starts, factor.values
    for i in range(count):
        total[i] = 0.0
    k = np.int64(first)
    while k + 3 <= last:
        a, b = values[starts[k + 1] - count :], values[starts[k + 2] - count :]
        c, d = values[starts[k + 3] - count :], values[starts[k + 4] - count :]
        ka, kb = a[0] * values[starts[k]], b[0] * values[starts[k + 1]]
        kc, kd = c[0] * values[starts[k + 2]], d[0] * values[starts[k + 3]]
        for i in range(count):
            total[i] += (ka * a[i] + kb * b[i]) + (kc * c[i] + kd * d[i])
        k += 4
    while k <= last:
        a = values[starts[k + 1] - count :]
        ka = a[0] * values[starts[k]]
        for i in range(count):
            total[i] += ka * a[i]
        k += 1


@inner
def factorise(factor: Factor) -> None:
    """Turn the matrix in `values` into its factor."""
    starts, rows, values = factor.starts, factor.rows, factor.values
    dense, total = factor.work[0], factor.work[1]
    for j in range(len(factor.place)):
        begin, end = starts[j], starts[j + 1]
        for p in range(begin, end):
            dense[rows[p]] = values[p]
        # This much keeps rounding from making a pivot zero.
        least = 3e-15 * dense[j] + 1e-14
        for u in range(factor.first_update[j], factor.first_update[j + 1]):
            first, last, count = factor.updates[u, 0], factor.updates[u, 1], factor.updates[u, 2]
            stop = starts[last + 1]
            start = as_index(stop - count)
            if first == last:
                scale = values[start] * values[starts[last]]
                for p in range(start, stop):
                    dense[rows[p]] -= scale * values[p]
            else:
                _sum_of_supernode(factor, first, last, count, total)
                for i in range(count):
                    dense[rows[start + i]] -= total[i]
        pivot = max(abs(dense[j] + least), least / 4)
        share = 1.0 / pivot
        for p in range(begin, end):
            values[p] = dense[rows[p]] * share
        values[begin] = pivot


@inner
def substitute(factor: Factor, x: Floats) -> None:
    """Solve in place."""
    starts, rows, values = factor.starts, factor.rows, factor.values
    for j in range(len(x)):
        known = x[j]
        for k in range(as_index(starts[j] + 1), starts[j + 1]):
            x[rows[k]] -= values[k] * known
    for j in range(len(x) - 1, -1, -1):
        # Two sums, and the nearest row last: each addition waits for the one before.
        even, odd = x[j] / values[starts[j]], 0.0
        p, begin = int(np.int64(starts[j + 1])) - 1, int(np.int64(starts[j]))
        while p > begin + 1:
            even -= values[as_index(p)] * x[rows[as_index(p)]]
            odd -= values[as_index(p - 1)] * x[rows[as_index(p - 1)]]
            p -= 2
        if p > begin:
            odd -= values[as_index(p)] * x[rows[as_index(p)]]
        x[j] = even + odd
