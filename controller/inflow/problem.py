"""The inflow MPC as a quadratic program."""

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
    """x[0], (roads,)"""
    d: Floats
    """(roads,) Vehicles that appear in each step."""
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
