"""Vehicles that wait to enter the network belong to a queue that reaches back to where they would enter."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from noir_sumo.bridge.junctions.spotting import Spotter
from noir_sumo.bridge.junctions.stop_lines import RoadMap


class Entrance(NamedTuple):
    """Where vehicles wait outside: so far before the stop line of this road."""

    road: int
    distance_m: float


class Wait(NamedTuple):
    """One vehicle's, outside the network."""

    entrance: Entrance
    link: int
    since_s: float
    """When it was first seen waiting."""


class Outside:
    """A jam can keep thousands waiting, so each is touched only when it comes and when it goes."""

    def __init__(self, road_map: RoadMap, spotter: Spotter) -> None:
        self.tallies: list[tuple[float, Entrance, int]] = []
        """At each look since this was emptied, how many waited at each entrance."""
        self.blocked_s: dict[Entrance, list[float]] = defaultdict(list)
        """The looks at which the queue reached each. Whoever empties `tallies` adds to it."""
        self._road_map = road_map
        self._spotter = spotter
        self._waits: dict[str, Wait | None] = {}
        self._counts: Counter[Entrance] = Counter()

    def look(self, time_s: float) -> dict[str, Wait]:
        """The waits that have ended since the last look, by vehicle."""
        names = self._spotter.outside()
        ended = {}
        for name in self._waits.keys() - names:
            if wait := self._waits.pop(name):
                ended[name] = wait
                self._counts[wait.entrance] -= 1
                if not self._counts[wait.entrance]:
                    del self._counts[wait.entrance]
        for name in names.difference(self._waits):
            self._waits[name] = self._begin(name, time_s)
        self.tallies += [(time_s, entrance, count) for entrance, count in self._counts.items()]
        return ended

    def was_kept_out(self, wait: Wait, until_s: float) -> bool:
        """Whether the queue reached the entrance during the wait."""
        times_s = self.blocked_s[wait.entrance]
        first = bisect_left(times_s, wait.since_s)
        return first < len(times_s) and times_s[first] <= until_s

    def still_kept_out(self, time_s: float) -> Iterator[tuple[str, Wait]]:
        """The vehicles that a queue has kept out until now."""
        for name, wait in sorted(self._waits.items()):
            if wait and self.was_kept_out(wait, time_s):
                yield name, wait

    def _begin(self, name: str, time_s: float) -> Wait | None:
        line = self._road_map.first_line(self._spotter.route(name))
        if line is None:
            return None
        link, distance_m = line
        entrance = Entrance(self._road_map.road_before(link), distance_m)
        self._counts[entrance] += 1
        return Wait(entrance, link, time_s)
