"""Learns d: how many trips begin on each edge, and whether they come in bursts."""

from math import exp
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats


class DemandTuning(NamedTuple):
    """How quickly the estimate of demand follows what is seen."""

    prior_demand_s: float = 30.0
    """A mean is taken over at least this long, so that the first vehicle is not taken for a flood."""
    demand_memory_s: float = 600.0
    """The slow mean forgets in about this time, to follow the time of day."""
    burst_memory_s: float = 45.0
    """The quick mean forgets in about this time, to follow a burst."""
    prior_steadiness: float = 0.5
    """Vehicles² a second. Demand counts as steady until its bursts have outweighed this."""


class Demand:
    """A slow mean and a quick one. Least squares finds how far the quick one has been right, edge by edge."""

    def __init__(self, earlier: Floats, earlier_s: float, tuning: DemandTuning) -> None:
        """`earlier` is the trips that began on each edge in `earlier_s` of other runs."""
        self._tuning = tuning
        self._slow_s = min(earlier_s, tuning.demand_memory_s)
        self._slow = earlier * (self._slow_s / earlier_s if earlier_s else 0.0)
        self._quick = self.mean_veh_per_s
        self._began = np.zeros(len(earlier))
        self._seconds = 0.0
        self._agreement = np.zeros(len(earlier))
        self._spread = np.full(len(earlier), tuning.prior_steadiness)

    @property
    def mean_veh_per_s(self) -> Floats:
        """(edges,) The slow mean."""
        return self._slow / max(self._slow_s, self._tuning.prior_demand_s)

    @property
    def now_veh_per_s(self) -> Floats:
        """(edges,) The best guess for the near future, between the slow mean and the quick one."""
        mean = self.mean_veh_per_s
        return np.asarray(mean + np.clip(self._agreement / self._spread, 0.0, 1.0) * (self._quick - mean))

    def update(self, began: Floats, seconds: float) -> None:
        """Take in the trips that `began` on each edge in so many `seconds`. Both count from the start of the run."""
        elapsed_s = seconds - self._seconds
        if elapsed_s <= 0:
            return
        new = began - self._began
        self._began = began
        self._seconds = seconds
        mean = self.mean_veh_per_s
        surplus = self._quick - mean
        self._agreement += surplus * (new - mean * elapsed_s)
        self._spread += surplus**2 * elapsed_s
        self._quick += (new / elapsed_s - self._quick) * (1 - exp(-elapsed_s / self._tuning.burst_memory_s))
        kept = exp(-elapsed_s / self._tuning.demand_memory_s)
        self._slow = self._slow * kept + new
        self._slow_s = self._slow_s * kept + elapsed_s
