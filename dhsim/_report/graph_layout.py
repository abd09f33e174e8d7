"""Places for a graph's vertices, so that distances on the page follow those along its edges."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

ROUNDS = 120
_SIDES = (
    *("middle right", "top right", "top center", "top left"),
    *("middle left", "bottom left", "bottom center", "bottom right"),
)


def place(count: int, edges: Sequence[tuple[int, int]]) -> NDArray[np.float64]:
    """Return x and y by vertex, wider than high.

    This is stress majorisation, started from classical scaling. It always gives the same picture.
    """
    if count == 1:
        return np.zeros((1, 2))
    distance = np.full((count, count), np.inf)
    np.fill_diagonal(distance, 0)
    for one, other in edges:
        distance[one, other] = distance[other, one] = 1
    for via in range(count):
        np.minimum(distance, distance[:, via, None] + distance[via], out=distance)
    apart = np.isinf(distance)
    distance[apart] = 0.7 * distance[~apart].max() + 1

    squares = distance**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    spread, directions = np.linalg.eigh(-centred / 2)
    points = directions[:, -2:] * np.sqrt(np.maximum(spread[-2:], 0))
    # Symmetric vertices, such as two leaves on one vertex, start in one place; separate them.
    turn = 2.4 * np.arange(count)
    points = points + 0.05 * np.column_stack([np.cos(turn), np.sin(turn)])

    weight = np.divide(1, squares, out=np.zeros_like(squares), where=squares > 0)
    inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / count)
    for _ in range(ROUNDS):
        x, y = points.T
        drawn = np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2)
        pull = weight * distance / np.maximum(drawn, 1e-9)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    points -= points.mean(axis=0)
    points = points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]
    return np.asarray(points * np.where(points[0] > 0, -1, 1))


def side(angle: float) -> str:
    """Plotly's name for the side of a marker that lies at this angle."""
    return _SIDES[round(angle / (np.pi / 4)) % 8]


def free_angles(taken: Sequence[float], count: int) -> list[float]:
    """Spread `count` directions around a vertex, clear of its edges and the clearest first."""
    if not taken:
        return [2 * np.pi * k / count - np.pi / 2 for k in range(count)]
    around = np.sort(taken)
    gaps = np.diff(around, append=around[0] + 2 * np.pi)
    shares = np.zeros(len(gaps), dtype=int)
    for _ in range(count):
        shares[np.argmax(gaps / (shares + 2))] += 1
    angles = [
        float(start + gap * (k + 1) / (share + 1))
        for start, gap, share in zip(around, gaps, shares, strict=True)
        for k in range(share)
    ]
    return sorted(angles, key=lambda angle: np.cos(around - angle).max())


def fitted(points: np.ndarray, width: int, height: int) -> np.ndarray:
    """Stretch the picture over a box, though not by much more one way than the other."""
    low, high = points.min(axis=0), points.max(axis=0)
    scale = np.array([width, height]) / np.maximum(high - low, 1e-9)
    return np.asarray((points - (low + high) / 2) * np.minimum(scale, min(2.2 * scale.min(), 360)))
