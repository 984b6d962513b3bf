"""Follows every vehicle from tick to tick, for the true counts."""

from itertools import repeat
from zlib import crc32

import numpy as np

from noir_sumo.bridge.sensing.readings import read_only
from noir_sumo.bridge.sensing.tracking import track
from noir_sumo.bridge.sumo.vehicles import Vehicles
from noir_sumo.bridge.travellers.occupants import Occupants
from noir_sumo.bridge.truth import Traffic, VehicleStates, no_states
from noir_sumo.controller.census import Census, empty_census
from noir_sumo.controller.numerics.arrays import Floats, floats
from noir_sumo.controller.numerics.compiled import fixed_types
from noir_sumo.controller.protocol import Travellers
from noir_sumo.controller.refined.graph import build_graph, lights_near
from noir_sumo.networks.network import Network


class Tracker:
    """Turns SUMO's vehicles and pedestrians into counts, which tell nothing of who they are or where they go."""

    def __init__(
        self, vehicles: Vehicles, occupants: Occupants, network: Network, states_seed: int | None = None
    ) -> None:
        """With `states_seed`, it also lists the vehicles one by one, for detectors whose faults that seed draws."""
        self._states_seed = states_seed
        self._states = no_states()
        if states_seed is not None:
            vehicles.measure_along_links()
        self._vehicles = vehicles
        self._occupants = occupants
        self._graph = build_graph(network)
        self._near = lights_near(network, self._graph)
        self._census = empty_census(self._graph)
        self._shown = Census._make(map(read_only, self._census))
        self._track = fixed_types(track)
        self._index: dict[str, int] = {}
        self._elements = np.zeros(0, np.int64)
        self._crossings = [crossing.edge for signal in network.signals for crossing in signal.crossings]
        self._nobody = read_only(np.zeros(len(self._crossings)))

    def look(self) -> Traffic:
        """The traffic now. The next call renews its arrays in place."""
        backlog = self._vehicles.backlog()
        ids, places, positions_m, speeds = self._vehicles.read()
        earlier_index = np.fromiter(map(self._index.get, ids, repeat(-1)), np.int64, len(ids))
        self._elements = self._track(
            self._graph, self._near, self._census, self._elements, earlier_index, places, positions_m, speeds
        )
        self._index = dict(zip(ids, range(len(ids)), strict=True))
        lane_people, reports = self._occupants.look(
            self._index, earlier_index, (places, positions_m, speeds), self._census.lane_vehicles
        )
        travellers = Travellers(lane_people=lane_people, waiting=self._pedestrians(), reports=reports)
        if self._states_seed is None:
            return Traffic(self._shown, backlog, travellers)
        lengths_m = np.append(self._states.lengths_m, 0.0)[earlier_index]
        keys = np.append(self._states.keys, 0)[earlier_index]
        for new in np.flatnonzero(earlier_index < 0).tolist():
            lengths_m[new] = self._vehicles.length_m(ids[new])
            keys[new] = self._states_seed << 32 | crc32(ids[new].encode(errors="replace"))
        self._states = VehicleStates(places, positions_m, speeds, lengths_m, keys, earlier_index)
        return Traffic(self._shown, backlog, travellers, self._states)

    def _pedestrians(self) -> Floats:
        wanted = self._vehicles.crossings_wanted() if self._crossings else None
        return floats(wanted[edge] for edge in self._crossings) if wanted else self._nobody
