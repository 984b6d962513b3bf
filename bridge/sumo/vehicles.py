"""Reads where SUMO's vehicles and pedestrians are, in bulk."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import accumulate, compress, repeat
from typing import Any

import numpy as np

from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.controller.numerics.arrays import Floats, Ints
from noir_sumo.networks.network import Network

_LANE = 0x51
_POSITION = 0x56
_SPEED = 0x40
"""TraCI's numbers for these variables."""


class Vehicles:
    def __init__(self, sumo: Sumo, network: Network) -> None:
        self.sumo = sumo
        self.place = {lane.id: index for index, lane in enumerate(network.lanes)}
        """A lane's index, or the number of lanes plus a link's for the lanes inside a junction."""
        self.place |= {via: len(network.lanes) + i for i, link in enumerate(network.links) for via in link.via}
        self._edge_index = {edge.edge: index for index, edge in enumerate(network.edges)}
        self._ids = sumo.call("vehicle", "getIDList")
        self._lane = sumo.call("vehicle", "getLaneID")
        self._position = sumo.call("vehicle", "getLanePosition")
        self._speed = sumo.call("vehicle", "getSpeed")
        self._pending_ids = sumo.call("simulation", "getPendingVehicles")
        self._pending: dict[str, int] = {}
        """The first edge of each vehicle in the backlog, or -1."""
        self.joined_backlog: Sequence[str] = ()
        """Those that the last call of `backlog` found for the first time."""
        self._backlog = np.zeros(len(network.edges))
        self._links = network.links
        self._offsets_m: dict[str, float] = {}

    def measure_along_links(self) -> None:
        """From now on, a position inside a junction counts from the start of its link, over all its inner lanes."""
        length_of = self.sumo.api.lane.getLength
        for link in self._links:
            self._offsets_m.update(zip(link.via[1:], accumulate(map(length_of, link.via[:-1])), strict=True))

    def length_m(self, vehicle: str) -> float:
        """That of one vehicle."""
        return float(self.sumo.api.vehicle.getLength(vehicle))

    def places(self) -> Ints:
        """Each vehicle's place, or -1 for one that is parked or teleporting."""
        ids = self._ids()
        return self._places(map(self._lane, ids), len(ids))

    def read(self) -> tuple[Sequence[str], Ints, Floats, Floats]:
        """Every vehicle's id, place, position on its lane and speed."""
        ids = self._ids()
        if self.sumo.is_local:
            lanes: Iterable[str] = map(self._lane, ids)
            positions = map(self._position, ids)
            speeds = map(self._speed, ids)
        else:
            lanes, positions, speeds = self._subscribed(ids)
        count = len(ids)
        positions_m = np.fromiter(positions, float, count)
        if self._offsets_m:
            lanes = list(lanes)
            positions_m += np.fromiter(map(self._offsets_m.get, lanes, repeat(0.0)), float, count)
        return ids, self._places(lanes, count), positions_m, np.fromiter(speeds, float, count)

    def backlog(self) -> Floats:
        """(edges,) Vehicles that are due but have found no room. They queue where they will enter."""
        ids = self._pending_ids()
        if self._pending:
            self._forget(self.sumo.call("simulation", "getDepartedIDList")())
            # SUMO lists the longest waiting first, so this finds any that were discarded or left in an earlier step.
            if self._pending and (len(ids) < len(self._pending) or ids[len(self._pending) - 1] not in self._pending):
                self._forget(self._pending.keys() - set(ids))
        self.joined_backlog = ids[len(self._pending) :]
        for vehicle in self.joined_backlog:
            self._pending[vehicle] = self._edge_index.get(self.sumo.api.vehicle.getRoute(vehicle)[0], -1)
            self._add_to_backlog(self._pending[vehicle], 1)
        return self._backlog

    def is_in_backlog(self, vehicle: str) -> bool:
        """Whether it waits for room on one of the network's edges."""
        return self._pending.get(vehicle, -1) >= 0

    def crossings_wanted(self) -> Counter[str]:
        """The edges that standing pedestrians are about to step on, with their number."""
        persons = self.sumo.call("person", "getIDList")()
        standing = compress(persons, map(self.sumo.call("person", "getWaitingTime"), persons))
        return Counter(map(self.sumo.call("person", "getNextEdge"), standing))

    def _forget(self, vehicles: Iterable[str]) -> None:
        for vehicle in vehicles:
            self._add_to_backlog(self._pending.pop(vehicle, -1), -1)

    def _add_to_backlog(self, edge: int, count: int) -> None:
        if edge >= 0:
            self._backlog[edge] += count

    def _places(self, lanes: Any, count: int) -> Ints:
        return np.fromiter(map(self.place.get, lanes, repeat(-1)), np.int64, count)

    def _subscribed(self, ids: Sequence[str]) -> Any:
        """Over the socket, subscriptions are several times as fast as asking."""
        vehicle = self.sumo.api.vehicle
        for name in sorted(set(ids) - vehicle.getAllSubscriptionResults().keys()):
            vehicle.subscribe(name, (_LANE, _POSITION, _SPEED))
        results = vehicle.getAllSubscriptionResults()
        return ([results[name][variable] for name in ids] for variable in (_LANE, _POSITION, _SPEED))
