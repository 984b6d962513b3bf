"""With real detectors, the safety layer serves a light in time although nobody is known to wait there: a *recall*."""

import numpy as np

from noir_sumo.controller.numerics.arrays import Bools, Ints
from noir_sumo.controller.protocol import Observation
from noir_sumo.controller.settings import Settings, is_ideal

_NOTICE = 0.3
"""A recall is near in this last share of `max_wait_s`."""


class Recalls:
    """Tells a controller which are near, so that it can serve them in a gap before the safety layer must step in."""

    def __init__(self, settings: Settings, links: Ints) -> None:
        """`links` are those to tell of."""
        self.occur = not is_ideal(settings)
        """False with ideal sensors."""
        self._links = links
        self._from_s = (1 - _NOTICE) * settings.max_wait_s

    def near(self, observation: Observation) -> Bools:
        """(links,) Whether each of the links must soon be served."""
        return np.asarray(observation.waited_s[self._links] > self._from_s)
