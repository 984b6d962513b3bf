"""Those who wait at a light but stand in no lane's queue: at a crossing, or at a stop line inside a junction."""

import numpy as np

from noir_sumo.controller.numerics.arrays import Bools, Floats, ints
from noir_sumo.controller.protocol import Observation
from noir_sumo.networks.network import Network


class Callers:
    """Numbers their places signal by signal: the crossings, and then the inner stop lines."""

    def __init__(self, network: Network) -> None:
        self.positions: list[list[int]] = []
        """For each signal, the light of each of its places."""
        crossings = sum(len(signal.crossings) for signal in network.signals)
        inner_links: list[int] = []
        sources: list[int] = []
        first_crossing = 0
        for signal in network.signals:
            links = [link for link in signal.links if network.links[link].inner_position >= 0]
            self.positions.append(
                [crossing.positions[0] for crossing in signal.crossings]
                + [network.links[link].inner_position for link in links]
            )
            sources += range(first_crossing, first_crossing + len(signal.crossings))
            sources += range(crossings + len(inner_links), crossings + len(inner_links) + len(links))
            first_crossing += len(signal.crossings)
            inner_links += links
        self._sources = ints(sources)
        self._inner_elements = ints(inner_links) - len(network.links)  # the links' elements come last

    def waiting(self, observation: Observation) -> Bools:
        """(places,) Whether someone waits at each."""
        if not len(self._inner_elements):
            return observation.pedestrian_waited_s > 0
        inside = observation.elements.halted[self._inner_elements]
        return np.asarray(np.concatenate([observation.pedestrian_waited_s, inside])[self._sources] > 0)

    def spread(self, at_crossings: Floats, inside: float) -> Floats:
        """(places,) One value for each crossing, and the same for every inner stop line."""
        return np.append(at_crossings, np.full(len(self._inner_elements), inside))[self._sources]
