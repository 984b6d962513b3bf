"""What a signal's lights govern on the ground. A program says when they change; this says who could collide."""

from dataclasses import dataclass
from math import ceil

_REACTION_S = 1.0
_BRAKING_M_PER_S2 = 3.5
_SHORTEST_YELLOW_S = 3
_CAR_M = 5.0
_WALKING_M_PER_S = 1.2
CYCLING_M_PER_S = 5.0
_SLOWEST_M_PER_S = 5.0
"""A turning vehicle clears a junction at least this fast."""

Pair = tuple[int, int]
"""Two positions of a signal's state."""


@dataclass(frozen=True)
class Way:
    """The road users of one light, and their way through the junction."""

    position: int
    approach_m_per_s: float
    """The speed limit before the stop line; 0 for a crossing."""
    length_m: float
    speed_m_per_s: float
    """The speed limit on that way, or the speed of a cyclist where they are to be expected on it."""


@dataclass(frozen=True)
class Site:
    """The geometry of one signal, by the positions of its state."""

    ways: tuple[Way, ...]
    """One for each link, inner stop line and crossing. Several may share a position."""
    foes: frozenset[Pair] = frozenset()
    """Lights whose ways cross or merge, in both orders."""
    head_on: frozenset[Pair] = frozenset()
    """Lights that let traffic into one lane from its two ends, in both orders."""
    yields: frozenset[Pair] = frozenset()
    """Each light whose vehicles give way at a `g`, with a light whose vehicles they give way to."""

    @property
    def used(self) -> set[int]:
        """The positions that govern something."""
        return {way.position for way in self.ways}

    @property
    def walking(self) -> set[int]:
        """The positions that govern crossings alone."""
        return self.used - {way.position for way in self.ways if way.approach_m_per_s}

    def yellow_s(self, position: int) -> float:
        """The yellow that lets every driver either stop or pass, for a program that gives none."""
        speed = max((way.approach_m_per_s for way in self.ways if way.position == position), default=0.0)
        return needed_yellow_s(speed) if speed else 0.0

    def clearing_s(self, position: int) -> float:
        """The time in which the last road user leaves the junction, for a program that gives none."""
        return max((_clearing_s(way) for way in self.ways if way.position == position), default=0.0)


def needed_yellow_s(speed_m_per_s: float) -> int:
    """Whole seconds in which a driver at this speed can react, and then either stop or reach the line."""
    return max(_SHORTEST_YELLOW_S, ceil(_REACTION_S + speed_m_per_s / (2 * _BRAKING_M_PER_S2)))


def _clearing_s(way: Way) -> int:
    if not way.approach_m_per_s:
        return ceil(way.length_m / _WALKING_M_PER_S)
    return ceil((way.length_m + _CAR_M) / max(way.speed_m_per_s, _SLOWEST_M_PER_S))
