"""The last room on a ring of roads goes to those who are on it."""

from types import SimpleNamespace

import numpy as np
import pytest
from locking import block

from noir_sumo.controller.gating.chain import chain_of
from noir_sumo.controller.gating.ring_guard import RingGuard
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.tools import Session

RING = ("AB", "BC", "CD", "DA")
ONTO_THE_RING = {("aA", "AB"), ("bB", "BC"), ("cC", "CD"), ("dD", "DA")}


@pytest.fixture(scope="module")
def one_block(tmp_path_factory):
    """Four one-way streets of seven elements each, with an inlet and a signal at every corner."""
    with Session(block(tmp_path_factory.mktemp("block"), junction="traffic_light")) as session:
        return session.network, RefinedModel(session.network, session.settings)


@pytest.fixture
def held_turns(one_block):
    """Shows a new guard queues that reach back so many elements, and gives the turns that it then holds."""
    network, model = one_block
    graph = model.graph
    names = [edge.id for edge in network.edges]
    chain = chain_of(graph.lane_edge[model.turns.lane], model.turns.edge, graph.edges)
    guard = RingGuard(model, chain)
    assert set(np.diff(graph.lane_elements)[[names.index(name) for name in RING]]) == {7}

    def show(reach, *, spacing=1, backlog=()):
        halted = np.zeros(len(graph.element_lane))
        for name, elements in zip(RING, reach, strict=True):
            front = graph.lane_elements[names.index(name)]
            halted[front : front + elements : spacing] = 1
        waiting = np.array([5.0 * (name in backlog) for name in names])
        observation = SimpleNamespace(elements=SimpleNamespace(counts=halted, halted=halted), backlog=waiting)
        guard.update(observation, np.ones(len(chain.source)))
        return {(names[chain.source[turn]], names[chain.target[turn]]) for turn in np.flatnonzero(guard.is_held)}

    return show


def test_a_nearly_full_ring_is_closed_to_others_but_not_to_its_own(held_turns):
    assert held_turns([7, 7, 7, 5]) == ONTO_THE_RING


def test_one_road_with_room_keeps_the_ring_open(held_turns):
    assert held_turns([7, 7, 7, 3]) == set()


def test_a_closed_ring_opens_only_once_it_has_more_room_than_it_closed_with(held_turns):
    assert [bool(held_turns([7, 7, 7, reach])) for reach in (5, 3, 2)] == [True, True, False]


def test_a_few_long_vehicles_fill_a_road_as_many_cars_do(held_turns):
    assert held_turns([7, 7, 7, 7], spacing=3) == ONTO_THE_RING


def test_trips_that_wait_to_begin_on_a_road_take_its_room(held_turns):
    assert held_turns([7, 7, 7, 0], backlog=["DA"]) == ONTO_THE_RING
