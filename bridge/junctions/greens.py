"""When each light was green, by SUMO's own record, and which lights changed together."""

from collections import defaultdict
from collections.abc import Iterable
from math import inf
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Bools, Floats
from noir_sumo.networks.network import Network

_RED = 0
_YELLOW = 1
_GREEN = 2
_COLOURS = np.full(256, _RED, np.int8)
"""Of each of SUMO's letters. A light that is off holds nobody up, so it counts as green."""
_COLOURS[list(b"yY")] = _YELLOW
_COLOURS[list(b"GgOo")] = _GREEN


class Greens(NamedTuple):
    """The greens of one light. Each array is (greens,). What had not come by the end of the run is infinite."""

    starts_s: Floats
    ends_s: Floats
    reds_s: Floats
    """When the yellow after each was over."""

    def cover(self, times_s: Floats) -> Bools:
        """Whether the light was green at each time."""
        begun = np.searchsorted(self.starts_s, times_s, side="right")
        return times_s < np.append(-inf, self.ends_s)[begun]

    def nearest_open(self, times_s: Floats, most_s: float) -> Floats:
        """The times, with each that lies in a red moved to the nearest green or yellow, if that is within `most_s`."""
        begun = np.searchsorted(self.starts_s, times_s, side="right")
        closed_s = np.append(-inf, self.reds_s)[begun]
        opens_s = np.append(self.starts_s, inf)[begun]
        nearest_s = np.where(times_s - closed_s < opens_s - times_s, closed_s, opens_s)
        return np.where((times_s > closed_s) & (abs(nearest_s - times_s) <= most_s), nearest_s, times_s)


class Group(NamedTuple):
    """A signal group: the links from one road whose lights showed the same colours throughout."""

    signal: int
    road: int
    links: list[int]
    greens: Greens


class LightHistory:
    """The states that every signal showed."""

    def __init__(self, network: Network, changes: Iterable[tuple[float, int, str]]) -> None:
        """A change is a time, the signal's index and its new state."""
        self._network = network
        self._states: list[dict[float, str]] = [{} for _ in network.signals]
        for time_s, signal, state in changes:
            self._states[signal][time_s] = state

    def greens(self, signal: int, positions: Iterable[int]) -> dict[int, Greens]:
        """Those of some of a signal's lights, by position. Lights that changed together share one object."""
        width = len(self._network.signals[signal].timings)
        states = self._states[signal]
        times_s = np.array([*states, inf])
        text = "".join(state[:width].ljust(width, "r") for state in states.values())
        letters = np.frombuffer(text.encode("ascii", "replace"), np.uint8).reshape(len(states), width)
        colours = _COLOURS[letters]
        known: dict[bytes, Greens] = {}
        found = {}
        for position in positions:
            key = colours[:, position].tobytes()
            if key not in known:
                known[key] = _greens(times_s, colours[:, position] == _GREEN, colours[:, position] == _YELLOW)
            found[position] = known[key]
        return found

    def groups(self, signal: int) -> list[Group]:
        """A signal's groups, by road and then from the kerb inwards."""
        network = self._network
        links = sorted(network.signals[signal].links)
        greens = self.greens(signal, (network.links[link].position for link in links))
        members = defaultdict(list)
        for index in links:
            link = network.links[index]
            members[network.lanes[link.from_lane].road, id(greens[link.position])].append(index)
        return [Group(signal, road, own, greens[network.links[own[0]].position]) for (road, _), own in members.items()]


def _greens(times_s: Floats, is_green: Bools, is_yellow: Bools) -> Greens:
    """`times_s` has one more than the others: infinity."""
    switches = np.flatnonzero(np.diff(is_green, prepend=False, append=False))
    ends = switches[1::2]
    not_yellow = np.flatnonzero(np.append(~is_yellow, True))
    return Greens(times_s[switches[::2]], times_s[ends], times_s[not_yellow[np.searchsorted(not_yellow, ends)]])
