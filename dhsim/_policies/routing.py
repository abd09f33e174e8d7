"""Sending heat from where it is offered to where it is wanted, over the next few steps.

A place is one side of one node in one step. A pipe joins places that lie its delay apart, so
heat for a distant node is sent that much earlier. All amounts are MW.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(slots=True)
class Limit:
    """What is left of an amount. Several ports may draw on one, as on a tank's contents."""

    left: float


class Port:
    """Heat that is offered, or wanted, at a place."""

    __slots__ = ("limits", "place", "used")

    def __init__(self, place: int, *limits: Limit) -> None:
        self.place, self.limits, self.used = place, limits, 0.0

    @property
    def left(self) -> float:
        return min([limit.left for limit in self.limits])

    def use(self, amount: float) -> None:
        self.used += amount
        for limit in self.limits:
            limit.left -= amount


class Routes:
    """Arcs between places, and the flows on them."""

    def __init__(self, places: int, tails: list[int], heads: list[int], dust: float) -> None:
        self._dust = dust
        # Each way out of a place. Taking back a flow comes first, so that none runs both ways.
        self._exits: list[list[tuple[int, int, bool]]] = [[] for _ in range(places)]
        for arc, (tail, head) in enumerate(zip(tails, heads, strict=True)):
            self._exits[head].insert(0, (arc, tail, False))
            self._exits[tail].append((arc, head, True))

    def reset(self, capacities: list[float], gains: list[float]) -> None:
        """Start afresh. An arc delivers its gain times what is sent."""
        self._capacities, self._gains = capacities, gains
        self.flows = [0.0] * len(capacities)

    def serve(self, offers: Iterable[Port], needs: Iterable[Port]) -> None:
        """Give each offer in turn to the nearest needs that it can reach.

        Heat that was placed earlier may be sent elsewhere to make room, but is never withdrawn.
        """
        wanted: dict[int, list[Port]] = {}
        for need in needs:
            if need.left > self._dust:
                wanted.setdefault(need.place, []).append(need)
        cut_off: set[int] = set()
        for offer in offers:
            while wanted and offer.place not in cut_off and offer.left > self._dust:
                if found := self._nearest(offer.place, wanted, cut_off):
                    self._send(offer, *found)

    def _nearest(
        self, start: int, wanted: dict[int, list[Port]], cut_off: set[int]
    ) -> tuple[list[tuple[int, bool]], Port] | None:
        """Search breadth first. If nothing is found, note every place seen as cut off."""
        flows, capacities, dust = self.flows, self._capacities, self._dust
        came_by: dict[int, tuple[int, int, bool]] = {start: (-1, -1, True)}
        frontier = deque([start])
        while frontier:
            place = frontier.popleft()
            for need in wanted.get(place, ()):
                if need.left > dust:
                    path = []
                    while place != start:
                        place, arc, forward = came_by[place]
                        path.append((arc, forward))
                    return path[::-1], need
            wanted.pop(place, None)
            for arc, beyond, forward in self._exits[place]:
                room = capacities[arc] - flows[arc] if forward else flows[arc]
                if room > dust and beyond not in came_by and beyond not in cut_off:
                    came_by[beyond] = place, arc, forward
                    frontier.append(beyond)
        cut_off.update(came_by)
        return None

    def _send(self, offer: Port, path: list[tuple[int, bool]], need: Port) -> None:
        amount, share = offer.left, 1.0  # the share of the offer that gets this far
        changes = []
        for arc, forward in path:
            if forward:
                amount = min(amount, (self._capacities[arc] - self.flows[arc]) / share)
                changes.append((arc, share))
                share *= self._gains[arc]
            else:
                share /= self._gains[arc]
                amount = min(amount, self.flows[arc] / share)
                changes.append((arc, -share))
        amount = min(amount, need.left / share)
        for arc, change in changes:
            self.flows[arc] += amount * change
        offer.use(amount)
        need.use(amount * share)
