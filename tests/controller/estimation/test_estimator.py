"""The estimate, against where SUMO's vehicles really are."""

import nets
import numpy as np
import pytest
from drivers import watched_run

from noir_sumo.tools import run

LIGHT = 'type="traffic_light"'


@pytest.fixture(scope="module")
def fork(tmp_path_factory):
    """After the light at A, four in five turn off towards B, and the rest go straight on to C. Both have a light."""
    nodes = {
        "W": (-150, 0),
        "A": (0, 0, LIGHT),
        "B": (0, -300, LIGHT),
        "C": (300, 0, LIGHT),
        "S": (0, -400),
        "E": (400, 0),
    }
    net = nets.network(tmp_path_factory.mktemp("fork"), nodes, ["WA", "AB", "AC", "BS", "CE"])
    demand = '<flow id="b" from="WA" to="BS" probability="0.12"/><flow id="c" from="WA" to="CE" probability="0.03"/>'
    return nets.scenario(net, demand, end=900)


def followed(config, folder, **settings):
    """(ticks, roads) The estimate and the truth, and each road's index by its name."""
    roads = ["AB", "AC", "WA"]
    watched = watched_run(
        folder,
        lambda sumo: [sumo.edge.getLastStepVehicleNumber(road) for road in roads],
        scenario=config,
        controller="fixed",
        settings=settings,
    )
    order = [[road.id for road in watched.network.roads].index(name) for name in roads]
    return np.array([seen.density[order] for seen in watched.seen]), np.array(watched.asked)


@pytest.mark.parametrize("settings", [{"sensors": "loops"}, {"sensors": "loops", "tick_s": 3}], ids=str)
def test_turning_shares_are_learned_from_the_loops_downstream(fork, tmp_path, settings):
    """The first guess is the other way round: that four in five go straight on."""
    estimate, truth = (values[len(values) // 2 :] for values in followed(fork, tmp_path, **settings))
    assert estimate[:, 0].sum() / estimate[:, :2].sum() == pytest.approx(
        truth[:, 0].sum() / truth[:, :2].sum(), abs=0.1
    )
    assert np.corrcoef(estimate[:, 0], truth[:, 0])[0, 1] > 0.8


def test_a_camera_sends_each_vehicle_down_the_road_that_it_took(fork, tmp_path):
    estimate, truth = followed(fork, tmp_path, sensors="camera", camera_misses=0, camera_false_calls=0)
    assert abs(estimate - truth)[:, :2].mean() < 0.2 * truth[:, :2].mean()


def test_probes_show_vehicles_that_no_loop_has_seen_yet(fork, tmp_path):
    errors = []
    for name, settings in {"loops": {}, "loops,probes": {"probe_share": 1}}.items():
        estimate, truth = followed(fork, tmp_path / name.replace(",", ""), sensors=name, **settings)
        errors.append(abs(estimate - truth).mean(axis=0))
    assert (errors[1] < 0.85 * errors[0]).all()


@pytest.mark.parametrize("sensors", ["camera", "loops"])
def test_a_queue_that_covers_the_last_detector_is_taken_to_go_on(tmp_path, sensors):
    net = nets.one_way_crossing(tmp_path)
    long_red = nets.program(("rG", 150), ("ry", 3), ("Gr", 200), name="own")
    config = nets.scenario(net, nets.flows("WC CE", period_s=6, end_s=300), long_red, end=300)
    watched = watched_run(tmp_path / "run", scenario=config, controller="fixed", settings={"sensors": sensors})
    road = [road.id for road in watched.network.roads].index("WC")
    at_last = watched.seen[-1]
    assert 12 < at_last.density[road] < 17  # 15 fit on it, and 7 in what the detectors see
    assert 3 < at_last.backlog[road] < 20  # of the 25 that came during the red


@pytest.mark.parametrize("sensors", ["camera", "loops"])
def test_a_lane_that_stays_saturated_is_taken_for_full_although_its_flow_is_small(tmp_path, sensors):
    net = nets.one_way_crossing(tmp_path)
    short_green = nets.program(("Gr", 32), ("yr", 3), ("rG", 12), ("ry", 3), name="own")
    config = nets.scenario(net, nets.flows("WC CE", "NC CS", period_s=4, end_s=600), short_green, end=600)
    watched = watched_run(tmp_path / "run", scenario=config, controller="fixed", settings={"sensors": sensors})
    roads = [[road.id for road in watched.network.roads].index(name) for name in ("WC", "NC")]
    backlogs = np.array([seen.backlog[roads] for seen in watched.seen[-100:]])
    starved = backlogs.mean(axis=0).argmax()
    assert backlogs[:, starved].mean() > 15 and backlogs[:, 1 - starved].mean() < 2


@pytest.mark.parametrize("how", [1, -1], ids=["on", "off"])
@pytest.mark.parametrize("loop", [0, 2], ids=["at the line", "upstream"])
def test_one_stuck_loop_is_noticed_and_no_other(tmp_path, monkeypatch, loop, how):
    monkeypatch.setattr("noir_sumo.bridge.sensing.roadside.stuck_detectors", lambda *_: how * (np.arange(4) == loop))
    config = nets.scenario(
        nets.one_way_crossing(tmp_path), nets.flows("NC CS", "WC CE", period_s=6, end_s=200), end=200
    )
    summary = watched_run(tmp_path / "run", scenario=config, controller="fixed", settings={"sensors": "loops"}).summary
    (warning,) = summary.warnings
    assert warning.count("'loop ") == 1 and "NC_0" in warning and "seemed stuck" in warning


def test_a_loop_in_a_lane_that_every_driver_leaves_is_not_taken_for_stuck(tmp_path):
    """They pass the left lane's upstream loop, and only then move over. They come too late to be recognised."""

    def move_over(sumo):
        for name in sumo.edge.getLastStepVehicleIDs("WC"):
            sumo.vehicle.setLaneChangeMode(name, 0)
            if sumo.vehicle.getLanePosition(name) > 165:
                sumo.vehicle.changeLane(name, 0, 99)

    nodes = {"W": (-200, 0), "C": (0, 0, LIGHT), "E": (100, 0)}
    net = nets.network(tmp_path, nodes, ['WC numLanes="2"', 'CE numLanes="2"'])
    demand = '<vType id="slow" maxSpeed="3"/><flow id="a" type="slow" from="WC" to="CE" period="20" departLane="1"/>'
    config = nets.scenario(net, demand, nets.program(("GG", 999), name="own"), end=220)
    job = {"scenario": config, "controller": "fixed", "settings": {"sensors": "loops", "loop_false_calls": 0}}
    assert not watched_run(tmp_path / "run", move_over, **job).summary.warnings


def test_a_loop_on_a_road_that_nobody_takes_is_not_said_to_be_stuck(fork, tmp_path):
    demand = nets.flows("WA BS", period_s=8, end_s=300)
    config = nets.scenario(fork.parent / "city.net.xml", demand, name="one-way", end=300)
    warnings = run(config, out=tmp_path, controller="fixed", settings={"sensors": "loops"}).warnings
    assert not any("stuck" in warning for warning in warnings)


def test_with_no_detectors_a_through_road_is_taken_for_busier_than_a_blind_alley(tmp_path):
    nodes = {"W": (-900, 0), "C": (0, 0, LIGHT), "E": (900, 0), "N": (0, 40)}
    net = nets.network(tmp_path, nodes, ["WC", "CW", "EC", "CE", 'NC speed="4"', 'CN speed="4"'])
    config = nets.scenario(net, "", end=300)
    watched = watched_run(tmp_path / "run", scenario=config, controller="fixed", settings={"sensors": "own"})
    began = dict(
        zip((road.id for road in watched.network.roads), sum(seen.began for seen in watched.seen), strict=True)
    )
    assert began["WC"] > 2 * began["NC"] > 0
    margins = [seen.lane_vehicles.sum() - seen.density.sum() for seen in watched.seen]
    assert 1 < max(margins) < 10 and min(margins) > -1e-6


def test_loops_on_a_motorway_tell_how_dense_a_jammed_merge_is(tmp_path):
    run("freeway", out=tmp_path, controller="fixed", end_s=1140, settings={"sensors": "loops"})
    estimate, truth = (
        np.array([float(row["merge"]) for row in nets.table(tmp_path / name)])
        for name in ("estimate.csv", "density.csv")
    )
    assert truth[-8:].mean() > 2 * truth[10:20].mean()
    for times in (slice(10, 20), slice(-8, None)):
        assert estimate[times].mean() == pytest.approx(truth[times].mean(), rel=0.25)
