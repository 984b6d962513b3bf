"""A user's scenario runs as it would in plain SUMO, and its folder stays as it was."""

import gzip
import shutil

import audit
import nets
import pytest
from drivers import Restless, Stubborn

from noir_sumo.networks import InputError, RunError
from noir_sumo.tools import inspect, run

ACROSS = nets.flows("NC CS", "WC CE")
LOOP = '<inductionLoop id="{}" lane="NC_0" pos="50" period="60" file="{}"/>'


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return nets.one_way_crossing(tmp_path_factory.mktemp("built"))


@pytest.fixture
def net(built, tmp_path):
    """A network in a folder of this test's own."""
    (tmp_path / "city").mkdir()
    return shutil.copyfile(built, tmp_path / "city" / built.name)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run"


def assert_as_in_plain_sumo(config, out, **options):
    summary = run(config, out=out, controller="fixed", **options)
    plain = nets.plain_sumo(config, out.with_name("plain"))
    assert audit.trips(out) == audit.trips(plain) != {}
    assert audit.trips(out, "personinfo") == audit.trips(plain, "personinfo")
    return summary


def times(out):
    return [float(row["time_s"]) for row in nets.table(out / "density.csv")]


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_the_scenarios_end_holds(net, out, backend):
    summary = assert_as_in_plain_sumo(nets.scenario(net, ACROSS, end=100), out, backend=backend)
    assert (summary.end_s, times(out)) == (100, [0, 30, 60, 90])


@pytest.mark.parametrize("step_s", [0.1, 0.3])
def test_a_step_under_a_second(net, out, step_s):
    config = nets.scenario(net, ACROSS, step_length=step_s)
    assert_as_in_plain_sumo(config, out)
    run(config, out=out, controller=Restless, force=True)
    assert times(out) == [0, 30, 60, 90, 120, 150]
    assert audit.run_faults(out, net) == [] and len(audit.timelines(out)["C"]) > 15


def test_a_begin_that_is_not_zero_and_times_by_the_clock(net, out):
    demand = nets.flows("NC CS", "WC CE", begin_s="7:00:50", end_s="7:02:00")
    config = nets.scenario(net, demand, begin="7:00:50", end="7:02:20")
    assert assert_as_in_plain_sumo(config, out).begin_s == 25_250
    run(config, out=out, controller="paper", force=True)
    assert times(out) == [25_250, 25_280, 25_310, 25_340]
    assert audit.run_faults(out, net) == []


def test_with_no_end_it_runs_until_it_is_empty(net, out):
    late = '<trip id="late" depart="700" from="NC" to="CS"/>'
    summary = assert_as_in_plain_sumo(nets.scenario(net, ACROSS + late, end=None), out)
    assert "empty" in summary.reason and summary.arrived == summary.vehicles
    assert summary.end_s == float(audit.trips(out)["late"]["arrival"]) + 1


@pytest.mark.parametrize(
    ("demand", "due_s"),
    [
        ('<trip id="t" depart="0:01:40" from="WC" to="CE"/>', 100),
        ('<flow id="f" begin="10" end="70" number="2" from="WC" to="CE"/>', 70),
        ('<flow id="f" begin="10" number="3" period="20" from="WC" to="CE"/>', 70),
        ('<flow id="f" begin="10" number="3" vehsPerHour="360" from="WC" to="CE"/>', 40),
        ('<interval begin="0" end="90"><flow id="f" number="2" from="WC" to="CE"/></interval>', 90),
    ],
)
def test_with_no_end_a_jam_stops_half_an_hour_after_the_last_departure(net, out, demand, due_s):
    summary = run(
        nets.scenario(net, demand, nets.program(("Gr", 99), name="shut"), end=None), out=out, controller="fixed"
    )
    assert (summary.end_s, summary.arrived, summary.teleports) == (due_s + 1800, 0, 0)
    assert "30 minutes" in summary.reason


def test_jam_teleports_are_off_until_the_user_asks_and_then_reported(net, out):
    config = nets.scenario(net, nets.flows("WC CE"), nets.program(("Gr", 99), name="shut"), time_to_teleport=20)
    assert run(config, out=out, controller="fixed").teleports == 0
    assert run(config, out=out, controller="fixed", sumo_options=["--time-to-teleport", "20"], force=True).teleports > 0


def test_delay_counts_those_who_never_arrive_or_never_get_in(net, out):
    demand = nets.flows("WC CE", period_s=1, end_s=100)
    summary = run(
        nets.scenario(net, demand, nets.program(("Gr", 99), name="shut"), end=200), out=out, controller="fixed"
    )
    assert (summary.vehicles, summary.arrived) == (100, 0)
    assert 145 < summary.delay_s < 150.5  # due at 49.5 s on average, less a few seconds' drive for those who fit in


def test_gzip_is_told_by_content(net, out):
    config = nets.scenario(net, ACROSS, nets.program(("Gr", 9), ("yr", 4), ("rG", 9), ("ry", 4), name="own"))
    before = inspect(config)
    for path in net.parent.glob("*.xml"):
        path.write_bytes(gzip.compress(path.read_bytes()))
    assert inspect(config) == before
    assert_as_in_plain_sumo(config, out)


@pytest.mark.parametrize("written", ["my net.net.xml", "my%20net.net.xml"])
def test_paths_with_spaces(net, tmp_path, written):
    folder = net.parent.rename(tmp_path / "my città 100%")
    net = (folder / net.name).rename(folder / "my net.net.xml")
    config = nets.scenario(net, ACROSS, LOOP.format("loop", "my loop.xml"), name="my demand", net_file=written)
    assert run(config, out=tmp_path / "my run", controller="actuated").arrived > 10
    assert (tmp_path / "my run/sumo/my loop.xml").exists()


def test_options_may_go_by_their_short_names(net, out):
    config = nets.scenario(net, ACROSS)
    config.write_text('<configuration><n v="city.net.xml"/><r v="city.rou.xml"/><e v="60"/></configuration>')
    assert assert_as_in_plain_sumo(config, out).end_s == 60


@pytest.mark.parametrize("controller", ["fixed", "actuated", "delay-based", "max-pressure", "paper", "mpc"])
def test_a_network_with_no_signal(tmp_path, out, controller):
    config = nets.scenario(nets.network(tmp_path / "city", nets.STREET, ["WC", "CE"]), nets.flows("WC CE"))
    run(config, out=out, controller=controller)
    assert audit.trips(out) == audit.trips(nets.plain_sumo(config, tmp_path / "plain")) != {}
    assert nets.table(out / "phases.csv") == []


def test_buses_pedestrians_and_vehicle_types_run_as_in_plain_sumo(tmp_path, out):
    net = nets.crossroads(tmp_path / "city", "--sidewalks.guess", "--crossings.guess")
    additional = '<vType id="bus" vClass="bus"/><busStop id="stop" lane="WC_1" startPos="30" endPos="50"/>'
    demand = (
        '<person id="rider" depart="0"><walk from="WC" busStop="stop"/><ride to="CE" lines="7"/></person>'
        '<person id="walker" depart="0"><walk from="NC" to="CS"/></person>'
        f"{ACROSS}"
        '<trip id="bus" type="bus" line="7" depart="40" from="WC" to="CE"><stop busStop="stop" duration="20"/></trip>'
    )
    assert_as_in_plain_sumo(nets.scenario(net, demand, additional, end=None), out)
    assert audit.trips(out)["bus"]["stopTime"] == "20.00"
    assert all(float(person["duration"]) > 0 for person in audit.trips(out, "personinfo").values())


def test_a_saved_state_is_taken_over_safely(net, out, tmp_path):
    config = nets.scenario(net, ACROSS)
    nets.plain_sumo(config, tmp_path / "first", "--save-state.times", 60, "--save-state.files", net.parent / "at60.xml")
    summary = run(nets.scenario(net, ACROSS, load_state="at60.xml", begin=60), out=out, controller=Stubborn)
    assert [state for state, seconds in audit.timelines(out)["C"] if seconds][-2:] == ["ry", "Gr"]
    assert summary.emergency_stops == 0


@pytest.mark.parametrize("controller", ["fixed", "actuated", Restless])
def test_nothing_is_written_into_the_scenarios_folder(net, out, controller, monkeypatch):
    adaptive = (
        net.read_text().replace('type="static"', 'type="actuated"').replace('"42"', '"42" minDur="5" maxDur="50"')
    )
    net.write_text(adaptive.replace("</tlLogic>", '<param key="file" value="tls-loops.xml"/></tlLogic>'))
    (net.parent / "parts").mkdir()
    (net.parent / "parts/more.xml").write_text(f"<additional>{LOOP.format('inner', 'inner.xml')}</additional>")
    additional = (
        LOOP.format("outer", "loop.xml")
        + LOOP.format("absolute", net.parent / "absolute.xml")
        + '<include href="parts/more.xml"/><edgeData id="e" file="edges.xml"/>'
        + '<timedEvent type="SaveTLSStates" source="C" dest="signals.xml"/>'
    )
    watched = '<vType id="DEFAULT_VEHTYPE"><param key="device.ssm.file" value="ssm.xml"/></vType>'
    outputs = {"summary_output": "sum.xml", "log": "my.log", "tripinfo_output": "mine.xml", "save-state.times": 30}
    config = nets.scenario(net, watched + ACROSS, additional, **outputs, **{"device.ssm.probability": 1})
    monkeypatch.chdir(net.parent)
    before = nets.contents(net.parent)
    run(config.name, out=out, controller=controller)
    assert nets.contents(net.parent) == before
    theirs = {"loop.xml", "absolute.xml", "inner.xml", "edges.xml", "scenario-signals.xml", "sum.xml", "my.log"}
    assert theirs | {"mine.xml", "ssm.xml", "state_30.00.xml.gz"} <= {path.name for path in (out / "sumo").iterdir()}
    assert (out / "sumo/tls-loops.xml").exists()
    assert sum(int(row.get("nVehEntered")) for row in audit.read(out / "sumo/inner.xml")) > 5


def test_an_additional_file_that_writes_can_still_read_its_own_inputs(net, out):
    (net.parent / "slow.xml").write_text('<vss><step time="0" speed="3"/></vss>')
    sign = '<variableSpeedSign id="sign" lanes="NC_0" file="slow.xml"/>'
    assert_as_in_plain_sumo(nets.scenario(net, ACROSS, sign + LOOP.format("loop", "loop.xml")), out)
    assert float(audit.trips(out)["NCCS.0"]["duration"]) > 35


@pytest.mark.parametrize(
    "option", [{"output_prefix": "x_"}, {"human_readable_time": "true"}, {"random": "true"}, {"seed": 99}]
)
def test_options_that_would_spoil_the_figures_do_not(net, out, option):
    plain = nets.plain_sumo(nets.scenario(net, ACROSS), out.with_name("plain"))
    run(nets.scenario(net, ACROSS, **option), out=out, controller="fixed")
    assert audit.trips(out) == audit.trips(plain)


def test_the_end_and_options_after_the_dashes_reach_sumo(net, out, noir_sumo):
    config = nets.scenario(net, nets.flows("NC CS", period_s=10, end_s=50), step_length=1)
    options = ["--scale", 2, "--step-length=0.5"]
    assert (
        noir_sumo("run", config, "--controller", "fixed", "--end", "0:01:00", "--out", out, "--", *options).status == 0
    )
    assert (len(audit.trips(out)), times(out)[-1]) == (10, 60)
    assert any(float(trip["depart"]) % 1 or float(trip["arrival"]) % 1 for trip in audit.trips(out).values())


@pytest.mark.parametrize(("option", "written"), [("-a", {"extra.xml"}), ("+a", {"extra.xml", "own.xml"})])
def test_additional_files_are_replaced_or_appended(net, out, option, written):
    config = nets.scenario(net, ACROSS, LOOP.format("own", "own.xml"))
    (extra := net.with_name("extra.add.xml")).write_text(f"<additional>{LOOP.format('x', 'extra.xml')}</additional>")
    run(config, out=out, controller="fixed", sumo_options=[option, str(extra)])
    assert {path.name for path in (out / "sumo").iterdir()} & {"extra.xml", "own.xml"} == written


def test_mesoscopic_mode_is_refused(net, out):
    with pytest.raises(InputError, match="mesoscopic"):
        run(nets.scenario(net, ACROSS, mesosim="true"), out=out, controller="fixed")


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_a_bad_option_comes_back_in_sumos_own_words(net, out, backend):
    with pytest.raises(InputError, match="no-such-option"):
        run(nets.scenario(net, ACROSS), out=out, controller="fixed", backend=backend, sumo_options=["--no-such-option"])


def test_a_second_simulation_does_not_replace_the_one_in_libsumo(net, out):
    config = nets.scenario(net, ACROSS)

    class Nested(Stubborn):
        def decide(self, observation):
            run(config, out=out.with_name("inner"), controller="fixed", backend="libsumo")

    with pytest.raises(RunError, match="libsumo holds one simulation"):
        run(config, out=out, controller=Nested)
    assert run(config, out=out, controller="fixed", force=True).status == "finished"


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_a_stray_sumo_home_is_not_used(net, out, tmp_path, monkeypatch, backend):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/sumo").write_text("#!/bin/sh\nexit 9\n")
    (tmp_path / "bin/sumo").chmod(0o755)
    monkeypatch.setenv("SUMO_HOME", str(tmp_path))
    assert run(nets.scenario(net, ACROSS), out=out, controller="fixed", backend=backend).arrived > 10
