import numpy as np
import pytest

from noir_sumo.controller.refined.demand import Demand, DemandTuning


def errors(rates):
    """Of the slow mean and of the estimate, against the true rate of the next 10 s."""
    demand = Demand(np.zeros(1), 0.0, DemandTuning())
    found = []
    began = np.cumsum(np.random.default_rng(1).poisson(10 * rates)).astype(float)
    for step in range(len(rates) - 1):
        demand.update(began[step : step + 1], 10.0 * (step + 1))
        found.append([demand.mean_veh_per_s[0], demand.now_veh_per_s[0]] - rates[step + 1])
    return np.abs(found[60:]).mean(axis=0)


def test_bursts_are_followed():
    slow, estimate = errors(np.tile(np.repeat([0.5, 0.0], 20), 9))
    assert estimate < 0.6 * slow


def test_steady_demand_is_not_taken_for_bursts():
    slow, estimate = errors(np.full(360, 0.25))
    assert estimate == pytest.approx(slow, rel=0.25) and estimate < 0.025
