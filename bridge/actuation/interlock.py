"""Keeps a green from letting traffic into a shared lane while the other direction is still in it."""

from collections import defaultdict

from noir_sumo.bridge.sensing.readings import Readings
from noir_sumo.controller.numerics.arrays import ints
from noir_sumo.networks.network import Network
from noir_sumo.networks.shared_lanes import shared_entries

_LIKELY_VEHICLE = 0.3
"""An estimate has traces of vehicles almost everywhere. They hold nobody back."""


class Interlock:
    """An intergreen is a fixed time, and a slow or stopped vehicle can outlast it. This goes by the readings."""

    def __init__(self, network: Network) -> None:
        entries = shared_entries(network.lanes, network.links)
        self._entries = [
            (link.signal, link.position, ints(entry.oncoming_lanes))
            for entry in entries
            if (link := network.links[entry.link]).signal >= 0
        ]

    def blocked(self, readings: Readings) -> dict[int, set[int]]:
        """For some signals, the positions that should not turn green now."""
        found: dict[int, set[int]] = defaultdict(set)
        for signal, position, oncoming in self._entries:
            if readings.lane_vehicles[oncoming].sum() > _LIKELY_VEHICLE:
                found[signal].add(position)
        return found
