"""The comparison on the family: its arithmetic, and its command on a very short scenario."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from nets import crossroads, flows, scenario

from noir_sumo.tools import read_summary
from noir_sumo.tools.batches.outcomes import BatchRun
from noir_sumo.tools.family.commands import main
from noir_sumo.tools.family.contenders import experiment_text
from noir_sumo.tools.family.members import Member
from noir_sumo.tools.family.standings import standings

CALM = Member(name="calm", description="", level="light", storage=200)
JAM = Member(name="jam", description="", level="overloaded", storage=1000)


def run(scenario, delay_s, arrived=10_000):
    """A run of 10,000 vehicles, which failed if it has no delay."""
    metrics = {} if delay_s is None else {"delay_s": delay_s, "arrived": arrived, "vehicles": 10_000}
    status = "finished" if metrics else "failed"
    rest = {"controller": "any", "seed": 1, "reason": "", "folder": Path(), "sweep": {}, "held": {}}
    return BatchRun(scenario=scenario, status=status, metrics=metrics, **rest)


def test_each_ratio_is_to_the_best_rival_and_each_target_is_counted():
    runs = {
        "fixed": [run("calm", 20), run("jam", 2000, 3000)],
        "max-pressure": [run("calm", 25), run("jam", 1000, 4000)],
        "mpc": [run("calm", 20.4), run("jam", 1040, 5000)],
        "auto": [run("calm", 24), run("jam", 330, 9999)],
        "ungated": [run("calm", 20), run("jam", 1300, 3900)],
        "caps": [run("calm cap 20", 30), run("jam cap 100", 400), run("jam cap 200", 300), run("jam cap 400", 900, 10)],
    }
    lines = standings([CALM, JAM], runs).splitlines()
    assert lines[0].endswith("| ungated | Best cap | mpc / best baseline | auto / best cap | mpc / ungated |")
    assert lines[2].endswith("| 20.0, empty (ungated) | 1.020 | 1.200 | 1.020 |")
    assert lines[3].endswith("| 330.0, 99.9% | 1300.0, 39.0% | 300.0, empty (cap 200) | 1.040 | 1.100 | 0.800 |")
    assert lines[7:11] == [
        "- mpc is within 3% of the best of fixed, max-pressure, or better: 1 of 2. Not on jam.",
        "- auto is within 15% of the best cap, or better: 1 of 2. Not on calm.",
        "- auto empties where the best cap does: 1 of 2. Not on jam.",
        "- In light traffic, gating costs mpc at most 1%: 0 of 1. Not on calm.",
    ]


def test_seeds_are_averaged_and_all_must_empty():
    text = standings([JAM], {"mpc": [run("jam", 100), run("jam", 900, 5000)]})
    assert "| jam | overloaded | 500.0, 75.0% |\n" in text
    assert text.endswith("\n\n- mpc empties the network: 0 of 1.\n")


def test_a_network_that_no_cap_empties_need_not_be_emptied():
    text = standings([JAM], {"auto": [run("jam", 900, 5000)], "caps": [run("jam cap 100", 900, 5000)]})
    assert "auto empties where the best cap does: 0 of 0." in text


def test_a_rival_that_failed_is_not_beaten():
    text = standings([JAM], {"fixed": [run("jam", 50)], "actuated": [run("jam", None)], "mpc": [run("jam", 10)]})
    assert "| 50.0, empty | ? | 10.0, empty | ? |" in text
    assert "or better: 0 of 1. Not on jam." in text


def test_the_caps_follow_the_storage(tmp_path):
    entries = tomllib.loads(experiment_text("caps", [CALM, JAM], tmp_path, [0.1, 0.25]))["scenarios"]
    assert [entry["label"] for entry in entries] == ["calm cap 20", "calm cap 50", "jam cap 100", "jam cap 250"]
    assert entries[3]["sumo_options"] == ["--max-num-vehicles", "250"]
    assert entries[3]["scenario"] == str(tmp_path / "jam/jam.sumocfg")


@pytest.fixture
def part(tmp_path):
    home = tmp_path / "part/calm"
    home.mkdir(parents=True)
    Path(scenario(crossroads(home), flows("NC CS", "WC CE", end_s=30), end=200)).rename(home / "calm.sumocfg")
    (home / "member.json").write_text(CALM.model_dump_json())
    return home.parent


def test_the_command_prints_what_its_batch_measured_and_resumes(part, tmp_path, monkeypatch, capsys):
    out = tmp_path / "out"
    command = [sys.executable, "-m", "noir_sumo.tools.family", "compare", part, "--out", out, "--controllers", "fixed"]
    first = subprocess.run(command, capture_output=True, text=True, check=True)
    (summary,) = out.glob("fixed/runs/**/summary.json")
    assert f"| calm | light | {read_summary(summary.parent).delay_s:.1f}, empty |" in first.stdout
    assert (out / "standings.md").read_text() == first.stdout
    written_ns = summary.stat().st_mtime_ns
    monkeypatch.setattr(sys, "argv", ["family", *map(str, command[3:])])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert capsys.readouterr().out == first.stdout
    assert summary.stat().st_mtime_ns == written_ns


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        ("write new --part tune", "No part is called 'tune'"),
        ("compare . --out new", "holds no scenario of the family"),
        ("compare part --out new --controllers mpc,cap", "Did you mean 'caps'?"),
        ("compare part --out new --caps 0.1,300", "--caps holds '300'"),
        ("compare part --out new --only jam", "--only holds 'jam'"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(words, problem, part, monkeypatch, capsys):
    monkeypatch.chdir(part.parent)
    monkeypatch.setattr(sys, "argv", ["family", *words.split()])
    with pytest.raises(SystemExit, match="2"):
        main()
    assert problem in capsys.readouterr().err
    assert not Path("new").exists()
