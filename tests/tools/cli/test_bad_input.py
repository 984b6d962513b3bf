"""Bad input ends with status 2 and every problem named, before SUMO starts, and nothing is lost."""

from pathlib import Path

import nets
import pytest

from noir_sumo.tools import read_summary

EXAMPLE = (Path(__file__).parents[3] / "examples/t-junction.toml").read_text()
SIDE_OUT = '{ id = "side-out", from = "centre", to = "south", lanes = 1 },'
MISTAKES = {
    "unknown road": ('roads = ["side-in"]', 'roads = ["side-inn"]', "unknown road 'side-inn'. Did you mean 'side-in'?"),
    "fractions": ("east-out = 0.8", "east-out = 0.6", "fractions of road 'west-in' sum to 0.8"),
    "conflict": ('go = ["side-in"]', 'go = ["side-in", "west-in"]', "phase 2 of junction 'centre' has the conflicting"),
    "dead end": (
        SIDE_OUT,
        SIDE_OUT + '{ id = "a", from = "centre", to = "pit" }, { id = "b", from = "east", to = "pit" },',
        "road 'a' is a dead end",
    ),
    "twice": (SIDE_OUT, SIDE_OUT * 2, "road 'side-out' is listed 2 times"),
    "loop": ("roads = [\n", 'roads = [{ id = "o", from = "centre", to = "centre" },', "starts and ends at 'centre'"),
    "meter": ('to = "west" }', 'to = "west", meter = true }', "'west-out' asks for a meter"),
    "no movement": ("{ west-out = 0.9", "{ west-in = 0.9", "where 'west-in' does not start"),
    "unserved": ('go = ["side-in"]', 'go = [["side-in", "east-out"]]', "serves the movement 'side-in' → 'west-out'"),
    "junction": ("junctions.centre", "junctions.center", "unknown junction 'center'. Did you mean 'centre'?"),
    "position": ("south = [0, -175]", "", "no position for 'south'"),
    "backwards": ("begin_s = 120", "begin_s = 1200", "begins at 1200 s but ends at 900 s"),
    "setting": ("[defaults]", "[settings]\nrho_maks = 40\n[defaults]", "'rho_maks'. Did you mean 'rho_max'?"),
    "key": ("lanes = 2", "lane = 2", "'defaults.lane'. Did you mean 'lanes'?"),
}


@pytest.fixture(autouse=True)
def users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return nets.scenario(nets.one_way_crossing(tmp_path_factory.mktemp("city")), nets.flows("WC CE"), end=30)


def with_mistakes(*names):
    text = EXAMPLE
    for right, wrong, _ in (MISTAKES[name] for name in names):
        assert right in text
        text = text.replace(right, wrong, 1)
    Path("mine.toml").write_text(text)
    return "mine.toml"


def refusal(finished):
    assert finished.status == 2 and "Traceback" not in finished.err and not Path("out").exists()
    return finished.err


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_in_a_noir_file_is_named(noir_sumo, name):
    assert MISTAKES[name][2] in refusal(noir_sumo("run", with_mistakes(name), "--controller", "paper", "--out", "out"))


@pytest.mark.parametrize("command", ["run", "build"])
def test_all_mistakes_are_listed_at_once(noir_sumo, command):
    names = ["unknown road", "dead end", "fractions", "conflict", "setting"]
    err = refusal(noir_sumo(command, with_mistakes(*names), "--out", "out", "--seed", -1))
    assert [name for name in names if MISTAKES[name][2] not in err] == []
    assert "mine.toml" in err and "seed is -1" in err


def test_all_mistakes_on_the_command_line_are_listed_at_once(noir_sumo):
    settings = ["--set", "ordre=cyclic", "--set", "max_wait_s=soon"]
    err = refusal(noir_sumo("run", "noir35", "--controller", "fixd", "--backend", "tracy", *settings, "--out", "out"))
    assert all(words in err for words in ("'noir53'?", "'fixed'?", "'traci'?", "'order'?", "max_wait_s is 'soon'"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--end", "noon"], "'noon' is no time"),
        (["--end", "0"], "must be above 0"),
        (["--set", "order"], "KEY=VALUE"),
        (["--set", "u0=31"], "this scenario has none"),
        (["--backend", "model"], "needs a NOIR"),
        (["--", "--seed", "4"], "--seed before the --"),
        (["--", "--scale", "1,5"], "scale is '1,5', but must be a number"),
        (["--", "-a", "absent.add.xml"], "absent.add.xml, which does not exist"),
    ],
)
def test_a_bad_argument_is_named(noir_sumo, city, arguments, words):
    assert words in refusal(noir_sumo("run", city, "--controller", "fixed", "--out", "out", *arguments))


@pytest.mark.parametrize("name", ["grid:0x3", "grid:3", "grid:101x2"])
def test_a_bad_grid_is_named(noir_sumo, name):
    assert "as in grid:4x6" in refusal(noir_sumo("inspect", name))


def test_an_experiment_is_sent_to_batch(noir_sumo):
    Path("study.toml").write_text('format_version = 1\nscenarios = ["freeway"]\ncontrollers = ["mpc"]\nseeds = 1')
    assert "noir-sumo batch study.toml" in refusal(noir_sumo("run", "study.toml", "--out", "out"))


def test_a_sumo_scenario_has_nothing_to_build(noir_sumo, city):
    assert "nothing to build" in refusal(noir_sumo("build", city, "--out", "out"))


@pytest.mark.parametrize("command", [["run", "--controller", "fixed", "--end", 30], ["build"]])
def test_a_folder_that_holds_something_is_replaced_only_with_force_and_only_in_part(noir_sumo, tmp_path, command):
    command = [*command, "grid:1x1", "--out", "old"]
    assert noir_sumo(*command).status == 0
    (tmp_path / "old/notes.txt").write_text("mine")
    before = nets.contents(tmp_path)
    assert "--force" in refusal(noir_sumo(*command, "--seed", 2))
    assert refusal(noir_sumo(*command, "--force", "--seed", -2))
    assert nets.contents(tmp_path) == before
    assert noir_sumo(*command, "--seed", 2, "--force").status == 0
    assert nets.contents(tmp_path) != before and (tmp_path / "old/notes.txt").read_text() == "mine"


def test_force_never_removes_the_runs_own_input(noir_sumo, tmp_path):
    assert noir_sumo("build", "grid:1x1", "--out", "old/scenario").status == 0
    before = nets.contents(tmp_path)
    assert "would be replaced" in refusal(noir_sumo("run", "old/scenario/scenario.sumocfg", "--out", "old", "--force"))
    assert nets.contents(tmp_path) == before


def test_without_out_each_run_gets_a_new_folder(noir_sumo, city, tmp_path):
    for seed in (1, 2):
        assert noir_sumo("run", city, "--controller", "fixed", "--seed", seed).status == 0
    assert [read_summary(folder).seed for folder in sorted((tmp_path / "runs").iterdir())] == [1, 2]


def test_a_run_does_not_go_into_the_folder_of_a_batch(tmp_path, noir_sumo):
    (tmp_path / "batch.json").write_text("{}")
    done = noir_sumo("run", "grid:1x1", "--out", tmp_path, "--force")
    assert done.status == 2 and "holds a batch" in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["batch.json"]


def test_the_model_needs_one_whole_step(tmp_path, noir_sumo):
    done = noir_sumo("run", "grid:1x1", "--backend", "model", "--end", 10, "--out", tmp_path)
    assert done.status == 2 and "whole steps of 30 s" in done.err


@pytest.mark.parametrize("name", ["sumo", "scenario"])
def test_force_leaves_a_folder_that_no_run_wrote(noir_sumo, tmp_path, name):
    (tmp_path / "project" / name).mkdir(parents=True)
    (tmp_path / "project" / name / "notes.txt").write_text("mine")
    before = nets.contents(tmp_path)
    assert "no run wrote it" in refusal(noir_sumo("run", "grid:1x1", "--out", "project", "--force"))
    assert nets.contents(tmp_path) == before


def test_a_bad_sumo_option_is_blamed_on_the_command_line(noir_sumo):
    errors = refusal(noir_sumo("run", "grid:1x1", "--", "--scale", "abc"))
    assert "After the --: the SUMO option scale is 'abc'" in errors and ".sumocfg" not in errors
