"""A `Session` is the loop of `run`, turned by its caller."""

import gc
import logging
import runpy
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import audit
import psutil
import pytest
from nets import crossroads, flows, scenario

from noir_sumo.controller import Action
from noir_sumo.networks import InputError, RunError
from noir_sumo.tools import Session, read_summary, report, run

EXAMPLE = Path(__file__).parents[2] / "examples/longest_queue.py"
LongestQueue = runpy.run_path(str(EXAMPLE))["LongestQueue"]


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return scenario(crossroads(tmp_path_factory.mktemp("city")), flows("NC CS", "WC CE", "EC CS"))


def finish(session, ticks=10_000):
    controller = LongestQueue(session.network, session.settings)
    while not session.done and (ticks := ticks - 1) >= 0:
        session.step(controller.decide(session.observation))


def without_clock(summary):
    return replace(summary, wall_s=None, decision_ms=None)


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_the_loop_gives_the_summary_of_run(city, tmp_path, backend):
    arguments = {"seed": 3, "backend": backend, "settings": {"order": "cyclic"}}
    expected = run(city, out=tmp_path / "run", controller=f"{EXAMPLE}:LongestQueue", **arguments)
    with Session(city, out=tmp_path / "mine", **arguments) as session:
        finish(session)
    assert session.summary == read_summary(tmp_path / "mine") and session.summary.decision_ms.mean > 0
    assert audit.trips(tmp_path / "mine") == audit.trips(tmp_path / "run")
    hashes = {name: digest for name, digest in expected.input_hashes.items() if name != EXAMPLE.name}
    assert without_clock(session.summary) == without_clock(replace(expected, controller="session", input_hashes=hashes))


@pytest.mark.parametrize("controller", ["mpc", "fixed"])
def test_a_named_controller_is_asked_through_decide(city, tmp_path, controller):
    seen = 0
    with Session(city, controller=controller) as session:
        while not session.done:
            seen += session.observation.lane_vehicles.sum()
            session.step(session.decide())
    assert seen > 100
    assert without_clock(session.summary) == without_clock(run(city, out=tmp_path, controller=controller))


def test_without_out_no_folder_is_kept(city, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    with Session(city) as session:
        finish(session)
    with pytest.raises(InputError, match="Unknown setting"):
        Session(city, settings={"odrer": "cyclic"})
    assert session.summary.status == "finished" and list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
@pytest.mark.parametrize(
    ("error", "status", "reason"),
    [
        (None, "interrupted", "it was closed before its end"),
        (KeyboardInterrupt(), "interrupted", "it was interrupted"),
        (ConnectionError("mine"), "failed", "the program that stepped it raised ConnectionError('mine')"),
    ],
)
def test_leaving_early_ends_sumo_and_leaves_a_readable_folder(city, tmp_path, backend, error, status, reason):
    children = psutil.Process().children()
    raised = None
    try:
        with Session(city, out=tmp_path, backend=backend) as session:
            finish(session, ticks=70)
            if error:
                raise error
    except BaseException as caught:
        raised = caught
    summary = read_summary(tmp_path)
    assert raised is error and session.done and psutil.Process().children() == children
    assert (summary.status, summary.reason, summary.end_s, summary.vehicles) == (status, reason, 70, 24)
    assert report(tmp_path).is_file()
    with pytest.raises(RunError, match="The session has ended"):
        session.step(None)


def test_a_bad_action_ends_the_session_with_its_cause(city, tmp_path):
    with Session(city, out=tmp_path) as session:
        with pytest.raises(RunError, match="no summary until it has ended"):
            print(session.summary)
        with pytest.raises(RunError, match="given a bad action at 0 s: signal 'C' has phases 0 to 1, not 7"):
            session.step(Action(phases=[7]))
    assert read_summary(tmp_path).status == "failed"


def test_a_dropped_session_frees_libsumo(city, tmp_path):
    Session(city, out=tmp_path)
    gc.collect()
    assert read_summary(tmp_path).reason == "it was closed before its end"
    with Session(city, backend="libsumo") as session:
        assert session.observation.time_s == 0


def test_two_sessions_run_side_by_side(city, caplog):
    with caplog.at_level(logging.WARNING), Session(city) as first, Session(city) as second:
        finish(first, ticks=40)
        finish(second, ticks=80)
        finish(first)
        finish(second)
    assert (first.summary.backend, second.summary.backend) == ("libsumo", "traci") and "traci" in caplog.text
    assert first.summary.delay_s == second.summary.delay_s > 0


def test_the_callers_own_simulation_and_output_are_left_alone(city, tmp_path):
    script = f"""
import logging, libsumo
from noir_sumo.networks import RunError
from noir_sumo.tools import Session
logging.basicConfig(format="%(message)s")
with Session({str(city)!r}) as session:
    session.step()
    logging.warning("between two steps")
libsumo.start(["sumo", "-c", {str(city)!r}, "--no-step-log"])
libsumo.simulationStep(50)
with Session({str(city)!r}) as session:
    session.step()
try:
    Session({str(city)!r}, backend="libsumo", out="refused")
except RunError as error:
    print(error)
libsumo.simulationStep()
print(libsumo.simulation.getTime())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path)
    assert "between two steps" in done.stderr and "libsumo holds one simulation" in done.stdout, done.stderr
    assert done.stdout.split()[-1] == "51.0" and not (tmp_path / "refused").exists()
