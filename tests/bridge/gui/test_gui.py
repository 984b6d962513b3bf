"""sumo-gui runs only on a display of the tests' own."""

import json
import math
import os
import shutil
import subprocess

import nets
import numpy as np
import pytest
from commands import started
from drivers import watched_run
from PIL import Image, ImageColor

from noir_sumo.bridge.gui.detector_shapes import LOOP_COLOUR, VIEW_COLOUR
from noir_sumo.bridge.gui.gui_view import DENSITY_COLOURS, ERROR_COLOURS, ERROR_KEY, ERROR_SCHEME
from noir_sumo.networks import RunError
from noir_sumo.tools import read_summary, run, validate

HURRIED = ("--delay", "0", "--window-size", "640,520")
JOB = {"controller": "paper", "end_s": 95, "settings": {"u0": 14, "rho_max": 4}}


@pytest.fixture(scope="module")
def xvfb():
    if not shutil.which("Xvfb"):
        pytest.skip("needs Xvfb")
    arguments = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", "640x520x24"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


@pytest.fixture
def display(xvfb, monkeypatch, tmp_path_factory):
    monkeypatch.setenv("DISPLAY", xvfb)
    monkeypatch.setenv("HOME", str(tmp_path_factory.mktemp("home")))  # sumo-gui keeps its preferences there
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)


def pixels_of(path, colours):
    """How many have each colour, left of the legend."""
    with Image.open(path) as picture:
        pixels = np.asarray(picture.convert("RGB"), int)[:, : int(0.85 * picture.width)]
    return [int((abs(pixels - ImageColor.getrgb(colour)).max(axis=2) < 12).sum()) for colour in colours]


def test_the_gui_gives_the_headless_result_and_pictures_of_coloured_roads(display, tmp_path):
    picture, film = tmp_path / "new" / "picture.png", tmp_path / "film.gif"
    run("grid:1x1", **JOB, gui=True, screenshot=picture, record=film, sumo_options=HURRIED, out=tmp_path / "gui")
    run("grid:1x1", **JOB, out=tmp_path / "headless")
    assert (tmp_path / "gui" / "density.csv").read_text() == (tmp_path / "headless" / "density.csv").read_text()
    busiest = max(nets.table(tmp_path / "gui" / "density.csv")[::-1], key=lambda r: sum(map(int, list(r.values())[1:])))
    shares = {min(int(count) / 4, 1) for count in list(busiest.values())[1:]}
    shown = dict(zip(DENSITY_COLOURS, pixels_of(picture, DENSITY_COLOURS.values()), strict=True))
    assert len(shares) >= 3 and {share for share, pixels in shown.items() if pixels > 100} >= shares
    with Image.open(picture) as whole:
        legend = whole.crop((int(0.9 * whole.width), 0, whole.width, whole.height // 2)).convert("RGB")
    in_legend = {colour for pixels, colour in legend.getcolors(10**6) if pixels > 50}
    assert in_legend >= set(map(ImageColor.getrgb, DENSITY_COLOURS.values()))
    with Image.open(film) as frames:
        assert frames.n_frames > 50


def test_the_error_colours_and_the_meters_labels(display, tmp_path):
    def ask(sumo):
        if sumo.simulation.getTime() == 91:
            sumo.gui.setSchema("View #0", ERROR_SCHEME)
            sumo.gui.screenshot("View #0", str(tmp_path / "error.png"))
            errors = {edge: sumo.edge.getParameter(edge, ERROR_KEY) for edge in sumo.edge.getIDList()}
            return errors, sumo.poi.getParameter("noir-sumo-meter-0", "label")

    watched = watched_run(tmp_path / "gui", ask, scenario="grid:1x1", **JOB, gui=True, sumo_options=HURRIED)
    errors, label = watched.asked[91]
    validate("grid:1x1", **JOB, out=tmp_path / "headless")
    rows = nets.table(tmp_path / "headless" / "predictions.csv")
    made = next(row for row in rows if (row["model"], row["time_s"], row["horizon_s"]) == ("mpc", "60", "30"))
    for road, observed in zip(watched.network.roads, watched.seen[90].density, strict=True):
        assert float(errors[road.edge]) == pytest.approx(float(made[road.id]) - observed, abs=0.006)
    last = nets.table(tmp_path / "gui" / "meters.csv")[-len(watched.network.meters)]
    assert label.endswith(f" veh/h\nqueue {last['queue']}")
    assert float(label.split()[0]) == pytest.approx(120 * float(last["commanded"]), abs=1)
    assert pixels_of(tmp_path / "error.png", [ERROR_COLOURS[0]])[0] > 100
    assert max(pixels_of(tmp_path / "error.png", DENSITY_COLOURS.values())) < 20


def test_the_detectors_are_drawn_where_they_lie(display, tmp_path):
    def ask(sumo):
        detectors = [shape for shape in sumo.polygon.getIDList() if sumo.polygon.getType(shape) != "legend"]
        return sumo.simulation.getTime() == 1 and list(map(sumo.polygon.getShape, detectors))

    config = nets.scenario(nets.one_way_crossing(tmp_path), nets.flows("NC CS"), end=5)
    picture = tmp_path / "picture.png"
    job = {"scenario": config, "controller": "fixed", "settings": {"sensors": "camera,loops"}, "screenshot": picture}
    shapes = watched_run(tmp_path / "run", ask, **job, gui=True, sumo_options=HURRIED).asked[1]
    assert sorted(round(math.dist(shape[0], shape[-1])) for shape in shapes) == [2, 2, 2, 2, 50, 50]
    assert min(pixels_of(picture, ["rgb" + str(colour[:3]) for colour in (LOOP_COLOUR, VIEW_COLOUR)])) > 10


@pytest.mark.skipif(not shutil.which("xdotool"), reason="needs xdotool")
def test_closing_the_window_ends_the_run_cleanly(display, tmp_path):
    config = nets.scenario(nets.crossroads(tmp_path), nets.flows("NC CS", end_s=10**6), end=10**6)
    with started(
        "run", config, "--controller", "fixed", "--gui", out=tmp_path / "run", sumo_options=HURRIED
    ) as command:
        command.wait_for_rows(3)
        subprocess.run(["xdotool", "mousemove", "300", "300", "key", "ctrl+q"], check=True)
        assert command.end()[0] == 0
    summary = read_summary(tmp_path / "run")
    assert (summary.status, summary.reason) == ("interrupted", "the window was closed")
    assert summary.end_s >= 60 and summary.vehicles >= 7


def test_an_error_in_sumo_is_not_taken_for_a_closed_window(display, tmp_path):
    config = nets.scenario(nets.crossroads(tmp_path), '<vehicle id="lost" depart="9"><route edges="CN CS"/></vehicle>')
    with pytest.raises(RunError, match="Vehicle 'lost' has no valid route"):
        run(config, controller="fixed", gui=True, sumo_options=HURRIED, out=tmp_path / "run")
    assert json.loads((tmp_path / "run" / "summary.json").read_text())["status"] == "failed"


@pytest.mark.skipif(os.name == "nt", reason="Windows needs no DISPLAY")
@pytest.mark.parametrize("command", [("run", "grid:1x1"), ("demo",)])
def test_without_a_display_nothing_starts(command, tmp_path, monkeypatch, noir_sumo):
    monkeypatch.delenv("DISPLAY", raising=False)
    status, _, errors = noir_sumo(*command, "--gui", "--out", tmp_path / "run")
    assert status == 2 and "DISPLAY is not set" in errors and not (tmp_path / "run").exists()


def test_pictures_need_the_gui_and_the_right_kind_of_file(tmp_path, noir_sumo):
    (film := tmp_path / "film.mp4").write_text("kept")
    status, _, errors = noir_sumo("run", "grid:1x1", "--record", film, "--out", tmp_path / "run")
    assert status == 2 and "Add --gui" in errors and "a .gif file" in errors and "--force" in errors


def test_the_scenarios_snapshots_and_logs_go_to_the_run_folder_with_libsumo_as_traci(display, tmp_path):
    net = nets.one_way_crossing(tmp_path / "city")
    net.with_name("view.xml").write_text('<viewsettings><snapshot file="shot.png" time="5"/></viewsettings>')
    options = {"gui_settings_file": "view.xml", "log": "all.log", "error_log": "errors.log"}
    config = nets.scenario(net, nets.flows("NC CS"), end=20, **options)
    before = nets.contents(net.parent)
    words = ("run", config, "--controller", "fixed", "--gui")
    with started(*words, out=tmp_path / "run", sumo_options=HURRIED, is_fresh=True, LIBSUMO_AS_TRACI="1") as command:
        assert command.end()[0] == 0
    assert nets.contents(net.parent) == before
    assert {"shot.png", "all.log", "errors.log"} <= {path.name for path in (tmp_path / "run/sumo").iterdir()}
