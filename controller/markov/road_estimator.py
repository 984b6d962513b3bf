"""Estimates the paper's p, q and d from the vehicles seen passing the stop lines."""

from dataclasses import dataclass

import numpy as np

from noir_sumo.controller.markov.markov import OPENNESS, MarkovModel, Movements
from noir_sumo.controller.numerics.arrays import Floats, sum_by
from noir_sumo.controller.protocol import Observation
from noir_sumo.controller.settings import Settings

PRIOR_VEHICLES = 5.0
"""The first guess of p and q weighs as much as this many vehicles seen on green."""
PRIOR_STEPS = 1.0
"""The first guess of d, which is none, weighs as much as this many steps."""


@dataclass
class RoadCounts:
    """All that the estimates rest on. Counts from several runs add up.

    The names of the fields are keys in stored files.
    """

    crossed: Floats
    """(movements,) Vehicles that took each movement."""
    on_green: Floats
    """(movements,) Vehicles on its road at the start of each step, times its share of green in that step."""
    on_red: Floats
    """(movements,) The same for the rest of the step."""
    began: Floats
    """(roads,) Trips that began on each."""
    steps: float
    """Steps observed."""

    @classmethod
    def none(cls, movements: Movements) -> "RoadCounts":
        """The counts before anything has been seen."""
        return cls(
            crossed=np.zeros(len(movements)),
            on_green=np.zeros(len(movements)),
            on_red=np.zeros(len(movements)),
            began=np.zeros(movements.roads),
            steps=0.0,
        )


class RoadEstimator:
    """Adds up the readings step by step, onto the `counts` of earlier runs if there are any."""

    def __init__(self, movements: Movements, settings: Settings, counts: RoadCounts | None = None) -> None:
        self.movements = movements
        self.settings = settings
        self.counts = counts or RoadCounts.none(movements)
        self.green = np.ones(len(movements))
        """(movements,) Each one's share of green in the last whole step."""
        self._start_s: float | None = None
        self._steps = 0
        self._begin_step(np.zeros(movements.roads))

    def update(self, observation: Observation) -> bool:
        """Take in one tick. True if a step starts with it."""
        if self._start_s is None:
            self._start_s = observation.time_s
        else:
            self._passed += observation.passed
            self._link_green += OPENNESS[observation.lights]
            self._began += observation.began
            self._ended += observation.ended
            self._ticks += 1
            if observation.time_s < self._start_s + (self._steps + 1) * self.settings.step_s - 1e-6:
                return False
            self._end_step()
        self._begin_step(observation.density)
        return True

    def model(self) -> MarkovModel:
        """The estimate: each movement takes the share of its road's vehicles that it has taken so far on green."""
        counts = self.counts
        movements = self.movements
        settings = self.settings
        guess = movements.even_turning()
        on_green = counts.on_green + counts.on_red * settings.p_red / settings.p_green
        shares = (counts.crossed + PRIOR_VEHICLES * settings.p_green * guess) / (on_green + PRIOR_VEHICLES)
        p = sum_by(movements.source, shares, movements.roads)
        d = counts.began / (counts.steps + PRIOR_STEPS)
        return MarkovModel(
            movements=movements, p_green=np.minimum(p, 1.0), p_red=settings.p_red, q=shares / p[movements.source], d=d
        )

    def _begin_step(self, density: Floats) -> None:
        """Keep the density that the step starts with, and set its sums to zero."""
        links = len(self.movements.of_link)
        roads = self.movements.roads
        self._density = density.copy()
        self._passed = np.zeros(links)
        self._link_green = np.zeros(links)
        self._began = np.zeros(roads)
        self._ended = np.zeros(roads)
        self._ticks = 0

    def _end_step(self) -> None:
        """Add the step's sums to the counts."""
        counts = self.counts
        movements = self.movements
        self.green = movements.green_of_links(self._link_green / self._ticks)
        counts.crossed += sum_by(movements.of_link, self._passed, len(movements) + 1)[:-1]
        counts.crossed[-movements.roads :] += self._ended
        counts.on_green += self._density[movements.source] * self.green
        counts.on_red += self._density[movements.source] * (1 - self.green)
        counts.began += self._began
        counts.steps += 1
        self._steps += 1
