"""The refined model and the controllers that use it, on what real SUMO shows them."""

from dataclasses import replace

import numpy as np
import pytest
from audit import run_faults
from drivers import as_sensed, watched_run
from nets import crossroads, flows, one_way_crossing, program, scenario

from noir_sumo.controller import Settings
from noir_sumo.controller.refined import refined
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.tools import run


def fed(watched, until=None):
    model = RefinedModel(watched.network, Settings())
    for observation in watched.seen[:until]:
        model.update(observation)
    return model


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    return watched_run(tmp_path_factory.mktemp("grid"), scenario="grid:2x2", controller="fixed", end_s=300)


def test_vehicles_are_conserved(grid):
    """With no demand and shut meters, all that are on the roads leave by an outlet, and no more."""
    model, net = fed(grid), grid.network
    snapshot = model.snapshot()
    snapshot.parameters.demand[:] = 0
    green = np.full((900, len(net.links)), ord("G"), np.uint8)
    forecast = model.forecast(snapshot, green, np.zeros((900, len(net.meters))))
    gone = np.cumsum(forecast.outflow[:, list(net.outlets)].sum(axis=1))
    assert snapshot.density.sum() > 20
    assert forecast.density.sum(axis=1) + gone == pytest.approx(snapshot.density.sum(), abs=0.01)
    assert gone[-1] > 0.9 * snapshot.density.sum()


def test_a_forecast_counts_a_vehicle_that_waits_in_the_junction_once(grid):
    model, net = fed(grid), grid.network
    snapshot, graph = model.snapshot(), model.graph
    snapshot.parameters.demand[:] = 0
    link = next(k for k in np.flatnonzero(snapshot.readings.halted[graph.lane_elements[graph.link_from]]))
    counts, halted, lights = (getattr(snapshot.readings, name).copy() for name in ("counts", "halted", "lights"))
    counts[graph.lane_elements[-1] + link] = halted[graph.lane_elements[-1] + link] = 1
    lights[link] = ord("g")
    density = snapshot.density.copy()
    density[graph.lane_edge[graph.link_to[link]]] += 1 - snapshot.readings.counts[graph.lane_elements[-1] + link]
    readings = as_sensed(snapshot.readings._replace(counts=counts, halted=halted, lights=lights))
    green = np.full((900, len(net.links)), ord("G"), np.uint8)
    waiting = replace(snapshot, readings=readings, density=density)
    forecast = model.forecast(waiting, green, np.zeros((900, len(net.meters))))
    gone = forecast.outflow[:, list(net.outlets)].sum()
    assert forecast.density[-1].sum() + gone == pytest.approx(density.sum(), abs=0.01)


def test_roads_fill_up_to_their_capacity_and_no_further(grid):
    model, net = fed(grid), grid.network
    snapshot = model.snapshot()
    snapshot.parameters.demand[len(net.roads) :] = 1.0
    from_inlets = np.isin([net.lanes[link.from_lane].road for link in net.links], net.inlets)
    lights = np.tile(np.where(from_inlets, ord("G"), ord("r")).astype(np.uint8), (900, 1))
    density = model.forecast(snapshot, lights, np.full((900, len(net.meters)), np.inf)).density
    capacity = snapshot.parameters.capacity[: len(net.roads)]
    assert (density <= capacity + 0.01).all() and (capacity <= 63).all()
    assert (density[-1] > 0.95 * capacity).sum() >= 8


def test_a_partly_renewed_prediction_takes_its_far_end_from_the_last_whole_one(grid):
    model, lanes = fed(grid, -2), len(grid.network.lanes)
    gates, releases = np.ones((60, len(model.turns.lane)), np.float32), np.full((60, len(grid.network.meters)), np.inf)
    earlier = model.demand(gates, releases).due[:, :lanes].copy()
    for observation in grid.seen[-2:]:
        model.update(observation)
    partly = model.demand(gates, releases, 16).due[:, :lanes].copy()
    lit = model.turns.lane[model.turns.is_lit]
    assert partly[:16, lit] == pytest.approx(model.demand(gates, releases).due[:16, lit], abs=1e-6)
    assert (partly[16:58] == earlier[18:60]).all() and partly[16:58].sum() > 10


def test_the_lanes_that_a_prediction_leaves_out_could_not_have_reached_a_light(grid, monkeypatch):
    model = fed(grid, -2)
    assert refined.lead_ticks(grid.network, model.graph, model.turns, 1.0).max() > 30
    monkeypatch.setattr(refined, "lead_ticks", lambda *_: 0)
    gates, releases = np.ones((30, len(model.turns.lane)), np.float32), np.full((30, len(grid.network.meters)), np.inf)
    lit = model.turns.lane[model.turns.is_lit]
    whole = fed(grid, -2).demand(gates, releases).due[:-1, lit]
    assert whole.sum() > 10 and (model.demand(gates, releases).due[:-1, lit] == whole).all()


def test_turning_fractions_and_demand_are_recovered(tmp_path):
    demand = flows("NC CS", period_s=20, end_s=1200) + flows("NC CW", period_s=10, end_s=1200)
    demand += flows("NC CE", period_s=60, end_s=1200)
    watched = watched_run(tmp_path / "run", scenario=scenario(crossroads(tmp_path), demand, end=1200), controller="mpc")
    net, found = watched.network, fed(watched).estimates()
    q = {
        net.lanes[k.to_lane].id: q
        for k, q in zip(net.links, found.q, strict=True)
        if net.lanes[k.from_lane].id == "NC_0"
    }
    assert q == pytest.approx({"CS_0": 0.3, "CW_0": 0.6, "CE_0": 0.1}, abs=0.02)
    assert found.d_veh_per_s[[road.id for road in net.roads].index("NC")] == pytest.approx(1 / 6, rel=0.05)


@pytest.mark.parametrize("gap_s", [1.0, 2.5])
def test_saturation_flow_is_recovered(tmp_path, gap_s):
    """The truth is read off the stop line: the mean headway of a queue that outlasts every green."""
    lights = program(("Gr", 25), ("yr", 3), ("rG", 40), ("ry", 3))
    demand = f'<vType id="DEFAULT_VEHTYPE" tau="{gap_s}"/>' + flows("NC CS", period_s=2, end_s=1500)
    config = scenario(one_way_crossing(tmp_path, programs=lights), demand, end=1500)
    watched = watched_run(tmp_path / "run", scenario=config, controller="fixed")
    link = next(i for i, k in enumerate(watched.network.links) if k.position == 0)
    gaps = np.diff([seen.time_s for seen in watched.seen[71:] if seen.passed[link]])
    found = fed(watched).estimates().saturation_veh_per_s[watched.network.links[link].from_lane]
    assert found == pytest.approx(1 / gaps[gaps < 20].mean(), rel=0.08)


@pytest.mark.parametrize(("decel", "least", "most"), [(4.5, 4.5, 5.5), (9, 5.5, 9)])
def test_it_learns_who_cannot_stop_for_a_yellow(tmp_path, decel, least, most):
    lights = program(("Gr", 20), ("yr", 3), ("rG", 20), ("ry", 4))
    demand = f'<vType id="DEFAULT_VEHTYPE" decel="{decel}"/>' + flows("NC CS", "WC CE", period_s=6, end_s=6000)
    config = scenario(one_way_crossing(tmp_path, programs=lights), demand, end=6000)
    watched = watched_run(tmp_path / "run", scenario=config, controller="fixed")
    assert least <= fed(watched).snapshot().heads.braking[0] <= most


def test_a_plan_keeps_no_green_for_a_vehicle_that_cannot_stop(tmp_path):
    lights = program(("Gr", 90), ("yr", 3), ("rG", 5), ("ry", 3))
    config = scenario(one_way_crossing(tmp_path, programs=lights), flows("NC CS", period_s=20, end_s=70), end=90)
    watched = watched_run(tmp_path / "run", scenario=config, controller="fixed")
    net = watched.network
    lane = next(k.from_lane for k in net.links if k.position == 0)

    def left_out(queued=0, **settings):
        """The ticks at which a vehicle is on the lane, but is not due at its end."""
        model, ticks = RefinedModel(net, Settings(**settings)), []
        for tick, seen in enumerate(watched.seen):
            model.update(seen)
            model.parameters.demand[:] = 0
            model._heads.queued[lane] = queued
            due = model.demand(np.zeros((60, len(model.turns.lane)), np.float32), np.zeros((60, 0))).due
            ticks += [tick] * int(due[:, lane].sum() < seen.lane_vehicles[lane] - 0.5)
        return ticks

    assert left_out() and all(watched.seen[tick + 1].passed.any() for tick in left_out())
    assert not left_out(without=("speeds",)) and not left_out(queued=5)


@pytest.mark.parametrize("order", ["free", "cyclic"])
def test_mpc_safely_beats_the_baselines(tmp_path, order):
    def delay(controller):
        summary = run(
            "grid:2x2", out=tmp_path / controller, controller=controller, end_s=400, settings={"order": order}
        )
        assert not run_faults(tmp_path / controller, tmp_path / controller / "scenario/network.net.xml")
        return summary.delay_s

    assert delay("mpc") < delay("max-pressure") < delay("fixed")


@pytest.mark.parametrize("controller", ["mpc", "max-pressure"])
def test_a_green_whose_queue_cannot_move_ends(tmp_path, controller):
    """A van blocks the exit of the busier street. The other street must not wait for the safety layer."""
    van = '<trip id="van" depart="0" from="CS" to="CS"><stop lane="CS_0" endPos="12" duration="999"/></trip>'
    demand = van + flows("NC CS", period_s=3, end_s=300) + flows("WC CE", period_s=20, end_s=300)
    config = scenario(one_way_crossing(tmp_path), demand, end=300)
    watched = watched_run(tmp_path / "run", scenario=config, controller=controller)
    side = next(i for i, k in enumerate(watched.network.links) if watched.network.lanes[k.from_lane].id == "WC_0")
    assert sum(seen.passed[side] for seen in watched.seen) >= 13
    assert max(seen.waited_s[side] for seen in watched.seen) < 40


def test_in_free_order_a_crossing_is_green_only_for_a_pedestrian(tmp_path):
    net = crossroads(tmp_path, "--sidewalks.guess", "--crossings.guess")
    walker = '<person id="p" depart="60" departPos="100"><walk from="NC" to="CS" arrivalPos="20"/></person>'
    config = scenario(net, flows("NC CS", "WC CE", end_s=200) + walker, end=200)

    def walks(sumo):
        return "G" in sumo.trafficlight.getRedYellowGreenState("C")[-4:], sumo.person.getIDCount()

    watched = watched_run(tmp_path / "run", walks, scenario=config, controller="mpc")
    green, people = np.array(watched.asked).T
    assert not green[30:60].any() and green[60:].any() and people.max() == 1 and people[-1] == 0
    assert not run_faults(tmp_path / "run", net)
