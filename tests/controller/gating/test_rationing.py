"""The matrix-free solver of the network's inflow QP, and the search for full rings, against plain formulations."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

from noir_sumo.controller.gating.chain import chain_of, movements_of, others_held_up, streets_of
from noir_sumo.controller.gating.rationing import Rationing, ration
from noir_sumo.controller.gating.ring_fullness import ring_fullness

EDGES = 14
GATES = 4


def drawn(seed):
    """Four gates feed ten roads, each of which leads to two others. A third of a road's traffic ends on it."""
    random = np.random.default_rng(seed)
    source = np.repeat(np.arange(EDGES), 2)
    others = [np.setdiff1d(np.arange(GATES, EDGES), edge) for edge in range(EDGES)]
    target = np.concatenate([random.choice(choices, 2, replace=False) for choices in others])
    is_gate = np.arange(EDGES) < GATES
    problem = Rationing(
        shares=(random.dirichlet([2, 2], EDGES) * np.where(is_gate, 1, 2 / 3)[:, None]).ravel(),
        stay_s=random.uniform(5, 60, EDGES),
        vehicles=random.uniform(0, 12, EDGES),
        demand=random.uniform(0, 0.02, EDGES),
        limit=random.uniform(4, 8, EDGES),
        weight=random.uniform(0.005, 0.03, EDGES) * ~is_gate,
        most=random.uniform(0.2, 0.6, EDGES) * is_gate,
        worth=random.uniform(0.7, 1.4, EDGES),
        step_s=60.0,
        steps=2,
    )
    return chain_of(source, target, EDGES), problem


def solved_by_cvxpy(chain, problem):
    turning = np.zeros((EDGES, EDGES))
    np.add.at(turning, (chain.target, chain.source), problem.shares)
    most, inside = problem.most[:GATES], slice(GATES, None)
    releases = cp.Variable(GATES)
    cost = problem.worth[:GATES] / (2 * most) @ cp.square(most - releases)
    rules = [releases >= 0, releases <= most]
    before = problem.vehicles[inside]
    for _ in range(problem.steps):
        density = cp.Variable(EDGES - GATES)
        outflow = cp.multiply(1 / problem.stay_s[inside], density)
        inflow = turning[inside] @ cp.hstack([releases, outflow]) + problem.demand[inside]
        rules.append(density == before + problem.step_s * (inflow - outflow))
        cost += problem.weight[inside] / 2 @ cp.square(cp.pos(density - problem.limit[inside]))
        before = density
    cp.Problem(cp.Minimize(cost), rules).solve()
    return releases.value


@pytest.mark.parametrize("seed", range(6))
def test_the_releases_are_the_optimum_of_the_documented_program(seed):
    chain, problem = drawn(seed)
    best = solved_by_cvxpy(chain, problem)
    releases = np.full(EDGES, np.inf)
    ration(releases, chain, problem)
    assert (best < 0.9 * problem.most[:GATES]).any()
    assert releases[:GATES] == pytest.approx(best, abs=0.01)


def test_nothing_is_held_while_no_road_would_pass_its_limit():
    chain, problem = drawn(0)
    releases = np.zeros(EDGES)
    ration(releases, chain, problem._replace(limit=np.full(EDGES, 500.0)))
    assert releases == pytest.approx(problem.most)


def fullness_in(pairs, vehicles, capacity=10.0, shares=0.5):
    source, target = np.array(pairs).T.copy()
    vehicles = np.array(vehicles, float)
    chain = chain_of(source, target, len(vehicles))
    return ring_fullness(chain, shares * np.ones(len(pairs)), vehicles / capacity, capacity * np.ones(len(vehicles)))


RING_WITH_TAILS = [(0, 1), (1, 2), (2, 3), (3, 1), (3, 4)]


def test_a_ring_is_as_full_as_its_emptiest_road_and_a_queue_outside_it_does_not_count():
    assert fullness_in(RING_WITH_TAILS, [10, 9, 4, 8, 10]) == pytest.approx([0, 0.4, 0.4, 0.4, 0])


def test_an_empty_road_that_is_too_short_for_a_queue_does_not_open_a_ring():
    found = fullness_in(RING_WITH_TAILS, [0, 9, 0, 8, 0], capacity=np.array([10, 10, 1, 10, 10]))
    assert found == pytest.approx([0, 0.8, 0.8, 0.8, 0])


def test_a_turn_that_hardly_anyone_takes_closes_no_ring():
    assert not fullness_in(RING_WITH_TAILS, [10] * 5, shares=np.array([1, 1, 1, 0.01, 0.99])).any()


@pytest.mark.parametrize("seed", range(4))
def test_the_fullest_ring_is_the_one_that_a_list_of_all_rings_has(seed):
    chain, problem = drawn(seed)
    pairs = list(zip(chain.source, chain.target, strict=True))
    fullest = max(problem.vehicles[ring].min() for ring in nx.simple_cycles(nx.DiGraph(pairs)))
    assert fullness_in(pairs, problem.vehicles, capacity=12.0).max() == pytest.approx(fullest / 12)


def test_edges_with_no_way_on_or_off_between_them_are_one_street():
    source, target = np.array([(0, 1), (0, 1), (1, 2), (2, 3), (2, 4), (5, 4), (4, 6)]).T.copy()
    assert streets_of(chain_of(source, target, 7)).tolist() == [0, 0, 0, 3, 4, 5, 4]


def test_a_full_road_does_harm_only_where_its_queue_reaches_a_fork():
    """Edge 0 leads by two lanes to 1, which forks: 80% to 2, 17% to 3, and 3% to 4."""
    chain = chain_of(np.array([0, 0, 1, 1, 1]), np.array([1, 1, 2, 3, 4]), 5)
    shares = np.array([0.5, 0.5, 0.8, 0.17, 0.03])
    harm = others_held_up(chain, movements_of(chain), shares, np.array([1, 1, 0.8, 0.17, 0.03]))
    assert harm == pytest.approx([0, 0, 0.2 / 0.8, 1, 0])
