"""Turns an expected count into a median and an interval of whole vehicles, by how wrong earlier forecasts were."""

from collections import deque
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.controller.numerics.compiled import kernel

INTERVAL_CHANCE = 0.8
"""How often an interval is meant to hold."""
_CHANCE_LIMITS = (INTERVAL_CHANCE, 0.97)
_TAIL_DEVIATIONS = 8


class SpreadTuning(NamedTuple):
    """How the variance of a forecast is learned."""

    variance_of_mean: float = 0.3
    """Each expected vehicle adds this to the variance between the members, for what the model does not know."""
    memory_steps: float = 40.0
    """An error is forgotten in about this many steps."""
    prior_variance: float = 3.0
    """Vehicles². A road takes after all roads until this much variance has been foreseen on it."""
    first_chance: float = 0.9
    """The first intervals are made for this chance, since their variance is still a guess."""
    chance_gain: float = 0.1
    """The chance that intervals are made for moves by this share of how far the last ones missed their aim."""
    busy_vehicles: float = 2.0
    """In that, a road that holds fewer counts for less. An interval for an empty road can hardly fail."""


class WholeCounts(NamedTuple):
    """Whole vehicles on each road."""

    median: Floats
    low: Floats
    high: Floats
    """The interval includes both ends."""


class Spread:
    """For one horizon. At each step, call `observe` and then `counts`."""

    def __init__(self, roads: int, steps_ahead: int, tuning: SpreadTuning) -> None:
        self._steps_ahead = steps_ahead
        self._tuning = tuning
        self._open: deque[tuple[Floats, Floats, WholeCounts]] = deque()
        """The mean, the unscaled variance and the counts of each forecast whose outcome is still to come."""
        self._foreseen = np.zeros(roads)
        self._found = np.zeros(roads)
        self._usual = np.zeros(roads)
        self._chance = tuning.first_chance

    def observe(self, counts: Floats) -> None:
        """Take in this step's ρ, which is the outcome of the forecast made `steps_ahead` ago."""
        if len(self._open) < self._steps_ahead:
            return
        tuning = self._tuning
        mean, variance, given = self._open.popleft()
        kept = np.exp(-1 / tuning.memory_steps)
        self._foreseen = kept * self._foreseen + variance
        self._found = kept * self._found + (counts - mean) ** 2
        self._usual += (1 - kept) * (counts - self._usual)
        weights = np.minimum(self._usual, tuning.busy_vehicles)
        if weights.any():
            whole = counts.round()  # an estimate holds parts of vehicles
            held = np.average((given.low <= whole) & (whole <= given.high), weights=weights)
            self._chance = np.clip(self._chance + tuning.chance_gain * (INTERVAL_CHANCE - held), *_CHANCE_LIMITS)

    def counts(self, mean: Floats, between_members: Floats) -> WholeCounts:
        """The members' variance is scaled, road by road, to the squared errors that it has really meant."""
        prior = self._tuning.prior_variance
        variance = between_members + self._tuning.variance_of_mean * mean
        pooled = (self._found.sum() + prior) / (self._foreseen.sum() + prior)
        scale = (self._found + prior * pooled) / (self._foreseen + prior)
        given = WholeCounts(*whole_counts(mean, scale * variance, float(self._chance)))
        self._open.append((mean, variance, given))
        return given


@kernel
def whole_counts(means: Floats, variances: Floats, chance: float) -> Floats:
    """(3, roads) The median, and the ends of the likeliest run of counts whose chance is nearest to `chance`."""
    found = np.zeros((3, len(means)))
    for road, mean in enumerate(means):
        if mean <= 0:
            continue
        chances = _chances(mean, variances[road])
        median = 0
        below = chances[0]
        while below < 0.5:
            median += 1
            below += chances[median]
        low = high = int(np.argmax(chances))
        within = chances[low]
        while True:
            lower = chances[low - 1] if low > 0 else 0.0
            higher = chances[high + 1] if high + 1 < len(chances) else 0.0
            more = max(lower, higher)
            if more == 0 or within + more / 2 >= chance:
                break
            within += more
            if lower > higher:
                low -= 1
            else:
                high += 1
        found[0, road] = median
        found[1, road] = min(low, median)
        found[2, road] = max(high, median)
    return found


@kernel
def _chances(mean: float, variance: float) -> Floats:
    """The chance of each count from 0, in Katz's family: binomial, Poisson or negative binomial, by the variance."""
    fraction = mean % 1
    variance = max(variance, fraction * (1 - fraction), 1e-3 * mean)  # whole numbers cannot vary less
    logs = np.full(int(mean + _TAIL_DEVIATIONS * np.sqrt(variance)) + 3, -np.inf)
    logs[0] = 0.0
    peak = 0.0
    for count in range(len(logs) - 1):
        ratio = (mean**2 / variance + (1 - mean / variance) * count) / (count + 1)
        if ratio <= 0:
            break
        logs[count + 1] = logs[count] + np.log(ratio)
        peak = max(peak, logs[count + 1])
    total = 0.0
    for count in range(len(logs)):
        logs[count] = np.exp(logs[count] - peak)
        total += logs[count]
    for count in range(len(logs)):
        logs[count] /= total
    return logs
