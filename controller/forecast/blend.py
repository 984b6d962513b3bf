"""Learns how far to trust a model on each road, from forecasts whose outcome is known.

A forecast is the road's mean so far plus a weighted sum of terms. The weights are a hierarchical ridge regression:
each road has its own, drawn towards common ones, which are drawn towards a first guess.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats

_LAST_COUNTS = 3
_OWN_TERMS = _LAST_COUNTS + 2
"""Those that come from the counts alone: the last few, the recent mean and the whole mean."""


class BlendTuning(NamedTuple):
    """How freely the weights move. Times are in steps."""

    road_spread: float = 0.1
    """The standard deviation of a road's weights about the common ones."""
    common_spread: float = 0.35
    """That of the common weights about the first guess."""
    memory_steps: float = 80.0
    """An outcome is forgotten in about this time."""
    recent_steps: float = 10.0
    """The recent mean covers about this long."""
    filling_steps: float = 10.0
    """The first forecasts count for less, as the roads are still filling."""
    least_variance: float = 0.5
    """Vehicles². It keeps the many roads that are nearly empty from setting the common weights."""
    prior_outcomes: float = 3.0
    """The guess that a road's squared error is its mean count weighs as much as this many outcomes."""


class _Made(NamedTuple):
    terms: Floats
    mean_so_far: Floats
    forecast: Floats


class Blend:
    """Forecasts one horizon. At each step, call `observe` and then `forecast`.

    Args:
        roads: How many there are.
        steps_ahead: The horizon.
        first_guess: The weight of each term that `forecast` will be given. With none, it forecasts from counts alone.
        tuning: The constants.
    """

    def __init__(self, roads: int, steps_ahead: int, first_guess: Sequence[float], tuning: BlendTuning) -> None:
        self._steps_ahead = steps_ahead
        self._tuning = tuning
        self._first_guess = np.concatenate([first_guess, np.zeros(_OWN_TERMS)])
        terms = len(self._first_guess)
        self.mean_so_far = np.zeros(roads)
        self._recent_mean = np.zeros(roads)
        self._counts: deque[Floats] = deque(maxlen=_LAST_COUNTS)
        self._steps = 0
        self._open: deque[_Made] = deque()
        """The forecasts whose outcome is still to come."""
        self._products = np.zeros((roads, terms, terms))
        self._moments = np.zeros((roads, terms))
        self._squared_errors = np.zeros(roads)
        self._outcomes = 0.0

    def observe(self, counts: Floats) -> None:
        """Take in this step's ρ, which is the outcome of the forecast made `steps_ahead` ago."""
        self._steps += 1
        self.mean_so_far = self.mean_so_far + (counts - self.mean_so_far) / self._steps
        self._recent_mean += (counts - self._recent_mean) / min(self._steps, self._tuning.recent_steps)
        self._counts.extend([counts] * (1 if self._counts else _LAST_COUNTS))
        if len(self._open) == self._steps_ahead:
            made = self._open.popleft()
            kept = np.exp(-1 / self._tuning.memory_steps)
            weighed = made.terms * min((self._steps - self._steps_ahead) / self._tuning.filling_steps, 1.0)
            self._products = kept * self._products + weighed[:, :, None] * made.terms[:, None, :]
            self._moments = kept * self._moments + weighed * (counts - made.mean_so_far)[:, None]
            self._squared_errors = kept * self._squared_errors + (counts - made.forecast) ** 2
            self._outcomes = kept * self._outcomes + 1

    def forecast(self, given: Sequence[Floats] = ()) -> Floats:
        """(roads,) The expected ρ at the horizon, from the `given` terms and the counts so far."""
        mean = self.mean_so_far
        own = [*(counts - mean for counts in self._counts), self._recent_mean - mean, mean]
        terms = np.column_stack([*given, *own])
        forecast: Floats = np.maximum(mean + (self._weights() * terms).sum(axis=1), 0.0)
        self._open.append(_Made(terms, mean, forecast))
        return forecast

    def _weights(self) -> Floats:
        """(roads, terms) The posterior mean. The common weights are found first, with the roads' own summed out."""
        tuning = self._tuning
        prior = tuning.prior_outcomes
        variance = (self._squared_errors + prior * self.mean_so_far) / (self._outcomes + prior) + tuning.least_variance
        noise = variance * self._steps_ahead  # forecasts that overlap repeat each other's errors
        unit = np.eye(len(self._first_guess))
        road_pull = tuning.road_spread**-2
        common_pull = tuning.common_spread**-2
        covariance = np.linalg.inv(self._products / noise[:, None, None] + road_pull * unit)
        own = np.einsum("rij,rj->ri", covariance, self._moments / noise[:, None])
        precision = road_pull * (unit - road_pull * covariance).sum(axis=0) + common_pull * unit
        common = np.linalg.solve(precision, road_pull * own.sum(axis=0) + common_pull * self._first_guess)
        return np.asarray(own + road_pull * covariance @ common)
