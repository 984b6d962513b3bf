"""Hands the inflow QP to one of its two solvers. Each takes long to import, so only the chosen one is loaded."""

import numpy as np

from noir_sumo.controller.inflow.problem import InflowProblem
from noir_sumo.controller.numerics.arrays import Floats


def solve_inflow(problem: InflowProblem, solver: str) -> Floats:
    """(steps, meters) The best releases, by the solver "osqp" or "cvxpy". Raises SolverError if it gives none."""
    if solver == "cvxpy":
        from noir_sumo.controller.inflow.reference import solve_reference

        releases = solve_reference(problem)
    else:
        from noir_sumo.controller.inflow.condensed import solve_condensed

        releases = solve_condensed(problem)
    return np.clip(releases, 0.0, problem.most)
