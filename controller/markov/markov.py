"""The paper's model: roads are the states of a Markov chain, with one more for Exit.

x⁺ = A(λ) x + g        A(λ) = I − P(λ) + Q(λ) P(λ)
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from noir_sumo.controller.numerics.arrays import Floats, Ints, ints, sum_by
from noir_sumo.networks.network import Network

OPENNESS = np.zeros(256)
"""How far a light lets vehicles go, by its letter. A turn on red counts half."""
OPENNESS[[0, *b"GgoO"]] = 1.0
OPENNESS[ord("s")] = 0.5


class Movements:
    """The network's movements, then one from each road to Exit, which has the index of one road more."""

    def __init__(self, network: Network) -> None:
        roads = len(network.roads)
        self.roads = roads
        pairs = [*network.movements, *((road, roads) for road in range(roads))]
        self.source = ints(source for source, _ in pairs)
        self.target = ints(target for _, target in pairs)
        index = {pair: number for number, pair in enumerate(pairs)}
        ends = [(network.lanes[link.from_lane].road, network.lanes[link.to_lane].road) for link in network.links]
        self.of_link = ints(index.get((source, min(target, roads)), len(pairs)) for source, target in ends)
        """(links,) A link into a meter's storage leads to Exit. One out of it has the index after the last."""
        self.signal = np.full(len(pairs), -1)
        """(movements,) The signal that governs each, or -1."""
        self.phase_green = np.ones((len(pairs), max((len(signal.phases) for signal in network.signals), default=1)))
        """(movements, phases) How far each movement is open in each phase of its signal."""
        for number, signal in enumerate(network.signals):
            links = [link for link in signal.links if self.of_link[link] < len(network.movements)]
            self.signal[self.of_link[links]] = number
            self.phase_green[self.of_link[links]] = 0.0
            for link in links:
                row = self.phase_green[self.of_link[link], : len(signal.phases)]
                letters = [ord(phase.state[network.links[link].position]) for phase in signal.phases]
                np.maximum(row, OPENNESS[letters], out=row)
        feeds = sparse.dok_array((roads + 1, len(network.meters)))
        for number, meter in enumerate(network.meters):
            for link in meter.links:
                _, target = ends[link]
                feeds[min(target, roads), number] += 1 / len(meter.links)
        self.feeds = feeds.tocsr()[:roads]
        """(roads, meters) Where each meter's releases go."""

    def __len__(self) -> int:
        return len(self.source)

    def green(self, phases: Ints) -> Floats:
        """(movements,) How far each is open under λ."""
        return np.asarray(self.phase_green[np.arange(len(self)), np.append(phases, 0)[self.signal]])

    def green_of_links(self, link_green: Floats) -> Floats:
        """(movements,) The same from each link's share of green: a movement is as open as its best link."""
        green = np.append(self.signal < 0, 0.0)
        np.maximum.at(green, self.of_link, link_green)
        return green[:-1]

    def even_turning(self) -> Floats:
        """(movements,) q where nothing is known: equal shares, and Exit for outlets alone."""
        is_exit = self.target == self.roads
        ways = sum_by(self.source, ~is_exit, self.roads)[self.source]
        return np.where(is_exit, ways == 0, 1 / np.maximum(ways, 1))


@dataclass(frozen=True)
class MarkovModel:
    """The chain with its parameters p, q and d."""

    movements: Movements
    p_green: Floats
    """(roads,) The share of its vehicles that a road sends on in a step of green."""
    p_red: float
    q: Floats
    """(movements,) Turning fractions, which sum to 1 for each road."""
    d: Floats
    """(roads,) Vehicles that appear in a step, besides the meters' releases."""

    def shares(self, green: Floats) -> Floats:
        """(movements,) The share of its road's vehicles that takes each movement in one step."""
        return self.q * (self.p_green[self.movements.source] * green + self.p_red * (1 - green))

    def matrix(self, green: Floats) -> sparse.csr_array:
        """A, (roads + 1, roads + 1). Exit is last, and keeps what it gets."""
        movements = self.movements
        shares = self.shares(green)
        size = movements.roads + 1
        stays = np.maximum(1 - sum_by(movements.source, shares, size), 0.0)
        moves = sparse.csr_array((shares, (movements.target, movements.source)), shape=(size, size))
        return moves + sparse.diags_array(stays, format="csr")

    def step(self, density: Floats, green: Floats, releases: Floats) -> Floats:
        """(roads,) ρ one step on."""
        movements = self.movements
        flow = self.shares(green) * density[movements.source]
        change = sum_by(movements.target, flow, len(density) + 1)[:-1] - sum_by(movements.source, flow, len(density))
        return np.asarray(density + change + self.d + movements.feeds @ releases)
