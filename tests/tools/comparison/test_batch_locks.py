"""A lock is never hidden in a mean: the terminal, the tables, the verdict and the reports all tell of it."""

import json
import shutil

import pytest
from commands import PATIENCE_S
from forking import Forked
from locking import single_track
from nets import table

from noir_sumo.tools import batch, read_summary, report

EXPERIMENT = """
format_version = 1
scenarios = ["city.sumocfg"]
seeds = [1, 2, 3]
controllers = [
    {{ controller = "fixed", label = "hasty", settings = {{ on_lock = "{on_lock}" }} }},
    {{ controller = "careful.py:Careful", label = "careful", settings = {{ max_wait_s = 1000 }} }},
]
"""
CAREFUL = """
import numpy as np
from noir_sumo.controller import Action

class Careful:
    def __init__(self, network, settings):
        pass

    def decide(self, observation):
        return Action(phases=np.zeros(1, int))
"""


def experiment(folder, on_lock):
    """The scenario's own program locks its single track. The other lets only one direction in."""
    single_track(folder, end=400)
    (folder / "careful.py").write_text(CAREFUL)
    (folder / "locks.toml").write_text(EXPERIMENT.format(on_lock=on_lock))
    return folder / "locks.toml"


def delay_rows(folder):
    return {row["controller"]: row for row in table(folder / "comparison.csv") if row["metric"] == "delay_s"}


@pytest.fixture(scope="module")
def ran_on(tmp_path_factory):
    folder = tmp_path_factory.mktemp("locks")
    return batch(experiment(folder, "continue"), out=folder / "batch", jobs=1)


def test_a_batch_counts_locked_runs_and_gives_the_median(ran_on):
    delays = sorted(run.metrics["delay_s"] for run in ran_on.runs if run.controller == "hasty")
    rows = delay_rows(ran_on.folder)
    assert (rows["hasty"]["locked"], rows["careful"]["locked"]) == ("3", "0")
    assert float(rows["hasty"]["median"]) == delays[1] != float(rows["hasty"]["mean"])
    assert [row["locks"] for row in table(ran_on.folder / "runs.csv")] == ["1"] * 3 + ["0"] * 3
    assert f"| {delays[1]:.2f} | 3 |" in (ran_on.folder / "comparison.md").read_text("utf-8")
    assert f"& {delays[1]:.2f} & 3 &" in (ran_on.folder / "comparison.tex").read_text("utf-8")
    (verdict,) = ran_on.verdicts.values()
    assert f"hasty locked in 3 of 3 runs, and its median is {delays[1]:.1f} s." in verdict
    assert "careful locked" not in verdict and "The best median is that of careful" in verdict
    assert verdict in (ran_on.folder / "report.html").read_text("utf-8")


def test_where_a_summary_says_nothing_of_locks_they_are_unknown(ran_on, tmp_path):
    folder = shutil.copytree(ran_on.folder, tmp_path / "batch")
    for path in folder.rglob("summary.json"):
        path.write_text(
            json.dumps({key: value for key, value in json.loads(path.read_text()).items() if key != "locks"})
        )
        assert read_summary(path.parent).locks is None
    page = report(folder).read_text("utf-8")
    assert page.count("<td>unknown</td>") == 2 and "locked in" not in page


def test_a_run_that_stopped_at_its_lock_cannot_win(tmp_path):
    result = batch(experiment(tmp_path, "stop"), out=tmp_path / "batch", jobs=1)
    hasty = delay_rows(result.folder)["hasty"]
    assert (hasty["mean"], hasty["median"], hasty["locked"]) == ("", "", "3")
    assert all(run.metrics.keys() == {"locks", "end_s"} for run in result.runs if run.controller == "hasty")
    (verdict,) = result.verdicts.values()
    assert verdict.startswith("careful has") and "hasty locked in 3 of 3 runs, and was stopped there." in verdict


def test_the_terminal_says_when_where_and_who(tmp_path):
    with Forked("run", single_track(tmp_path), "--controller", "fixed", "--out", tmp_path / "run") as done:
        printed, errors = done.communicate(PATIENCE_S)
    (lock,) = read_summary(tmp_path / "run").locks
    assert done.returncode == 0 and "Locks" in printed
    assert all(part in errors for part in (f"{lock.time_s:.0f} s", lock.place, *lock.vehicles))
