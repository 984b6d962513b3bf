"""Keeps a new green from sending a vehicle into the path of one that is stranded in the junction.

In a small junction, a driver with priority waits at the stop line until the way is clear. One who must give way drives
up to the middle, and if the stranded vehicle has to pass there, the two wait for each other for good. In a wide
junction everybody drives in, and rows of cyclists or lorries that cross each other can lock it.
"""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints, Letters, floats, ragged
from noir_sumo.controller.numerics.compiled import lean_kernel
from noir_sumo.controller.refined.graph import Graph
from noir_sumo.controller.refined.queues import GIVE_WAY, GREEN, LaneReadings
from noir_sumo.networks.network import Network


class StrandedTuning(NamedTuple):
    """Who counts as stranded."""

    crawl_m_per_s: float = 1.5
    """A vehicle that is slower than this in a junction will not be out of it by the end of a yellow."""
    long_way_m: float = 40.0
    slow_way_s: float = 9.0
    """Traffic that needs this time for a way through the junction of at least that length holds up every foe."""


class Conflicts(NamedTuple):
    """The links of the signals: their lights, and which of them cross or merge."""

    letters: Letters
    """(most phases, links) What each shows in each phase of its signal."""
    start: Ints
    others: Ints
    """For each link, those of its signal that it gives way to or has priority over, as `ragged` gives them."""
    way_m: Floats
    """(links,) The way through the junction. It is 0 for one with a second stop line, where vehicles should wait."""


def find_conflicts(network: Network) -> Conflicts:
    """Those of the programs that the network's signals run."""
    most_phases = max((len(signal.phases) for signal in network.signals), default=1)
    letters = np.zeros((most_phases, len(network.links)), np.uint8)
    others: list[set[int]] = [set() for _ in network.links]
    for signal in network.signals:
        for index in signal.links:
            link = network.links[index]
            letters[: len(signal.phases), index] = [ord(phase.state[link.position]) for phase in signal.phases]
            for other in link.gives_way_to:
                if network.links[other].signal == link.signal:
                    others[index].add(other)
                    others[other].add(index)
    way_m = floats(link.length_m if link.inner_position < 0 else 0.0 for link in network.links)
    return Conflicts(letters, *ragged([sorted(row) for row in others]), way_m)


@lean_kernel
def hold_for_stranded(
    is_held: Bools, conflicts: Conflicts, phases: Ints, graph: Graph, now: LaneReadings, tuning: StrandedTuning
) -> bool:
    """Mark the links that must not yet turn green in the `phases` that are wanted, and tell whether there are any."""
    is_held.fill(False)
    has_found = False
    for link, signal in enumerate(graph.link_signal):
        inside = graph.lane_elements[-1] + link
        if signal < 0 or now.counts[inside] == 0:
            continue
        speed = now.speeds[inside] / now.counts[inside]
        holds_up_all = conflicts.way_m[link] >= max(tuning.long_way_m, speed * tuning.slow_way_s)
        if speed >= tuning.crawl_m_per_s and not holds_up_all:
            continue
        wanted = conflicts.letters[phases[signal]]
        goes_on = (wanted[link] == GREEN) | (wanted[link] == GIVE_WAY)
        if goes_on or now.lights[link] == GIVE_WAY:  # one who waits for a gap will get it from the yellow
            continue
        for other in conflicts.others[conflicts.start[link] : conflicts.start[link + 1]]:
            is_green = (now.lights[other] == GREEN) | (now.lights[other] == GIVE_WAY)
            if not is_green and (wanted[other] == GIVE_WAY or (holds_up_all and wanted[other] == GREEN)):
                is_held[other] = True
                has_found = True
    return has_found
