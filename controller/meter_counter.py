"""Counts the vehicles that pass each meter."""

from noir_sumo.controller.numerics.arrays import Floats, ints, sum_by
from noir_sumo.networks.network import Network


class MeterCounter:
    """Adds up the counts of each meter's links."""

    def __init__(self, network: Network) -> None:
        self._links = ints(link for meter in network.meters for link in meter.links)
        self._link_meters = ints(k for k, meter in enumerate(network.meters) for _ in meter.links)
        self._meters = len(network.meters)

    def count(self, passed: Floats) -> Floats:
        """(meters,) From the vehicles (links,) that passed each stop line."""
        return sum_by(self._link_meters, passed[self._links], self._meters)
