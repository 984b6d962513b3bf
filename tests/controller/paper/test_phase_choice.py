"""The choice of phases, against brute force."""

from itertools import product

import numpy as np
import pytest
from random_networks import network_of, random_model, random_network, random_phases

from noir_sumo.controller import Settings
from noir_sumo.controller.paper.paper import Paper
from noir_sumo.controller.paper.phase_choice import choose_phases
from noir_sumo.controller.protocol import blank_observation


class Choice:
    """A random state of a random network, in which the first junction may have been held for long enough."""

    def __init__(self, seed, junctions):
        random = np.random.default_rng(seed)
        network = random_network(random, junctions)
        self.model = random_model(random, network, p_red=random.choice([0, 0.2]))
        self.density = random.uniform(0, 40, len(network.roads))
        self.inflow = random.uniform(0, 4, (1 + seed % 4, len(network.roads)))
        self.held = random_phases(random, network)
        self.moved = (self.held + 1) % [len(signal.phases) for signal in network.signals]
        self.held[0] = self.moved[0] if seed % 2 else self.held[0]

    def chosen(self, **options):
        return choose_phases(self.model, self.density, self.inflow, self.held, self.moved, **options)

    def cost(self, phases):
        matrix = self.model.matrix(self.model.movements.green(np.array(phases))).toarray()[:-1, :-1]
        density, cost = self.density, 0.0
        for inflow in self.inflow:
            density = matrix @ density + inflow
            cost += density @ density
        return cost


@pytest.mark.parametrize("seed", range(20))
def test_enumeration_finds_what_brute_force_finds(seed):
    choice = Choice(seed, junctions=2 + seed % 5)
    assert tuple(choice.chosen()) == min(product(*zip(choice.held, choice.moved, strict=True)), key=choice.cost)


def test_the_local_search_comes_close_to_enumeration():
    choices = [Choice(seed, junctions=12) for seed in range(100)]
    excess = np.array([c.cost(c.chosen(most_to_enumerate=0)) / c.cost(c.chosen()) - 1 for c in choices])
    holding = np.array([c.cost(c.held) / c.cost(c.chosen()) - 1 for c in choices])
    assert excess.min() > -1e-9 and excess.max() < 0.01 and np.mean(excess < 1e-9) >= 0.9
    assert holding.mean() > 0.05


@pytest.mark.parametrize("max_hold_steps", [1, 3])
def test_a_phase_is_left_after_the_longest_hold_and_only_for_the_next(max_hold_steps):
    """Only the first of three roads has vehicles, so the other phases gain nothing by holding or by moving."""
    network = network_of([(0, 3), (1, 3), (2, 3)], [[0, 1, 2]])
    paper, phases = Paper(network, Settings(max_hold_steps=max_hold_steps)), [np.array([0])]
    for step in range(9):
        nothing = {"crossings": np.zeros(3), "lights": np.full(3, ord("r")), "began": np.zeros(4), "ended": np.zeros(4)}
        observation = blank_observation(30.0 * step, np.array([30.0, 0, 0, 0]), phases=phases[-1], **nothing)
        phases.append(paper.decide(observation).phases)
    expected = {1: [0, 1, 2, 0, 1, 2, 0, 1, 2], 3: [0, 0, 0, 1, 1, 1, 2, 0, 0]}[max_hold_steps]
    assert np.concatenate(phases[1:]).tolist() == expected
