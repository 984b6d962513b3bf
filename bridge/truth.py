"""What really happens in a run. It goes to the records and to the sensors, and never to control."""

from collections.abc import Set
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.census import Census
from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints
from noir_sumo.controller.protocol import Travellers


class VehicleStates(NamedTuple):
    """Every vehicle by itself. Each array is (vehicles,), and is not changed afterwards."""

    places: Ints
    """A lane, the number of lanes plus a link, or -1."""
    positions_m: Floats
    """Of its front, from the start of its place."""
    speeds: Floats
    lengths_m: Floats
    keys: Ints
    """A number made of its name and the run's seed, from which its luck with the detectors is drawn."""
    earlier: Ints
    """Its index at the tick before, or -1."""


def no_states() -> VehicleStates:
    """That before the first tick."""
    whole = np.zeros(0, np.int64)
    real = np.zeros(0)
    return VehicleStates(places=whole, positions_m=real, speeds=real, lengths_m=real, keys=whole, earlier=whole)


@dataclass(frozen=True, slots=True)
class Traffic:
    """All that a sensor could be pointed at."""

    census: Census
    backlog: Floats
    """(edges,) Vehicles that are due to start on each but find no room."""
    travellers: Travellers
    states: VehicleStates | None = None
    """None where the sensors are ideal, and so need only the census."""

    @property
    def pedestrians(self) -> Bools:
        """(crossings,) Whether someone stands at each."""
        return self.travellers.waiting > 0


def _unmeasured() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, slots=True, kw_only=True)
class Truth:
    """One tick of a run. Where the roads are only counted once a step, all but `density` is empty."""

    time_s: float
    density: Floats
    """(roads,) ρ."""
    passed: Floats = field(default_factory=_unmeasured)
    """(links,) Vehicles that passed each stop line in the last tick."""
    ended: Floats = field(default_factory=_unmeasured)
    """(roads,) Trips that ended on each in the last tick."""
    meter_queues: Floats = field(default_factory=_unmeasured)
    """(meters,) Vehicles before each, those that wait to enter the network included."""
    commanded: Floats = field(default_factory=_unmeasured)
    """(meters,) Vehicles that each has been told to release since the start. An open one counts those that pass."""
    released: Floats = field(default_factory=_unmeasured)
    """(meters,) Vehicles that have passed each since the start."""
    held: Set[int] = frozenset()
    """The edges on which a vehicle was near a light that held traffic back in the last tick."""
