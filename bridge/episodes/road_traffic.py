"""What is really happening on each road, for an environment's rewards."""

from dataclasses import dataclass, field

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats


def _unmeasured() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, slots=True, kw_only=True)
class RoadTraffic:
    """The truth at the end of a step, whatever the sensors. Arrays follow `network.edges` unless they say otherwise.

    A vehicle inside a junction counts in `vehicles` for the road that it enters, as in ρ. Elsewhere it counts for the
    road that it came from, whose light let it in.
    """

    vehicles: Floats
    """Vehicles on each road."""
    backlog: Floats
    """Vehicles that are due to start on each but find no room."""
    halted: Floats = field(default_factory=_unmeasured)
    """Vehicles that stand on each."""
    waiting_s: Floats = field(default_factory=_unmeasured)
    """How long they have been standing, added up."""
    delay_s: Floats = field(default_factory=_unmeasured)
    """Person-seconds lost during the step, in the vehicles on each road and in its backlog."""
    pedestrian_delay_s: Floats = field(default_factory=_unmeasured)
    """(signals,) The same for those who wait at each signal's crossings."""
    co2_g: Floats = field(default_factory=_unmeasured)
    """Emitted on each road during the step. Empty unless the setting `emissions` is on."""
