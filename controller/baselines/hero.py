"""HERO: ALINEA at every ramp, with the ramps upstream recruited to store vehicles as a queue grows.

It follows the description by Papamichail and Papageorgiou (2008). Signals keep their own programs.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from noir_sumo.controller.baselines.alinea import LEAST_SHARE, Alinea
from noir_sumo.controller.meter_counter import MeterCounter
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.controller.options import option
from noir_sumo.controller.protocol import Action, Observation
from noir_sumo.controller.releases import bottlenecks
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network
from noir_sumo.networks.walks import least_costs

_NEAR_CRITICAL = 0.9
"""A merge at this share of the set point is a bottleneck."""
_WELL_UNDER = 0.8
"""It is none any more under this share."""
_SMOOTHING = 0.15
"""The weight of the last step in a ramp's mean arrivals."""
_STORING_STEPS = 5.0
"""A slave builds its queue over about this many steps. Doing so at once would starve the bottleneck."""


class Hero(Alinea):
    """A ramp whose queue grows at a bottleneck becomes a *master*. Its *slaves* keep their storage as full as its."""

    @dataclass(frozen=True)
    class Options(Alinea.Options):
        """What `controller.KEY` sets, besides the options of `alinea`."""

        recruit_share: float = option(0.3, low=0.01, high=1)
        """A further ramp is recruited while the queues fill this share of their room. At half of it, all are let go."""
        most_slaves: int = option(4, low=0, high=100)
        """The most ramps that one master recruits."""

    def __init__(self, network: Network, settings: Settings) -> None:
        super().__init__(network, settings)
        self._recruiting = settings.options(self.Options)
        self._upstream = [found[: self._recruiting.most_slaves] for found in upstream_meters(network)]
        self._counter = MeterCounter(network)
        self._released = np.zeros(len(network.meters))
        self._queues = np.zeros(len(network.meters))
        self._arrivals = np.zeros(len(network.meters))
        self.slaves: dict[int, list[int]] = {}
        """Those of each master."""

    def decide(self, observation: Observation) -> Action | None:
        """As for `alinea`."""
        if self._upstream:
            self._released += self._counter.count(observation.passed)
        return super().decide(observation)

    def _minding_queues(self, queues: Floats, occupancy: Floats) -> Floats:
        """A slave releases no more than builds its least queue. Any meter opens while its queue is too long.

        Steering a full queue gently to its limit does worse: the steady trickle keeps a congested merge congested.
        """
        self._arrivals += _SMOOTHING * (self._released + queues - self._queues - self._arrivals)
        self._released[:] = 0.0
        self._queues = queues
        self._recruit(queues, occupancy / self._options.occupancy)
        releases = self._releases.copy()
        for master, slaves in self.slaves.items():
            least_queues = self._fullness([master, *slaves], queues) * self._room
            releases[slaves] = np.minimum(releases, self._arrivals + (queues - least_queues) / _STORING_STEPS)[slaves]
        return np.where(queues > self._room, self._capacity, np.maximum(releases, LEAST_SHARE * self._capacity))

    def _recruit(self, queues: Floats, load: Floats) -> None:
        """`load` is each merge's occupancy over the set point."""
        share = self._recruiting.recruit_share
        for master in sorted(range(len(queues)), key=lambda meter: -len(self._upstream[meter])):  # downstream first
            slaves = self.slaves.pop(master, [])
            taken = {meter for others in self.slaves.values() for meter in others}
            if master in taken or queues[master] < share / 2 * self._room[master] or load[master] < _WELL_UNDER:
                continue
            if self._fullness([master, *slaves], queues) > share and load[master] > _NEAR_CRITICAL:
                slaves += [meter for meter in self._upstream[master] if meter not in {*slaves, *taken}][:1]
            if slaves:
                self.slaves[master] = slaves

    def _fullness(self, meters: list[int], queues: Floats) -> float:
        return float(queues[meters].sum() / self._room[meters].sum())


def upstream_meters(network: Network) -> list[list[int]]:
    """For each meter, those whose vehicles come to its merge from a merge before, the nearest first."""
    before = defaultdict(list)
    for road, onward in network.movements:
        before[onward].append(road)
    merges = bottlenecks(network)
    found = []
    for own in merges:
        away_m = least_costs(own, before.__getitem__, lambda road: network.roads[road].length_m)
        reaching = [(away_m[road], meter) for meter, roads in enumerate(merges) for road in roads if away_m.get(road)]
        found.append(list(dict.fromkeys(meter for _, meter in sorted(reaching) if merges[meter] != own)))
    return found
