"""The network's inflow QP: how much each gate lets in, so that the roads inside do not fill up.

The model is the paper's, in continuous time: a road sends its vehicles on at the rate ρ / stay, and they share out
by q. It is stepped by the implicit Euler rule, under which a step may be far longer than a short road's stay:

    outflow[k] = (ρ[k − 1] + step · inflow[k]) / (stay + step)        ρ[k] = stay · outflow[k]

A gate's outflow is its release u, which holds for the whole horizon.

    minimise    Σ gates  worth · (most − u)² / (2 most)  +  Σ steps, roads  weight · ((ρ[k] − limit)⁺)² / 2
    subject to  0 ≤ u ≤ most

No matrix is formed. One pass downstream gives ρ, and one pass upstream the price of a release at every gate.
"""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.gating.chain import Chain, settle
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.controller.numerics.compiled import kernel

_MOST_ITERATIONS = 40
_TOLERANCE_VEH_PER_S = 5e-4


class Rationing(NamedTuple):
    """The problem. Arrays are (edges,), and flows are in vehicles a second."""

    shares: Floats
    """(turns,) q."""
    stay_s: Floats
    vehicles: Floats
    """ρ now."""
    demand: Floats
    """d: the trips that begin on each."""
    limit: Floats
    weight: Floats
    """0 for a road that may fill up."""
    most: Floats
    """The most that each gate could let in; 0 for an edge that is no gate."""
    worth: Floats
    """The price at which a gate shuts altogether."""
    step_s: float
    steps: int


@kernel
def ration(releases: Floats, chain: Chain, problem: Rationing) -> None:
    """Find the best releases (edges,), from those that are given as a first guess.

    Each iteration is a projected gradient step. Its length, for each gate, is the inverse of a bound on the cost's
    curvature, which is known because more of any release never means fewer vehicles on any road.
    """
    edges = len(releases)
    most = problem.most
    passing = _passing(problem)
    nothing = np.zeros(edges)
    outflows = np.zeros((problem.steps, edges))
    prices = np.zeros((problem.steps, edges))
    curvatures = np.zeros((problem.steps, edges))
    response = np.zeros((0, edges))
    was_over = np.zeros((problem.steps, edges))
    for edge in range(edges):
        releases[edge] = min(releases[edge], most[edge])
    for _ in range(_MOST_ITERATIONS):
        excess = _densities(outflows, chain, problem, passing, problem.vehicles, problem.demand, releases)
        for step in range(problem.steps):
            for edge in range(edges):
                excess[step, edge] = max(excess[step, edge] - problem.limit[edge], 0.0)
                if excess[step, edge] > 0 and problem.weight[edge] > 0:
                    if not len(response):
                        guess = np.zeros_like(outflows)
                        response = _densities(guess, chain, problem, passing, nothing, nothing, np.ones(edges))
                    was_over[step, edge] = response[step, edge]
        price = _at_gates(prices, chain, problem, passing, excess)
        curvature = _at_gates(curvatures, chain, problem, passing, was_over)
        change = 0.0
        for edge in range(edges):
            if most[edge] > 0:
                stiffness = problem.worth[edge] / most[edge]
                slope = price[edge] - stiffness * (most[edge] - releases[edge])
                release = min(max(releases[edge] - slope / (curvature[edge] + stiffness), 0.0), most[edge])
                change = max(change, abs(release - releases[edge]))
                releases[edge] = release
        if change < _TOLERANCE_VEH_PER_S:
            return


@kernel
def _densities(
    outflows: Floats,
    chain: Chain,
    problem: Rationing,
    passing: Floats,
    vehicles: Floats,
    demand: Floats,
    releases: Floats,
) -> Floats:
    """(steps, edges) ρ at the end of each step. `outflows` holds a first guess, and is brought up to date."""
    densities = np.zeros_like(outflows)
    own = np.zeros(len(vehicles))
    for step in range(problem.steps):
        for edge in range(len(own)):
            own[edge] = (densities[step - 1, edge] if step else vehicles[edge]) / problem.step_s + demand[edge]
        for turn, source in enumerate(chain.source):
            if problem.most[source] > 0:
                own[chain.target[turn]] += problem.shares[turn] * releases[source]
        settle(outflows[step], chain.upstream, problem.shares, passing, own)
        for edge in range(len(own)):
            densities[step, edge] = problem.stay_s[edge] * outflows[step, edge]
    return densities


@kernel
def _at_gates(prices: Floats, chain: Chain, problem: Rationing, passing: Floats, excess: Floats) -> Floats:
    """(edges,) What a release at each gate adds to Σ weight · excess · ρ. `prices` are those of an inflow to each."""
    found = np.zeros(len(passing))
    own = np.zeros(len(passing))
    for step in range(problem.steps - 1, -1, -1):
        for edge in range(len(own)):
            later = prices[step + 1, edge] / problem.step_s if step + 1 < problem.steps else 0.0
            own[edge] = problem.stay_s[edge] * (problem.weight[edge] * excess[step, edge] + later)
        settle(prices[step], chain.downstream, problem.shares, passing, own)
        for turn, source in enumerate(chain.source):
            found[source] += problem.shares[turn] * prices[step, chain.target[turn]]
    return found


@kernel
def _passing(problem: Rationing) -> Floats:
    """(edges,) The share of what is on an edge or enters it that leaves within a step. At a gate, the release does."""
    passing = np.zeros(len(problem.most))
    for edge, stay_s in enumerate(problem.stay_s):
        if problem.most[edge] == 0:
            passing[edge] = problem.step_s / (stay_s + problem.step_s)
    return passing
