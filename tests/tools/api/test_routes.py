"""A `.net.xml` with route files serves wherever a scenario is named."""

import shutil
from pathlib import Path

import audit
import nets
import pytest

from noir_sumo.networks import InputError
from noir_sumo.tools import Session, batch, calibrate, inspect, read_summary, run
from noir_sumo.tools.batches.order import Order
from noir_sumo.tools.workers.travel import portable_order

NET = "city/city.net.xml"
NORTH = "city/north.rou.xml"
WEST = "city/west.rou.xml"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    net = nets.one_way_crossing(tmp_path_factory.mktemp("city"))
    nets.scenario(net, nets.flows("WC CE", end_s=30), name="west")
    nets.scenario(net, nets.flows("NC CS", end_s=60), name="north")
    nets.scenario(net, "", route_files="north.rou.xml,west.rou.xml", end=None)
    return net.parent


@pytest.fixture(autouse=True)
def city(built, tmp_path, monkeypatch):
    """Nothing is ever written beside the inputs."""
    folder = shutil.copytree(built, tmp_path / "city")
    monkeypatch.chdir(tmp_path)
    before = nets.contents(folder)
    yield folder
    assert nets.contents(folder) == before


@pytest.mark.parametrize(
    "words",
    [("run", "--routes", NORTH, "--routes", WEST), ("validate", "--routes", f"{NORTH},{WEST}")],
    ids=lambda words: words[0],
)
def test_it_runs_as_the_configuration_of_those_files_does(noir_sumo, words):
    run("city/city.sumocfg", out="named", controller="fixed")
    assert noir_sumo(*words, NET, "--controller", "fixed", "--out", "bare").status == 0
    assert audit.trips(Path("bare")) == audit.trips(Path("named")) != {}
    summary = read_summary("bare")
    assert summary.routes == (NORTH, WEST)
    assert summary.input_hashes.keys() == {"city.net.xml", "north.rou.xml", "west.rou.xml"}


def test_inspect_and_a_session_take_a_network_of_any_name(noir_sumo):
    assert noir_sumo("inspect", NET, "--routes", WEST).out == noir_sumo("inspect", "city/city.sumocfg").out != ""
    shutil.copy(NET, "net.xml")
    with Session("net.xml", routes=Path(WEST), controller="fixed") as session:
        assert session.network == inspect(NET, routes=[WEST])
        while not session.done:
            session.step()
    assert session.summary.arrived == 4


def test_calibrate_runs_it_again_from_another_folder(tmp_path, monkeypatch):
    run(NET, routes=NORTH, out="first", controller="fixed")
    monkeypatch.chdir("first")
    assert calibrate(["."], out=tmp_path / "model.json").is_file()


def test_a_batch_gives_the_routes_to_its_networks(noir_sumo):
    words = [NET, "city/north.sumocfg", "--routes", WEST, "--controllers", "fixed", "--seeds", 1, "--jobs", 1]
    assert noir_sumo("batch", *words, "--out", "batch").status == 0
    rows = nets.table(Path("batch/runs.csv"))
    assert {row["scenario"]: row["vehicles"] for row in rows} == {"city.net": "4", "north": "7"}


def test_an_experiment_compares_demands_on_one_network():
    Path("plans").mkdir()
    Path("plans/demands.toml").write_text(
        f'format_version = 1\ncontrollers = ["fixed"]\nseeds = "1"\nroutes = "../{WEST}"\n'
        f'scenarios = ["../{NET}", {{ scenario = "../{NET}", routes = ["../{NORTH}"] }}]\n'
    )
    assert batch("plans/demands.toml", out="batch", jobs=1).ok
    rows = nets.table(Path("batch/runs.csv"))
    assert {row["scenario"]: row["vehicles"] for row in rows} == {"city.net": "4", "city.net north.rou": "7"}


def test_routes_travel_to_a_worker_by_relative_paths(tmp_path):
    rest = dict.fromkeys(("end_s", "backend", "model", "time_limit_s"))
    rest |= {"controller": "fixed", "seed": 1, "settings": {}, "sumo_options": (), "validates": False}
    order = Order(scenario=NET, routes=(str(tmp_path / WEST),), **rest)
    assert portable_order(order, tmp_path, [tmp_path / WEST]).routes == (WEST,)


@pytest.mark.parametrize(
    ("scenario", "routes", "words"),
    [
        (NET, None, "Add --routes FILE"),
        (NET, "city/West.rou.xml", "Did you mean 'west.rou.xml'"),
        ("city/city.sumocfg", WEST, "--routes goes with a .net.xml"),
        ("grid:1x1", WEST, "--routes goes with a .net.xml"),
    ],
)
def test_a_slip_is_explained(scenario, routes, words):
    with pytest.raises(InputError, match=words):
        run(scenario, routes=routes, out="run")
    assert not Path("run").exists()
