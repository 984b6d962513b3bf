"""The ensemble's vehicles against SUMO's."""

from dataclasses import replace

import numpy as np
import pytest
from drivers import watched_run
from nets import flows, one_way_crossing, program, scenario

from noir_sumo.controller import Settings
from noir_sumo.controller.forecast.ensemble import Ensemble
from noir_sumo.controller.refined.refined import RefinedModel


def without_new_trips(outset):
    none = replace(outset.arrivals, mean=0 * outset.arrivals.mean, bins=0 * outset.arrivals.bins)
    return replace(outset, arrivals=none, backlog=0 * outset.backlog)


def outset_after(watched, ticks, **settings):
    model = RefinedModel(watched.network, Settings(**settings))
    ensemble = Ensemble(model)
    for observation in watched.seen[:ticks]:
        model.update(observation)
        ensemble.update(observation)
    return ensemble, ensemble.outset()


@pytest.fixture(scope="module", params=[1, 3])
def queue(request, tmp_path_factory):
    """Twelve short cars queue at a red light, which turns green at 90 s. Its ticks last 1 s or 3 s."""
    folder = tmp_path_factory.mktemp("queue")
    demand = '<vType id="DEFAULT_VEHTYPE" length="4" minGap="2"/>' + flows("NC CS", period_s=3, end_s=36)
    config = scenario(one_way_crossing(folder, programs=program(("rG", 87), ("ry", 3), ("Gr", 99))), demand, end=150)
    watched = watched_run(folder / "run", scenario=config, controller="fixed", settings={"tick_s": request.param})
    return watched, request.param


def test_a_queue_stands_on_red_and_leaves_on_green_as_in_sumo(queue):
    watched, tick_s = queue
    start = 81 // tick_s
    ensemble, outset = outset_after(watched, start + 1, tick_s=tick_s)
    outset = without_new_trips(outset)
    ends = np.arange(1, 8) * 9 // tick_s
    later = watched.seen[start + 1 : start + 1 + ends[-1]]
    found = ensemble.run(outset, np.array([seen.lights for seen in later]), ends)
    real = np.array([later[end - 1].density for end in ends])
    assert real[0].max() == 12 and real[-1].sum() < 3
    assert (found.density[0] == real[0]).all() and (found.halted[0] == real[0]).all()
    assert found.density == pytest.approx(real, abs=1.5)


def test_the_space_of_a_standing_car_is_learned(queue):
    watched, tick_s = queue
    _, outset = outset_after(watched, 87 // tick_s, tick_s=tick_s)
    lane = [lane.id for lane in watched.network.lanes].index("NC_0")
    assert 5.7 < outset.habits.space_m[lane] < 6.6


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    return watched_run(tmp_path_factory.mktemp("grid"), scenario="grid:1x2", controller="fixed", end_s=120)


def test_vehicles_are_conserved_and_a_forecast_repeats(grid):
    ensemble, outset = outset_after(grid, None)
    outset = without_new_trips(outset)
    net = grid.network
    at_meters = [link for meter in net.meters for link in meter.links]
    lights = np.full((200, len(net.links)), ord("G"), np.uint8)
    lights[:, at_meters] = ord("r")
    found = ensemble.run(outset, lights, np.array([5, 20, 200]))
    gone = np.cumsum(found.outflow[:, list(net.outlets)].sum(axis=1))
    assert outset.snapshot.density.sum() > 10 and gone[-1] > 10
    assert found.density.sum(axis=1) + gone == pytest.approx(outset.snapshot.density.sum())
    assert (ensemble.run(outset, lights[:20], np.array([5, 20])).density == found.density[:2]).all()


def test_roads_fill_up_and_no_further(grid):
    ensemble, outset = outset_after(grid, None)
    net = grid.network
    into_outlets = np.isin([net.lanes[link.to_lane].road for link in net.links], net.outlets)
    lights = np.tile(np.where(into_outlets, ord("r"), ord("G")).astype(np.uint8), (400, 1))
    outset.backlog[len(net.roads) :] = 500
    density = ensemble.run(outset, lights, np.array([400])).density[0]
    fullness = density / [road.capacity for road in net.roads]
    assert fullness[list(net.inlets)].min() > 0.3 and fullness.max() < 1.2
