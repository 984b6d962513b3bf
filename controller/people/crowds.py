"""Learns how many people wait at each crossing, and how fast more come."""

from math import exp

import numpy as np

from noir_sumo.controller.callers import Callers
from noir_sumo.controller.numerics.arrays import Bools, Floats
from noir_sumo.controller.people.wants import Waiters
from noir_sumo.controller.people.weights import weight_of_person
from noir_sumo.controller.protocol import Observation
from noir_sumo.controller.settings import Settings, is_ideal
from noir_sumo.networks.network import Network

_MEMORY_S = 600.0
_PRIOR_RED_S = 8.0
"""A rate of arrivals is taken over at least this much red, so that the first pedestrian is not taken for a flood."""
_LEAST_PER_S = 0.02
"""Fewer arrivals than this are planned for only once they are there."""
_SHOWS_GREEN = np.isin(np.arange(256), list(b"GgOo"))


class Crowds:
    """Where a count is given, every arrival at red is seen. A push button tells only of the first in each red.

    The time until that first one still gives the rate, and the rate the likely size of the crowd.
    """

    def __init__(self, network: Network, settings: Settings) -> None:
        crossings = sum(len(signal.crossings) for signal in network.signals)
        self._callers = Callers(network)
        self._counts_people = settings.objective == "people" and crossings > 0
        self._tick_s = settings.tick_s
        self._kept = exp(-settings.tick_s / _MEMORY_S)
        self._is_counted = np.full(crossings, is_ideal(settings))
        self._most = np.zeros(crossings)
        """The largest count in the present red."""
        self._arrivals = np.zeros(crossings)
        self._watched_s = np.zeros(crossings)
        """The red time in which an arrival would have been noticed."""
        person = weight_of_person(settings) if self._counts_people else 1.0
        weight = self._callers.spread(np.full(crossings, person), 1.0)
        self.waiters = Waiters(waiting=np.zeros(len(weight)), arriving=np.zeros(len(weight)), weight=weight)
        self.is_wanted: Bools = np.zeros(len(weight), np.bool_)
        """(places,) Whether someone waits at each, or people keep coming while it is green."""

    def update(self, observation: Observation) -> None:
        """Take in a tick."""
        if not len(self.is_wanted):
            return
        self.is_wanted = self._callers.waiting(observation)
        self.waiters.waiting[:] = self.is_wanted
        if not self._counts_people:
            return
        is_green = _SHOWS_GREEN[observation.pedestrian_lights]
        per_s = self._learn(observation.pedestrians_waiting, is_green)
        unseen = ~self._is_counted * per_s * observation.pedestrian_waited_s
        crowd = np.maximum(observation.pedestrians_waiting + unseen, 1.0)
        self.waiters.waiting[:] *= self._callers.spread(crowd, 1.0)
        steady = per_s * (per_s >= _LEAST_PER_S)
        self.waiters.arriving[:] = self._callers.spread(steady * self._tick_s, 0.0)
        self.is_wanted |= self._callers.spread(steady * is_green, 0.0) > 0

    def _learn(self, counts: Floats, is_green: Bools) -> Floats:
        """(crossings,) The people who come in a second."""
        self._is_counted |= counts > 1
        is_watched = ~is_green & (self._is_counted | (self._most == 0))
        self._arrivals = self._arrivals * self._kept + is_watched * np.maximum(counts - self._most, 0.0)
        self._watched_s = self._watched_s * self._kept + is_watched * self._tick_s
        self._most = np.where(is_green & (counts == 0), 0.0, np.maximum(self._most, counts))
        return np.asarray(self._arrivals / (self._watched_s + _PRIOR_RED_S))
