"""The inflow QP with its states eliminated, kept sparse and handed straight to OSQP."""

import signal
from typing import Any

import numpy as np
import osqp
from scipy import sparse

from noir_sumo.controller.inflow.problem import InflowProblem, SolverError
from noir_sumo.controller.numerics.arrays import Floats

_OPTIONS = {
    "eps_abs": 1e-5,
    "eps_rel": 1e-6,
    "max_iter": 20_000,
    "adaptive_rho_interval": 50,  # by default it goes by the clock, and runs would not repeat
    "verbose": False,
}


def solve_condensed(problem: InflowProblem) -> Floats:
    """(steps, meters) The best releases.

    The variables are u, and an excess for each road and step at which Φ1 could bind.
    """
    steps, meters = problem.most.shape
    response = _response(problem)
    free = problem.densities(np.zeros((steps, meters))).ravel()
    room = np.tile(problem.limit, steps) - free
    weight = np.resize(problem.weight, len(free))
    penalty = np.resize(problem.penalty, len(free))
    always_over = response.minimum(0) @ problem.most.ravel() >= room
    may_bind = np.flatnonzero((response.maximum(0) @ problem.most.ravel() > room) & ~always_over)
    linear = response.T @ (2 * weight * free + penalty * always_over) - problem.reward.ravel()

    excesses = len(may_bind)
    size = steps * meters + excesses
    rows = [sparse.eye_array(size), sparse.hstack([response[may_bind], -sparse.eye_array(excesses)])]
    lower = [np.zeros(size), np.full(excesses, -np.inf)]
    upper = [problem.most.ravel(), np.full(excesses, np.inf), room[may_bind]]
    if problem.total is not None:
        sums = sparse.kron(sparse.eye_array(steps), np.ones((1, meters)), format="csr")
        rows.append(sparse.hstack([sums, sparse.csr_array((steps, excesses))]))
        lower.append(problem.total)
        upper.append(problem.total)
    quadratic = sparse.csc_matrix(response.T @ sparse.diags_array(2.0 * weight) @ response)
    quadratic.resize((size, size))

    solver = osqp.OSQP(algebra="builtin")
    costs = np.concatenate([linear, penalty[may_bind]])
    constraints = sparse.csc_matrix(sparse.vstack(rows))
    solver.setup(_narrow(quadratic), costs, _narrow(constraints), np.hstack(lower), np.hstack(upper), **_OPTIONS)
    result = _solved(solver)
    if not result.info.status.startswith("solved"):
        raise SolverError(f"OSQP ended with the status '{result.info.status}'")
    return np.asarray(result.x[: steps * meters]).reshape(steps, meters)


def _solved(solver: osqp.OSQP) -> Any:
    """OSQP takes Ctrl-C for itself while it solves, so this passes that on to the process's own handler."""
    result = solver.solve(raise_error=False)
    while result.info.status_val == osqp.SolverStatus.OSQP_SIGINT:
        signal.raise_signal(signal.SIGINT)
        solver.update_settings(verbose=False)  # only a change makes OSQP forget the status
        result = solver.solve(raise_error=False)  # the handler let it pass
    return result


def _response(problem: InflowProblem) -> sparse.csr_array:
    """(steps · roads, steps · meters) What each release adds to each later density."""
    steps = len(problem.most)
    powers = [problem.feeds]
    for _ in range(steps - 1):
        powers.append(problem.transition @ powers[-1])
    blocks = [[powers[h - k] if k <= h else None for k in range(steps)] for h in range(steps)]
    return sparse.block_array(blocks, format="csr")


def _narrow(matrix: sparse.csc_matrix) -> sparse.csc_matrix:
    """OSQP takes 32-bit indices."""
    return sparse.csc_matrix(
        (matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)), matrix.shape
    )
