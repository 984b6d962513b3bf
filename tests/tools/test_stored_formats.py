"""Files as earlier releases stored them are still read, and those of a later format are refused.

Add to the samples, and never rewrite one.
"""

import re
import shutil
from pathlib import Path

import nets
import pytest
from saved_files import refusal

from noir_sumo.networks.scenario import open_scenario
from noir_sumo.tools import batch, calibrate, inspect, read_summary, read_validation, report, run


@pytest.fixture(autouse=True)
def samples(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "samples", tmp_path / "samples"))


def page_of(folder):
    return report(folder).read_text(encoding="utf-8")


def make_newer(path):
    text, count = re.subn(r'(format_version"?\s*[=:]\s*)1\b', r"\g<1>999", path.read_text("utf-8"))
    assert count == 1
    path.write_text(text, "utf-8")


def test_a_run_a_validation_and_a_demo():
    summary = read_summary("demo-1/paper")
    assert (summary.controller, summary.end_s, summary.specifications["phi2"].held) == ("paper", 90, True)
    assert (summary.warnings, summary.left_to_sumo) == ((), ())
    assert [found.horizon_s for found in read_validation("demo-1/paper").horizons] == [30, 60, 90]
    assert "fork.toml under paper" in page_of("demo-1/paper")
    assert "has no forecasts.csv" in page_of("demo-1/paper") and not read_validation("demo-1/paper").horizons[0].skill
    assert "paper kept the roads emptiest" in page_of("demo-1")


def test_a_run_with_figures_for_its_junctions():
    page = page_of("junctions-1")
    assert 'id="junction-map"' in page and 'id="corridor"' in page and '"approach":"WC","side":"W"' in page
    assert 'id="junction-map"' not in page_of("demo-1/paper")


def test_a_validation_with_skill_and_intervals():
    stored = read_validation("validation-1")
    first = stored.horizons[0]
    assert first.skill["mpc"].rmse_ratio < 1 and first.intervals.roads and stored.causes and stored.worst_roads
    assert f"is {first.skill['mpc'].rmse_ratio:.2f} of the error" in page_of("validation-1")


def test_a_runs_counts():
    assert '"crossed":[2.685865,' in calibrate(["demo-1/paper"], out="again.json").read_text()


def test_a_noir_file_and_a_calibration():
    summary = run("fork.toml", backend="model", model="model-1.json", out="out")
    assert (summary.end_s, summary.settings["u0"]) == (90, 4) and "model-1.json" in summary.input_hashes


def test_a_calibration_of_the_refined_model():
    summary = run("fork.toml", controller="mpc", model="model-1-mpc.json", out="out")
    assert summary.status == "finished" and "model-1-mpc.json" in summary.input_hashes


def test_a_road_list():
    network = inspect("roads-1.csv")
    assert [(road.id, len(road.lanes), road.length_m, round(road.speed_m_per_s * 3.6)) for road in network.roads] == [
        ("in", 2, 120.5, 36),
        ("out", 3, 150, 50),
        ("side, north", 1, 150, 50),
    ]
    assert [(meter.id, meter.storage.length_m) for meter in network.meters] == [("in", 80)]


def test_a_scenario_file():
    nets.scenario(nets.network(Path("street"), nets.STREET, ["WC", "CE"]), "")
    assert [meter.id for meter in inspect("scenario-1.toml").meters] == ["WC"]
    assert open_scenario("scenario-1.toml").settings == {"order": "cyclic", "step_s": 15}


def test_an_experiment_file():
    class PlannedError(Exception):
        pass

    def stop(progress):
        raise PlannedError

    with pytest.raises(PlannedError):
        batch("experiment-1.toml", out="out", progress=stop)
    columns = "scenario", "controller", "seed", "p_green", "horizon_steps"
    planned, stored = (nets.table(Path(folder, "runs.csv")) for folder in ("out", "batch-1"))
    assert [[row[key] for key in columns] for row in planned] == [[row[key] for key in columns] for row in stored]


def test_a_batch():
    page = page_of("batch-1")
    assert "published horizon_steps=2 has the lowest mean total ρ, 4.5 vehicles: 0.04 vehicles under fixed" in page
    assert "Every requirement was met" in page and "did not finish" not in page


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("fork.toml", inspect),
        ("scenario-1.toml", inspect),
        ("experiment-1.toml", lambda path: batch(path, out="out")),
        ("model-1.json", lambda path: run("fork.toml", backend="model", model=path, out="out")),
        ("demo-1/demo.json", lambda path: report(path.parent)),
        ("demo-1/paper/summary.json", lambda path: report(path.parent)),
        ("demo-1/paper/network.json", lambda path: report(path.parent)),
        ("demo-1/paper/validation.json", lambda path: read_validation(path.parent)),
        ("demo-1/paper/counts.json", lambda path: calibrate([path.parent], out="out")),
        ("batch-1/batch.json", lambda path: report(path.parent)),
        ("batch-1/batch.json", lambda path: batch("experiment-1.toml", out=path.parent)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_newer_format_is_refused_before_anything_is_written(name, read):
    make_newer(Path(name))
    before = nets.contents(Path())
    message = refusal(read, Path(name))
    assert f"{name}: format_version 999 is newer" in message and "Upgrade noir-sumo" in message
    assert nets.contents(Path()) == before


def test_a_run_of_a_batch_in_a_newer_format_is_left_out_with_that_reason():
    make_newer(next(Path("batch-1").glob("runs/*/outcome.json")))
    page = page_of("batch-1")
    assert "1 of the runs did not finish" in page and "outcome.json: format_version 999 is newer" in page
