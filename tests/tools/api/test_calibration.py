import json

import nets
import numpy as np
import pytest
from drivers import Restless

from noir_sumo.bridge.forecasting.learned import read_learned
from noir_sumo.bridge.forecasting.models import PaperModel
from noir_sumo.controller import Settings
from noir_sumo.networks import InputError
from noir_sumo.tools import batch, calibrate, inspect, run, validate

FORK = """format_version = 1
end_s = 900
roads = [
  { id = "in", from = "w", to = "c" }, { id = "side", from = "n", to = "c" },
  { id = "ahead", from = "c", to = "e" }, { id = "right", from = "c", to = "s" },
]
demand = [{ veh_per_h = 700 }]
[defaults]
lanes = 1
[nodes]
w = [-200, 0]
n = [0, 200]
c = [0, 0]
e = [200, 0]
s = [0, -200]
[turns]
in = { ahead = 0.1, right = 0.9 }
side = { ahead = 0.25, right = 0.75 }
"""


@pytest.fixture(scope="module")
def fork(tmp_path_factory):
    (path := tmp_path_factory.mktemp("fork") / "fork.toml").write_text(FORK)
    return path


@pytest.fixture(scope="module")
def model(fork):
    """From a run under `fixed`, which saves no counts and is therefore run again."""
    run(fork, controller="fixed", seed=1, out=fork.parent / "first")
    return calibrate([fork.parent / "first"], out=fork.parent / "model.json")


def test_it_recovers_the_p_and_q_of_data_made_by_the_model(fork, tmp_path):
    (tmp_path / "long.toml").write_text(FORK.replace("end_s = 900", "end_s = 9000"))
    run(tmp_path / "long.toml", backend="model", settings={"p_green": 0.6}, out=tmp_path / "run")
    path, network = calibrate([tmp_path / "run"], out=tmp_path / "model.json"), inspect(fork)
    guessing_wrong = Settings(p_green=0.95)
    counts = read_learned(path).counts_for("paper", network, guessing_wrong)
    for found in (
        json.loads(path.read_text())["estimates"]["paper"],
        PaperModel(network, guessing_wrong, counts).estimates(),
    ):
        roads = found["roads"]
        assert [roads[road]["p"] for road in ("in", "side", "right")] == pytest.approx([0.6] * 3, abs=0.02)
        assert roads["in"]["q"] == pytest.approx({"ahead": 0.1, "right": 0.9}, abs=0.02)
        assert roads["side"]["q"] == pytest.approx({"ahead": 0.25, "right": 0.75}, abs=0.02)
    with pytest.raises(InputError, match="holds nothing for mpc"):
        run(fork, model=path, out=tmp_path / "mpc")


def test_calibrating_on_one_seed_lowers_the_error_on_another(fork, model, tmp_path):
    plain, calibrated = (
        validate(fork, controller="fixed", seed=2, end_s=300, model=file, out=tmp_path / name).horizons[0].errors
        for name, file in (("plain", None), ("calibrated", model))
    )
    assert calibrated["no_change"] == plain["no_change"]
    assert calibrated["mpc"].mae < plain["mpc"].mae and calibrated["paper"].mae < plain["paper"].mae
    own, same = (read_learned(tmp_path / name / "counts.json").counts["paper"] for name in ("calibrated", "plain"))
    assert all(np.allclose(own[key], same[key], atol=1e-5) for key in same)  # a calibration is not counted twice


def test_the_saturation_flow_is_that_of_a_lane(model):
    lanes = json.loads(model.read_text())["estimates"]["mpc"]["lanes"]
    assert 1200 < lanes["in_0"]["saturation_veh_per_h"] < 2400
    assert lanes["in_0"]["q"] == pytest.approx({"ahead_0": 0.1, "right_0": 0.9}, abs=0.08)


@pytest.mark.parametrize("controller", ["mpc", "paper"])
def test_a_controller_starts_from_the_calibration(fork, model, tmp_path, monkeypatch, controller):
    from noir_sumo.bridge import controllers
    from noir_sumo.bridge.forecasting import models

    at_start = []
    original = controllers.Guarded.decide

    def decide(self, observation):
        at_start.append(at_start[0] if at_start else models.by_name(self.inner.counts))
        return original(self, observation)

    monkeypatch.setattr(controllers.Guarded, "decide", decide)
    assert run(fork, controller=controller, model=model, end_s=30, out=tmp_path).model == str(model)
    saved = read_learned(model).counts[controller]
    assert saved["crossed"].sum() > 100 and np.array_equal(at_start[0]["crossed"], saved["crossed"])


def test_saved_counts_equal_replayed_ones_and_runs_add_up(fork, model, tmp_path, noir_sumo):
    validate(fork, controller="fixed", seed=1, out=tmp_path / "same")
    assert noir_sumo("calibrate", tmp_path / "same", fork.parent / "first", "--out", tmp_path / "both.json").status == 0
    once, twice = read_learned(model).counts, read_learned(tmp_path / "both.json").counts
    assert once.keys() == {"paper", "mpc"}
    assert all(np.allclose(2 * once[name][key], twice[name][key], atol=1e-4) for name in once for key in once[name])


def test_a_run_whose_inputs_have_changed_is_refused(tmp_path):
    net = nets.crossroads(tmp_path)
    run(nets.scenario(net, nets.flows("NC CS")), controller="fixed", out=tmp_path / "run")
    nets.scenario(net, nets.flows("WC CE"))
    with pytest.raises(InputError, match=r"city\.rou\.xml changed"):
        calibrate([tmp_path / "run"], out=tmp_path / "model.json")
    assert not (tmp_path / "model.json").exists()


def test_a_file_that_does_not_fit_is_refused_with_the_reason(fork, model, tmp_path):
    def refusal(scenario=fork, text=None, **options):
        (tmp_path / "model.json").write_text(text or model.read_text())
        with pytest.raises(InputError) as error:
            run(scenario, **{"controller": "paper"} | options, model=tmp_path / "model.json", out=tmp_path / "run")
        assert not (tmp_path / "run").exists()
        return str(error.value)

    def changed(**keys):
        return json.dumps(json.loads(model.read_text()) | keys)

    assert "another network" in (text := refusal("grid:1x1")) and "it has 4 roads, not 8" in text
    assert "step_s = 30" in refusal(settings={"step_s": 20})
    assert "fixed has no model" in refusal(controller="fixed")
    assert "do not fit" in refusal(text=changed(counts={"paper": {"steps": 1}}))
    assert "negative" in refusal(text=changed(counts={"paper": {"steps": -1}}))
    assert "no calibration" in refusal(text='{"format_version": 1}')


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(model, tmp_path, encoding):
    (tmp_path / "model.json").write_text(model.read_text(), encoding=encoding, newline="\r\n")
    assert repr(read_learned(tmp_path / "model.json")) == repr(read_learned(model))


def test_bad_folders_and_an_existing_file_are_refused(fork, model, tmp_path, noir_sumo):
    status, _, errors = noir_sumo("calibrate", tmp_path, "--out", model)
    assert status == 2 and "is no run folder" in errors and "--force" in errors
    run("grid:1x1", backend="model", end_s=60, out=tmp_path / "other")
    with pytest.raises(InputError, match="another network"):
        calibrate([fork.parent / "first", tmp_path / "other"], out=tmp_path / "model.json")


def test_running_again_writes_over_none_of_the_users_outputs(fork, tmp_path):
    traces = tmp_path / "traces.xml"
    options = ["--scale", 1.5, "--fcd-output", traces, "--fcd-output.geo"]
    run(fork, controller="fixed", seed=np.int64(2), end_s=np.int64(60), sumo_options=options, out=tmp_path / "run")
    assert "<vehicle" in traces.read_text()
    traces.write_text("mine")
    assert calibrate([tmp_path / "run"], out=tmp_path / "model.json").is_file()
    assert traces.read_text() == "mine"


def test_a_class_cannot_be_found_again_by_its_name(fork, tmp_path):
    run(fork, controller=Restless, end_s=60, out=tmp_path / "run")
    with pytest.raises(InputError, match="Restless was given as a class"):
        calibrate([tmp_path / "run"], out=tmp_path / "model.json")
    with pytest.raises(InputError, match="not as a class"):
        batch(fork, controllers=[Restless], seeds=[1], out=tmp_path / "batch")
