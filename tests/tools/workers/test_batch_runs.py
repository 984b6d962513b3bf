"""Batches in real SUMO: the same results however they are run, and whatever is killed on the way."""

import json
import os
import shutil
import signal
import sys
from contextlib import ExitStack

import psutil
import pytest
from batching import Gate, is_gone, owned, routes, rows, started, without_timings, write_project
from commands import PATIENCE_S, wait_for
from lxml import etree

from noir_sumo.networks.errors import InputError
from noir_sumo.tools import batch, read_validation, report

TELLER = """
import os, numpy, psutil

class Teller:
    def __init__(self, network, settings):
        starter = psutil.Process().parent().ppid()
        print("WORD", os.environ.get("MOOD", "unset"), hasattr(numpy, "mark"), starter, numpy.random.random())
        numpy.mark = os.environ["MOOD"] = "left behind"

    def decide(self, observation):
        pass
"""


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    return write_project(tmp_path_factory.mktemp("project"))


@pytest.fixture(scope="module")
def reference(experiment, tmp_path_factory):
    """Undisturbed, with one job."""
    result = batch(experiment, out=tmp_path_factory.mktemp("reference"), jobs=1)
    assert result.ok, [run.reason for run in result.runs]
    return result


def written_at(folder):
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.glob("runs/*/summary.json")}


def statuses(folder):
    return [row["status"] for row in rows(folder / "runs.csv")]


def first_seed_of(reference):
    return [row for row in without_timings(reference.folder) if row["seed"] == "1"]


def test_runs_csv_holds_each_runs_own_summary(reference):
    table = rows(reference.folder / "runs.csv")
    assert [(row["scenario"], row["controller"], row["seed"]) for row in table] == [
        ("cross", controller, seed) for controller in ("fixed", "own") for seed in "12"
    ]
    for row in table:
        summary = json.loads((reference.folder / row["folder"] / "summary.json").read_text())
        for name in ("seed", "delay_s", "p99_delay_s", "arrived", "collisions", "teleports", "peak_density"):
            assert float(row[name]) == summary[name]
    assert len({row["delay_s"] for row in table}) == 4


def test_every_controller_meets_the_same_demand_for_a_seed(reference):
    def due(run):
        trips = etree.parse(run.folder / "sumo" / "tripinfo.xml").iter("tripinfo")
        return {trip.get("id"): float(trip.get("depart")) - float(trip.get("departDelay")) for trip in trips}

    fixed_1, fixed_2, own_1, own_2 = map(due, reference.runs)
    assert fixed_1 == own_1 != fixed_2 == own_2


def test_two_jobs_give_the_results_of_one_and_refuse_a_second_batch(experiment, reference, tmp_path):
    gate, out = Gate(tmp_path / "gate"), tmp_path / "out"
    with started(experiment, "--out", out, "--jobs", 2, **gate.variables) as process:
        gate.held(2)
        with pytest.raises(InputError, match="Another batch is running"):
            batch(experiment, out=out)
        gate.open()
        printed, progress = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 0, progress
    assert without_timings(out) == without_timings(reference.folder)
    assert reference.verdicts["cross"] in printed
    assert "4 of 4 done, 0 running, 0 failed" in progress


def test_a_killed_batch_resumes_to_the_same_results(experiment, reference, tmp_path):
    gate, out = Gate(tmp_path / "gate"), tmp_path / "out"
    with started(experiment, "--seeds", 1, "--out", out, "--jobs", 1, **gate.variables) as process:
        gate.held(1)
        family = process.children(recursive=True)
        process.kill()
        wait_for(lambda: all(map(is_gone, family)))
    assert "1 of the runs did not finish" in report(out).read_text()
    finished = {name: time for name, time in written_at(out).items() if "_fixed_" in name}
    assert batch(experiment, seeds=[1], out=out).ok
    assert without_timings(out) == first_seed_of(reference)
    assert len(finished) == 1 and finished.items() < written_at(out).items()


def test_a_run_counts_only_once_all_of_it_is_written(experiment, reference, tmp_path):
    out = shutil.copytree(reference.folder, tmp_path / "out")
    unrecorded, cut_short = (out / run.folder.relative_to(reference.folder) for run in reference.runs[:2])
    (unrecorded / "outcome.json").unlink()
    (cut_short / "summary.json").write_text('{"format_version": 1, "status": "finished", ')
    for folder in (unrecorded, cut_short):
        (folder / "density.csv").write_text("time_s")
    assert batch(experiment, out=out).ok
    assert without_timings(out) == without_timings(reference.folder)


def test_only_what_used_a_changed_file_runs_again(tmp_path):
    write_project(tmp_path)
    first, second = tmp_path / "city/cross.sumocfg", tmp_path / "city/quiet.sumocfg"
    second.write_text(first.read_text().replace("cross.rou", "quiet.rou"))
    (tmp_path / "city/quiet.rou.xml").write_text(routes(0.1))

    def again():
        result = batch(first, second, controllers=["fixed"], seeds=[1], out=tmp_path / "out")
        return [run.metrics["vehicles"] for run in result.runs], written_at(result.folder)

    vehicles, written = again()
    assert again() == (vehicles, written)
    (tmp_path / "city/quiet.rou.xml").write_text(routes(0.3))
    more, rewritten = again()
    assert more[0] == vehicles[0] and more[1] > vehicles[1]
    assert [name[:6] for name, _ in rewritten.items() - written.items()] == ["quiet_"]


def test_a_batch_tells_that_it_keeps_runs_of_a_controller_which_may_read_a_model(tmp_path, monkeypatch, caplog):
    write_project(tmp_path)
    monkeypatch.chdir(tmp_path)
    told = []
    for _ in range(2):
        batch("city/cross.sumocfg", controllers=["code/own.py:Alternate"], seeds=[1], end_s=20, out="out")
        told.append("Earlier runs of code/own.py:Alternate are kept" in caplog.text)
    assert told == [False, True]


def test_a_killed_sumo_and_a_failing_controller_lose_no_other_run(experiment, reference, tmp_path):
    gate, out = Gate(tmp_path / "gate"), tmp_path / "out"
    controllers = "code/own.py:Alternate,code/own.py:Raises,fixed"
    command = [experiment, "--controllers", controllers, "--seeds", 1, "--out", out, "--jobs", 1]
    with started(*command, **gate.variables) as process:
        gate.held(1)[0].kill()
        _, errors = process.communicate(timeout=PATIENCE_S)
    killed, raised, fixed = rows(out / "runs.csv")
    assert process.returncode == 1 and "2 of 3 runs did not finish" in errors and "Traceback" not in errors
    assert statuses(out) == ["failed", "failed", "finished"]
    assert "SIGKILL" in killed["reason"] and "no plan" in raised["reason"]
    assert killed["delay_s"] == raised["delay_s"] == ""
    assert float(fixed["delay_s"]) == reference.runs[0].metrics["delay_s"]


def test_a_run_inherits_nothing_from_the_one_before(tmp_path, monkeypatch):
    """Though both are forked from one process. Each sees the environment and the code as they are when it starts."""
    experiment = write_project(tmp_path)

    def told(seeds, word):
        (tmp_path / "teller.py").write_text(TELLER.replace("WORD", word))
        result = batch(experiment, controllers=["teller.py:Teller"], seeds=seeds, jobs=1, out=tmp_path / word)
        return [(run.folder / "output.log").read_text().split() for run in result.runs]

    first, second, third = told([1, 2, 3], "old")
    assert first[:3] == second[:3] == third[:3] == ["old", "unset", "False"]
    assert second[3] == third[3] and second[4] != third[4]
    monkeypatch.setenv("MOOD", "calm")
    assert told([1], "newer")[0][:2] == ["newer", "calm"]


def test_a_run_that_passes_its_time_limit_fails(experiment, tmp_path):
    result = batch(experiment, controllers=["code/own.py:Sleeps"], seeds=[1], time_limit_s=1, out=tmp_path)
    assert [(run.status, run.reason) for run in result.runs] == [("failed", "it passed its time limit of 1 s")]
    assert not result.ok


def test_a_run_whose_input_changes_under_it_does_not_count(tmp_path):
    experiment = write_project(tmp_path)

    def edit(progress):
        (tmp_path / "city/cross.rou.xml").write_text(routes(0.3))

    result = batch(experiment, controllers=["fixed"], seeds=[1], out=tmp_path / "out", progress=edit)
    assert result.runs[0].status == "failed" and "cross.rou.xml changed" in result.runs[0].reason


def test_ctrl_c_leaves_no_process_behind(experiment, tmp_path):
    gate, out = Gate(tmp_path / "gate"), tmp_path / "out"
    command = [experiment, "--controllers", "code/own.py:Spawns", "--out", out, "--jobs", 1]
    with started(*command, **gate.variables) as process:
        gate.held(1)
        family = process.children(recursive=True)
        assert "sleep" in [member.name() for member in family]
        os.killpg(process.pid, signal.SIGINT)
        _, errors = process.communicate(timeout=PATIENCE_S)
        wait_for(lambda: all(map(is_gone, family)))
    assert process.returncode == 130 and "Traceback" not in errors
    assert statuses(out) == ["interrupted", "missing"]


def test_a_missed_requirement_gives_status_1_without_a_new_run(experiment, reference, tmp_path, noir_sumo):
    out = shutil.copytree(reference.folder, tmp_path / "out")
    strict = experiment.with_name("strict.toml")
    strict.write_text(
        experiment.read_text()
        + 'require = [{ holds = "phi1" }, { metric = "delay_s", at_most = 1, controllers = ["own"] }]'
    )
    done = noir_sumo("batch", strict, "--out", out)
    missed = [line for line in done.err.splitlines() if line.startswith("Requirement missed")]
    assert done.status == 1 and len(missed) == 1 and "cross under own: delay_s is" in missed[0]
    assert written_at(out) == written_at(reference.folder)


def test_a_sweep_with_validation_on_the_model(tmp_path):
    (tmp_path / "sweep.toml").write_text("""
        format_version = 1
        scenarios = ["grid:1x1"]
        controllers = [{ controller = "fixed", sweep = { p_green = [0.3, 0.9] } }]
        seeds = 1
        end_s = 300
        backend = "model"
        validate = true
        require = [{ metric = "mae_paper_30s", at_most = 100 }]
    """)
    result = batch(tmp_path / "sweep.toml", out=tmp_path / "out")
    assert result.ok and result.verdicts["grid:1x1"].startswith("fixed p_green=0.9 has the lowest mean total ρ")
    for row, p_green in zip(rows(result.folder / "runs.csv"), ("0.3", "0.9"), strict=True):
        first = read_validation(result.folder / row["folder"]).horizons[0]
        assert (row["p_green"], float(row["mae_paper_30s"])) == (p_green, first.errors["paper"].mae)
        assert float(row["rmse_ratio_paper_30s"]) == first.skill["paper"].rmse_ratio


def test_the_report_draws_offline_and_names_stay_text(experiment, reference, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    name, out = "<b>x</b></script><script>oops()</script>", shutil.copytree(reference.folder, tmp_path / "out")
    renamed = experiment.with_name("renamed.toml")
    renamed.write_text(experiment.read_text().replace('"own"', f'"{name}"'))
    batch(renamed, baseline=name, out=out)
    errors = []
    with playwright.sync_playwright() as driver, driver.chromium.launch(executable_path=chromium) as browser:
        page = browser.new_context(offline=True).new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.goto((out / "report.html").as_uri())
        page.wait_for_selector(".chart .errorbar", state="attached")
        assert page.locator(".chart:has(.errorbar) .ytick text").all_text_contents() == ["fixed", name] * 2
        assert name in page.locator("td").all_text_contents()
    assert errors == []


class Cluster:
    """`dask scheduler` and `dask worker`, on loopback alone, each in a folder of its own."""

    def __init__(self, stack, folder, environment):
        self._stack, self._folder, self._environment = stack, folder, environment
        file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "scheduler", "--port", 0, "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def worker(self, name):
        return self._start(name, "worker", self.address, "--nthreads", 1, "--no-nanny", "--local-directory", "space")

    def _start(self, name, *words):
        (self._folder / name).mkdir()
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *words, *loopback]
        log = self._stack.enter_context((self._folder / f"{name}.log").open("w"))
        options = {"cwd": self._folder / name, "env": self._environment, "stdout": log, "stderr": log}
        return self._stack.enter_context(
            owned(psutil.Popen([str(word) for word in command], start_new_session=True, **options))
        )


def test_a_dask_cluster_gives_the_same_results_though_a_worker_is_killed(reference, tmp_path):
    pytest.importorskip("distributed")
    experiment, gate, out = write_project(tmp_path / "project"), Gate(tmp_path / "gate"), tmp_path / "out"
    with ExitStack() as stack:
        cluster = Cluster(stack, tmp_path, os.environ | gate.variables)
        command = [experiment, "--out", out, "--scheduler", cluster.address]
        client = stack.enter_context(started(*command, "--seeds", 1))
        wait_for(lambda: client.printed()[1] or client.poll() is not None)
        assert "no worker yet" in client.printed()[1]
        experiment.parent.rename(tmp_path / "out of reach")
        workers = [cluster.worker("first"), cluster.worker("second")]
        victim = next(parent for parent in gate.held(1)[0].parents() if parent.pid in [w.pid for w in workers])
        sockets = [socket for p in (client, cluster.scheduler, *workers) for socket in p.net_connections()]
        assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
        family = victim.children(recursive=True)
        victim.kill()
        wait_for(lambda: all(map(is_gone, family)))
        gate.open()
        _, errors = client.communicate(timeout=PATIENCE_S)
        assert client.returncode == 0, errors
        assert without_timings(out) == first_seed_of(reference)

        shutil.rmtree(gate.folder)
        gate = Gate(gate.folder)
        (tmp_path / "out of reach").rename(experiment.parent)
        client = stack.enter_context(started(*command, "--controllers", "own", "--seeds", 3))
        [simulation] = gate.held(1)
        client.terminate()
        client.communicate(PATIENCE_S)
        assert client.returncode == 130
        wait_for(lambda: is_gone(simulation))
