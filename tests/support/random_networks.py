"""Random networks and models for the controllers' tests, made without SUMO."""

import numpy as np

from noir_sumo.controller.markov.markov import MarkovModel, Movements
from noir_sumo.networks.network import Lane, Link, Network, Phase, Road, Signal, Timing


def network_of(movements, signals=()):
    """One lane to a road and one link to a movement. A signal is the roads that it serves, one in each phase."""
    count = 1 + max(map(max, movements))
    roads = tuple(Road(str(i), str(i), f"a{i}", f"b{i}", range(i, i + 1), 150, 14, "") for i in range(count))
    lanes = tuple(Lane(f"{i}_0", i, 150, 14, "cars") for i in range(count))
    light = {road: (number, at) for number, served in enumerate(signals) for at, road in enumerate(served)}
    links = tuple(Link(a, b, (), 10, 14, "s", True, (), *light.get(a, (-1, -1))) for a, b in sorted(movements))

    def signal(number, size):
        phases = tuple(Phase(("r" * at + "G").ljust(size, "r"), 30, ((at + 1) % size,)) for at in range(size))
        own = tuple(index for index, link in enumerate(links) if link.signal == number)
        return Signal(str(number), str(number), phases, (Timing(5, 3, 5, 0),) * size, own, ())

    return Network(roads, lanes, links, tuple(signal(n, len(served)) for n, served in enumerate(signals)), (), ())


def random_network(random, junctions):
    """A ring of signals with random short cuts. Each has an inlet and an outlet, so that every road leads out."""
    ends = [(j, (j + 1) % junctions) for j in range(junctions)]
    ends += [tuple(random.choice(junctions, 2, replace=False)) for _ in range(junctions)]
    ends += [end for j in range(junctions) for end in ((-1, j), (j, -2))]
    movements = [(a, b) for a, (_, node) in enumerate(ends) for b, (start, _) in enumerate(ends) if start == node]
    return network_of(movements, [[a for a, (_, node) in enumerate(ends) if node == j] for j in range(junctions)])


def random_model(random, network, p_red=0.0):
    movements = Movements(network)
    weights = (movements.even_turning() > 0) * random.uniform(0.1, 1, len(movements))
    q = weights / np.bincount(movements.source, weights)[movements.source]
    return MarkovModel(movements, random.uniform(0.3, 1, movements.roads), p_red, q, random.random(movements.roads))


def random_phases(random, network):
    return np.array([random.integers(len(signal.phases)) for signal in network.signals])
