"""A controller's own options are set and swept in a batch, and reach only the controllers that declare them."""

import re
from pathlib import Path

import nets
import pytest
from saved_files import refusal

from noir_sumo.networks.reading.files import read_toml
from noir_sumo.tools import batch, read_summary
from noir_sumo.tools.batches.experiment import spell_out
from noir_sumo.tools.batches.experiment_file import parse_experiment_file
from noir_sumo.tools.batches.plan import plan_runs

CONTROLLER = """
from dataclasses import dataclass

from noir_sumo.controller import Action, option


class Turns:
    @dataclass
    class Options:
        turn_s: float = option(20.0, low=5, high=120)
        note: str = ""

    def __init__(self, network, settings):
        self.options = settings.options(self.Options)
        print("note:", self.options.note)

    def decide(self, observation):
        return Action(phases=[int(observation.time_s // self.options.turn_s) % 2])
"""
OWN = "turns.py:Turns"


@pytest.fixture
def write(tmp_path):
    """Writes an experiment beside a crossing and the controller. Its paths do not start from the working directory."""
    nets.scenario(nets.one_way_crossing(tmp_path), nets.flows("NC CS", "WC CE", end_s=60), end=70)
    (tmp_path / "turns.py").write_text(CONTROLLER)

    def experiment(top="", scenario="", own="", others='"fixed"'):
        lines = [
            "format_version = 1",
            "seeds = [1]",
            f'scenarios = [{{ scenario = "city.sumocfg"{scenario and ", "}{scenario} }}]',
            f'controllers = [{others}, {{ controller = "{OWN}"{own and ", "}{own} }}]',
            top,
        ]
        (tmp_path / "experiment.toml").write_text("\n".join(lines))
        return tmp_path / "experiment.toml"

    return experiment


def spelt_out(path):
    return spell_out(parse_experiment_file(read_toml(path), path), path.parent, None)


@pytest.mark.parametrize("key", ["controller.turn_s", '"controller.turn_s"'])
@pytest.mark.parametrize("level", ["top", "scenario", "own"])
@pytest.mark.parametrize(("table", "value"), [("settings", "10"), ("sweep", "[10]")])
def test_an_option_reaches_only_its_controller_from_every_table(write, key, level, table, value):
    fixed, own = spelt_out(write(**{level: f"{table} = {{ {key} = {value} }}"})).cells
    assert (fixed.order.settings, own.order.settings) == ({}, {"controller.turn_s": "10"})
    is_labelled = table == "sweep" or level == "own"
    assert ("controller.turn_s=10" in f"{own.scenario} {own.controller}") == is_labelled


def test_a_sweep_and_a_set_option_steer_the_runs_and_fill_the_columns(write, tmp_path, noir_sumo):
    path = write(own="sweep.controller.turn_s = [10, 30]")
    assert noir_sumo("batch", path, "--set", "controller.note=hello", "--out", tmp_path / "out").status == 0
    fixed, *own = nets.table(tmp_path / "out/runs.csv")
    assert fixed["controller.turn_s"] == ""
    assert "controller.note" not in read_summary(tmp_path / "out" / fixed["folder"]).settings
    for row, turn_s, changes in zip(own, (10, 30), (7, 3), strict=True):
        folder = tmp_path / "out" / row["folder"]
        assert (row["controller"], row["controller.turn_s"]) == (f"{OWN} controller.turn_s={turn_s}", str(turn_s))
        assert read_summary(folder).settings["controller.turn_s"] == turn_s
        assert len(nets.table(folder / "phases.csv")) == changes
        assert "note: hello" in (folder / "output.log").read_text()


def test_a_controller_without_a_swept_option_runs_once_and_text_is_no_formula(write, tmp_path):
    result = batch(write(top='sweep.controller.note = ["=1+1", "-2"]'), out=tmp_path / "out")
    assert result.ok and len({run.folder for run in result.runs}) == 3
    assert [row["controller.note"] for row in nets.table(tmp_path / "out/runs.csv")] == ["'=1+1", "'=1+1", "-2", "-2"]


def test_the_value_and_not_its_place_or_spelling_identifies_a_run(write):
    def keys(**parts):
        return [run.key for run in plan_runs(spelt_out(write(**parts)), [])]

    fixed, by_default = keys()
    changed = keys(top="settings.controller.turn_s = 10")
    assert changed[0] == fixed and changed[1] != by_default
    assert keys(own='settings = { "controller.turn_s" = 10.0 }') == changed
    assert keys(own="settings.controller.turn_s = 20") == [fixed, by_default]


def test_the_more_particular_level_wins_where_a_setting_and_an_option_name_one_value(write):
    others = '{ controller = "alinea", settings.alinea_occupancy = 0.3 }'
    path = write("settings.alinea_occupancy = 0.1", "settings.controller.occupancy = 0.2", others=others)
    layered = plan_runs(spelt_out(path), [])[0]
    assert layered.key == plan_runs(spelt_out(write(others=others)), [])[0].key


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        (
            {"top": "settings.controller.turns_s = 10"},
            "No controller in the batch has the option 'controller.turns_s'. Did you mean 'controller.turn_s'?",
        ),
        ({"top": "sweep.controller.gain = [1]"}, "'controller.gain'. Known: controller.turn_s, controller.note."),
        ({"scenario": "sweep.controller.turns_s = [10]"}, "No controller on 'city' has the option"),
        ({"others": '{ controller = "fixed", settings.controller.turn_s = 10 }'}, "fixed has no options"),
        ({"own": "settings.controller.turns_s = 10"}, f"for {OWN}. Did you mean 'controller.turn_s'?"),
        ({"top": "settings.controller.turn_s = 1"}, "controller.turn_s is '1', but must be a number from 5 to 120"),
        ({"own": "sweep.controller.turn_s = 10"}, "'controllers[2].sweep.controller.turn_s' is 10: it must be a list"),
        ({"top": "settings.controller.gain = 1", "others": '"absent.py:Absent"'}, "absent.py does not exist"),
    ],
)
def test_a_wrong_option_is_refused_once_before_anything_runs(write, tmp_path, parts, words):
    message = refusal(lambda: batch(write(**parts), out=tmp_path / "out"))
    assert words in message and len(message.splitlines()) == 1 and not (tmp_path / "out").exists()


def test_a_scenarios_option_must_suit_a_controller_that_runs_on_it(write, tmp_path):
    path = write(scenario="settings.controller.turn_s = 10", own='scenarios = ["grid:1x1"]')
    path.write_text(path.read_text().replace("scenarios = [{", 'scenarios = ["grid:1x1", {'))
    message = refusal(lambda: batch(path, out=tmp_path / "out"))
    assert "No controller on 'city' has the option 'controller.turn_s'. They have no options." in message


def test_the_manuals_example(tmp_path):
    page = (Path(__file__).parents[3] / "docs/batches.md").read_text("utf-8")
    (tmp_path / "a.toml").write_text(re.search(r"own options\n.*?```toml\n(.*?)```", page, re.S)[1])
    experiment = spelt_out(tmp_path / "a.toml")
    assert len({run.key for run in plan_runs(experiment, [])}) == 9
    assert [(str(cell.controller), cell.order.settings) for cell in experiment.cells[:2]] == [
        ("fixed", {}),
        ("max-pressure controller.loyalty=2", {"controller.reach_s": "6", "controller.loyalty": "2"}),
    ]
