"""Cameras, loops and probes: what they report, what control makes of it, and that nothing else gets through."""

import json
from dataclasses import astuple
from itertools import groupby

import audit
import nets
import numpy as np
import pytest
from drivers import Restless, Stubborn, watched_run

from noir_sumo.bridge.sensing.roadside import Roadside
from noir_sumo.bridge.sensing.sightings import TurnCounts
from noir_sumo.controller import Action
from noir_sumo.networks.errors import InputError
from noir_sumo.tools import inspect, report, run

LORRY = '<vType id="lorry" vClass="truck"/><flow id="l" type="lorry" from="WC" to="CE" period="23" end="120"/>'


@pytest.fixture(scope="module")
def crossing(tmp_path_factory):
    return nets.one_way_crossing(tmp_path_factory.mktemp("crossing"))


@pytest.fixture(scope="module")
def busy(crossing):
    return nets.scenario(crossing, nets.flows("WC CE", "NC CS", period_s=6, end_s=280), name="busy", end=300)


@pytest.fixture(scope="module")
def crossroads(tmp_path_factory):
    return inspect(nets.scenario(nets.crossroads(tmp_path_factory.mktemp("crossroads")), ""))


@pytest.fixture(scope="module")
def two_lanes(tmp_path_factory):
    """One road, whose two lanes have a light each."""
    nodes = {"W": (-120, 0), "C": (0, 0, 'type="traffic_light"'), "E": (100, 0)}
    return nets.network(tmp_path_factory.mktemp("two-lanes"), nodes, ['WC numLanes="2"', 'CE numLanes="2"'])


@pytest.fixture
def detections(monkeypatch):
    """Those of every tick, for the runs of a test."""
    found = []
    detect = Roadside.detect

    def keep(roadside, traffic):
        found.append(detect(roadside, traffic))
        return found[-1]

    monkeypatch.setattr(Roadside, "detect", keep)
    return found


def reds_s(folder, position):
    """How long each red of one light of the signal C lasted, with its yellow."""
    letters = [(state[position] in "Gg", seconds) for state, seconds in audit.timelines(folder)["C"]]
    return [sum(seconds for _, seconds in row) for is_green, row in groupby(letters, lambda x: x[0]) if not is_green]


def test_loops_switch_when_sumos_own_do_also_under_a_vehicle_that_crosses_between_two_ticks(tmp_path, detections):
    nodes = {"W": (-300, 0), "A": (0, 0), "B": (12, 0), "C": (60, 0, 'type="traffic_light"'), "E": (300, 0)}
    net = nets.network(tmp_path, nodes, ["WA", "AB", "BC", "CE"], "--default.speed", 28)
    spots = {"fast": ("WA_0", 150), "short": ("AB_0", 1), "line": ("BC_0", -3)}
    own = "".join(
        f'<inductionLoop id="{n}" lane="{at}" pos="{m}" length="2" file="NUL"/>' for n, (at, m) in spots.items()
    )
    own += nets.program(("G", 25), ("y", 5), ("r", 20), name="own")
    demand = nets.flows("WA CE", period_s=7, end_s=100) + LORRY.replace('"WC"', '"WA"')
    watched = watched_run(
        tmp_path / "run",
        lambda sumo: [(name, *row) for name in spots for row in sumo.inductionloop.getVehicleData(name)],
        scenario=nets.scenario(net, demand, own, end=200),
        controller="fixed",
        settings={"sensors": "own"},
    )
    for number, name in enumerate(spots):
        passages = {row[3:5] for rows in watched.asked for row in rows if row[0] == name and row[4] > 0}
        theirs = sorted(time_s for passage in passages for time_s in passage)
        ours = [t - s["ago_s"] for t, found in enumerate(detections) for s in found.switches if s["loop"] == number]
        assert len(theirs) == 2 * watched.summary.arrived > 30
        assert ours == pytest.approx(theirs, abs=0.02)
    assert any(list(found.switches["loop"]).count(0) == 2 for found in detections)


def test_faults_come_at_their_rates_and_with_their_delays(busy, tmp_path, detections):
    def ask(sumo):
        places = [
            (sumo.vehicle.getLaneID(name), sumo.vehicle.getLanePosition(name)) for name in sumo.vehicle.getIDList()
        ]
        in_view = [at for lane, at in places if lane in ("NC_0", "WC_0") and sumo.lane.getLength(lane) - at <= 30]
        return in_view, len(places)

    faults = {"camera_misses": 0.3, "camera_false_calls": 0.2, "loop_misses": 0.4, "loop_false_calls": 0}
    settings = {"sensors": "camera,loops,probes", "camera_reach_m": 30, "camera_delay_s": 3, "probe_share": 0.5}
    watched = watched_run(tmp_path, ask, scenario=busy, controller="fixed", settings=settings | faults)
    pairs = [(at, found.pictures["position_m"]) for (at, _), found in zip(watched.asked, detections[3:], strict=False)]
    there = sum(len(truth) for truth, _ in pairs)
    right = sum(np.isin(shown, truth).sum() for truth, shown in pairs)
    assert right / there == pytest.approx(0.7, abs=0.05)
    assert (sum(len(shown) for _, shown in pairs) - right) / there == pytest.approx(0.2, abs=0.05)
    passed = watched.summary.arrived
    assert sum(found.switches["is_on"].sum() for found in detections) / (2 * passed) == pytest.approx(0.6, abs=0.12)
    reported = sum(len(found.reports) for found in detections)
    assert reported / sum(count for _, count in watched.asked) == pytest.approx(0.5, abs=0.15)


def numbers_in(nested):
    return np.concatenate([[], *map(numbers_in, nested)]) if isinstance(nested, tuple) else np.ravel(nested)


@pytest.mark.parametrize(("misses", "false_calls"), [(0, 0), (0.5, 0), (0, 0.5)])
def test_a_cameras_turn_counts_have_its_faults(crossroads, misses, false_calls):
    link = next(number for number, link in enumerate(crossroads.links) if link.position >= 0)
    road = crossroads.lanes[crossroads.links[link].from_lane].road
    counts = TurnCounts(crossroads, {road}, (misses, false_calls), seed=1)
    passed = np.eye(len(crossroads.links))[link]
    turns = np.concatenate([counts.read(passed, tick) for tick in range(1000)])
    assert len(turns) == pytest.approx(1000 * (1 - misses + false_calls), abs=50)
    assert {crossroads.lanes[crossroads.links[turn].from_lane].road for turn in turns} == {road}
    assert (turns != link).any() == bool(false_calls)


def test_a_probe_tells_nothing_of_its_lane(two_lanes, tmp_path, detections):
    steady = '<vType id="DEFAULT_VEHTYPE" sigma="0" speedDev="0" lcKeepRight="0" lcSpeedGain="0"/>'
    reports = []
    for lane in (0, 1):
        demand = f'{steady}<trip id="a" depart="0" from="WC" to="CE" departLane="{lane}"/>'
        config = nets.scenario(two_lanes, demand, nets.program(("GG", 99), name="own"), name=f"lane{lane}", end=30)
        run(config, out=tmp_path / str(lane), controller="fixed", settings={"sensors": "probes", "probe_share": 1})
        reports.append(np.concatenate([found.reports for found in detections]).tolist())
        detections.clear()
    assert reports[0] == reports[1] and len(reports[0]) > 10


@pytest.mark.parametrize("sensors", ["camera,loops", "ideal"])
def test_a_vehicle_that_no_detector_sees_changes_nothing_that_control_is_given(crossing, tmp_path, sensors):
    """Ideal sensors see it, which shows that the comparison can fail."""
    steady = '<vType id="DEFAULT_VEHTYPE" sigma="0" speedDev="0"/>' + nets.flows(
        "WC CE", "NC CS", begin_s=5, period_s=5
    )
    unseen = '<trip id="0" depart="0" from="CE" to="CE" departPos="40"/>'
    faults = {"camera_misses": 0.1, "loop_misses": 0.2, "loop_false_calls": 0.2} if sensors != "ideal" else {}
    inputs = []
    for name, demand in (("without", steady), ("with", steady.replace("/>", "/>" + unseen, 1))):
        config = nets.scenario(crossing, demand, name=name, end=80)
        watched = watched_run(
            tmp_path / name, scenario=config, controller=Restless, settings={"sensors": sensors, **faults}
        )
        inputs.append((numbers_in(tuple(map(astuple, watched.seen))), watched.summary.vehicles))
    assert inputs[1][1] == inputs[0][1] + 1
    assert np.array_equal(inputs[0][0], inputs[1][0]) == (sensors != "ideal")


@pytest.mark.parametrize(
    "settings",
    [
        {"sensors": "camera"},
        {"sensors": "camera", "camera_misses": 0.95},
        {"sensors": "camera", "failed_detectors": 1},
        {"sensors": "loops", "loop_misses": 1},
        {"sensors": "loops", "failed_detectors": 1},
        {"sensors": "probes", "probe_share": 0},
    ],
    ids=str,
)
def test_nobody_waits_past_the_limit_whatever_the_detectors_miss(crossing, tmp_path, settings):
    """One vehicle comes to a light that the controller never serves, and one starts there standing."""
    lone = '<trip id="a" depart="0" from="WC" to="CE"/><trip id="b" depart="70" from="WC" to="CE" departPos="-1"/>'
    config = nets.scenario(crossing, lone, name="lone", end=160)
    run(config, out=tmp_path, controller=Stubborn, settings={"max_wait_s": 40, **settings})
    waits_s = [
        float(trip.get("waitingTime")) for trip in audit.trips(tmp_path).values() if float(trip.get("arrival")) > 0
    ]
    assert len(waits_s) == 2 and 10 < max(waits_s) <= 40
    assert not audit.run_faults(tmp_path, crossing)


class Idle:
    """Keeps whatever phase is shown."""

    def __init__(self, network, settings):
        pass

    def decide(self, observation):
        return Action(phases=observation.phases)


@pytest.mark.parametrize(
    "settings", [{"sensors": "loops"}, {"sensors": "loops", "loop_misses": 1}, {"sensors": "camera"}], ids=str
)
def test_a_driver_who_changes_lanes_at_the_worst_moment_waits_no_longer(two_lanes, tmp_path, settings):
    """Just before its own light turns green, it moves to the lane whose green has ended for it."""

    def change_lanes(sumo):
        if "a" in sumo.vehicle.getIDList():
            sumo.vehicle.setLaneChangeMode("a", 0)
            if sumo.trafficlight.getRedYellowGreenState("C") == "yr":
                sumo.vehicle.changeLane("a", 0, 999)
            return sumo.vehicle.getLaneID("a")

    own = nets.program(("Gr", 40), ("yr", 3), ("rG", 40), ("ry", 3), name="own")
    trip = '<trip id="a" depart="0" from="WC" to="CE" departLane="1" departPos="70"/>'
    config = nets.scenario(two_lanes, trip, own, name="changer", end=130)
    watched = watched_run(
        tmp_path, change_lanes, scenario=config, controller=Idle, settings={"max_wait_s": 60, **settings}
    )
    assert {"WC_0", "WC_1"} <= set(watched.asked) and watched.summary.arrived == 1
    assert 40 < float(audit.trips(tmp_path)["a"].get("waitingTime")) <= 60


def test_a_working_camera_spares_an_empty_road_its_green_and_loops_do_not(crossing, tmp_path):
    config = nets.scenario(crossing, nets.flows("NC CS"), name="one-road", end=100)
    for sensors in ("camera", "loops"):
        run(config, out=tmp_path / sensors, controller=Stubborn, settings={"sensors": sensors, "max_wait_s": 40})
    assert reds_s(tmp_path / "camera", 1)[0] > 95
    assert max(reds_s(tmp_path / "loops", 1)) <= 40


@pytest.mark.parametrize("sensors", ["probes", "loops"])
def test_a_pedestrian_is_served_with_or_without_a_button(tmp_path, sensors):
    net = nets.crossroads(tmp_path, "--sidewalks.guess", "--crossings.guess")
    walks = "".join(
        f'<person id="{a}" depart="0" departPos="-5"><walk from="{a}C" to="C{b}" arrivalPos="5"/></person>'
        for a, b in ("NS", "WE")
    )
    config = nets.scenario(net, walks, end=120)
    run(config, out=tmp_path / "run", controller=Stubborn, settings={"sensors": sensors, "max_wait_s": 60})
    walked = list(audit.read(tmp_path / "run/sumo/tripinfo.xml").iter("walk"))
    assert all(float(walk.get("arrival")) > 0 for walk in walked)
    assert 5 < max(float(walk.get("waitingTime")) for walk in walked) <= 60


def test_stuck_detectors_are_noticed_and_their_light_is_served_in_every_cycle(busy, tmp_path):
    settings = {"sensors": "camera", "failed_detectors": 1, "max_wait_s": 1000}
    summary = run(busy, out=tmp_path, controller=Stubborn, settings=settings)
    assert any("stuck" in warning and "'camera NC' and 'camera WC'" in warning for warning in summary.warnings)
    assert len(reds_s(tmp_path, 1)) >= 3 and max(reds_s(tmp_path, 1)) <= 90


def test_the_same_seed_gives_the_same_faults(busy, tmp_path):
    settings = {"sensors": "loops,probes", "failed_detectors": 0.25}
    summaries = [run(busy, out=tmp_path / name, controller=Restless, settings=settings, end_s=100) for name in "ab"]
    assert (tmp_path / "a/estimate.csv").read_text() == (tmp_path / "b/estimate.csv").read_text()
    assert summaries[0].estimation_mae > 0


@pytest.mark.parametrize("sensors", ["camera", "loops"])
def test_mpc_on_detectors_comes_near_mpc_on_the_truth(busy, tmp_path, sensors):
    fixed = run(busy, out=tmp_path / "fixed", controller="fixed")
    ideal = run(busy, out=tmp_path / "ideal")
    real = run(busy, out=tmp_path / "real", settings={"sensors": sensors})
    assert real.delay_s < min(1.35 * ideal.delay_s, 0.7 * fixed.delay_s)
    assert ideal.estimation_mae is None and not real.warnings

    tables = [nets.table(tmp_path / "real" / name) for name in ("estimate.csv", "density.csv")]
    estimate, truth = (np.array([list(row.values())[1:] for row in table], float) for table in tables)
    assert real.estimation_mae == pytest.approx(abs(estimate - truth).mean(), abs=0.001)
    assert real.estimation_mae < 0.4 * truth.mean()


def test_a_meter_releases_its_rate_by_loops_alone(tmp_path):
    settings = {"sensors": "loops", "u0": 2}
    run("freeway", out=tmp_path, controller="fixed", end_s=450, settings=settings)
    rows = nets.table(tmp_path / "meters.csv")[3:]
    assert sum(float(row["released"]) for row in rows) == pytest.approx(2 * len(rows), abs=2)
    page = report(tmp_path).read_text("utf-8")
    assert page.count("Estimated") >= 2 and "sensors=loops" in page


def test_inspect_lists_the_detectors_over_short_edges(tmp_path, noir_sumo):
    nodes = {"W": (-200, 0), "A": (-10, 0), "C": (0, 0, 'type="traffic_light"'), "E": (100, 0)}
    net = nets.network(tmp_path, nodes, ['WA length="190"', 'AC length="10"', "CE"], "--no-internal-links")
    area = '<laneAreaDetector id="far" lane="WA_0" pos="20" length="30" file="NUL"/>'
    config = nets.scenario(net, "", area)

    def listed(sensors):
        found = json.loads(noir_sumo("inspect", config, "--json", "--set", f"sensors={sensors}").out)["detectors"]
        return [(row["kind"], *part.values(), *row["serves"]) for row in found for part in row["covers"]]

    assert listed("loops") == [("loop", "AC_0", 7, 9, "AC_0"), ("loop", "WA_0", 158, 160, "AC_0")]
    assert listed("camera") == [("camera", "AC_0", 0, 10, "AC_0"), ("camera", "WA_0", 150, 190, "AC_0")]
    assert listed("own") == [("lane area", "WA_0", 20, 50, "AC_0")]
    assert listed("ideal") == []
    assert "WA_0 from 158 to 160 m" in noir_sumo("inspect", config, "--set", "sensors=loops").out


@pytest.mark.parametrize(
    ("job", "words"),
    [
        ({"settings": {"sensors": "loop"}}, "Did you mean 'loops'"),
        ({"settings": {"sensors": "ideal,camera"}}, "must be ideal, or any of"),
        ({"settings": {"sensors": "loops"}, "backend": "model"}, "no single vehicles"),
    ],
)
def test_sensors_that_cannot_be_had_are_refused(tmp_path, job, words):
    with pytest.raises(InputError, match=words):
        run("grid:1x1", out=tmp_path / "run", **job)


def test_the_run_tells_of_settings_that_do_nothing_and_of_lights_with_no_detector(busy, tmp_path):
    warnings = run(
        busy, out=tmp_path, controller="fixed", end_s=5, settings={"sensors": "own", "probe_share": 1}
    ).warnings
    assert any("probe_share does nothing" in warning for warning in warnings)
    unwatched = "No detector watches 2 of the 2 lanes that end at a light: 'NC_0' and 'WC_0'"
    assert any(unwatched in warning for warning in warnings)
