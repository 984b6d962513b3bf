"""Each fault is caused for real, in a command that runs as a process of its own."""

import os
import resource
import shutil
import signal
import subprocess
import sys
from functools import partial

import nets
import pytest
from commands import started

from noir_sumo.bridge.supervision import supervisor
from noir_sumo.bridge.supervision.compiling import NOTICE
from noir_sumo.controller.inflow import condensed
from noir_sumo.tools import read_summary, report, run

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
BACKENDS = ["libsumo", "traci"]
FOR_EVER_S = 10**8


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    return nets.crossroads(tmp_path_factory.mktemp("faults"))


@pytest.fixture(scope="module")
def endless(net):
    return nets.scenario(net, nets.flows("NC CS", "WC CE", end_s=FOR_EVER_S), end=FOR_EVER_S)


def fixed(config, out, backend="libsumo", *more, **options):
    return started("run", config, "--controller", "fixed", "--backend", backend, *more, out=out, **options)


def kept_results(folder, status):
    """The summary, after checking that it agrees with the rows that were saved and that they make a report."""
    summary, rows = read_summary(folder), nets.table(folder / "density.csv")
    assert summary.status == status
    assert len(rows) >= 2 and all(None not in row.values() for row in rows)
    assert summary.peak_density == max(float(row[road]) for row in rows for road in row if road != "time_s") > 0
    assert summary.specifications["phi1"].held
    assert "This run did not finish" in report(folder).read_text()
    return summary


@pytest.mark.parametrize(
    ("backend", "send"),
    [
        ("libsumo", lambda pid: os.killpg(pid, signal.SIGINT)),
        ("traci", lambda pid: os.killpg(pid, signal.SIGINT)),
        ("libsumo", lambda pid: os.kill(pid, signal.SIGTERM)),
    ],
    ids=["ctrl-c", "ctrl-c-traci", "sigterm"],
)
def test_an_interrupt_closes_sumo_in_order(endless, tmp_path, backend, send):
    with fixed(endless, tmp_path, backend) as command:
        command.wait_for_rows(4)
        send(command.process.pid)
        assert command.end() == (130, f"The run was cut short. The results so far are in {tmp_path}\n")
    summary = kept_results(tmp_path, "interrupted")
    assert summary.delay_s > 0 and summary.vehicles > summary.arrived > 0


@pytest.mark.parametrize("backend", BACKENDS)
def test_sumo_crashes(endless, tmp_path, backend):
    with fixed(
        endless, tmp_path, backend, prepare=partial(resource.setrlimit, resource.RLIMIT_CORE, (0, 0))
    ) as command:
        command.wait_for_rows(4)
        command.family[-1].send_signal(signal.SIGSEGV)
        status, errors = command.end()
    summary = kept_results(tmp_path, "failed")
    assert status == 1 and "crashed" in summary.reason and summary.reason in errors
    assert summary.delay_s is None  # the trips that were under way are lost, and a mean without them would flatter


@pytest.fixture
def blocked_pipe(tmp_path):
    """SUMO hangs once it has filled this output, which nobody reads."""
    os.mkfifo(path := tmp_path / "pipe")
    reader = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    yield path
    os.close(reader)


@pytest.mark.parametrize("backend", BACKENDS)
def test_sumo_hangs(endless, tmp_path, blocked_pipe, backend):
    options = {"sumo_options": ["--summary-output", blocked_pipe], "NOIR_SUMO_HANG_S": "3"}
    with fixed(endless, tmp_path / "run", backend, **options) as command:
        command.wait_for_rows(2)
        status, errors = command.end()
    assert status == 1 and "SUMO hung" in errors
    assert "SUMO hung" in kept_results(tmp_path / "run", "failed").reason


def test_an_interrupt_ends_a_sumo_that_hangs(endless, tmp_path):
    hurry = partial(exec, f"import {supervisor.__name__} as it; it._INSIST_AFTER_S = 0.5; it._KILL_AFTER_S = 1", {})
    with fixed(endless, tmp_path / "run", prepare=hurry) as command:
        command.wait_for_rows(4)
        command.family[0].suspend()
        command.process.send_signal(signal.SIGINT)
        assert command.end()[0] == 130
    kept_results(tmp_path / "run", "interrupted")


def test_a_slow_controller_and_its_compilation_are_no_hang(net, tmp_path):
    (tmp_path / "slow.py").write_text(
        "import time\nclass Slow:\n    def __init__(self, *_): pass\n"
        "    def decide(self, observation): time.sleep(2.5 * (observation.time_s == 3))"
    )
    config = nets.scenario(net, nets.flows("NC CS"), name="short", end=10)
    cold = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NOIR_SUMO_HANG_S": "2", "is_fresh": True}
    with started("run", config, "--controller", f"{tmp_path}/slow.py:Slow", out=tmp_path / "run", **cold) as command:
        assert command.end() == (0, NOTICE + "\n")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends a child with its parent")
def test_killing_the_command_leaves_no_simulation_and_no_finished_summary(endless, tmp_path):
    with fixed(endless, tmp_path, "traci") as command:
        command.wait_for_rows(4)
        command.process.kill()
        command.end()
    assert len(command.family) == 2
    assert read_summary(tmp_path).status == "interrupted"
    assert "This run did not finish" in report(tmp_path).read_text()


@pytest.mark.parametrize("backend", BACKENDS)
def test_sumo_rejects_a_route_in_mid_run(net, tmp_path, backend, noir_sumo):
    lost = '<vehicle id="lost" depart="100"><route edges="CN CS"/></vehicle>'
    config = nets.scenario(net, nets.flows("NC CS") + lost, name=f"lost-{backend}")
    status, _, errors = noir_sumo("run", config, "--controller", "fixed", "--backend", backend, "--out", tmp_path)
    assert status == 1 and "Vehicle 'lost' has no valid route" in errors
    assert kept_results(tmp_path, "failed").end_s == 90


@pytest.mark.parametrize(("more", "words"), [("--set=step_s=2", "cannot be written"), ("--end=3000", "cut short")])
def test_files_can_grow_no_more(endless, tmp_path, more, words):
    """In the shorter run only SUMO's files reach the limit, and SUMO says nothing of it."""
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (40_000, 40_000))
    with fixed(endless, tmp_path, "libsumo", more, prepare=limit) as command:
        status, errors = command.end()
    assert status == 1 and words in errors
    assert kept_results(tmp_path, "failed").delay_s is None


def test_the_disk_fills(endless, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    mount = f"mount -t tmpfs -o size=200k none '{disk}'"
    if not shutil.which("unshare") or subprocess.run(["unshare", "-rm", "sh", "-c", mount], check=False).returncode:
        pytest.skip("needs a mount namespace for a small disk of its own")
    script = f"""{mount} && "$@"; status=$?; cp -r '{disk}/run' '{tmp_path}/kept'; exit $status"""
    with fixed(endless, disk / "run", before=["unshare", "-rm", "sh", "-c", script, "sh"]) as command:
        status, errors = command.end()
    assert status == 1 and "No space left on device" in errors
    assert "No space left on device" in kept_results(tmp_path / "kept", "failed").reason


def test_a_failing_solver_is_counted_and_the_inflow_kept(tmp_path, monkeypatch):
    monkeypatch.setitem(condensed._OPTIONS, "max_iter", 1)
    summary = run("noir53", controller="paper", backend="model", end_s=300, out=tmp_path)
    assert summary.status == "finished" and len(summary.events["solver_failed"]) >= 9
    assert summary.specifications["phi2"].held
    assert "The solver failed in" in report(tmp_path).read_text()
