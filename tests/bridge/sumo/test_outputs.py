"""Each output of a scenario is a file of its own in the run folder, as plain SUMO would have written it."""

import gzip
import re
import shutil
import subprocess

import audit
import nets
import pytest
from arro3.io import read_parquet
from commands import started
from lxml import etree

from noir_sumo.networks import InputError
from noir_sumo.networks.sumo.binaries import binary, sumo_home
from noir_sumo.networks.sumo.file_roles import INPUT_OPTIONS, is_input_attribute, is_output_attribute, is_output_option
from noir_sumo.networks.sumo.sumo_options import full_name
from noir_sumo.tools import read_summary, run

ACROSS = nets.flows("NC CS", "WC CE")
LOOP = '<inductionLoop id="{}" lane="NC_0" pos="50" period="60" file="{}"/>'
WALKER = '<person id="walker" depart="0"><walk edges="NC CS" departPos="100" arrivalPos="9"/></person>'
EVERY_TRIP = ("--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return nets.one_way_crossing(tmp_path_factory.mktemp("built"))


@pytest.fixture
def net(built, tmp_path, monkeypatch):
    """A network in the user's own folder, which is the working directory too."""
    (tmp_path / "city").mkdir()
    monkeypatch.chdir(tmp_path / "city")
    return shutil.copyfile(built, tmp_path / "city" / built.name)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run"


def run_leaving_no_trace(config, out, **options):
    before = nets.contents(config.parent)
    summary = run(config, out=out, controller="fixed", **options)
    assert nets.contents(config.parent) == before
    return summary


def as_plain_sumo_writes(config):
    """A copy of the scenario's folder, after plain SUMO has run in it."""
    folder = shutil.copytree(config.parent, config.parent.with_name("plain"))
    nets.call("sumo", "-c", config.name, "--seed", 1, "--time-to-teleport", -1, *EVERY_TRIP, folder=folder)
    return folder


def content(path):
    """A text output without its heading, which tells when and how it was made."""
    data = gzip.decompress(path.read_bytes()) if path.name.endswith(".gz") else path.read_bytes()
    return re.sub(r"(?s)<!--.*?-->", "", data.decode()).strip()


def sumos_options():
    template = subprocess.check_output([binary("sumo"), "--save-template", "stdout"])
    return [option for topic in etree.fromstring(template) for option in topic]


def test_every_option_that_names_a_file_is_known_as_an_input_or_an_output():
    options = [option for option in sumos_options() if option.getparent().tag != "configuration"]
    files = {o.tag: o.get("help") for o in options if o.get("type") == "FILE" or re.search(r"\.files?$", o.tag)}
    outputs = {name for name in files if is_output_option(name)}
    assert files.keys() - outputs == INPUT_OPTIONS and len(outputs) > 40
    writing = re.compile(r"\b(save|write|record|output)", re.IGNORECASE)
    reading = re.compile(r"^(load|read|initialize|restrict)", re.IGNORECASE)
    assert [name for name in outputs if reading.match(files[name])] == []
    assert [name for name in INPUT_OPTIONS if writing.match(files[name])] == []


def test_every_synonym_leads_to_its_option():
    names = {short: option.tag for option in sumos_options() for short in option.get("synonymes", "").split()}
    assert {short: full_name(short) for short in names} == names and len(names) > 50


def test_every_attribute_that_names_a_file_in_sumos_schemas_is_known():
    xsd = "{http://www.w3.org/2001/XMLSchema}"
    folder = sumo_home() / "data/xsd"
    paths = [folder / f"{kind}_file.xsd" for kind in ("additional", "routes", "net", "viewsettings")]
    schemas = [etree.parse(path) for path in (*paths, *(folder / "types").glob("*.xsd"))]
    tags = {}
    for element in (element for schema in schemas for element in schema.iter(f"{xsd}element")):
        tags.setdefault(element.get("type"), set()).add(element.get("name"))
    read = set()
    written = set()
    for attribute in (attribute for schema in schemas for attribute in schema.iter(f"{xsd}attribute")):
        name = attribute.get("name", "")
        if re.search(r"^file|File|[oO]utput|^dest$", name):
            owners = (tags.get(owner.get("name"), ()) for owner in attribute.iterancestors(f"{xsd}complexType"))
            for tag in next(owners):
                element = etree.Element(tag)
                assert is_input_attribute(element, name) != is_output_attribute(element, name), (tag, name)
                (written if is_output_attribute(element, name) else read).add((tag, name))
    assert {("calibrator", "output"), ("routeProbe", "file"), ("timedEvent", "dest"), ("snapshot", "file")} < written
    assert {("calibrator", "file"), ("edgeData", "edgesFile"), ("decal", "file")} < read


def test_every_option_for_output_gets_a_file_of_its_own_though_all_have_one_name(net, out):
    special = re.compile("save-state|jupedsim|gui-testing|vtk|device.(toc|taxi)")
    options = [o.tag for o in sumos_options() if is_output_option(o.tag) and not special.search(o.tag)]
    for option in options:
        (net.parent / option).mkdir()
    outputs = {option: f"{option}/out.xml" for option in options}
    config = nets.scenario(net, WALKER + ACROSS, end=20, **outputs, **{"device.ssm.probability": 1})
    written = list(as_plain_sumo_writes(config).glob("*/out.xml"))
    run_leaving_no_trace(config, out)

    def kinds(paths):
        return sorted(re.findall(r"<[a-zA-Z][\w-]*|$", content(path))[0] for path in paths)

    assert kinds((out / "sumo").glob("*out.xml")) == kinds(written) and len(written) > 30


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_outputs_that_elements_and_devices_ask_for(net, out, backend, monkeypatch):
    monkeypatch.setenv("ELSEWHERE", str(net.parent / "parts"))
    (net.parent / "parts").mkdir()
    (net.parent / "counts.xml").write_text("the user's own")
    (net.parent / "parts/loop.add.xml").write_text(LOOP.format("inner", "loops.xml"))
    toc = {"has.toc.device": "true", "device.toc.file": "toc.xml"}
    toc |= {"device.toc.manualType": "manual", "device.toc.automatedType": "automated"}
    parameters = "".join(f'<param key="{key}" value="{value}"/>' for key, value in toc.items())
    (net.parent / "parts/cars.xml").write_text(
        f'<routes><trip id="toc" type="automated" depart="0" from="WC" to="CE">{parameters}</trip>'
        '<trip id="ssm" depart="0" from="NC" to="CS"><param key="has.ssm.device" value="true"/>'
        '<param key="device.ssm.file" value="parts/near.xml"/></trip></routes>'
    )
    additional = (
        '<vType id="manual"/><vType id="automated"/><include href="parts/loop.add.xml"/>'
        + LOOP.format("first", "loops.xml")
        + LOOP.format("second", "./loops.xml")
        + LOOP.format("variable", "${ELSEWHERE}/variable.xml")
        + LOOP.format("printed", "stdout")
        + '<routeProbe id="probe" edge="NC" period="60" file="probe.xml"/>'
        + '<calibrator id="c" edge="CE" pos="9" output="counts.xml"><flow begin="0" end="99" speed="9"/></calibrator>'
    )
    demand = '<include href="parts/cars.xml"/>' + ACROSS
    config = nets.scenario(net, demand, additional, **{"device.ssm.explicit": "NCCS.1,WCCE.1"})
    run_leaving_no_trace(config, out, backend=backend)
    found = {path.name: audit.read(path) for path in (out / "sumo").glob("*.xml")}
    loops = {name: {row.get("id") for row in root} for name, root in found.items() if root.tag == "detector"}
    assert loops == {
        "loops.xml": {"inner"},
        "city-loops.xml": {"first", "second"},
        "variable.xml": {"variable"},
        "inductionLoop.xml": {"printed"},
    }
    others = ("counts.xml", "probe.xml", "toc.xml", "near.xml", "ssm_NCCS.1.xml", "ssm_WCCE.1.xml")
    assert [found[name].tag for name in others] == ["calibratorstats", "routes", "ToCDeviceLog", *["SSMLog"] * 3]


@pytest.mark.parametrize(
    "options",
    [
        {"output.format": "csv"},
        {"output.format": "csv", "output.column-header": "plain", "output.column-separator": ","},
        {"output.format": "csv", "output.column-header": "full", "human-readable-time": "true"},
        {"human-readable-time": "true", "step-length": 0.25},
        {"output-prefix": "a_", "output-suffix": "_z", "precision": 4},
    ],
    ids=lambda options: " ".join(options),
)
def test_formats_act_on_the_scenarios_outputs_and_not_on_ours(net, out, options):
    physics = {name: value for name, value in options.items() if name in ("step-length", "precision")}
    physics |= {"device.emissions.probability": 1}
    demand = '<trip id="07:00:00" depart="0" from="WC" to="CE"/>' + ACROSS
    usual = out.with_name("usual")
    run(nets.scenario(net, demand, **physics), out=usual, controller="fixed")
    outputs = {"tripinfo-output": "trips.xml.gz", "queue-output": "queues.xml", "fcd-output": "fcd.csv"}
    config = nets.scenario(net, demand, LOOP.format("loop", "loop.xml.gz"), **outputs, **options | physics)
    plain = as_plain_sumo_writes(config)
    summary = run_leaving_no_trace(config, out)

    written = {path.name for path in plain.iterdir()} - {path.name for path in net.parent.iterdir()}
    assert len(written) == 4
    for name in written:
        assert content(out / "sumo" / name) == content(plain / name), name
    for name in ("tripinfo.xml", "signals.xml"):
        ours = content(out / "sumo" / name).replace(" fcd_", " ")
        assert re.sub(r' devices="[^"]*"', "", ours) == re.sub(r' devices="[^"]*"', "", content(usual / "sumo" / name))
    assert summary.delay_s == read_summary(usual).delay_s and summary.collisions == 0


def test_parquet_has_the_columns_and_values_of_sumos_own(net, out):
    outputs = {"tripinfo-output": "trips.parquet", "summary-output": "steps.xml", "output.format": "parquet"}
    config = nets.scenario(net, ACROSS, statistic_output="all.parquet", **outputs, **{"output.compression": "zstd"})
    run_leaving_no_trace(config, out)
    plain = as_plain_sumo_writes(nets.scenario(net, ACROSS, **outputs))
    ours = read_parquet(out / "sumo/trips.parquet").read_all()
    theirs = read_parquet(plain / "trips.parquet").read_all()
    assert ours.column_names == theirs.column_names
    assert ours["tripinfo_id"].to_pylist() == theirs["tripinfo_id"].to_pylist() == list(audit.trips(out))
    lengths = "tripinfo_routeLength"
    assert ours[lengths].to_pylist() == pytest.approx(theirs[lengths].to_pylist(), abs=0.006)
    assert read_parquet(out / "sumo/steps.xml").read_all().num_rows == 150
    assert read_parquet(out / "sumo/all.parquet").read_all()["vehicles_inserted"].to_pylist() == [ours.num_rows]


def test_people_have_their_own_file_and_stay_in_ours(net, out):
    config = nets.scenario(net, WALKER + ACROSS, tripinfo_output="tripinfo.xml", personinfo_output="people.csv")
    plain = as_plain_sumo_writes(config)
    run_leaving_no_trace(config, out)
    assert content(out / "sumo/people.csv") == content(plain / "people.csv")
    assert {row.tag for row in audit.read(out / "sumo/scenario-tripinfo.xml")} == {"tripinfo"}
    assert list(audit.trips(out, "personinfo")) == ["walker"]


def test_files_that_sumo_names_itself_get_the_prefix_and_the_format(net, out):
    options = {"output-prefix": "../TIME_", "output.format": "csv", "device.ssm.explicit": "NCCS.1,WCCE.1"}
    run_leaving_no_trace(nets.scenario(net, ACROSS, **options, **{"save-state.times": 30}), out)
    found = {path.name[20:]: content(path) for path in (out / "sumo").glob("2*_*")}
    assert found.keys() == {"state_30.00.xml.gz", "ssm_NCCS.1.xml", "ssm_WCCE.1.xml"}
    assert found["state_30.00.xml.gz"].startswith("snapshot_type;") and "globalMeasures_ego;" in found["ssm_NCCS.1.xml"]


def test_an_output_after_the_dashes_goes_where_the_user_says(net, out):
    config = nets.scenario(net, ACROSS, output_prefix="a_", **{"output.format": "csv"})
    run(config, out=out, controller="fixed", sumo_options=["--summary", "steps.txt", "--tripinfo", "trips.txt"])
    assert content(net.with_name("steps.txt")).startswith("step_time;")
    assert content(net.with_name("trips.txt")).startswith("tripinfo_id;")
    with pytest.raises(InputError, match="whose folder does not exist"):
        run(config, out=out, controller="fixed", sumo_options=["--tripinfo", "no/trips.xml"], force=True)


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_a_run_folder_with_a_colon_in_its_name(net, out, backend):
    out = out.with_name("at 10:30")
    assert (
        run_leaving_no_trace(nets.scenario(net, ACROSS, LOOP.format("a", "a.xml")), out, backend=backend).arrived > 10
    )
    assert len(audit.read(out / "sumo/a.xml")) == 3


def test_outputs_are_put_in_order_after_the_runs_process_has_died(net, out):
    options = {"human-readable-time": "true", "output.format": "csv", "summary-output": "steps.xml"}
    config = nets.scenario(net, nets.flows("NC CS", end_s=10**7), end=10**7, **options)
    with started("run", config, "--controller", "fixed", out=out) as command:
        command.wait_for_rows(100)
        command.family[0].kill()
        assert command.end()[0] == 1
    assert read_summary(out).status == "failed" and len(nets.table(out / "phases.csv")) > 3
    assert [path.name for path in (out / "sumo").glob("steps*")] == ["steps.xml"]


def test_an_output_that_cannot_be_written_is_reported(net, out):
    net.with_name("taken").mkdir()
    summary = run(nets.scenario(net, ACROSS), out=out, controller="fixed", sumo_options=["--tripinfo", "taken"])
    assert summary.arrived > 10 and "taken could not be written" in summary.warnings[0]


def parameter(key, value):
    return f'<param key="{key}" value="{value}"/>'


@pytest.mark.parametrize(
    ("options", "on_type", "on_trip"),
    [
        ({"device.tripinfo.probability": 0.1}, "", ""),
        ({"device.tripinfo.probability": 0.1, "device.tripinfo.deterministic": "true"}, "", ""),
        ({"device.tripinfo.knownveh": "one"}, "", ""),
        ({}, parameter("device.tripinfo.probability", 0.1), ""),
        ({}, parameter("has.tripinfo.device", "false"), ""),
        ({}, "", parameter("has.tripinfo.device", "0")),
    ],
)
def test_every_vehicle_counts_however_trips_are_sampled(net, out, options, on_type, on_trip):
    """Half of the vehicles get another device, and must be the same half as in plain SUMO."""
    walker = WALKER.replace("<walk", f"{on_trip}<walk")
    demand = f'{walker}<trip id="one" depart="0" from="NC" to="CS">{on_trip}</trip>{ACROSS}'
    options = options | {"device.fcd.probability": 0.5, "fcd-output": "fcd.xml"}
    config = nets.scenario(net, demand, f'<vType id="DEFAULT_VEHTYPE">{on_type}</vType>', end=250, **options)
    plain = nets.plain_sumo(config, out.with_name("plain"))
    summary = run_leaving_no_trace(config, out)
    assert len(audit.trips(plain)) < summary.vehicles == summary.arrived == 29
    assert audit.trips(plain).items() <= audit.trips(out).items()
    assert list(audit.trips(out, "personinfo")) == ["walker"]
    assert content(out / "sumo/fcd.xml") == content(net.with_name("fcd.xml"))
    assert any("every trip is logged" in warning for warning in summary.warnings)


def test_a_run_tells_which_options_it_ignores(net, out):
    assert (
        run(nets.scenario(net, ACROSS, time_to_teleport=-1, random="false"), out=out, controller="fixed").warnings == ()
    )
    config = nets.scenario(net, ACROSS, time_to_teleport=300, random="true", num_clients=2, precision=1)
    told = " ".join(run(config, out=out, controller="fixed", force=True).warnings)
    assert all(f"scenario's {option}" in told for option in ("time-to-teleport", "random", "num-clients", "precision"))
