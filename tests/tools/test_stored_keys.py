"""Each JSON file that is written today has exactly the keys that the manual lists, and all that were released."""

import json
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import locking
import nets
import pytest

from noir_sumo.bridge.forecasting.learned import COUNT_KEYS
from noir_sumo.bridge.forecasting.models import MODELS
from noir_sumo.controller import Settings
from noir_sumo.tools import batch, calibrate, inspect, run, validate
from noir_sumo.tools.reports.demo_page import mark_as_demo

SAMPLES = Path(__file__).parent / "samples"
DOCS = Path(__file__).parents[2] / "docs"
BY_NAME = ("by_mode", "specifications", "errors", "geh", "scores", "skill")
"""Objects whose keys are names, and whose values are objects of one shape."""
FREE = ("settings", "versions", "input_hashes", "events", "mae_by_road", "mae", "sweep", "folders", "estimates")
"""Objects whose keys depend on the run."""


def keys_in(value, place=""):
    """Every key, with dots between the levels. A list's items, and the values under names, are no level."""
    if isinstance(value, list):
        return {key for item in value for key in keys_in(item, place)}
    if not isinstance(value, dict):
        return set()
    found = set()
    for key, inner in value.items():
        found.add(place + key)
        if key not in FREE:
            found |= keys_in(list(inner.values()) if inner and key in BY_NAME else inner, f"{place}{key}.")
    return found


def keys_of(*paths):
    return keys_in([json.loads(path.read_text("utf-8")) for path in paths])


def section(page, heading):
    return (DOCS / page).read_text("utf-8").partition(f"## {heading}\n")[2].partition("\n## ")[0]


def documented(name):
    """The keys of one file, from the table in run-folder.md."""
    found = {"format_version"}
    for files, places, keys in re.findall(r"^\|(.*)\|(.*)\|(.*)\|$", section("run-folder.md", "Every key"), re.M):
        if name in files:
            for place in re.findall(r"`([\w.]+)`", places) or [""]:
                found |= {f"{place}.{key}".lstrip(".") for key in re.findall(r"`(\w+)`", keys)}
    if name == "summary.json":
        attributes = section("reference/api.md", "`Summary`").partition("\n### ")[0]
        found |= set(re.findall(r"^\| `(\w+)` \|", attributes, re.M))
    return found


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    """A folder with every kind of file, freshly written."""
    folder = tmp_path_factory.mktemp("today")
    validate(SAMPLES / "fork.toml", controller="fixed", end_s=330, out=folder / "run")
    calibrate([folder / "run"], out=folder / "model.json")
    batch(SAMPLES / "experiment-1.toml", controllers=["fixed", "published"], seeds=[1], out=folder / "batch")
    mark_as_demo(folder, ["run"])
    run(locking.block(folder / "block", end=400), controller="fixed", out=folder / "locked")
    net = nets.crossroads(folder / "city", "--sidewalks.guess", "--crossings.guess")
    script = "import sys; from noir_sumo.tools import run; run(sys.argv[1], out=sys.argv[2], controller='fixed')"
    plan = '<WAUT id="w" startProg="0"><wautSwitch time="3" to="off"/></WAUT><wautJunction wautID="w" junctionID="C"/>'
    config = nets.scenario(net, "", plan, end=5)
    command = [sys.executable, "-c", f"{script}; print(*sys.modules)", config, folder / "walks"]
    (folder / "modules.txt").write_bytes(subprocess.check_output(command))
    return folder


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("summary.json", "summary.json"),
        ("network.json", "network.json"),
        ("counts.json", "counts.json"),
        ("calibration", "model*.json"),
        ("validation.json", "validation.json"),
        ("batch.json", "batch.json"),
        ("outcome.json", "outcome.json"),
        ("demo.json", "demo.json"),
    ],
)
def test_a_file_has_the_documented_keys_and_lacks_none_that_was_released(today, name, pattern):
    written = keys_of(*today.rglob(pattern))
    assert written == documented(name)
    assert {"format_version"} < keys_of(*SAMPLES.rglob(pattern)) <= written


def test_every_count_of_every_model_has_a_key():
    """One that had none would be lost between a run and its calibration."""
    network = inspect(SAMPLES / "fork.toml")
    for name, model in MODELS.items():
        counts = model(network, Settings(), None).counts
        assert set(COUNT_KEYS[name].values()) == {field.name for field in fields(counts)}


def test_a_run_writes_its_files_without_loading_pydantic(today):
    loaded = (today / "modules.txt").read_text().split()
    assert "noir_sumo.networks.reading.stored" in loaded and "pydantic" not in loaded
