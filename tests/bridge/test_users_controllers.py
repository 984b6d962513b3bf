"""A user's own controller: how it is found, and what happens when it goes wrong."""

import math
import sys
from pathlib import Path

import nets
import numpy as np
import pytest

from noir_sumo.bridge.controllers import ActionCheck, choose_controller
from noir_sumo.controller import Action
from noir_sumo.networks import RunError
from noir_sumo.tools import inspect, read_summary, run

SOURCE = """from noir_sumo.controller import Action


class Mine:
    def __init__(self, network, settings):
        pass

    def decide(self, observation):
        if observation.time_s >= 70:
            return {}
        return Action(phases=[1])
"""


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return nets.scenario(nets.one_way_crossing(tmp_path_factory.mktemp("city")), nets.flows("WC CE"), end=100)


@pytest.fixture(scope="module")
def metered():
    return inspect(Path(__file__).parents[2] / "examples/t-junction.toml")


@pytest.fixture(autouse=True)
def users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def answering(action):
    class Answering:
        def __init__(self, network, settings):
            pass

        def decide(self, observation):
            return action

    return Answering


@pytest.mark.parametrize("name", ["my lab/mine.py:Mine", "lab.signals:Mine"])
def test_a_controller_is_found_in_a_file_or_a_module(noir_sumo, city, tmp_path, name):
    for path in (tmp_path / "my lab/mine.py", tmp_path / "lab/signals.py"):
        path.parent.mkdir()
        path.write_text(SOURCE.format("None"))
    assert noir_sumo("run", city, "--controller", name, "--out", "run").status == 0
    assert [row["phase"] for row in nets.table(tmp_path / "run/phases.csv")] == ["0", "1"]
    assert read_summary("run").controller == name


def test_a_file_can_import_its_neighbours(city, tmp_path):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/neighbouring_rules.py").write_text(SOURCE.format("None"))
    (tmp_path / "lab/main.py").write_text("from neighbouring_rules import Mine")
    summary = run(city, out="run", controller="lab/main.py:Mine")
    assert summary.arrived > 5 and "main.py" in summary.input_hashes


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero (mine.py, line 10)"),
        ("__import__('sys').exit(3)", "SystemExit"),
        ("Action(phases=[2])", "signal 'C' has phases 0 to 1, not 2"),
    ],
)
def test_a_failure_names_the_controller_and_the_time_and_keeps_the_results(noir_sumo, city, tmp_path, answer, words):
    (tmp_path / "mine.py").write_text(SOURCE.format(answer))
    status, _, err = noir_sumo("run", city, "--controller", "mine.py:Mine", "--out", "run")
    assert status == 1 and "mine.py:Mine" in err and "at 70 s" in err and words in err and "Traceback" not in err
    summary = read_summary("run")
    assert (summary.status, summary.end_s) == ("failed", 70) and summary.arrived > 0 and words in summary.reason
    assert [row["time_s"] for row in nets.table(tmp_path / "run/density.csv")] == ["0", "30", "60"]


@pytest.mark.parametrize(
    ("action", "words"),
    [
        ([0], "returned a list"),
        (Action(phases=[]), "each of the 1 signals"),
        (Action(phases=0), "each of the 1 signals"),
        (Action(phases=[0.5]), "whole number"),
        (Action(phases=["GGrr"]), "whole number"),
        (Action(phases=[[0], [0, 1]]), "whole number"),
        (Action(phases=[-1]), "not -1"),
        (Action(releases=[1]), "each of the 2 meters"),
        (Action(releases=[1, -1]), "cannot release -1"),
        (Action(releases=[1, math.nan]), "cannot release nan"),
    ],
)
def test_a_bad_action_is_described(metered, action, words):
    check = ActionCheck(choose_controller(answering(action)), metered)
    with pytest.raises(RunError, match=f"Answering gave a bad action at 25200.5 s: .*{words}"):
        check.check(action, 25_200.5)


def test_a_controller_sets_the_meters():
    controller = answering(Action(releases=np.array([math.inf, 0, 1, 2])))
    run("grid:1x1", out="run", controller=controller, backend="model", end_s=3000)
    released = np.loadtxt("run/meters.csv", delimiter=",", skiprows=1, usecols=3).reshape(-1, 4).mean(axis=0)
    assert released == pytest.approx([3, 0, 1, 2], rel=0.15)


def test_a_controller_cannot_spoil_the_sensors(city):
    class Spoiling(answering(None)):
        def decide(self, observation):
            observation.density[:] = 0

    with pytest.raises(RunError, match="read-only"):
        run(city, out="run", controller=Spoiling)


def test_a_misspelt_field_gets_the_nearest_name(city):
    class Misspelling(answering(None)):
        def decide(self, observation):
            return observation.lane_halting

    with pytest.raises(RunError, match=r"'lane_halting' \(.*, line \d+\)\. Did you mean 'lane_halted'\?"):
        run(city, out="run", controller=Misspelling)


def test_a_constructor_that_does_not_fit_is_named(city):
    class Bare:
        def decide(self, observation):
            return None

    with pytest.raises(RunError, match="Bare failed at its start: TypeError"):
        run(city, out="run", controller=Bare)


@pytest.mark.parametrize(
    ("name", "source", "words"),
    [
        ("papr", "", "Did you mean 'paper'?"),
        ("mine.py", "", "mine.py:MyController"),
        ("absent.py:Mine", "", "absent.py does not exist"),
        ("no_such_package.module:Mine", "", "No module named 'no_such_package'"),
        ("mine.py:Mien", SOURCE.format("None"), "Did you mean 'Mine'?"),
        ("mine.py:Mine", "class Mine(:", "SyntaxError"),
        ("mine.py:Mine", "class Mine: pass", "a method decide"),
    ],
)
def test_a_controller_that_cannot_be_loaded_is_bad_input(noir_sumo, city, tmp_path, name, source, words):
    (tmp_path / "mine.py").write_text(source)
    status, _, err = noir_sumo("run", city, "--controller", name, "--out", "run")
    assert status == 2 and words in err and not (tmp_path / "run").exists()
