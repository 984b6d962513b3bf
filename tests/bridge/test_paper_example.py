"""The paper's controller on the paper's network, in SUMO and on the model."""

from itertools import pairwise

import audit
import nets
import numpy as np
import pytest
from drivers import Stubborn, watched_run

from noir_sumo.tools import build, inspect, run


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("run")


@pytest.fixture(scope="module")
def summary(folder):
    return run("noir53", out=folder, controller="paper", end_s=600)


def test_the_meters_release_31_vehicles_a_step(summary, folder):
    """The first step is left out: nobody has reached a meter yet."""
    rows = [row for row in nets.table(folder / "meters.csv") if float(row["time_s"]) > 30]
    assert sum(float(row["released"]) for row in rows) / 19 == pytest.approx(31, rel=0.03)
    assert sum(float(row["commanded"]) for row in rows) / 19 == pytest.approx(31, rel=0.001)


def test_the_signals_and_meters_of_the_built_scenario_were_kept_safe_and_in_order(summary, folder, tmp_path):
    net = build("noir53", out=tmp_path).with_name("network.net.xml")
    assert audit.run_faults(folder, net) == []
    assert (summary.collisions, summary.teleports, summary.emergency_stops) == (0, 0, 0)
    timelines = audit.timelines(folder)
    for signal in inspect("noir53").signals:
        states = [phase.state for phase in signal.phases]
        assert audit.moves(timelines[signal.sumo_id], states) == set(pairwise([*states, states[0]]))


def test_the_delay_is_that_of_sumos_own_trips(summary, folder):
    delays = [float(trip["timeLoss"]) + float(trip["departDelay"]) for trip in audit.trips(folder).values()]
    assert (summary.vehicles, summary.delay_s) == (len(delays), pytest.approx(np.mean(delays), abs=0.005))


@pytest.mark.parametrize(("backend", "seed"), [("libsumo", 1), ("traci", 1), ("libsumo", 2)])
def test_the_seed_alone_decides_the_result(summary, folder, tmp_path, backend, seed):
    run("noir53", out=tmp_path, controller="paper", end_s=120, backend=backend, seed=seed)
    is_same = (folder / "density.csv").read_text().startswith((tmp_path / "density.csv").read_text())
    assert is_same == (seed == 1)


def test_a_controller_cannot_hold_back_the_fixed_total(tmp_path):
    run("noir53", out=tmp_path, controller=Stubborn, backend="model", end_s=600)
    last_step = nets.table(tmp_path / "meters.csv")[-8:]
    assert [float(row["released"]) for row in last_step] == [31 / 8] * 8


@pytest.mark.parametrize("controller", ["paper", "fixed"])
def test_the_model_plant_conserves_vehicles(tmp_path, controller):
    watched = watched_run(tmp_path, scenario="noir53", controller=controller, backend="model", end_s=900)
    meter_links = [link for meter in watched.network.meters for link in meter.links]
    for before, now in pairwise(watched.seen[1:]):
        released = now.crossings[meter_links].sum()
        assert now.density.sum() - before.density.sum() == pytest.approx(released + now.began.sum() - now.ended.sum())
        assert released == pytest.approx(31) and now.density.min() >= 0
    assert len(watched.seen) == 31


def test_both_solvers_steer_the_model_alike(tmp_path):
    for solver in ("osqp", "cvxpy"):
        run("noir53", out=tmp_path / solver, backend="model", end_s=300, settings={"solver": solver})
    osqp, cvxpy = (np.loadtxt(tmp_path / f"{s}/density.csv", delimiter=",", skiprows=1) for s in ("osqp", "cvxpy"))
    assert osqp == pytest.approx(cvxpy, abs=0.02) and osqp[-1, 1:].sum() > 100
