"""Forecasts when trips will begin on each edge. They come in bursts, and in platoons from signals outside the network.

An edge's arrivals are taken as a stationary series. Its autocovariance is fitted as a sum of fading bursts and one
cycle, and the forecast is the best linear one under that covariance.
"""

from collections import deque
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.optimize import nnls

from noir_sumo.controller.numerics.arrays import Floats, Ints

_BURSTS_S = (6.0, 20.0, 70.0, 300.0)
"""The times in which bursts of several lengths fade."""
_CYCLES_S = np.arange(40.0, 151.0)
"""The cycles that are looked for."""
_HARMONICS = (1, 2, 3)
_LEAST_BINS = 30
"""A shorter past shows no pattern."""


class PatternTuning(NamedTuple):
    """How much of the past is used, and how far a pattern in it is trusted."""

    tick_s: float = 1.0
    bin_s: float = 5.0
    """Arrivals are counted in bins of about this length."""
    memory_s: float = 3600.0
    """Older arrivals are forgotten."""
    least_s: float = 30.0
    """A mean is taken over at least this long, so that the first vehicle is not taken for a flood."""
    earlier_s: float = 600.0
    """Earlier runs count as at most this long."""
    window_s: float = 900.0
    """A forecast weighs the arrivals of this long."""
    longest_lag_s: float = 600.0
    """The autocovariance is fitted up to this lag."""
    least_trips: float = 15.0
    """An edge with fewer gets its mean."""
    cycle_fades_s: float = 3000.0
    """A cycle keeps its phase for about this long."""
    cycle_doubt: float = 12.0
    """A cycle's strength is lowered by this many times what chance would give it."""
    shared_cycle: float = 2.0
    """A city's signals mostly share one cycle. So a cycle's fit on all edges counts this much beside an edge's own."""
    noise_share: float = 0.3
    """At least this share of the variance is taken to be beyond any forecast."""


@dataclass(frozen=True)
class PastArrivals:
    """The trips that had fallen due by one time."""

    edges: Ints
    """Those that have had any."""
    bins: Floats
    """(bins, those edges) The last bin ends at that time."""
    mean: Floats
    """(those edges,) In a bin."""


class ArrivalSeries:
    """Keeps the trips that fall due, whether or not they find room.

    Args:
        earlier: (edges,) The trips that began in other runs.
        earlier_s: How long those lasted.
        tuning: The constants.
    """

    def __init__(self, earlier: Floats, earlier_s: float, tuning: PatternTuning) -> None:
        self._tuning = tuning
        self._bin_ticks = max(1, round(tuning.bin_s / tuning.tick_s))
        self._bin_s = self._bin_ticks * tuning.tick_s
        self._earlier_s = min(earlier_s, tuning.earlier_s)
        self._earlier = earlier * (self._earlier_s / earlier_s if earlier_s else 0.0)
        self._ticks: deque[tuple[Ints, Floats]] = deque(maxlen=ceil(tuning.memory_s / tuning.tick_s))

    def update(self, due: Floats) -> None:
        """Take in the trips that fell due on each edge in one tick."""
        edges = np.flatnonzero(due)
        self._ticks.append((edges, due[edges]))

    def past(self) -> PastArrivals:
        """What is known now."""
        none = (np.zeros(0, np.int64), np.zeros(0))
        edges_by_tick, trips_by_tick = zip(none, *self._ticks, strict=True)
        where = np.concatenate(edges_by_tick)
        ticks_ago = np.repeat(np.arange(len(edges_by_tick))[::-1], list(map(len, edges_by_tick)))
        edges = np.union1d(where, np.flatnonzero(self._earlier))
        whole_bins = len(self._ticks) // self._bin_ticks
        newest_first = np.zeros((whole_bins + 1, len(edges)))
        places = (ticks_ago // self._bin_ticks, np.searchsorted(edges, where))
        np.add.at(newest_first, places, np.concatenate(trips_by_tick))
        seconds = max(len(self._ticks) * self._tuning.tick_s + self._earlier_s, self._tuning.least_s)
        mean = (newest_first.sum(axis=0) + self._earlier[edges]) * self._bin_s / seconds
        return PastArrivals(edges, newest_first[:whole_bins][::-1], mean)

    def expected(self, past: PastArrivals, ticks: int) -> Floats:
        """(ticks, `past.edges`) The trips that are expected in each of the ticks after that past."""
        bins = np.tile(past.mean, (ceil(ticks / self._bin_ticks), 1))
        is_busy = (past.bins.sum(axis=0) >= self._tuning.least_trips) & (past.bins != past.bins[:1]).any(axis=0)
        if len(past.bins) >= _LEAST_BINS and is_busy.any():
            bins[:, is_busy] += self._swings((past.bins - past.mean)[:, is_busy], len(bins))
        return np.repeat(np.maximum(bins, 0.0) / self._bin_ticks, self._bin_ticks, axis=0)[:ticks]

    def _swings(self, surplus: Floats, bins: int) -> Floats:
        """(bins, edges) How far the arrivals will be above their mean, from how far they were (past bins, edges)."""
        tuning = self._tuning
        seen = len(surplus)
        window = min(seen, round(tuning.window_s / self._bin_s))
        lags = min(seen // 2, round(tuning.longest_lag_s / self._bin_s))
        power = np.abs(np.fft.rfft(surplus, 2 * seen, axis=0)) ** 2
        covariances = np.fft.irfft(power, axis=0)[: lags + 1] / seen
        lags_s = np.arange(window + bins) * self._bin_s
        bursts = [np.exp(-lags_s / fade_s) for fade_s in _BURSTS_S]
        fading = np.exp(-lags_s / tuning.cycle_fades_s)
        swings = np.zeros((bins, surplus.shape[1]))
        for edge, cycle_s in enumerate(self._cycles_s(covariances)):
            variance = covariances[0, edge]
            waves = [fading * np.cos(2 * np.pi * harmonic * lags_s / cycle_s) for harmonic in _HARMONICS]
            shapes = np.column_stack(bursts + waves)
            weights = nnls(shapes[1 : lags + 1], covariances[1:, edge], maxiter=1000)[0]
            weights[len(bursts) :] -= tuning.cycle_doubt * variance / seen
            covariance = shapes @ np.maximum(weights, 0.0)
            covariance[0] = max(variance, covariance[0] + tuning.noise_share * variance)
            pulls = solve_toeplitz(covariance[:window], surplus[-window:, edge])
            swings[:, edge] = np.convolve(covariance, pulls)[window : window + bins]
        return swings

    def _cycles_s(self, covariances: Floats) -> Floats:
        """(edges,) The cycle that fits each one's autocovariance (lags, edges) best."""
        lags_s = np.arange(len(covariances)) * self._bin_s
        angles = 2 * np.pi * lags_s / _CYCLES_S[:, None]
        waves = (np.cos(angles) + np.cos(2 * angles) / 2) * (lags_s >= 0.75 * _CYCLES_S[0])  # shorter lags are bursts
        fit = waves @ (covariances / covariances[0])
        shared = np.linalg.norm(np.maximum(fit, 0.0), axis=1, keepdims=True)
        return np.asarray(_CYCLES_S[np.argmax(fit + self._tuning.shared_cycle * shared, axis=0)])
