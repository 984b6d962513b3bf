"""The inflow QP: both solvers against cases worked out on paper, and against each other."""

import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import osqp
import pytest
from random_networks import random_model, random_network, random_phases
from scipy import sparse

from noir_sumo.controller.inflow.inflow import solve_inflow
from noir_sumo.controller.inflow.problem import InflowProblem
from noir_sumo.controller.releases import with_total

TWO_INLETS = InflowProblem(
    transition=sparse.csr_array([[0.5, 0.0], [0.0, 1.0]]),
    feeds=sparse.eye_array(2, format="csr"),
    density=np.array([4.0, 6.0]),
    d=np.zeros(2),
    limit=np.full(2, 40.0),
    most=np.full((1, 2), 20.0),
    total=np.array([10.0]),
    reward=np.zeros((1, 2)),
)
"""One step, with x = (2 + u₀, 6 + u₁) after it."""


@pytest.mark.parametrize("solver", ["cvxpy", "osqp"])
@pytest.mark.parametrize(
    ("changes", "releases"),
    [
        pytest.param({}, [[7, 3]], id="the total is split to level the roads"),
        pytest.param({"total": np.array([3.0])}, [[3, 0]], id="no release is negative"),
        pytest.param({"most": np.array([[5.0, 20.0]])}, [[5, 5]], id="a meter has only so many"),
        pytest.param({"limit": np.array([6.0, 40.0])}, [[4, 6]], id="a limit binds"),
        pytest.param({"limit": np.array([2.0, 10.0])}, [[6, 4]], id="a limit gives way no more than it must"),
        pytest.param(
            {"total": None, "reward": np.full((1, 2), 16.0)}, [[6, 2]], id="with no total, 2x meets the reward"
        ),
        # With a and b for u₀ in the two steps, x = (2 + a, 16 - a) and then (1 + a/2 + b, 26 - a - b).
        # The cost's derivatives are zero where 13a + 6b = 158 and 3a + 4b = 50.
        pytest.param(
            {"most": np.full((2, 2), 20.0), "total": np.array([10.0, 10.0]), "reward": np.zeros((2, 2))},
            [[166 / 17, 4 / 17], [88 / 17, 82 / 17]],
            id="two steps",
        ),
    ],
)
def test_a_case_worked_out_on_paper(solver, changes, releases):
    assert solve_inflow(replace(TWO_INLETS, **changes), solver) == pytest.approx(np.array(releases), abs=2e-3)


@pytest.mark.parametrize("seed", range(24))
def test_the_condensed_problem_has_the_same_answer_as_cvxpy(seed):
    """The seeds run through light and overfull roads, with and without a fixed total."""
    random = np.random.default_rng(seed)
    network = random_network(random, 4)
    model, roads, steps = random_model(random, network), len(network.roads), 1 + seed % 4
    most = random.uniform(0, 30, (steps, len(network.inlets)))
    problem = InflowProblem(
        transition=model.matrix(model.movements.green(random_phases(random, network)))[:roads, :roads],
        feeds=sparse.eye_array(roads, format="csr")[:, list(network.inlets)],
        density=random.uniform(0, (10, 35, 60)[seed % 3], roads),
        d=model.d,
        limit=np.full(roads, 40.0),
        most=most,
        total=0.6 * most.sum(axis=1) if seed < 12 else None,
        reward=np.full(most.shape, 0.0 if seed < 12 else random.choice([100.0, 1000.0])),
    )
    assert solve_inflow(problem, "osqp") == pytest.approx(solve_inflow(problem, "cvxpy"), abs=0.02)


@pytest.mark.parametrize(
    ("wanted", "most", "expected"),
    [
        ([0, 0, 0], [9, 9, 9], [4, 4, 4]),
        ([0, 0, 0], [2, 9, 9], [2, 5, 5]),
        ([9, 7, 0], [9, 9, 9], [7, 5, 0]),
        ([np.inf] * 3, [9, 9, 9], [4, 4, 4]),
        ([5, 5, 5], [1, 2, 3], [1, 2, 3]),
    ],
)
def test_any_request_is_brought_to_the_fixed_total(wanted, most, expected):
    assert with_total(np.array(wanted, float), np.array(most, float), 12.0) == pytest.approx(expected)


@pytest.fixture
def interrupted_solve(monkeypatch):
    """Makes OSQP's first solve endless, and sends this process a real SIGINT from outside while it is at work."""
    solve = osqp.OSQP.solve

    def first_solve(solver, **options):
        monkeypatch.setattr(osqp.OSQP, "solve", solve)
        usual = {name: getattr(solver.settings, name) for name in ("max_iter", "check_termination")}
        solver.update_settings(max_iter=10**9, check_termination=0)
        sender = f"import os, time; time.sleep(0.3); os.kill({os.getpid()}, {signal.SIGINT:d})"
        with subprocess.Popen([sys.executable, "-c", sender]):
            result = solve(solver, **options)
        solver.update_settings(**usual)
        return result

    monkeypatch.setattr(osqp.OSQP, "solve", first_solve)
    handler = signal.getsignal(signal.SIGINT)
    yield
    signal.signal(signal.SIGINT, handler)


def test_ctrl_c_during_a_solve_is_an_interrupt_and_no_failure_of_the_solver(interrupted_solve):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        solve_inflow(TWO_INLETS, "osqp")


def test_the_solve_goes_on_if_the_programs_own_handler_lets_ctrl_c_pass(interrupted_solve):
    heard = []
    signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
    assert solve_inflow(TWO_INLETS, "osqp") == pytest.approx(np.array([[7, 3]]), abs=1e-3)
    assert heard == [signal.SIGINT]
