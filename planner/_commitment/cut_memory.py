"""What one plan's rejected schedules teach the next, so that it does not try them all again."""

from typing import NamedTuple

import numpy as np

from .._model.components import Flags, Floats
from .cuts import Cuts


class CutMemory(NamedTuple):
    """Cuts as they differ from that of the best schedule, which is how the prices answered a move.

    On another forecast they are estimates, so they guide the search and prove nothing.
    """

    first: int  # the step of column 0
    changes: Floats  # by unit, step and cut
    slacks: Floats  # by how much each underestimates the best schedule
    born: np.ndarray  # the first step of the plan that found it

    def recall(
        self, first: int, oldest: int, cuts: Cuts, best: int, on: Flags, start: int
    ) -> np.ndarray:
        """Write those not older than `oldest` into `cuts` at `start`. Returns their births."""
        kept = np.flatnonzero(self.born >= oldest)[: len(cuts.constants) // 4]
        slots, steps = slice(start, start + len(kept)), on.shape[1]
        changes = self.changes[:, first - self.first :][:, :steps, kept]
        cuts.costs[:, :, slots] = cuts.costs[:, :, best, None]
        cuts.costs[:, : changes.shape[1], slots] += changes
        at_best = changes[on[:, : changes.shape[1]]].sum(axis=0)
        cuts.constants[slots] = cuts.constants[best] - self.slacks[kept] - at_best
        return self.born[kept]


def remember(first: int, cuts: Cuts, born: np.ndarray, best: int, on: Flags) -> CutMemory:
    """`born` has an entry for each cut in use."""
    others = np.argsort(-born, kind="stable")
    others = others[others != best]
    changes = cuts.costs[:, :, others] - cuts.costs[:, :, best, None]
    slacks = cuts.constants[best] - cuts.constants[others] - changes[on].sum(axis=0)
    return CutMemory(first, changes, np.maximum(slacks, 0.0), born[others])
