"""Angles between roads, and which movements cross."""

from math import atan2, pi, tau

from noir_sumo.networks.noir import Noir, Turn

_SIDE_RAD = 1e-4
"""Keeps a two-way street's directions apart on the circle around a junction, for right-hand traffic."""


def heading(noir: Noir, road: str) -> float:
    """The road's direction, in radians anticlockwise from the east."""
    x0, y0 = noir.positions[noir.roads[road].start]
    x1, y1 = noir.positions[noir.roads[road].end]
    return atan2(y1 - y0, x1 - x0)


def bend(noir: Noir, turn: Turn) -> float:
    """How far a movement turns, in radians: negative to the right, positive to the left, pi for a U-turn."""
    if noir.roads[turn[0]].start == noir.roads[turn[1]].end:
        return pi
    return (heading(noir, turn[1]) - heading(noir, turn[0]) + pi) % tau - pi


def in_conflict(noir: Noir, first: Turn, second: Turn) -> bool:
    """True if two movements through one junction cross, or enter one road from two."""
    if first[0] == second[0]:
        return False
    if first[1] == second[1]:
        return True
    start, end = _chord(noir, first)
    inside = [(point - start) % tau < (end - start) % tau for point in _chord(noir, second)]
    return inside[0] != inside[1]


def _chord(noir: Noir, turn: Turn) -> tuple[float, float]:
    """The angles at which a movement enters and leaves a circle around its junction."""
    return heading(noir, turn[0]) + pi + _SIDE_RAD, heading(noir, turn[1]) - _SIDE_RAD
