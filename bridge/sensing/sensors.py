"""Roadside sensors: they count vehicles, and tell nothing of who they are or where they are going."""

from itertools import repeat

import numpy as np

from noir_sumo.bridge.sensing.tracking import Counts, empty_counts, track
from noir_sumo.bridge.sumo.vehicles import Vehicles
from noir_sumo.controller.numerics.compiled import fixed_types
from noir_sumo.controller.refined.graph import NEAR_M, Graph, approaches
from noir_sumo.networks.network import Network


class Sensors:
    def __init__(self, vehicles: Vehicles, network: Network, graph: Graph) -> None:
        self._vehicles, self._graph = vehicles, graph
        self._near = approaches(network, graph, NEAR_M)
        self._counts = empty_counts(graph)
        self.counts = Counts(*(read_only(values) for values in self._counts))
        """Each `read` renews these in place."""
        self._track = fixed_types(track)
        self._index: dict[str, int] = {}
        self._elements = np.zeros(0, np.int64)

    def read(self) -> None:
        ids, places, positions_m, speeds = self._vehicles.read()
        earlier_index = np.fromiter(map(self._index.get, ids, repeat(-1)), np.int64, len(ids))
        self._elements = self._track(
            self._graph, self._near, self._counts, self._elements, earlier_index, places, positions_m, speeds
        )
        self._index = dict(zip(ids, range(len(ids)), strict=True))


def read_only(values: np.ndarray) -> np.ndarray:
    """A view that a controller cannot spoil."""
    view = values.view()
    view.flags.writeable = False
    return view
