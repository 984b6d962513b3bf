"""Everything under examples/ runs as its comment or the manual says."""

import shlex
from pathlib import Path

import audit
import pytest

from noir_sumo.tools import read_summary, run

ROOT = Path(__file__).parents[2]


def test_the_controller_is_short_and_beats_the_fixed_cycle(noir_sumo, tmp_path, monkeypatch):
    lines = (ROOT / "examples/longest_queue.py").read_text().splitlines()
    monkeypatch.chdir(ROOT)
    command = shlex.split(lines[0].strip('"'))[1:]
    assert noir_sumo(*command, "--end", 300, "--out", tmp_path / "own").status == 0
    fixed = run(command[1], out=tmp_path / "fixed", controller="fixed", end_s=300)
    assert read_summary(tmp_path / "own").delay_s < fixed.delay_s
    assert len(lines) < 30


@pytest.mark.parametrize("name", ["t-junction.toml", "two-junctions.csv"])
def test_a_network_runs_safely(name, tmp_path):
    summary = run(ROOT / "examples" / name, out=tmp_path, controller="paper", end_s=300)
    assert summary.arrived > summary.vehicles / 2 and summary.collisions == 0
    assert audit.run_faults(tmp_path, tmp_path / "scenario/network.net.xml") == []


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("your-own-controller.md", "longest_queue.py"),
        ("noir-files.md", "t-junction.toml"),
        ("noir-files.md", "two-junctions.csv"),
    ],
)
def test_the_manual_shows_the_example_as_it_is(page, name):
    assert (ROOT / "examples" / name).read_text("utf-8") in (ROOT / "docs" / page).read_text("utf-8")
