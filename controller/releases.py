"""What a meter can release, and Φ2, which binds every controller."""

from collections import Counter, defaultdict

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, floats
from noir_sumo.networks.network import Network

METER_VEH_PER_S = 1200 / 3600
"""The most that one lane of a meter releases while it still stops vehicles one by one."""


def meter_capacity(network: Network, step_s: float) -> Floats:
    """(meters,) Vehicles in a step."""
    return floats(len(meter.storage.lanes) * METER_VEH_PER_S * step_s for meter in network.meters)


def with_total(wanted: Floats, most: Floats, total: float) -> Floats:
    """The releases nearest to `wanted` that lie between 0 and `most` and sum to `total`, or to all there is."""
    if most.sum() <= total:
        return most.copy()
    wanted = np.minimum(wanted, most.max())
    shifts = np.unique(np.concatenate([-wanted, most - wanted]))
    sums = [np.clip(wanted + shift, 0, most).sum() for shift in shifts]
    return np.asarray(np.clip(wanted + np.interp(total, sums, shifts), 0, most))


def bottlenecks(network: Network) -> list[list[int]]:
    """For each meter, the first roads on which its vehicles meet others."""
    entering = Counter(onward for _, onward in network.movements)
    leaving = defaultdict(list)
    for road, onward in network.movements:
        leaving[road].append(onward)
    found = []
    for meter in network.meters:
        fed = {network.lanes[network.links[link].to_lane].road for link in meter.links}
        roads = {road for road in fed if road < len(network.roads)}
        own_ways_in = 0  # a meter is no movement, so any movement into its first road brings others
        while len(roads) == 1:
            road = min(roads)
            if entering[road] != own_ways_in or not leaving[road]:
                break
            roads = set(leaving[road])
            own_ways_in = 1
        found.append(sorted(roads))
    return found
