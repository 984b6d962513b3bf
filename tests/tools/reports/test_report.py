import json
import shlex
import shutil
from pathlib import Path

import audit
import nets
import pytest
from commands import started
from locking import single_track
from lxml import html

from noir_sumo.bridge.results.network_file import read_network
from noir_sumo.tools import batch, read_summary, read_validation, report, run, validate
from noir_sumo.tools.reports import explorer, junction_section

MARKUP = "</script><img src=x onerror=alert(1)><b>Süd</b>"
NETWORK = f"""format_version = 1
end_s = 240
roads = [
  {{ id = "{MARKUP}", from = "w", to = "<i>c</i>" }}, {{ id = "side", from = "n", to = "<i>c</i>" }},
  {{ id = "ahead", from = "<i>c</i>", to = "e" }}, {{ id = "7", from = "<i>c</i>", to = "s" }},
]
[settings]
u0 = 8
rho_max = 40
"""
QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]
SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    (path := tmp_path_factory.mktemp("report") / "odd.toml").write_text(NETWORK, encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def folder(scenario):
    validate(scenario, controller="paper", out=scenario.parent / "validation")
    return scenario.parent / "validation"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def open_page(browser):
    """Opens a report with no network. Any error, dialog or request for something else fails the test."""
    context, trouble = browser.new_context(offline=True), []
    context.set_default_timeout(120_000)

    def opened(path):
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("request", lambda request: request.url != path.as_uri() and trouble.append(request.url))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.goto(path.as_uri())
        page.wait_for_selector("#map .main-svg")
        return page

    yield opened
    context.close()
    assert trouble == []


def traces(page, chart):
    return page.evaluate("id => document.getElementById(id).data", chart)


def test_the_estimate_is_drawn_beside_the_truth(scenario, tmp_path, open_page):
    run(scenario, out=tmp_path, controller="fixed", settings={"sensors": "loops"})
    page = open_page(report(tmp_path))
    page.select_option("#road", label="side")
    rows = nets.table(tmp_path / "estimate.csv")
    estimated = next(trace for trace in traces(page, "road-chart") if trace["name"] == "Estimated")
    assert estimated["y"] == pytest.approx([float(row["side"]) for row in rows], abs=0.051) and max(estimated["y"]) > 1
    assert page.locator(".legendtext", has_text="Estimated").count() == 2


def test_the_slider_and_the_road_picker_show_the_saved_figures(folder, open_page):
    page, rows = open_page(folder / "report.html"), nets.table(folder / "density.csv")
    assert f"{read_summary(folder).delay_s:.1f} s" in page.inner_text(".answer")
    for step in (0, 5):
        page.fill("#time", str(step))
        time_s, *counts = map(int, rows[step].values())
        assert page.inner_text("#clock") == f"{time_s} s, {sum(counts)} vehicles"
        handles = next(trace for trace in traces(page, "map") if "colorbar" in trace.get("marker", {}))
        assert handles["marker"]["color"] == [count / 40 for count in counts]
    assert sum(counts) > 0
    page.select_option("#road", label="ahead")
    page.select_option("#horizon", label="60 s ahead")
    observed, refined, _, low, high, *_ = traces(page, "road-chart")
    assert observed["y"] == [int(row["ahead"]) for row in rows]
    made = [row for row in nets.table(folder / "predictions.csv") if (row["model"], row["horizon_s"]) == ("mpc", "60")]
    assert refined["x"] == [int(row["time_s"]) + 60 for row in made]
    assert refined["y"] == pytest.approx([float(row["ahead"]) for row in made], abs=0.051)
    made = [row for row in nets.table(folder / "forecasts.csv") if (row["model"], row["horizon_s"]) == ("mpc", "60")]
    for end, trace in (("low", low), ("high", high)):
        assert trace["y"] == [int(row["ahead"]) for row in made if row["quantity"] == end]
    ratios = [f"{found.skill['mpc'].rmse_ratio:.2f}" for found in read_validation(folder).horizons]
    assert page.locator("#skill td b").all_text_contents()[1:] == ratios and ratios[0] in page.inner_text(".answer")
    page.click("#worst a:text-is('side')")
    assert traces(page, "road-chart")[0]["y"] == [int(row["side"]) for row in rows]
    page.select_option("#meter", label="side")
    released = [float(row["released"]) for row in nets.table(folder / "meters.csv") if row["meter"] == "side"]
    assert traces(page, "meter-chart")[0]["y"] == released
    assert page.locator("#monitor tr").count() == 6


def test_names_stay_text(folder, open_page):
    page = open_page(folder / "report.html")
    assert MARKUP in page.locator("#road option").all_text_contents()
    assert MARKUP in page.locator("#worst a").all_text_contents()
    assert page.locator("#phases .ytick").all_text_contents() == ["<i>c</i>"]
    assert page.locator("#junction option").all_text_contents() == ["<i>c</i>"]
    assert page.locator("#corridor .annotation-text").all_text_contents() == ["<i>c</i>"]
    assert page.locator("img").count() == 0


def test_the_demo_compares_the_controllers_and_names_its_report(scenario, tmp_path, monkeypatch, noir_sumo, open_page):
    monkeypatch.setattr("noir_sumo.tools.api.demo.SCENARIO", str(scenario))
    monkeypatch.setattr("noir_sumo.tools.api.demo.END_S", 120.0)
    status, out, _ = noir_sumo("demo", "--out", tmp_path)
    assert status == 0 and out.split()[-1] == str(tmp_path / "report.html")
    page = open_page(tmp_path / "report.html")
    for trace, name in zip(traces(page, "total"), ("mpc", "paper", "fixed", "max-pressure"), strict=True):
        totals = [sum(map(int, list(row.values())[1:])) for row in nets.table(tmp_path / name / "density.csv")]
        assert (trace["name"], trace["y"]) == (name, totals) and name in out
    assert page.locator(".chart .main-svg:first-child").count() == 1 + 3 * 2 + 1
    assert noir_sumo("demo", "--out", tmp_path).status == 2
    shutil.rmtree(tmp_path / "paper")
    assert "are left out: paper" in report(tmp_path).read_text(encoding="utf-8")


def test_a_report_needs_nothing_but_the_folder(folder, tmp_path, noir_sumo):
    kept = shutil.copytree(folder, tmp_path / "moved", ignore=shutil.ignore_patterns("*.sumocfg", "scenario", "*.html"))
    assert noir_sumo("report", kept).status == 0
    assert (kept / "report.html").read_bytes() == (folder / "report.html").read_bytes()
    shutil.rmtree(kept / "sumo")
    (kept / "holds.csv").unlink()
    page = report(kept).read_text(encoding="utf-8")
    assert 'id="map"' in page and 'id="outflow"' not in page and 'id="holds"' not in page


def test_a_run_ends_with_the_command_for_its_report(scenario, tmp_path, noir_sumo):
    printed = noir_sumo("run", scenario, "--backend", "model", "--out", tmp_path / "my run").out
    assert noir_sumo(*shlex.split(printed.splitlines()[-1].partition("noir-sumo")[2])).status == 0
    assert (tmp_path / "my run/report.html").exists()


def test_a_validation_that_failed_keeps_its_predictions(scenario, tmp_path):
    class Fragile:
        def __init__(self, *_):
            pass

        def decide(self, observation):
            assert observation.time_s < 100

    with pytest.raises(Exception, match="Fragile failed at 100 s"):
        validate(scenario, controller=Fragile, out=tmp_path)
    assert "Fragile failed at 100 s" in report(tmp_path).read_text(encoding="utf-8")
    assert [(found.horizon_s, found.times) for found in read_validation(tmp_path).horizons] == [
        (30, 3),
        (60, 2),
        (90, 1),
    ]


def test_a_run_that_sumo_refused_has_a_report_that_says_so(tmp_path, noir_sumo):
    config = nets.scenario(nets.crossroads(tmp_path), "", '<vType id="car" accel="fast"/>')
    assert noir_sumo("run", config, "--controller", "fixed", "--out", tmp_path / "run").status == 2
    assert "It has no recorded end" in report(tmp_path / "run").read_text(encoding="utf-8")


def test_a_long_run_shows_only_some_steps(folder, tmp_path, monkeypatch, open_page):
    monkeypatch.setattr(explorer, "MOST_NUMBERS", 400)
    page = open_page(report(shutil.copytree(folder, tmp_path / "long")))
    observed, refined, *_ = traces(page, "road-chart")
    assert (observed["x"], refined["x"]) == ([0, 60, 120, 180, 240], [60, 120, 180, 240])
    assert "one step in 2" in page.inner_text("body")


def test_what_is_no_result_is_refused(folder, tmp_path, noir_sumo):
    assert "holds no results" in noir_sumo("report", tmp_path).err
    copy = shutil.copytree(folder, tmp_path / "run")
    assert f"such as {copy}" in noir_sumo("report", tmp_path).err
    with (copy / "density.csv").open("a") as table:
        table.write("270,1,x,1,1\n")
    status, _, errors = noir_sumo("report", copy)
    assert status == 2 and "density.csv: line 11" in errors


def test_the_results_are_printed_whatever_the_locale(tmp_path):
    words = ("run", SAMPLES / "fork.toml", "--backend", "model", "--controller", "fixed")
    with started(*words, out=tmp_path, is_fresh=True, PYTHONIOENCODING="ascii") as command:
        assert "Mean total ρ".encode() in command.process.stdout.buffer.read()


def test_a_lock_is_told_in_words_and_marked_on_the_map(tmp_path, open_page):
    (lock,) = run(single_track(tmp_path), controller="fixed", out=tmp_path / "run").locks
    page = open_page(report(tmp_path / "run"))
    assert all(part in page.inner_text(".warning") for part in (f"{lock.time_s:.0f} s", lock.place, *lock.vehicles))
    marks = traces(page, "map")[-1]
    assert (marks["x"], marks["y"], marks["marker"]["opacity"]) == ([lock.x_m], [lock.y_m], [1])
    page.fill("#time", "0")
    assert traces(page, "map")[-1]["marker"]["opacity"][0] < 1


def test_the_report_shows_the_outflow_and_where_traffic_was_held_back(folder, open_page):
    summary = read_summary(folder)
    held = {row["road"] for row in nets.table(folder / "holds.csv")}
    page = open_page(report(folder))
    assert held == {MARKUP, "side"} and "traffic was held back at 2 places" in page.inner_text(".answer")
    assert page.evaluate("byId('holds').data[0].z.length") == 2
    assert page.evaluate("byId('map').data.find(trace => trace.name == 'holds').x.length") == 2
    inside, hourly = page.evaluate("[byId('outflow').data[0].x, byId('outflow').data[0].y]")
    trips = [trip for trip in audit.trips(folder).values() if float(trip["depart"]) >= 0]
    assert sum(hourly) * 30 / 3600 == summary.arrived
    assert sum(inside) * 30 == pytest.approx(sum(float(trip["duration"]) for trip in trips), rel=0.01)


@pytest.fixture(scope="module")
def corridor(tmp_path_factory):
    """A batch on a street with the signals A, B and C. A and B hold it up for nobody, and a stream crosses at C."""
    place = tmp_path_factory.mktemp("corridor")
    nodes = {name: (200 * number, 0, 'type="traffic_light"') for number, name in enumerate("ABC", 1)}
    nodes |= {"W": (0, 0), "E": (800, 0), "N": (600, 150), "S": (600, -150)}
    edges = ["WA", "AB", "BC", "CE", "EC", "CB", "BA", "AW", "NC", "CS"]
    programs = "".join(nets.program(("GG", 15), ("yy", 3), ("rr", 42), signal=name) for name in "AB")
    net = nets.network(place, nodes, edges, programs=programs)
    config = nets.scenario(net, nets.flows("WA CE", "EC AW", "NC CS", period_s=15, end_s=240), end=300)
    batch(config, controllers=["fixed", "actuated"], seeds=[1, 2], out=place / "batch")
    return place / "batch"


def test_the_report_shows_each_junction_and_a_corridor_that_the_reader_picks(corridor, open_page):
    folder = min(corridor.glob("runs/*_fixed_1_*"))
    page = open_page(report(folder))
    rows = {(row["signal"], row["approach"]): row for row in nets.table(folder / "junctions.csv")}
    marks = [trace for trace in traces(page, "junction-map") if "text" in trace]
    shown = {text.partition("<br>")[0]: trace["text"] for trace in marks for text in trace["hovertext"]}
    assert shown == {name: rows[name, ""]["level_of_service"] for name in "ABC"}
    page.select_option("#junction", label="C")
    side = page.locator("#approaches tr:has-text('N: NC') td").all_text_contents()
    assert float(side[2]) == pytest.approx(float(rows["C", "NC"]["control_delay_s"]), abs=0.051)
    page.select_option("#junction-figure", label="Volume")
    volumes = [float(rows[name, ""]["volume_per_h"]) for name in "ABC"]
    assert sorted(traces(page, "junction-map")[-1]["marker"]["color"]) == sorted(volumes)

    def stop_lines():
        return {note["text"]: note["y"] for note in page.evaluate("byId('corridor').layout.annotations")}

    page.select_option("#corridor-from", label="A from W (WA)")
    page.select_option("#corridor-to", index=1)
    assert stop_lines() == pytest.approx({"A": 0, "B": 200}, abs=5)
    vehicles, _, _, green = traces(page, "corridor")
    assert [x for x, y in zip(green["x"], green["y"], strict=True) if y == 0][:4] == [0, 15, 60, 75]
    passed_s = [row["passed_s"] for row in nets.table(folder / "passages.csv") if row["approach"] == "WA"]
    drawn_s = [x for x, y in zip(vehicles["x"], vehicles["y"], strict=True) if y == 0]
    assert len(drawn_s) > 10 and drawn_s == [float(time_s) for time_s in passed_s if time_s]
    assert all(time_s % 60 < 19 for time_s in drawn_s)
    page.click("#corridor-back")
    assert stop_lines() == pytest.approx({"B": 0, "A": 200}, abs=5)


def test_a_large_runs_diagram_is_cut_down_and_says_so(corridor, monkeypatch):
    folder = min(corridor.glob("runs/*_fixed_2_*"))
    monkeypatch.setattr(junction_section, "MOST_PASSAGES", 10)
    monkeypatch.setattr(junction_section, "MOST_DIAGRAM_SIGNALS", 2)
    data = junction_section.junction_data(folder, read_network(folder), 0, 300)
    diagram = data["diagram"]
    assert len(data["signals"]) == 3 and len({approach["signal"] for approach in diagram["approaches"]}) == 2
    assert 10 < sum(map(len, diagram["trips"])) < 30
    assert f"until {diagram['end']:g} s; passages.csv has all" in report(folder).read_text(encoding="utf-8")


def test_a_batch_shows_which_junctions_gained_and_which_lost(corridor):
    def delay_s(controller, signal):
        rows = [row for path in corridor.glob(f"runs/*_{controller}_*/junctions.csv") for row in nets.table(path)]
        return (
            sum(float(row["control_delay_s"]) for row in rows if (row["signal"], row["approach"]) == (signal, "")) / 2
        )

    (section,) = html.parse(corridor / "report.html").getroot().find_class("junctions")
    rows = [[cell.text for cell in row] for row in section.iter("tr")][1:]
    changes_s = {name: delay_s("actuated", name) - delay_s("fixed", name) for name in "ABC"}
    assert [row[0] for row in rows] == sorted(changes_s, key=changes_s.get)
    assert {row[0]: float(row[1].split()[0]) for row in rows} == pytest.approx(changes_s, abs=0.011)
    _, *marks = json.loads(section.find(".//script").text)["data"]
    shown = {text[0]: trace["name"] for trace in marks for text in trace["text"]}
    for name, change, *_ in rows:
        mean, half_width = map(float, change.split("±"))
        assert shown[name] == ("May be chance" if abs(mean) <= half_width else "Gained" if mean < 0 else "Lost")
    gained = list(shown.values()).count("Gained")
    assert gained and f"Of 3 junctions, {gained} gained" in section.text_content()
