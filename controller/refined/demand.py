"""Learns d: how many trips begin on each edge, and whether they come in bursts."""

from math import exp

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.controller.refined.tuning import Tuning


class Demand:
    """A slow mean and a quick one. Least squares finds how far the quick one has been right, edge by edge."""

    def __init__(self, earlier: Floats, earlier_s: float, tuning: Tuning) -> None:
        """`earlier` is the trips that began on each edge in `earlier_s` of other runs."""
        self._tuning = tuning
        self._slow_s = min(earlier_s, tuning.demand_memory_s)
        self._slow = earlier * (self._slow_s / earlier_s if earlier_s else 0.0)
        self._quick = self.mean_veh_per_s
        self._began, self._seconds = np.zeros(len(earlier)), 0.0
        self._agreement, self._spread = np.zeros(len(earlier)), np.full(len(earlier), tuning.prior_steadiness)

    @property
    def mean_veh_per_s(self) -> Floats:
        return self._slow / max(self._slow_s, self._tuning.prior_demand_s)

    @property
    def now_veh_per_s(self) -> Floats:
        mean = self.mean_veh_per_s
        return np.asarray(mean + np.clip(self._agreement / self._spread, 0.0, 1.0) * (self._quick - mean))

    def update(self, began: Floats, seconds: float) -> None:
        """Both count from the start of the run."""
        new, elapsed_s, mean = began - self._began, seconds - self._seconds, self.mean_veh_per_s
        if elapsed_s <= 0:
            return
        self._began, self._seconds, surplus = began, seconds, self._quick - mean
        self._agreement += surplus * (new - mean * elapsed_s)
        self._spread += surplus**2 * elapsed_s
        self._quick += (new / elapsed_s - self._quick) * (1 - exp(-elapsed_s / self._tuning.burst_memory_s))
        kept = exp(-elapsed_s / self._tuning.demand_memory_s)
        self._slow, self._slow_s = self._slow * kept + new, self._slow_s * kept + elapsed_s
