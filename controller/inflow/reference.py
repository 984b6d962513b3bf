"""The inflow QP written out in cvxpy as it is stated. It is slow, and the quick solver is tested against it."""

import cvxpy as cp
import numpy as np

from noir_sumo.controller.inflow.problem import InflowProblem, SolverError
from noir_sumo.controller.numerics.arrays import Floats


def solve_reference(problem: InflowProblem) -> Floats:
    """(steps, meters) The best releases. The variables are u and the states x."""
    steps, meters = problem.most.shape
    u = cp.Variable((steps, meters))
    x = cp.Variable((steps + 1, len(problem.density)))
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
