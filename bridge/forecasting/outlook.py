"""What a model says of the steps ahead."""

from dataclasses import dataclass, field

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats

_DISPERSION = 1.7
"""The variance of a road's count about its prediction, over its mean. It is above 1 as vehicles come in platoons."""


@dataclass(frozen=True)
class Outlook:
    """For the end of one step. Each array is (roads,)."""

    mean: Floats
    """The expected ρ."""
    median: Floats
    outflow: Floats
    """Vehicles that leave each road in the step."""
    details: dict[str, Floats] = field(default_factory=dict)
    """What only the refined model tells, by the names below."""


LOW = "low"
HIGH = "high"
"""The ends of the 80% interval for ρ."""
PLANNED = "planned"
"""The expected ρ by the model that `mpc` plans with, alone."""


def median_count(expected: Floats) -> Floats:
    """The whole number that is as likely too high as too low. A count's median is (2 D − 1) / 6 under its mean."""
    return np.maximum(np.round(expected - (2 * _DISPERSION - 1) / 6), 0.0)
