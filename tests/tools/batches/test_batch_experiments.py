"""Experiments are spelt out, checked and identified without starting a simulation."""

import re
import shutil
import socket
from pathlib import Path

import pytest
from batching import write_project
from nets import STREET, network

from noir_sumo.controller.settings import REFINEMENTS, parse_settings
from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading.files import read_toml
from noir_sumo.tools.api.batch import batch
from noir_sumo.tools.batches import plan
from noir_sumo.tools.batches.experiment import experiment_problems, spell_out
from noir_sumo.tools.batches.experiment_file import parse_experiment_file
from noir_sumo.tools.manual.published import figures_in
from noir_sumo.tools.workers import cluster

ROOT = Path(__file__).parents[3]


@pytest.fixture
def experiment(tmp_path):
    return write_project(tmp_path / "project")


def spelt_out(path, scenario_folder=None, **keys):
    file = parse_experiment_file(read_toml(path) | keys, path)
    experiment = spell_out(file, path.parent, scenario_folder)
    assert not list(experiment_problems(file, experiment))
    return experiment


def run_keys(path, **keys):
    return [run.key for run in plan.plan_runs(spelt_out(path, **{"seeds": [1]} | keys), [])]


def test_sweeps_multiply_and_the_more_particular_setting_wins(experiment):
    cells = spelt_out(
        experiment,
        scenarios=["noir53", {"scenario": "freeway", "end_s": "0:10:00", "settings": {"max_wait_s": 60}}],
        controllers=["mpc", {"controller": "alinea", "scenarios": ["freeway"], "sweep": {"max_wait_s": [30, 90]}}],
        sweep={"scale": [0.5, 2]},
        settings={"max_wait_s": 100},
        end_s=300,
    ).cells
    found = [(str(c.scenario), str(c.controller), c.order.end_s, c.order.settings["max_wait_s"]) for c in cells]
    assert found[:5] == [
        ("noir53 scale=0.5", "mpc", 300, "100"),
        ("noir53 scale=2", "mpc", 300, "100"),
        ("freeway scale=0.5", "mpc", 600, "60"),
        ("freeway scale=0.5", "alinea max_wait_s=30", 600, "30"),
        ("freeway scale=0.5", "alinea max_wait_s=90", 600, "90"),
    ]
    assert len(cells) == 8 and cells[-1].order.sumo_options == ("--scale", "2")


@pytest.mark.parametrize(
    ("file", "reruns"),
    [
        *((name, [True, True]) for name in ("city/cross.rou.xml", "nets/cross.net.xml", "city/cross.sumocfg")),
        *((name, [True, True]) for name in ("city/more/types.xml", "city/more/speeds.xml")),
        *((name, [False, True]) for name in ("code/own.py", "code/parts/timing.py", "code/period.txt")),
        *((name, [False, False]) for name in ("experiment.toml", "city/loop.xml", "code/unused.py")),
    ],
)
def test_a_run_is_identified_by_the_content_of_all_that_it_reads(experiment, file, reruns):
    before = run_keys(experiment)
    with (experiment.parent / file).open("a") as stream:
        stream.write("\n")
    assert [old != new for old, new in zip(before, run_keys(experiment), strict=True)] == reruns


def test_a_controllers_folder_counts_without_pythons_caches(experiment):
    own = [{"controller": "code/own.py:Alternate", "files": ["code"]}]
    before = run_keys(experiment, controllers=own)
    (experiment.parent / "code/parts/__pycache__").mkdir()
    (experiment.parent / "code/parts/__pycache__/timing.pyc").touch()
    assert run_keys(experiment, controllers=own) == before
    (experiment.parent / "code/parts/weights.bin").touch()
    assert run_keys(experiment, controllers=own) != before


def test_the_original_of_a_metered_network_and_a_list_of_edges_are_inputs(experiment):
    city = experiment.parent / "city"
    (city / "metered.toml").write_text('format_version = 1\nsumocfg = "cross.sumocfg"\nmeters = ["WC"]')
    net = network(experiment.parent / "street", STREET, ["WC", "CE"]).replace(city.parent / "nets/cross.net.xml")
    (city / "extra.add.xml").write_text('<additional><edgeData id="a" file="a.xml" edgesFile="few.txt"/></additional>')
    (city / "few.txt").write_text("edge:WC")
    [run] = plan.plan_runs(spelt_out(experiment, scenarios=["city/metered.toml"], controllers=["fixed"], seeds=1), [])
    assert {net, city / "few.txt"} < {file.path.resolve() for file in run.inputs}


def test_settings_and_versions_identify_a_run_but_labels_and_places_do_not(experiment, tmp_path, monkeypatch):
    def key(path=experiment, **keys):
        return run_keys(path, **{"controllers": ["fixed"]} | keys)[0]

    same = key()
    assert key(controllers=[{"controller": "fixed", "label": "today", "settings": {"max_wait_s": 120}}]) == same
    assert key(shutil.copytree(experiment.parent, tmp_path / "moved") / experiment.name, time_limit_s=9) == same
    changes = [{"seeds": [2]}, {"end_s": 50}, {"settings": {"step_s": 10}}, {"sweep": {"scale": [2]}}]
    others = [key(**change) for change in (*changes, {"validate": True}, {"controllers": ["actuated"]})]
    monkeypatch.setattr(plan, "versions", lambda: {"noir-sumo": "99"})
    assert len({same, key(), *others}) == 8


def test_every_problem_is_listed_before_anything_is_written(experiment, tmp_path):
    experiment.write_text("""
        format_version = 1
        scenarios = [
            "city/cross.sumocfg",
            "city/cros.sumocfg",
            { scenario = "city/cross.sumocfg", label = "bad value", sumo_options = ["--lateral-resolution", "wide"] },
            { scenario = "city/cross.sumocfg", label = "one file", sumo_options = ["--fcd-output", "all.xml"] },
        ]
        controllers = ["fixed", "fixed", "papr", { controller = "paper", sweep = { horizon_steps = [2, 0] } }]
        seeds = [1, 1]
        baseline = "fixd"
        require = [
            { metric = "dealy_s", at_most = 1 }, { metric = "delay_s" }, { holds = "phi1", scenarios = ["crosss"] },
        ]
    """)
    with pytest.raises(InputError) as caught:
        batch(experiment, out=tmp_path / "out", jobs=0)
    for words in (
        *("cros.sumocfg", "wide", "--fcd-output", "'fixed' is to run twice", "Did you mean 'paper'?", "horizon_steps"),
        *("hold 1 twice", "baseline 'fixd'", "Did you mean 'delay_s'?", "require[2]", "'crosss'", "--jobs is 0"),
    ):
        assert words in str(caught.value)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("seeds =", "seed =", "Did you mean 'seeds'"),
        ('"1-2"', '"5-1"', "rising ranges"),
        ('"1-2"', '"1-2000000000"', "at most 100,000 runs"),
        ('"1-2"', '"1-60000"', "at most 100,000 runs"),
        ('"1-2"', "[1, -1]", r"seeds\[2\]"),
        ('"1-2"', '"1"\nsweep = { scale = [-1] }', "a scale must be a number above 0"),
        ('"1-2"', '"1"\nrequire = [{ metric = "mae_mpc_30s", at_most = 1 }]', "only with validate = true"),
        ("period.txt", "absent.txt", "absent.txt, which does not exist"),
        ('["city/cross.sumocfg"]', '["a.sumocfg", "b.sumocfg"]', "--scenario-folder"),
    ],
)
def test_a_bad_experiment_is_refused(experiment, tmp_path, old, new, words):
    experiment.write_text(experiment.read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        batch(experiment, out=tmp_path / "out")


def test_the_example_of_the_docs_passes_its_checks(tmp_path):
    example, *_ = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/batches.md").read_text("utf-8"), re.S)
    (tmp_path / "experiment.toml").write_text(example)
    experiment = spelt_out(tmp_path / "experiment.toml")
    assert (
        len(experiment.cells) == 20 and [rule.controllers for rule in experiment.requirements] == [["cyclic mpc"]] * 2
    )
    assert all(parse_settings(cell.order.settings) for cell in experiment.cells)


def test_a_folder_that_holds_something_else_is_left_alone(experiment):
    before = sorted(experiment.parent.rglob("*.*ml"))
    with pytest.raises(InputError, match="holds no batch"):
        batch(experiment, out=experiment.parent)
    assert sorted(experiment.parent.rglob("*.*ml")) == before and not (experiment.parent / ".lock").exists()


def test_a_scheduler_that_does_not_answer_is_bad_input(experiment, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as ours, pytest.raises(InputError, match="No Dask scheduler answers"):
        ours.bind(("127.0.0.1", 0))  # and never listens
        batch(experiment, out=tmp_path / "out", scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


@pytest.mark.parametrize("path", sorted((ROOT / "experiments").glob("*.toml")), ids=lambda path: path.stem)
def test_the_experiments_of_the_docs_are_sound(path, tmp_path):
    for name in re.findall(r'"([^"]+\.sumocfg)"', path.read_text()):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    cells = spelt_out(path, tmp_path).cells
    assert all(Path(cell.order.scenario).exists() for cell in cells if cell.order.scenario.endswith(".sumocfg"))
    pages = (ROOT / "README.md", *ROOT.glob("docs/*.md"))
    for figure in (figure for page in pages for figure in figures_in(page) if figure.experiment == path.stem):
        assert figure.controllers <= {str(cell.controller) for cell in cells}
        assert set(figure.scenarios or ()) <= {str(cell.scenario) for cell in cells}
    switched_off = {parse_settings(cell.order.settings).without for cell in cells} - {()}
    on_public_scenarios = set(REFINEMENTS) - {"preemption"}  # they have no emergency vehicle
    measured = {"ablation": on_public_scenarios, "overload": ["gating"]}.get(path.stem, [])
    assert switched_off == {(part,) for part in measured}
