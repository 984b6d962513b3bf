"""Decides which lanes of a NOIR's roads each movement joins."""

from itertools import accumulate
from math import ceil, floor
from typing import NamedTuple

from noir_sumo.networks.describing.geometry import bend
from noir_sumo.networks.noir import Noir, Turn


class Connection(NamedTuple):
    """Two lanes that a movement joins. Lanes count from the right, from 0."""

    turn: Turn
    from_lane: int
    to_lane: int


def connections(noir: Noir, junction: str) -> list[Connection]:
    """Every connection through a junction: as a merge or a fork where it has no signal, or else arm by arm."""
    turns = noir.turns_at[junction]
    sources = list(dict.fromkeys(road for road, _ in turns))
    targets = {onward for _, onward in turns}
    if junction not in noir.cycles and len(targets) == 1:
        return _merge(noir, sorted(turns, key=lambda turn: bend(noir, turn)))
    is_fork = junction not in noir.cycles and len(sources) == 1
    found = []
    for road in sources:
        right_to_left = sorted((turn for turn in turns if turn[0] == road), key=lambda turn: bend(noir, turn))
        found += _fork(noir, right_to_left) if is_fork else _approach(noir, right_to_left)
    return found


def _merge(noir: Noir, turns: list[Turn]) -> list[Connection]:
    """Roads run on side by side where there is room. Otherwise they keep left, and right-hand lanes end."""
    width = noir.roads[turns[0][1]].lanes
    found = []
    taken = 0
    for turn in reversed(turns):  # from the left
        lanes = noir.roads[turn[0]].lanes
        highest = max(width - 1 - taken, min(lanes, width) - 1)
        found += [Connection(turn, lanes - 1 - i, highest - i) for i in range(min(lanes, width))]
        taken += lanes
    return found + [Connection(turns[0], 0, lane) for lane in range(width - taken)]


def _fork(noir: Noir, turns: list[Turn]) -> list[Connection]:
    """The straightest road keeps its lanes, and the others leave from the side that they are on."""
    lanes = noir.roads[turns[0][0]].lanes
    main = min(range(len(turns)), key=lambda i: abs(bend(noir, turns[i])))
    found = []
    for i, turn in enumerate(turns):
        width = noir.roads[turn[1]].lanes
        used = min(lanes, width) if i == main else max(1, min(width, lanes - noir.roads[turns[main][1]].lanes))
        keeps_right = i < main or (i == 0 and main == 0)
        found += _fan_out(turn, range(used) if keeps_right else range(lanes - used, lanes), width)
    return found


def _approach(noir: Noir, turns: list[Turn]) -> list[Connection]:
    """Movements share the lanes out from right to left, in proportion to their traffic."""
    lanes = noir.roads[turns[0][0]].lanes
    edges = [0.0, *accumulate(noir.turns[turn] * lanes for turn in turns)]
    found = []
    for turn, low, high in zip(turns, edges, edges[1:], strict=False):
        width = noir.roads[turn[1]].lanes
        first = min(floor(low + 1e-6), lanes - 1)
        found += _fan_out(turn, range(first, max(first + 1, ceil(high - 1e-6))), width)
    return found


def _fan_out(turn: Turn, lanes: range, width: int) -> list[Connection]:
    """Reach every lane of the next road, so that drivers can pick theirs inside the junction."""
    count = max(len(lanes), width)
    return [Connection(turn, lanes[i * len(lanes) // count], i * width // count) for i in range(count)]
