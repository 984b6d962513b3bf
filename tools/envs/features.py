"""Turns an `Observation` into numbers between -1 and 1, each made from a weighted sum of readings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, Singles, floats, ints, offsets, sum_by
from noir_sumo.controller.protocol import Observation
from noir_sumo.networks.network import Network

READY_AFTER_S = 5.0
"""The green after which sumo-rl, by default, lets a signal change."""
_LONG_S = 1e6
"""Stands for infinity, which has no sum."""


class Term(NamedTuple):
    """One reading, with its weight."""

    source: str
    """One of the keys in `Features._readings`."""
    at: int
    weight: float = 1.0


class Feature(NamedTuple):
    """A sum x of terms. It becomes x / (|x| + scale), which never quite saturates, or else x / scale up to 1."""

    terms: Sequence[Term] = ()
    scale: float = 1.0
    is_linear: bool = False
    is_signed: bool = False


class Features:
    """Works out a list of features all at once."""

    def __init__(self, features: Sequence[Feature], network: Network) -> None:
        self._first_phase = offsets(len(signal.phases) for signal in network.signals)
        self._scales = floats(feature.scale for feature in features)
        self._bends = floats(not feature.is_linear for feature in features)
        self.low: Singles = np.array([-1 if feature.is_signed else 0 for feature in features], np.float32)
        placed = [(row, term) for row, feature in enumerate(features) for term in feature.terms]
        self._sources = sorted({term.source for _, term in placed})
        self._rows = ints(row for row, _ in placed)
        self._source_of = ints(self._sources.index(term.source) for _, term in placed)
        self._at = ints(term.at for _, term in placed)
        self._weights = floats(term.weight for _, term in placed)
        self._columns = ints(())

    def read(self, observation: Observation) -> Singles:
        """(features,) Their values now."""
        readings = self._readings(observation)
        sources = [readings[name] for name in self._sources]
        if not len(self._columns):
            self._columns = offsets(map(len, sources))[self._source_of] + self._at
        sums = sum_by(self._rows, self._weights * np.concatenate(sources).take(self._columns), len(self._scales))
        values = sums / (self._scales + self._bends * abs(sums))
        return np.minimum(np.maximum(values, self.low), 1.0).astype(np.float32)

    def _readings(self, observation: Observation) -> dict[str, Floats]:
        shown = np.zeros(self._first_phase[-1])
        shown[self._first_phase[:-1] + observation.phases] = 1.0
        return {
            "one": np.ones(1),
            "shown": shown,
            "age_s": observation.phase_age_s,
            "free_in_s": np.minimum(observation.free_in_s, _LONG_S),
            "is_ready": (observation.can_change & (observation.phase_age_s >= READY_AFTER_S)).astype(np.float64),
            "vehicles": observation.elements.counts,
            "halted": observation.elements.halted,
            "density": observation.density,
            "backlog": observation.backlog,
            "waited_s": observation.waited_s,
            "pedestrian_waited_s": observation.pedestrian_waited_s,
            "meter_queues": observation.meter_queues,
        }
