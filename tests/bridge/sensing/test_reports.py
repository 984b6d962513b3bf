"""Buses, trams and emergency vehicles tell the signals of themselves, and nobody else does."""

import nets
import pytest

from noir_sumo.tools import Session

DEMAND = """<vType id="bus" vClass="bus"/><vType id="pool"><param key="people" value="4"/></vType>
    <vType id="ambulance" vClass="emergency"/>
    <vehicle id="bus" type="bus" depart="0"><route edges="NC CE"/>
        <stop lane="NC_0" endPos="60" duration="15"/><stop lane="CE_0" endPos="60" duration="15"/></vehicle>
    <vehicle id="pool" type="pool" depart="0"><route edges="SC CN"/></vehicle>
    <vehicle id="ambulance" type="ambulance" depart="0" personNumber="3"><route edges="WC CE"/></vehicle>"""


def watched(folder, sensors, backend="libsumo"):
    config = nets.scenario(nets.crossroads(folder), DEMAND, end=45)
    with Session(config, out=folder / "run", backend=backend, settings={"sensors": sensors}) as session:
        seen = []
        while not session.done:
            session.step()
            seen.append((session.observation.reports, session.observation.lane_people.copy()))
    return session.network, seen


@pytest.fixture(scope="module")
def ideal(tmp_path_factory):
    return watched(tmp_path_factory.mktemp("ideal"), "ideal")


def test_a_report_gives_the_next_movement_and_the_stop_before_it(ideal):
    network, seen = ideal
    first = {report.vehicle: report for report in seen[0][0]}
    assert {name: (report.mode, report.people) for name, report in first.items()} == {
        "bus": ("bus", 30),
        "ambulance": ("emergency", 3),
    }
    bus = [report for reports, _ in seen for report in reports if report.vehicle == "bus"]
    before = [report for report in bus if report.link >= 0]
    for report in before:
        link = network.links[report.link]
        assert [network.lanes[lane].id for lane in (report.lane, link.to_lane)] == ["NC_0", "CE_0"]
        assert report.distance_m == pytest.approx(network.lanes[report.lane].length_m - report.position_m)
    assert before[0].stop_distance_m == pytest.approx(60 - before[0].position_m)
    assert sum(report.is_boarding for report in before) == pytest.approx(15, abs=1)
    assert before[-1].stop == ""  # the next one lies beyond the light
    assert bus[-1].link == -1 and bus[-1].stop


def test_ideal_sensors_count_the_people_in_every_vehicle(ideal):
    network, seen = ideal
    people = {network.lanes[lane].id: count for lane, count in enumerate(seen[0][1]) if count}
    assert people == {"NC_0": 30, "SC_0": 4, "WC_0": 3}


@pytest.mark.parametrize(("sensors", "backend"), [("probes", "libsumo"), ("loops", "traci")])
def test_every_kind_of_sensor_gets_the_reports_but_sees_into_no_car(ideal, tmp_path, sensors, backend):
    network, seen = watched(tmp_path, sensors, backend)
    assert [reports for reports, _ in seen[:20]] == [reports for reports, _ in ideal[1][:20]]
    pooled = next(index for index, lane in enumerate(network.lanes) if lane.id == "SC_0")
    assert max(people[pooled] for _, people in seen) < 2


def test_a_bus_that_finds_no_room_reports_from_the_start_of_its_road(tmp_path):
    van = """<vehicle id="van" depart="0" departPos="6"><route edges="NC"/>
        <stop lane="NC_0" endPos="7" duration="9"/></vehicle>"""
    bus = '<vType id="bus" vClass="bus"/><vehicle id="bus" type="bus" depart="1"><route edges="NC CE"/></vehicle>'
    with Session(nets.scenario(nets.crossroads(tmp_path), van + bus, end=20), out=tmp_path / "run") as session:
        reports = []
        while not session.done:
            session.step()
            reports += session.observation.reports
    outside, inside = reports[0], reports[-1]
    assert (outside.has_entered, inside.has_entered) == (False, True)
    assert (outside.lane, outside.link) == (inside.lane, inside.link)
    assert outside.distance_m == pytest.approx(inside.position_m + inside.distance_m)


def reports_of_a_bus(folder, stops):
    demand = f"""<vType id="bus" vClass="bus"/>
        <vehicle id="bus" type="bus" depart="0"><route edges="NC CE"/>{stops}</vehicle>"""
    with Session(nets.scenario(nets.crossroads(folder), demand, end=30)) as session:
        reports = []
        while not session.done:
            session.step()
            reports += session.observation.reports
    return reports


def test_a_stop_may_name_its_edge_and_no_lane(tmp_path):
    reports = reports_of_a_bus(tmp_path, '<stop edge="NC" endPos="60" duration="5"/>')
    assert reports[0].stop == "NC at 60 m"
    assert reports[0].stop_distance_m == pytest.approx(60 - reports[0].position_m)
    assert any(report.is_boarding for report in reports)


def test_a_waypoint_is_no_stop(tmp_path):
    waypoint = '<stop lane="NC_0" startPos="20" endPos="25" speed="0.9"/>'
    reports = reports_of_a_bus(tmp_path, waypoint + '<stop lane="NC_0" endPos="60" duration="5"/>')
    assert {report.stop for report in reports} == {"NC_0 at 60 m", ""}
    assert {round(report.position_m) for report in reports if report.is_boarding} == {60}


def test_a_request_stop_is_forgotten_once_the_bus_has_driven_past(tmp_path):
    reports = reports_of_a_bus(tmp_path, '<stop lane="NC_0" endPos="60" duration="5" onDemand="true"/>')
    assert reports[0].stop and not any(report.is_boarding for report in reports)
    assert {report.stop for report in reports if report.position_m > 61} == {""}
