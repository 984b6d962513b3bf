"""Makes one horizon's forecast out of what the models say, and of how they have done so far."""

from collections import deque
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.forecast.blend import Blend, BlendTuning
from noir_sumo.controller.forecast.ensemble import EnsembleMean
from noir_sumo.controller.forecast.spread import Spread, SpreadTuning, WholeCounts
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.controller.refined.tuning import Tuning


class CorrectionTuning(NamedTuple):
    """How far the ensemble is trusted before any outcome is known."""

    most_trust: float = 0.9
    """Its weight against the road's mean."""
    trusted_s: float = 27.0
    """Beyond about this horizon, that weight falls as 1 / horizon."""
    halted_doubt: float = 0.15
    """The share of its standing vehicles that is not believed. Lights that answer to traffic are red where none is."""
    error_steps: float = 8.0
    """Recent errors cover about this many steps."""
    least_square: float = 0.1
    """Vehicles². Smaller squared errors do not tell whether the ensemble or "nothing changes" has done better."""


class Correction:
    """Is called once for each step of the run, in order."""

    def __init__(self, roads: int, steps_ahead: int, step_s: float, tuning: Tuning) -> None:
        self._tuning = tuning.of(CorrectionTuning)
        self._steps_ahead = steps_ahead
        trust = min(self._tuning.most_trust, self._tuning.trusted_s / (steps_ahead * step_s))
        first_guess = (trust, -self._tuning.halted_doubt, 0.0, 0.0, 0.0, 0.0)  # in the order of the terms below
        self._blend = Blend(roads, steps_ahead, first_guess, tuning.of(BlendTuning))
        self._spread = Spread(roads, steps_ahead, tuning.of(SpreadTuning))
        self._open: deque[Floats] = deque()
        """(2, roads) The forecasts of the ensemble, and of "nothing changes", whose outcome is still to come."""
        self._recent_error = np.zeros(roads)
        """The ensemble's."""
        self._recent_squares = np.zeros((2, roads))
        """The squared errors of both."""

    def forecast(self, now: Floats, ensemble: EnsembleMean, planned: Floats) -> tuple[Floats, WholeCounts]:
        """The expected ρ, and whole counts. `now` is ρ at the start, and `planned` the planning model's forecast."""
        self._blend.observe(now)
        self._spread.observe(now)
        if len(self._open) == self._steps_ahead:
            errors = now - self._open.popleft()
            self._recent_error += (errors[0] - self._recent_error) / self._tuning.error_steps
            self._recent_squares += (errors**2 - self._recent_squares) / self._tuning.error_steps
        step = self._steps_ahead - 1
        density = ensemble.density[step]
        self._open.append(np.array([density, now]))
        # Near 1 in a jam that the ensemble keeps clearing, and near 0 where the ensemble does well.
        stillness = self._recent_squares[0] / (self._recent_squares.sum(axis=0) + self._tuning.least_square)
        terms = (
            density - self._blend.mean_so_far,
            ensemble.halted[step],
            ensemble.waiting[step],
            planned - density,
            self._recent_error,
            stillness * (now - density),
        )
        mean = self._blend.forecast(terms)
        return mean, self._spread.counts(mean, ensemble.variance[step])
