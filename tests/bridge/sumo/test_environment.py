"""A run works in the user's environment, and leaves the user's own use of SUMO alone."""

import os
import subprocess
import sys

import audit
import nets
import pytest

from noir_sumo.bridge.sumo.process import logged_errors
from noir_sumo.networks.sumo.binaries import binary, sumo_home, sumo_variables
from noir_sumo.tools import run

ACROSS = nets.flows("NC CS", "WC CE")
LOST = '<trip id="lost" depart="0" from="nowhere" to="CS"/>'


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    return nets.one_way_crossing(tmp_path_factory.mktemp("city"))


def python(script, folder, **variables):
    """What a program of the user's prints, in a process of its own."""
    command = [sys.executable, "-c", f"from noir_sumo.tools import run\n{script}"]
    done = subprocess.run(command, cwd=folder, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("backends", [("libsumo", "traci"), ("traci", "libsumo")], ids=" then ".join)
@pytest.mark.parametrize("variable", ["LIBSUMO_AS_TRACI", "LIBTRACI_AS_TRACI"])
def test_both_back_ends_run_where_another_library_stands_in_for_traci(net, tmp_path, variable, backends):
    config = nets.scenario(net, ACROSS)
    script = (
        f"for backend in {backends}: run({str(config)!r}, out=backend, controller='fixed', backend=backend)\n"
        "import traci; print(traci.isLibsumo(), callable(traci.start))"
    )
    assert python(script, tmp_path, **{variable: "1"}) == f"{variable == 'LIBSUMO_AS_TRACI'} True\n"
    plain = audit.trips(nets.plain_sumo(config, tmp_path / "plain"))
    assert audit.trips(tmp_path / "libsumo") == audit.trips(tmp_path / "traci") == plain != {}


@pytest.mark.parametrize("variables", [{}, {"LIBSUMO_AS_TRACI": "quiet"}], ids=["traci", "libsumo as traci"])
def test_the_callers_own_simulation_goes_on(net, tmp_path, variables):
    config = str(nets.scenario(net, ACROSS))
    script = f"""
import traci
traci.start([{str(binary("sumo"))!r}, "-c", {config!r}, "--no-step-log"])
traci.simulationStep(50)
traci.edge.subscribe("NC", [traci.constants.LAST_STEP_VEHICLE_NUMBER])
before = dict(traci.edge.getAllSubscriptionResults())
for backend in ("traci", None):
    assert run({config!r}, out=str(backend), controller="fixed", backend=backend).arrived > 10
assert traci.edge.getAllSubscriptionResults() == before
traci.simulationStep()
try:
    traci.vehicle.getSpeed("nobody")
except traci.exceptions.TraCIException:
    print("caught at", traci.simulation.getTime())
traci.close()
"""
    assert python(script, tmp_path, **variables).endswith("caught at 51.0\n")


def test_each_run_in_a_process_gives_devices_to_the_vehicles_that_it_names(net, tmp_path):
    for vehicle in ("NCCS.0", "WCCE.0"):
        config = nets.scenario(net, ACROSS, **{"device.emissions.explicit": vehicle})
        run(config, out=tmp_path / vehicle, controller="fixed")
        trips = audit.trips(tmp_path / vehicle)
        assert [name for name, trip in trips.items() if "emissions" in trip["devices"]] == [vehicle]


def test_errors_are_found_in_every_language_that_sumo_speaks(net, tmp_path):
    command = [binary("sumo"), "-c", nets.scenario(net, LOST), "--language"]
    variables = os.environ | sumo_variables() | {"LC_ALL": "C.UTF-8"}
    first_words = set()
    for language in (sumo_home() / "data/locale").iterdir():
        log = tmp_path / language.name
        log.write_bytes(subprocess.run([*command, language.name], env=variables, capture_output=True).stderr)
        assert "nowhere" in logged_errors(log), language.name
        first_words.add(log.read_bytes().split()[0])
    assert len(first_words) > 3


def test_a_run_in_german_names_what_is_wrong(net, tmp_path):
    config = nets.scenario(net, LOST, language="de")
    script = (
        "from noir_sumo.networks import NoirSumoError\n"
        "for backend in ('traci', 'libsumo'):\n"
        f"    try: run({str(config)!r}, out=backend, controller='fixed', backend=backend)\n"
        "    except NoirSumoError as error: print('nowhere' in str(error))"
    )
    assert python(script, tmp_path, LC_ALL="C.UTF-8", LANGUAGE="de").split() == ["True", "True"]
