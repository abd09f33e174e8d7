"""Section 4: the Backwards Sequential Projection Algorithm."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .._model.components import Floats
from .arcs import OUTSIDE
from .forest import Forest
from .relaxed import ROUNDING, tied_arcs


def project(old: float, move: float, ties: Sequence[float], held: Sequence[float]) -> float:
    """Steps 4 to 7: one multiplier's new value.

    `move` is α·g. `ties` holds the new ηλ′ of each of its arcs with ē > 0, and `held` those of
    them that were tied before the move.
    """
    target = old + move  # Step 4: d
    rounding = ROUNDING * abs(old)
    if move > 0:  # Step 5: rise no further than the first tie
        return min([target, *(tie for tie in ties if old < tie - rounding)])
    if move < 0:  # Step 6: fall no further than the first tie
        return max([target, *(tie for tie in ties if old > tie + rounding)])
    return sum(held) / len(held) if held else old  # Step 7: follow the ties that held


def sweep_backwards(forest: Forest, multipliers: Floats, moves: Floats, nodes: int) -> Floats:
    """Steps 1 to 3: update the multipliers from the last step to the first.

    A tree of substituted arcs is updated as one multiplier, in the turn of its root. Each looks at
    its arcs to those already updated. With nothing substituted, these are the arcs that leave it;
    the last step has none within the plan, so that its update is Step 1.
    """
    arcs = forest.arcs
    steps = arcs.rows // nodes
    order = np.arange(arcs.rows).reshape(steps, nodes)[::-1].ravel()
    turn = np.full(arcs.rows + 1, -1)
    turn[order] = np.arange(arcs.rows)
    root, weight = np.append(forest.root, OUTSIDE), np.append(forest.weight, 0.0)
    fixed = np.append(forest.fixed, 0.0)

    # An arc is tied when slope × λ[mover] = other_slope × λ[other] + offset.
    tail, head = root[arcs.tail], root[arcs.head]
    tail_slope, head_slope = weight[arcs.tail], arcs.gain * weight[arcs.head]
    offset = arcs.gain * fixed[arcs.head] + arcs.reward - fixed[arcs.tail]
    relations = np.where(
        turn[tail] > turn[head],
        [tail, tail_slope, head, head_slope, offset],
        [head, head_slope, tail, tail_slope, -offset],
    )
    usable = (arcs.capacity > 0) & (tail != head)
    was_tied = tied_arcs(arcs, multipliers)
    arcs_of = defaultdict(list)
    for (mover, *relation), tied in zip(
        relations.T[usable].tolist(), was_tied[usable], strict=True
    ):
        arcs_of[mover].append((*relation, tied))

    new = [*multipliers.tolist(), 0.0]
    for row in order[forest.root[order] == order].tolist():
        ties, held = [], []
        for slope, other, other_slope, shift, tied in arcs_of[row]:
            ties.append((other_slope * new[int(other)] + shift) / slope)
            if tied:
                held.append(ties[-1])
        new[row] = project(new[row], float(moves[row]), ties, held)
    return forest.weight * np.array(new)[forest.root] + forest.fixed
