"""The paper's model, and the estimates of its p and q."""

from pathlib import Path

import numpy as np
import pytest
from drivers import watched_run
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import network_of, random_model, random_network, random_phases

from noir_sumo.controller import Settings
from noir_sumo.controller.markov.markov import MarkovModel, Movements
from noir_sumo.controller.markov.road_estimator import RoadEstimator

SEEDS, JUNCTIONS = st.integers(0, 10**6), st.integers(2, 8)


def random_matrix(seed, junctions, p_red):
    random = np.random.default_rng(seed)
    network = random_network(random, junctions)
    model = random_model(random, network, p_red)
    green = model.movements.green(random_phases(random, network))
    return model.matrix(green).toarray(), model, green


def test_the_matrix_of_a_junction_worked_out_on_paper():
    """Roads 0 and 1 enter a signal, and 2 and 3 leave it. Road 0 has green."""
    movements = Movements(network_of([(0, 2), (0, 3), (1, 3)], [[0, 1]]))
    q = np.array([0.75, 0.25, 1, 0, 0, 1, 1])
    model = MarkovModel(movements, np.array([0.8, 0.8, 0.5, 0.9]), 0.0, q, np.zeros(4))
    expected = [
        [0.2, 0, 0, 0, 0],
        [0, 1, 0, 0, 0],
        [0.6, 0, 0.5, 0, 0],
        [0.2, 0, 0, 0.1, 0],
        [0, 0, 0.5, 0.9, 1],
    ]
    assert model.matrix(movements.green(np.array([0]))).toarray() == pytest.approx(np.array(expected))


@settings(max_examples=50)
@given(SEEDS, JUNCTIONS, st.sampled_from([0, 0.2, 1]))
def test_the_matrix_is_non_negative_and_its_columns_sum_to_one(seed, junctions, p_red):
    matrix, model, green = random_matrix(seed, junctions, p_red)
    assert matrix.min() >= 0 and matrix.sum(axis=0) == pytest.approx(1)
    density = np.arange(model.movements.roads, dtype=float)
    assert model.step(density, green, np.zeros(0)) == pytest.approx(matrix[:-1, :-1] @ density + model.d)


@settings(max_examples=50)
@given(SEEDS, JUNCTIONS)
def test_the_roads_are_stable_if_every_road_sends_something_on(seed, junctions):
    assert abs(np.linalg.eigvals(random_matrix(seed, junctions, p_red=0.05)[0][:-1, :-1])).max() < 1 - 1e-6


@settings(max_examples=20)
@given(SEEDS, JUNCTIONS)
def test_a_road_that_red_stops_has_the_eigenvalue_one(seed, junctions):
    assert abs(np.linalg.eigvals(random_matrix(seed, junctions, p_red=0.0)[0][:-1, :-1])).max() == pytest.approx(1)


def test_a_bounded_inflow_gives_bounded_densities_under_changing_phases():
    random = np.random.default_rng(1)
    network = random_network(random, 5)
    model, density, totals = random_model(random, network, p_red=0.05), np.zeros(len(network.roads)), []
    for _ in range(2000):
        density = model.step(density, model.movements.green(random_phases(random, network)), np.zeros(0))
        totals.append(density.sum())
    assert np.mean(totals[1500:]) == pytest.approx(np.mean(totals[500:1000]), rel=0.05)


def test_the_estimator_recovers_p_and_q_from_crossings(tmp_path):
    example = Path(__file__).parents[3] / "examples/t-junction.toml"
    watched = watched_run(tmp_path, scenario=example, controller="fixed", backend="model", settings={"p_green": 0.6})
    estimator = RoadEstimator(movements := Movements(watched.network), Settings(p_green=0.85))
    for seen in watched.seen:
        estimator.update(seen)
    model, names = estimator.model(), [road.id for road in watched.network.roads] + ["exit"]
    q = {(names[a], names[b]): share for a, b, share in zip(movements.source, movements.target, model.q, strict=True)}
    assert (q["west-in", "side-out"], q["east-in", "side-out"]) == pytest.approx((0.2, 0.1), abs=0.02)
    assert model.p_green == pytest.approx(0.6, abs=0.03)
