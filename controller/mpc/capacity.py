"""Learns the density at which each of some roads carries the most."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats

_SHARES = np.linspace(0.02, 0.5, 49)
"""The densities that are compared, as shares of a standing queue's."""
_BLUR = 0.03
"""An observation counts for the densities within about this of its own."""
_DROP = 0.5
"""First guess of the share of the flow that is lost at twice the critical density."""


class CapacityTuning(NamedTuple):
    """The first guess of the critical density."""

    critical_share: float = 0.185
    """The share of a standing queue's density at which a motorway carries most: 25 a km and lane."""
    prior_flow_s: float = 200.0
    """That guess weighs as much as this long observed at each density."""


class CriticalDensity:
    """Keeps the mean flow seen at each density. A first guess fills in the densities that were seldom seen."""

    def __init__(self, standing: Floats, tuning: CapacityTuning) -> None:
        """`standing` is the number of vehicles in a standing queue on each road."""
        self._standing = standing
        self._prior_s = tuning.prior_flow_s
        ratio = _SHARES / tuning.critical_share
        self._guess = np.where(ratio < 1, ratio * (2 - ratio), 1 - _DROP * (ratio - 1) ** 2)
        self._seconds = np.zeros((len(standing), len(_SHARES)))
        self._vehicles = np.zeros((len(standing), len(_SHARES)))

    def add(self, density: Floats, veh_per_s: Floats, seconds: float) -> None:
        """Take in each road's mean density and outflow over so many seconds."""
        near = seconds * np.exp(-0.5 * ((density / self._standing)[:, None] - _SHARES) ** 2 / _BLUR**2)
        self._seconds += near
        self._vehicles += near * veh_per_s[:, None]

    def critical(self) -> Floats:
        """(roads,) Vehicles. The guess is scaled to the flows seen, so only its shape counts."""
        scale = (self._vehicles.sum(axis=1) + 1e-9) / (self._seconds @ self._guess + 1e-9)
        flow = (self._vehicles + self._prior_s * scale[:, None] * self._guess) / (self._seconds + self._prior_s)
        return np.asarray(_SHARES[flow.argmax(axis=1)] * self._standing)
