"""A state that was saved under one controller is loaded under another."""

import gzip

import audit
import libsumo
import nets
import pytest
from drivers import Restless, Stubborn

from noir_sumo.networks.errors import InputError
from noir_sumo.tools import Session, run

STEPS = [("Gr", 20), ("yr", 4), ("rr", 3), ("rG", 20), ("ry", 4), ("rr", 3)]
CYCLE_S = 54
DEMAND = nets.flows("WC CE", period_s=5, end_s=200) + nets.flows("NC CS", period_s=40, end_s=200)
TURNING = nets.flows("NC CS", "WC CN", "EC CW", end_s=150)
END_S = 300
TIMES_S = range(60, 76, 3)
SAVERS = {"fixed": "fixed", "actuated": "actuated", "delay-based": "delay-based", "driven": Restless}


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    net = nets.one_way_crossing(tmp_path_factory.mktemp("crossing"), programs=nets.program(*STEPS))
    return nets.scenario(net, DEMAND, end=END_S)


@pytest.fixture(scope="module")
def saved(config, tmp_path_factory):
    """For each kind of controller, the folder of a whole run that saved states."""
    folders = {name: tmp_path_factory.mktemp(name) for name in SAVERS}
    for name, controller in SAVERS.items():
        save(config, folders[name], controller, [*TIMES_S, 79])
    return folders


def save(scenario, folder, controller, times_s):
    options = ["--save-state.times", ",".join(map(str, times_s)), "--save-state.prefix", folder / "at"]
    return run(scenario, out=folder / "run", controller=controller, sumo_options=options)


def state_at(folder, time_s):
    return folder / f"at_{time_s}.00.xml.gz"


def resume(scenario, state, out, controller, *options, **more):
    return run(scenario, out=out, controller=controller, sumo_options=["--load-state", state, *options], **more)


def seconds_of(folder, signal="C"):
    """What the signal showed in each second of a run."""
    return [state for state, seconds in audit.timelines(folder)[signal] for _ in range(round(seconds))]


def first_lights(scenario, state, signal="C"):
    """The lights that SUMO shows before the first step, as it reports them and as its links have them."""
    with Session(scenario, sumo_options=["--load-state", state]):
        lights = libsumo.trafficlight.getRedYellowGreenState(signal)
        lanes = libsumo.trafficlight.getControlledLanes(signal)
        assert "".join(libsumo.lane.getLinks(lane)[0][5] for lane in lanes) == lights
    return lights


def assert_safe(summary, seconds, steps=STEPS):
    assert audit.faults(steps, [(state, 1) for state in seconds]) == []
    assert (summary.collisions, summary.emergency_stops, summary.emergency_braking) == (0, 0, 0)


@pytest.mark.parametrize("loader", ["fixed", "actuated", "delay-based"])
@pytest.mark.parametrize("saver", SAVERS)
def test_the_right_program_takes_over_safely(config, saved, tmp_path, saver, loader):
    before = seconds_of(saved[saver] / "run")
    for time_s in TIMES_S:
        summary = resume(config, state_at(saved[saver], time_s), tmp_path / str(time_s), loader)
        after = seconds_of(tmp_path / str(time_s))
        assert_safe(summary, before[:time_s] + after)
        assert (summary.begin_s, summary.warnings, summary.arrived) == (time_s, (), summary.vehicles)
        greens_s = {s for state, s in audit.timelines(tmp_path / str(time_s))["C"][2:-1] if state == "Gr"}
        assert greens_s == {20} if loader == "fixed" else min(greens_s) < 10


@pytest.mark.parametrize("saver", SAVERS)
def test_a_controller_that_drives_finds_the_lights_that_drivers_saw(config, saved, saver):
    before = seconds_of(saved[saver] / "run")
    found = {time_s: first_lights(config, state_at(saved[saver], time_s)) for time_s in [*TIMES_S, 79]}
    step = 0 if saver == "driven" else 1  # SUMO saves after the bridge has set the lights, and before its own switch
    assert found == {time_s: before[time_s - step] for time_s in found}
    assert len(set(found.values())) > 2


@pytest.mark.parametrize("saver", SAVERS)
def test_a_controller_that_drives_takes_over_safely(config, saved, tmp_path, saver):
    before = seconds_of(saved[saver] / "run")
    for time_s in TIMES_S:
        summary = resume(config, state_at(saved[saver], time_s), tmp_path / str(time_s), Restless, end_s=110)
        assert_safe(summary, before[:time_s] + seconds_of(tmp_path / str(time_s)))


def test_fixed_goes_on_from_its_own_state_as_plain_sumo_does(config, saved, tmp_path):
    state = state_at(saved["fixed"], 66)
    summary = resume(config, state, tmp_path / "run", "fixed")
    plain = nets.plain_sumo(config, tmp_path / "plain", "--load-state", state)
    assert audit.trips(tmp_path / "run") == audit.trips(plain)
    whole = audit.trips(saved["fixed"] / "run").values()
    assert (summary.vehicles, summary.removed) == (sum(float(trip["arrival"]) >= 66 for trip in whole), 0)


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
def test_a_state_in_the_configuration_decides_the_begin_and_is_left_as_it_was(config, saved, tmp_path, pack):
    state = config.with_name("warm.xml")
    state.write_bytes(pack(gzip.decompress(state_at(saved["driven"], 63).read_bytes())))
    warm = nets.scenario(config.with_name("city.net.xml"), DEMAND, name="warm", load_state="warm.xml", begin=30)
    before = nets.contents(config.parent)
    summary = run(warm, out=tmp_path, controller="fixed", backend="traci")
    assert summary.begin_s == 63 and "begins at 63 s" in summary.warnings[0]
    assert len(seconds_of(tmp_path)) == 150 - 63 and nets.contents(config.parent) == before


def test_an_offset_moves_the_lights_with_the_vehicles(config, saved, tmp_path):
    state = state_at(saved["fixed"], 66)
    summary = resume(config, state, tmp_path, "fixed", "--load-state.offset", 66, "--begin", 0)
    assert summary.begin_s == 0 and seconds_of(tmp_path)[:100] == seconds_of(saved["fixed"] / "run")[66:166]


@pytest.mark.parametrize("loader", ["fixed", "actuated", Restless])
@pytest.mark.parametrize("program", ["online", "mine"])
def test_lights_that_a_script_set_are_cleared_aloud(config, saved, tmp_path, program, loader):
    """The script starts from a state of ours, whose notes of the lights then go stale."""
    signals = libsumo.trafficlight
    libsumo.start(["sumo", "-c", str(config), "--load-state", str(state_at(saved["driven"], 60)), "--no-warnings"])
    signals.setProgramLogic("C", signals.Logic(program, 0, 0, [signals.Phase(999, "rG")]))
    libsumo.simulationStep(110)
    libsumo.simulation.saveState(str(tmp_path / "state.xml"))
    libsumo.close()
    summary = resume(config, tmp_path / "state.xml", tmp_path / "run", loader)
    assert_safe(summary, ["rG"] * 50 + seconds_of(tmp_path / "run"))
    assert len(audit.timelines(tmp_path / "run")["C"]) > 12 and "lights of 'C'" in summary.warnings[0]


def test_a_program_that_is_added_later_replaces_the_saved_one(config, saved, tmp_path):
    quick = [("Gr", 9), ("yr", 4), ("rr", 3), ("rG", 11), ("ry", 4), ("rr", 3)]
    other = nets.scenario(config.with_name("city.net.xml"), DEMAND, nets.program(*quick, name="quick"), name="other")
    summary = resume(other, state_at(saved["fixed"], 75), tmp_path, "fixed")
    assert_safe(summary, seconds_of(saved["fixed"] / "run")[:75] + seconds_of(tmp_path))
    assert set(audit.timelines(tmp_path)["C"][-5:-1]) < set(quick)


def test_fixed_signals_return_to_their_offsets(tmp_path):
    lit = 'type="traffic_light"'
    nodes = {"W": (-150, 0), "A": (0, 0, lit), "B": (150, 0, lit), "E": (300, 0), "N": (0, 99), "M": (150, 99)}
    programs = nets.program(*STEPS, signal="A") + nets.program(*STEPS, signal="B").replace('set="0"', 'set="13"')
    net = nets.network(tmp_path / "street", nodes, ["WA", "AB", "BE", "NA", "MB"], programs=programs)
    street = nets.scenario(net, nets.flows("WA BE", "NA BE", "MB BE", period_s=20), end=END_S)
    run(street, out=tmp_path / "whole", controller="fixed")
    save(street, tmp_path, Restless, TIMES_S)
    for time_s in TIMES_S:
        out = tmp_path / str(time_s)
        summary = resume(street, state_at(tmp_path, time_s), out, "fixed")
        for signal in "AB":
            assert_safe(summary, seconds_of(tmp_path / "run", signal)[:time_s] + seconds_of(out, signal))
            assert seconds_of(out, signal)[-2 * CYCLE_S :] == seconds_of(tmp_path / "whole", signal)[-2 * CYCLE_S :]


def test_a_junction_with_turns_and_crossings_is_taken_over(tmp_path):
    net = nets.crossroads(tmp_path / "net", "--sidewalks.guess", "--crossings.guess", "--tls.allred.time", 2)
    city = nets.scenario(net, TURNING, end=END_S)
    steps = [(step.get("state"), float(step.get("duration"))) for step in audit.read(net).iter("phase")]
    save(city, tmp_path, Restless, TIMES_S)
    for time_s in TIMES_S:
        summary = resume(city, state_at(tmp_path, time_s), tmp_path / str(time_s), "fixed")
        assert_safe(summary, seconds_of(tmp_path / "run")[:time_s] + seconds_of(tmp_path / str(time_s)), steps)
        assert summary.arrived == summary.vehicles


def test_a_nema_program_starts_again_once_the_junction_is_clear(tmp_path):
    """SUMO itself would go back to the first phases at once, whatever had green."""
    city = nets.scenario(nets.crossroads(tmp_path / "net", "--tls.default-type", "NEMA"), TURNING, end=END_S)
    save(city, tmp_path, "fixed", [58])
    summary = resume(city, state_at(tmp_path, 58), tmp_path / "again", "fixed")
    yellow, red, green = audit.timelines(tmp_path / "again")["C"][:3]
    assert (set(yellow[0]), set(red[0]), "G" in green[0]) == ({"y"}, {"r"}, True)
    assert yellow[1] >= 3 and red[1] >= 2 and green[1] >= 5
    assert (summary.arrived, summary.emergency_stops, summary.collisions) == (summary.vehicles, 0, 0)


def test_a_closed_meter_is_found_closed_and_opens_under_fixed(tmp_path):
    street = nets.scenario(nets.network(tmp_path / "net", nets.STREET, ["WC", "CE"]), nets.flows("WC CE"), end=END_S)
    metered = street.with_name("metered.toml")
    metered.write_text('format_version = 1\nsumocfg = "city.sumocfg"\nmeters = ["WC"]')
    assert save(metered, tmp_path, Stubborn, [60]).arrived == 0
    [meter] = audit.timelines(tmp_path / "run")
    assert first_lights(metered, state_at(tmp_path, 60), meter) == "r"
    assert resume(metered, state_at(tmp_path, 60), tmp_path / "shut", Stubborn).arrived == 0
    summary = resume(metered, state_at(tmp_path, 60), tmp_path / "open", "fixed")
    assert summary.arrived == summary.vehicles == 14


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("<routes/>", "needs a <snapshot>"),
        ('<snapshot time="noon"/>', "'noon' is no time"),
        ('<snapshot time="400"/>', "begins at 400 s"),
        ('<snapshot time="9"><tlLogic id="C" until="soon"/></snapshot>', "damaged"),
    ],
)
def test_a_file_that_is_no_usable_state_is_refused(config, tmp_path, text, words):
    (tmp_path / "state.xml").write_text(text)
    with pytest.raises(InputError, match=words):
        resume(config, tmp_path / "state.xml", tmp_path / "run", "fixed")


@pytest.mark.parametrize("loader", ["fixed", "actuated"])
def test_a_time_of_day_plan_says_which_program_takes_over(config, saved, tmp_path, loader):
    evening = [("Gr", 9), ("yr", 4), ("rr", 3), ("rG", 11), ("ry", 4), ("rr", 3)]
    plan = (
        '<WAUT id="day" refTime="0" startProg="0"><wautSwitch time="34" to="evening"/><wautSwitch time="200" to="0"/>'
        '</WAUT><wautJunction wautID="day" junctionID="C"/>'
    )
    net = config.with_name("city.net.xml")
    planned = nets.scenario(net, DEMAND, nets.program(*evening, name="evening") + plan, name="planned", end=END_S)
    resume(planned, state_at(saved["driven"], 63), tmp_path, loader)
    rows = [row for row in audit.read(tmp_path / "sumo/signals.xml") if float(row.get("time")) > 80]
    programs = {(float(row.get("time")) >= 200, row.get("programID").removeprefix("noir-sumo-")) for row in rows}
    assert programs == {(False, "evening"), (True, "0")}
