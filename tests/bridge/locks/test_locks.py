"""Real locks are found soon and once, and long waits of other kinds are not taken for locks."""

import re

import pytest
from locking import block, connections, narrow_footway, single_track
from lxml import etree
from nets import STREET, crossroads, flows, network, one_way_crossing, plain_sumo, program, scenario

from noir_sumo.tools import read_summary, run

FIVE_MINUTES_S = 300


def trips(folder):
    return {trip.get("id"): dict(trip.attrib) for trip in etree.parse(folder / "sumo/tripinfo.xml").iter("tripinfo")}


def last_moves(path):
    """From SUMO's record of positions: when each vehicle or person that is still there at the end last moved."""
    moved = {}
    for step in etree.parse(path).iter("timestep"):
        time_s = float(step.get("time"))
        moved = {
            row.get("id"): time_s if float(row.get("speed")) > 0.1 else moved.get(row.get("id"), time_s) for row in step
        }
    return moved


def car(name, route, position, lane=0, more=""):
    """One that stands at this position from the start."""
    start = f'depart="0" departPos="{position}" departLane="{lane}" departSpeed="0" insertionChecks="none"'
    return f'<vehicle id="{name}" {start}><route edges="{route}"/>{more}</vehicle>'


def signalled_block(folder):
    return block(folder, junction="traffic_light", period_s=6, end=500)


def two_lane_block(folder):
    return block(folder, lanes=2, period_s=1, until_s=60, end=500)


def crossed_lanes(folder):
    """Two lorries, side by side at the end of a short road, each need the other's lane."""
    nodes = {"A": (0, 0), "B": (30, 0), "L": (100, 50), "R": (100, -50)}
    turns = (
        '<connection from="AB" to="BR" fromLane="0" toLane="0"/><connection from="AB" to="BL" fromLane="1" toLane="0"/>'
    )
    net = network(folder, nodes, ['AB numLanes="2" length="30"', "BL", "BR"], connections=turns)
    lorry = '<vType id="DEFAULT_VEHTYPE" length="15"/>'
    demand = car("left", "AB BL", 29.9, lane=0) + car("right", "AB BR", 29.9, lane=1)
    demand += car("behind0", "AB BR", 12.3, lane=0) + car("behind1", "AB BL", 12.3, lane=1)
    return scenario(net, lorry + demand, end=400)


def blocked_crossroads(folder):
    """A loop leads back across its own start. Nobody keeps the junction clear, so the loop's tail blocks its exit."""
    nodes = {"W": (-100, 0), "C": (0, 0), "E": (40, 0), "F": (40, 40), "N": (0, 40), "S": (0, -100)}
    straight = connections("WC CE", "NC CS", more='keepClear="0"')
    edges = ['WC priority="2"', 'CE priority="2"', "EF", "FN", "NC", "CS"]
    net = network(folder, nodes, edges, connections=straight)
    return scenario(net, flows("WC CS", period_s=1, end_s=200), end=600)


def jammed_footway(folder):
    never = {f"pedestrian.striping.jamtime{kind}": -1 for kind in ("", ".narrow")}
    return narrow_footway(folder, **never)


def trains_head_on(folder):
    """Each waits at a rail signal for the single track that the other stands on."""
    signal = 'type="rail_signal"'
    nodes = {"W": (0, 0), "A": (300, 0, signal), "B": (600, 0, signal), "E": (900, 0)}
    edges = [f'{edge} allow="rail" spreadType="center"' for edge in ("WA", "AW", "AB", "BA", "BE", "EB")]
    demand = '<vType id="DEFAULT_VEHTYPE" vClass="rail"/>' + car("east", "WA AB BE", 200) + car("west", "EB BA AW", 200)
    return scenario(network(folder, nodes, edges), demand, end=400)


@pytest.mark.parametrize(
    ("make", "place"),
    [
        (single_track, "'AB'"),
        (block, "'BC'"),
        (signalled_block, "roads"),
        (two_lane_block, "roads"),
        (crossed_lanes, "road 'AB'"),
        (blocked_crossroads, "junctions? .*'C'"),
        (jammed_footway, "road 'AB'"),
        (trains_head_on, "'WA'"),
    ],
)
def test_a_lock_is_reported_once_and_within_five_minutes(tmp_path, make, place):
    positions = tmp_path / "positions.xml"
    options = ["--fcd-output", str(positions)]
    summary = run(make(tmp_path), controller="fixed", out=tmp_path / "run", sumo_options=options)
    (lock,) = summary.locks
    moved = last_moves(next(tmp_path.rglob("positions.xml")))
    members = [*lock.vehicles, *lock.pedestrians]
    formed_s = max(moved[name] for name in members)
    assert len(members) > 1 and re.search(place, lock.place)
    assert lock.since_s == pytest.approx(formed_s, abs=2)
    assert formed_s < lock.time_s <= formed_s + FIVE_MINUTES_S < summary.end_s
    assert read_summary(tmp_path / "run").locks == summary.locks


def test_a_lock_names_neither_its_queue_nor_itself_again_as_that_grows(tmp_path):
    config = single_track(tmp_path, demand=flows("WA BE", "EB AW", period_s=70, end_s=2000), end=2000)
    (lock,) = run(config, controller="fixed", out=tmp_path / "run").locks
    assert sorted(lock.vehicles) == ["EBAW.0", "WABE.0"]
    assert 100 < lock.x_m < 250


@pytest.mark.parametrize("how", [{"backend": "traci"}, {"settings": {"step_s": 600}}])
def test_the_same_lock_is_found_on_either_back_end_and_at_any_step(tmp_path, how):
    config = block(tmp_path)
    usual = run(config, controller="fixed", out=tmp_path / "usual")
    assert usual.locks and run(config, controller="fixed", out=tmp_path / "other", **how).locks == usual.locks


def long_red(folder):
    net = one_way_crossing(folder, programs=program(("rG", 700), ("ry", 3), ("Gr", 200)))
    return scenario(net, flows("NC CS", "WC CE", end_s=300), end=1000)


def stopped(folder, more=""):
    stop = f'<stop lane="CE_0" endPos="20" duration="700" {more}/>'
    demand = car("bus", "WC CE", 100, more=stop) + flows("WC CE", "NC CS", "SC CE", "EC CS", period_s=20, end_s=300)
    return scenario(crossroads(folder, centre='type="priority"'), demand, end=1200)


def no_gap(folder):
    """A minor road, and the left turn of a major one, face a stream with no gap."""
    major = [f'{edge} priority="2"' for edge in ("WC", "CE", "EC", "CW")]
    nodes = STREET | {"N": (0, 120), "S": (0, -120)}
    net = network(folder, nodes, [*major, "NC", "CN", "SC", "CS"])
    stream = '<flow id="stream" from="WC" to="CE" end="700" period="2" departSpeed="max"/>'
    demand = stream + flows("NC CS", "SC CN", "EC CS", period_s=30, begin_s=30, end_s=200)
    return scenario(net, '<vType id="DEFAULT_VEHTYPE" impatience="off" speedDev="0"/>' + demand, end=1000)


def block_held_by_a_light(folder):
    """The queue reaches all round the block, but its head has room ahead and waits only for green."""
    nodes = {"W": (-100, 0), "C": (0, 0), "E": (40, 0), "F": (40, 40), "N": (0, 40, 'type="traffic_light"')}
    net = network(
        folder,
        nodes | {"S": (0, -100)},
        ["WC", "CE", "EF", "FN", "NC", "CS"],
        connections=connections("WC CE", "NC CS"),
        programs=program(("r", 700), ("G", 500), signal="N"),
    )
    return scenario(net, flows("WC CS", period_s=3, end_s=75), end=1200)


def waiting_for_the_track(folder):
    """A vehicle stops on a shared lane, with one queue behind it and another before the lane's far end."""
    parked = car("parked", "AB BE", 50, more='<stop lane="AB_0" endPos="100" duration="700"/>')
    return single_track(folder, demand=parked + flows("WA BE", period_s=20, end_s=200), end=1000)


def lane_change_into_a_queue(folder):
    """A lane ends beside another, whose queue stands at a red light."""
    nodes = {"A": (0, 0), "B": (100, 0), "C": (130, 0, 'type="traffic_light"'), "D": (200, 0)}
    net = network(folder, nodes, ['AB numLanes="2"', "BC", "CD"], programs=program(("r", 700), ("G", 300)))
    return scenario(net, '<flow id="f" from="AB" to="CD" end="80" period="3" departLane="random"/>', end=1000)


@pytest.mark.parametrize(
    "make", [long_red, stopped, no_gap, block_held_by_a_light, waiting_for_the_track, lane_change_into_a_queue]
)
def test_a_long_wait_that_ends_by_itself_is_no_lock_and_nobody_is_teleported(tmp_path, make):
    summary = run(make(tmp_path), controller="fixed", out=tmp_path / "run", settings={"on_lock": "teleport"})
    assert max(float(trip["waitingTime"]) for trip in trips(tmp_path / "run").values()) > 2 * FIVE_MINUTES_S
    assert (summary.locks, summary.teleports, summary.arrived) == ((), 0, summary.vehicles)
    assert sum("No lock was found that explains it" in warning for warning in summary.warnings) == 1


def test_a_queue_at_a_shut_meter_is_no_lock(tmp_path):
    settings = {"u0": 0, "on_lock": "teleport"}
    summary = run("freeway", controller="fixed", end_s=560, out=tmp_path / "run", settings=settings)
    assert not any("had stood" in warning for warning in summary.warnings)
    assert max(float(trip["waitingTime"]) for trip in trips(tmp_path / "run").values()) > FIVE_MINUTES_S
    assert (summary.locks, summary.teleports) == ((), 0)


def test_pedestrians_that_sumo_lets_squeeze_through_are_no_lock(tmp_path):
    config = narrow_footway(tmp_path, **{"pedestrian.striping.jamtime.narrow": 300, "end": 500})
    assert run(config, controller="fixed", out=tmp_path / "run").locks == ()
    assert "jammed" in (tmp_path / "run/sumo/sumo.log").read_text()


@pytest.mark.parametrize("make", [no_gap, lane_change_into_a_queue, two_lane_block])
def test_looking_changes_no_trip(tmp_path, make):
    config = make(tmp_path)
    run(config, controller="fixed", out=tmp_path / "run")
    assert trips(tmp_path / "run") == trips(plain_sumo(config, tmp_path / "plain"))


def test_stop_ends_the_run_at_its_first_lock(tmp_path):
    summary = run(block(tmp_path), controller="fixed", out=tmp_path / "run", settings={"on_lock": "stop"})
    (lock,) = summary.locks
    assert summary.status == "finished" and "lock" in summary.reason and summary.end_s == lock.time_s < 600
    assert any("leave out" in warning for warning in summary.warnings)


@pytest.mark.parametrize(
    ("make", "backend"),
    [(single_track, "libsumo"), (single_track, "traci"), (crossed_lanes, "libsumo")],
)
def test_teleport_frees_a_lock_and_sumo_counts_it(tmp_path, make, backend):
    out = tmp_path / "run"
    summary = run(make(tmp_path), controller="fixed", backend=backend, out=out, settings={"on_lock": "teleport"})
    assert len(summary.locks) == 1 and summary.arrived == summary.vehicles and not summary.collisions
    assert 0 < summary.teleports == (out / "sumo/sumo.log").read_text().count("Teleporting vehicle") < summary.vehicles
    assert {trip["vType"] for trip in trips(out).values()} == {"DEFAULT_VEHTYPE"}


@pytest.mark.parametrize("controller", ["fixed", "max-pressure"])
def test_teleport_empties_a_block_that_locks_again_and_again(tmp_path, controller):
    config = block(tmp_path, junction="traffic_light", period_s=6, until_s=90, end=None)
    summary = run(config, controller=controller, out=tmp_path / "run", settings={"on_lock": "teleport"})
    assert summary.teleports >= len(summary.locks) > 0 and summary.reason == "the network was empty"


def test_a_lock_that_no_teleport_can_free_is_said_to_stay(tmp_path):
    summary = run(jammed_footway(tmp_path), controller="fixed", out=tmp_path / "run", settings={"on_lock": "teleport"})
    assert len(summary.locks) == 1 and any("stays" in warning for warning in summary.warnings)


def test_locks_are_unknown_on_the_model_back_end(tmp_path):
    assert run("grid:1x1", controller="fixed", backend="model", end_s=60, out=tmp_path / "run").locks is None


def test_a_lock_in_a_saved_state_is_found_and_freed(tmp_path):
    config = block(tmp_path, until_s=60, end=400)
    how = {"controller": "fixed", "settings": {"on_lock": "teleport"}}
    state = tmp_path / "state.xml"
    saving = ["--save-state.times", "150", "--save-state.files", str(state)]
    (first,) = run(config, out=tmp_path / "first", sumo_options=saving, **how).locks
    later = run(config, out=tmp_path / "later", sumo_options=["--load-state", str(state)], **how)
    assert [set(lock.vehicles) for lock in later.locks] == [set(first.vehicles)] and later.teleports > 0
