"""The inflow MPC as a quadratic program, and its reference solution through cvxpy."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from noir_sumo.controller.numerics.arrays import Floats

EXCESS_PENALTY = 2000.0
"""Cost of one vehicle over ρmax for one step. It outweighs every other gain, so Φ1 gives way only if it must."""


class SolverError(Exception):
    """The solver gave no answer."""


@dataclass(frozen=True)
class InflowProblem:
    """Choose the releases u[h] for the steps h of the horizon, with x[h + 1] = C x[h] + B u[h] + d.

    minimise    Σ weight · x² − reward · u + penalty · (x − limit)⁺
    subject to  0 ≤ u[h] ≤ most[h]  and, if there is a total,  Σ u[h] = total[h]      (Φ2)

    The last term is Φ1, softened. `mpc` adds the meters' queues to x, as roads that u takes from.
    """

    transition: sparse.csr_array
    """C, (roads, roads)"""
    feeds: sparse.csr_array
    """B, (roads, meters)"""
    density: Floats
    d: Floats
    limit: Floats
    """(roads,)"""
    most: Floats
    """(steps, meters)"""
    total: Floats | None
    """(steps,)"""
    reward: Floats
    """(steps, meters)"""
    weight: float | Floats = 1.0
    penalty: float | Floats = EXCESS_PENALTY
    """One for all roads, or one for each."""

    def densities(self, releases: Floats) -> Floats:
        """(steps, roads) x[1], x[2], ... under these releases."""
        states = [self.density]
        for release in releases:
            states.append(self.transition @ states[-1] + self.feeds @ release + self.d)
        return np.array(states[1:])


def solve_inflow(problem: InflowProblem, solver: str) -> Floats:
    """(steps, meters) The best releases."""
    if solver == "cvxpy":
        releases = _solve_with_cvxpy(problem)
    else:
        from noir_sumo.controller.inflow.condensed import solve_condensed

        releases = solve_condensed(problem)
    return np.clip(releases, 0.0, problem.most)


def _solve_with_cvxpy(problem: InflowProblem) -> Floats:
    import cvxpy as cp

    steps, meters = problem.most.shape
    u, x = cp.Variable((steps, meters)), cp.Variable((steps + 1, len(problem.density)))
    constraints = [x[0] == problem.density, u >= 0, u <= problem.most]
    cost = -cp.sum(cp.multiply(problem.reward, u))
    for h in range(steps):
        constraints.append(x[h + 1] == problem.transition @ x[h] + problem.feeds @ u[h] + problem.d)
        cost += cp.sum(cp.multiply(problem.weight, cp.square(x[h + 1])))
        cost += cp.sum(cp.multiply(problem.penalty, cp.pos(x[h + 1] - problem.limit)))
    if problem.total is not None:
        constraints.append(cp.sum(u, axis=1) == problem.total)
    program = cp.Problem(cp.Minimize(cost), constraints)
    try:
        program.solve(solver=cp.CLARABEL)
    except cp.SolverError as error:
        raise SolverError(str(error)) from None
    if program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverError(f"cvxpy ended with the status {program.status}")
    return np.asarray(u.value)
