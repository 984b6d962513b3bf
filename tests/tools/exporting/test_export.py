"""The exported plan runs in plain SUMO, keeps the signals' own steps, and is judged truthfully."""

import shutil
from dataclasses import replace
from pathlib import Path

import audit
import nets
import pytest
from corridors import STAGES, corridor

from noir_sumo.bridge.results.summary import read_summary
from noir_sumo.networks import InputError
from noir_sumo.tools import Session, export, inspect, run
from noir_sumo.tools.exporting.measured import read_count
from noir_sumo.tools.exporting.trials import affordable_trials

SAMPLES = Path(__file__).parents[1] / "samples"
QUICKLY = {"trials": 1, "seeds": 1}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    config = corridor(folder / "city")
    run(config, out=folder / "run", seed=2)
    return config, folder / "run"


def steps_of(path):
    return {
        logic.get("id"): [step.attrib for step in logic.iter("phase")] for logic in audit.read(path).iter("tlLogic")
    }


def test_plain_sumo_runs_the_plan_as_the_sheet_and_the_check_say(saved, tmp_path):
    config, folder = saved
    result = export(folder, out=tmp_path / "plan.add.xml", trials=3)
    assert [summary.seed for summary in result.before] == [summary.seed for summary in result.after] == [1, 3]
    assert result.is_better and result.after[0].delay_s < 0.6 * result.before[0].delay_s

    (tmp_path / "lights.xml").write_text(
        '<additional><timedEvent type="SaveTLSSwitchStates" dest="seen.xml"/></additional>'
    )
    plain = nets.plain_sumo(config, tmp_path / "plain", "-a", f"{result.path},{tmp_path / 'lights.xml'}")
    delays_s = [
        float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in audit.read(plain / "sumo/tripinfo.xml")
    ]
    assert sum(delays_s) / len(delays_s) == pytest.approx(result.after[0].delay_s, abs=0.01)
    for steps in steps_of(result.path).values():
        assert [step["state"] for step in steps] == [state for state, _ in STAGES]
        assert [step["duration"] for step in steps if "G" not in step["state"]] == ["3", "1", "3", "1"]
    rows = nets.table(tmp_path / "plan.csv")
    assert [row["approaches"] for row in rows] == ["NA", "WA", "MB", "AB"]
    for row in rows:
        seen = [switch.attrib for switch in audit.read(tmp_path / "seen.xml") if switch.get("id") == row["signal"]]
        starts_s = [float(switch["time"]) for switch in seen[1:] if switch["state"] == row["state"]]
        cycle_s = float(row["cycle_s"])
        assert {time_s % cycle_s for time_s in starts_s} == {(float(row["offset_s"]) + float(row["start_s"])) % cycle_s}


def test_light_traffic_gets_a_short_cycle_from_the_first_plan_on(tmp_path):
    net = nets.one_way_crossing(tmp_path)
    config = nets.scenario(net, nets.flows("NC CS", "WC CE", period_s=11, end_s=300), end=300)
    run(config, out=tmp_path / "run")
    result = export(tmp_path / "run", out=tmp_path / "plan.add.xml", **QUICKLY)
    assert result.is_better and float(nets.table(result.sheet)[0]["cycle_s"]) <= 40


@pytest.mark.parametrize(("vehicles", "step_s", "trials"), [(20, 1, 10), (150, 1, 6), (150, 0.5, 4), (None, 1, 10)])
def test_a_run_with_less_to_simulate_gets_more_trials(saved, vehicles, step_s, trials):
    hour = replace(read_summary(saved[1]), begin_s=0, end_s=3600, mean_total_density=vehicles)
    assert affordable_trials(hour, step_s) == trials


def test_the_command_writes_actuated_greens_and_prints_before_and_after(saved, tmp_path, noir_sumo):
    done = noir_sumo("export", saved[1], "--out", tmp_path / "new/a.xml", "--actuated", "--trials", 1, "--seeds", 1)
    assert done.status == 0 and "Own programs" in done.out and "Seed 1" in done.out
    greens = [step for steps in steps_of(tmp_path / "new/a.xml").values() for step in steps if "minDur" in step]
    assert [(step["minDur"], step["maxDur"]) for step in greens] == [
        (row["min_green_s"], row["max_green_s"]) for row in nets.table(tmp_path / "new/a.csv")
    ]
    assert all(5 <= float(step["minDur"]) <= float(step["duration"]) < float(step["maxDur"]) for step in greens)


def test_a_plan_that_is_no_better_is_called_so_and_the_own_timings_are_kept(tmp_path):
    for_the_main_street = [("Gr", 1), ("yr", 3), ("rG", 2000), ("ry", 3)]
    config = corridor(tmp_path, side_veh_per_h=0.001, program=for_the_main_street, end_s=200)
    run(config, out=tmp_path / "run", controller="fixed")
    result = export(tmp_path / "run", out=tmp_path / "plan.add.xml", **QUICKLY)
    assert not result.is_better and any("is no better" in warning for warning in result.warnings)
    assert any("kept no counts" in warning for warning in result.warnings)
    assert [step["duration"] for step in steps_of(result.path)["A"]] == ["1", "3", "2000", "3"]


def test_a_signal_under_a_time_of_day_plan_is_left_and_named(tmp_path, noir_sumo):
    waut = '<WAUT id="w" refTime="0" startProg="0"><wautSwitch time="80" to="late"/></WAUT>'
    waut += '<wautJunction wautID="w" junctionID="B"/>'
    config = corridor(tmp_path, additional=nets.program(*STAGES, signal="B", name="late") + waut, end_s=200)
    assert "time-of-day plan switches during the run: B\n" in noir_sumo("inspect", config).out
    run(config, out=tmp_path / "run")
    result = export(tmp_path / "run", out=tmp_path / "plan.add.xml", **QUICKLY)
    assert list(steps_of(result.path)) == ["A"]
    assert any("'B'" in warning and "time-of-day" in warning for warning in result.warnings)


def test_a_plan_for_one_period_runs_in_that_period_of_the_whole_day(tmp_path):
    switches = '<wautSwitch time="80" to="peak"/><wautSwitch time="300" to="0"/>'
    waut = f'<WAUT id="w" refTime="0" startProg="0">{switches}</WAUT><wautJunction wautID="w" junctionID="B"/>'
    config = corridor(tmp_path, additional=nets.program(*STAGES, signal="B", name="peak") + waut, end_s=400)
    run(config, out=tmp_path / "run", end_s=300, settings={"signals": "B"}, sumo_options=["--begin", "80"])
    result = export(tmp_path / "run", out=tmp_path / "plan.add.xml", trials=2, seeds=1)
    assert result.is_better and any("wherever the time-of-day plan has 'peak'" in text for text in result.warnings)

    lights = tmp_path / "lights.xml"
    lights.write_text('<additional><timedEvent type="SaveTLSStates" source="B" dest="seen.xml"/></additional>')
    nets.plain_sumo(config, tmp_path / "plain", "+a", f"{result.path},{lights}")
    programs = [row.get("programID") for row in audit.read(tmp_path / "seen.xml")]
    assert programs == ["0"] * 80 + ["retimed"] * 220 + ["0"] * 100


def test_the_user_is_told_of_a_crossing_whose_green_is_cut_to_its_minimum(tmp_path):
    net = nets.crossroads(tmp_path, "--sidewalks.guess", "--crossings.guess")
    run(nets.scenario(net, nets.flows("WC CE", period_s=4, end_s=200), end=200), out=tmp_path / "run")
    result = export(tmp_path / "run", out=tmp_path / "plan.add.xml", **QUICKLY)
    assert any(text.startswith("At 'C', a crossing's green is cut") for text in result.warnings)
    steps = steps_of(result.path)["C"]
    for row in nets.table(result.sheet):
        with_its_vehicles = [step for step in steps if step["state"][:-4] == row["state"][:-4]]
        assert float(row["vehicle_green_s"]) == sum(float(step["duration"]) for step in with_its_vehicles)
        assert float(row["vehicle_green_s"]) > float(row["green_s"])


def test_an_interrupted_run_of_some_signals_is_exported_as_far_as_it_went(saved, tmp_path):
    with pytest.raises(KeyboardInterrupt), Session(saved[0], out=tmp_path, settings={"signals": "A"}) as session:
        for _ in range(60):
            session.step(session.decide())
        raise KeyboardInterrupt
    result = export(tmp_path, out=tmp_path / "plan.add.xml", **QUICKLY)
    assert list(steps_of(result.path)) == ["A"] and result.after[0].end_s == 60
    told = " ".join(result.warnings)
    assert "names only 'A'" in told and "did not finish" in told


def test_vehicles_that_never_entered_count_as_demand_where_they_waited(tmp_path):
    config = corridor(tmp_path, main_veh_per_h=3600, side_veh_per_h=100, end_s=200)
    summary = run(config, out=tmp_path / "run")
    network = inspect(config)
    due = read_count(tmp_path / "run", summary, network).due.sum(axis=0)
    assert summary.arrived < 100 and due[[road.id for road in network.roads].index("WA")] == pytest.approx(200, abs=1)


def test_a_folder_of_an_earlier_release_is_exported(tmp_path, monkeypatch):
    monkeypatch.chdir(SAMPLES)
    result = export("validation-1", out=tmp_path / "plan.add.xml", **QUICKLY)
    assert steps_of(result.path) and result.before[0].end_s == read_summary("validation-1").end_s


def test_bad_input_is_refused_before_anything_runs(saved, tmp_path):
    config, folder = saved
    (tmp_path / "taken.csv").touch()
    for source, options, words in [
        (tmp_path, {"out": tmp_path / "plan.add.xml"}, "no run folder"),
        (folder, {"out": tmp_path / "plan.csv"}, "must name an .xml file"),
        (folder, {"out": tmp_path / "a,b.xml"}, "comma"),
        (folder, {"out": tmp_path / "taken.add.xml"}, "taken.csv exists"),
        (folder, {"out": tmp_path / "taken.csv/plan.xml"}, "cannot be written"),
        (folder, {"out": tmp_path / "plan.add.xml", "seeds": 0}, "at least 1"),
        (folder, {"out": config.with_name("city.net.xml"), "force": True}, "the scenario's own files"),
    ]:
        with pytest.raises(InputError, match=words):
            export(source, **options)
    changed = Path(shutil.copytree(config.parent, tmp_path / "city"))
    run(changed / config.name, out=tmp_path / "run", controller="fixed", end_s=30)
    (changed / "city.rou.xml").write_text("<routes/>")
    with pytest.raises(InputError, match=r"city\.rou\.xml changed since the run"):
        export(tmp_path / "run", out=tmp_path / "plan.add.xml")
    shutil.rmtree(changed)
    with pytest.raises(InputError, match="needs the run's scenario"):
        export(tmp_path / "run", out=tmp_path / "plan.add.xml")
