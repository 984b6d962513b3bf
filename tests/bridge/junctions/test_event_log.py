"""events.csv, against the signal's program, SUMO's own loops, and junctions.csv."""

from collections import Counter, defaultdict
from datetime import datetime

import nets
import pytest
from lxml import etree

from noir_sumo.bridge.junctions.junction_files import read_junctions
from noir_sumo.tools import run

BEGIN_S = 7 * 3600
END_S = BEGIN_S + 600


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two one-way streets, with a crossing over the one to the south. One green follows its own yellow."""
    place = tmp_path_factory.mktemp("events")
    steps = [("Grr", 20), ("yrr", 3), ("rrr", 2), ("rGG", 24), ("ryr", 3), ("rGr", 3), ("ryr", 3), ("rrr", 2)]
    nodes = nets.CROSSROADS | {"C": (0, 0, 'type="traffic_light"')}
    links = '<connection from="NC" to="CS"/><connection from="WC" to="CE"/><crossing node="C" edges="CS"/>'
    edges = [f'{edge} sidewalkWidth="2"' for edge in ("NC", "CS", "WC", "CE")]
    net = nets.network(place, nodes, edges, connections=links)
    demand = "".join(
        f'<flow id="{a}" from="{a}" to="{b}" begin="{BEGIN_S}" end="{END_S}" probability="0.13" departSpeed="max"/>'
        for a, b in (("NC", "CS"), ("WC", "CE"))
    )
    loops = "".join(
        f'<instantInductionLoop id="{name}" lane="NC_1" pos="{pos}" file="loops.xml"/>'
        for name, pos in (("line", -0.01), ("zone", -15))
    )
    config = nets.scenario(net, demand, nets.program(*steps, name="own") + loops, begin=BEGIN_S, end=END_S)
    run(config, controller="fixed", out=place / "run", settings={"junctions": "events"})
    return place / "run"


def events(folder):
    for row in nets.table(folder / "events.csv"):
        time_s = (datetime.fromisoformat(row["TimeStamp"]) - datetime(2000, 1, 1)).total_seconds()
        yield time_s, int(row["EventId"]), int(row["Parameter"])


def times_s(folder, code, parameter):
    return [time_s for time_s, *event in events(folder) if event == [code, int(parameter)]]


def channel(folder, approach, function):
    rows = nets.table(folder / "event_channels.csv")
    (found,) = [row for row in rows if row["Function"] == function and approach in (row["approach"], None)]
    return found


def test_phases_and_crossings_follow_the_program(folder):
    north = channel(folder, "NC", "Advance")["Phase"]
    walk = channel(folder, None, "Crossing")["Phase"]
    expected = [(1, north, 0), (7, north, 20), (8, north, 20), (9, north, 23), (10, north, 23), (11, north, 25)]
    for code, phase, second in [*expected, (21, walk, 25), (22, walk, 49), (23, walk, 60)]:
        assert times_s(folder, code, phase)[:9] == [BEGIN_S + 60 * cycle + second for cycle in range(9)], code


def test_detectors_switch_when_sumos_own_loops_do(folder):
    def entered_s(loop):  # the loops' clock is a step behind
        calls = etree.parse(folder / "sumo/loops.xml").iterfind(f"instantOut[@id='{loop}'][@state='enter']")
        return [float(call.get("time")) + 1 for call in calls]

    counted_s = times_s(folder, 82, channel(folder, "NC", "stop bar count")["Parameter"])
    assert len(counted_s) > 50 and counted_s == pytest.approx(entered_s("line"), abs=0.11)
    assert all(time_s % 60 <= 23 for time_s in counted_s)
    presence = channel(folder, "NC", "Presence")["Parameter"]
    spans = list(zip(times_s(folder, 82, presence), times_s(folder, 81, presence), strict=True))
    assert all(min(abs(on_s - time_s) for time_s in entered_s("zone")) < 0.11 for on_s, _ in spans)
    assert all(any(on_s - 0.11 < time_s < off_s for on_s, off_s in spans) for time_s in entered_s("zone"))


def test_every_channel_goes_on_and_off_in_turn(folder):
    codes = defaultdict(list)
    for _, code, parameter in events(folder):
        if code > 80:
            codes[parameter].append(code)
    assert len(codes) == 6 and all(own == ([82, 81] * len(own))[: len(own)] for own in codes.values())


def test_the_events_give_the_arrivals_on_green_of_the_table(folder):
    for row in read_junctions(folder)[1:]:
        advance = channel(folder, row.approach, "Advance")
        is_green = False
        arrivals = Counter()
        for _, code, parameter in events(folder):
            if code in (1, 8, 10) and parameter == int(advance["Phase"]):
                is_green = code == 1
            arrivals[is_green] += (code, parameter) == (82, int(advance["Parameter"]))
        assert arrivals.total() == row.vehicles + row.unserved
        assert arrivals[True] / arrivals.total() == pytest.approx(row.arrivals_on_green, abs=0.001)


def test_the_atspm_package_reads_the_same_arrivals_on_green(folder):
    atspm = pytest.importorskip("atspm", reason="needs the atspm package, which is large and is no dependency")
    processor = atspm.SignalDataProcessor(
        raw_data=str(folder / "events.csv"),
        detector_config=str(folder / "event_channels.csv"),
        bin_size=15,
        aggregations=[{"name": "arrival_on_green", "params": {"latency_offset_seconds": 0}}],
    )
    processor.load()
    processor.aggregate()
    theirs = dict(processor.conn.query("SELECT Phase, Percent_AOG FROM arrival_on_green").fetchall())
    rows = read_junctions(folder)[1:]
    ours = {int(channel(folder, row.approach, "Advance")["Phase"]): row.arrivals_on_green for row in rows}
    assert len(ours) == 2 and theirs == pytest.approx(ours, abs=0.001)


def test_a_run_that_can_give_no_events_says_so(tmp_path):
    summary = run("grid:1x1", backend="model", end_s=30, out=tmp_path, settings={"junctions": "events"})
    assert "There will be no events.csv: the model back end has no lights." in summary.warnings
