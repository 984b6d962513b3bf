import json
from collections import defaultdict
from math import inf, sqrt
from statistics import fmean

import nets
import pytest

from noir_sumo.tools import read_validation, run, validate

CLOSE = {"abs": 1e-4}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("validation")
    validate("grid:1x2", controller="paper", end_s=600, settings={"u0": 14}, out=folder)
    return folder


def by_road(row):
    return {road: float(value) for road, value in row.items() if road not in ("model", "time_s", "horizon_s")}


def rows_of(path, model, horizon_s):
    rows = [row for row in nets.table(path) if (row["model"], float(row["horizon_s"])) == (model, horizon_s)]
    return {float(row["time_s"]): by_road(row) for row in rows}


def test_every_figure_follows_from_the_tables(folder):
    density = {float(row["time_s"]): by_road(row) for row in nets.table(folder / "density.csv")}
    means = {road: fmean(row[road] for row in density.values()) for road in density[0]}
    horizons = json.loads((folder / "validation.json").read_text())["horizons"]
    assert [horizon["horizon_s"] for horizon in horizons] == [30, 60, 90, 150]
    for saved in horizons:
        ahead_s = saved["horizon_s"]
        times = [t for t in density if t + ahead_s in density]
        forecasts = {name: rows_of(folder / "predictions.csv", name, ahead_s) for name in ("paper", "mpc")}
        assert [list(rows) for rows in forecasts.values()] == [times, times] and saved["times"] == len(times)
        forecasts |= {"no_change": density, "road_mean": dict.fromkeys(times, means)}
        assert saved["errors"].keys() == forecasts.keys()
        for name, rows in forecasts.items():
            errors = {(t, road): rows[t][road] - density[t + ahead_s][road] for t in times for road in means}
            values = list(errors.values())
            expected = {
                "mae": fmean(map(abs, values)),
                "rmse": sqrt(fmean(e * e for e in values)),
                "bias": fmean(values),
            }
            assert saved["errors"][name] == pytest.approx(expected, **CLOSE)
            of_roads = {road: fmean(abs(errors[t, road]) for t in times) for road in means}
            assert saved["mae_by_road"][name] == pytest.approx(of_roads, **CLOSE)
            assert sum(load["count"] for load in saved["by_load"]) == len(errors)
            for load in saved["by_load"]:
                low, high = load["from_vehicles"], load["below_vehicles"] or inf
                within = [abs(error) for (t, road), error in errors.items() if low <= density[t][road] < high]
                assert (load["count"], load["mae"][name]) == pytest.approx((len(within), fmean(within)), **CLOSE)
        assert saved["geh"] == {name: pytest.approx(geh(folder, name, ahead_s), **CLOSE) for name in ("paper", "mpc")}


def geh(folder, model, ahead_s):
    counted, values = rows_of(folder / "flows.csv", "observed", 0), []
    predicted = rows_of(folder / "flows.csv", model, ahead_s)
    for road in predicted[0]:
        m = 120 * fmean(row[road] for row in predicted.values())
        c = 120 * fmean(counted[t + ahead_s][road] for t in predicted)
        values += [sqrt(2 * (m - c) ** 2 / (m + c))] if max(m, c) >= 1 else []
    good = fmean(value < 5 for value in values)
    return {"roads": len(values), "mean": fmean(values), "largest": max(values), "share_under_5": good}


def test_the_refined_model_beats_both_naive_forecasts(folder):
    errors = read_validation(folder).horizons[0].errors
    assert errors["mpc"].mae < min(errors["no_change"].mae, errors["road_mean"].mae)


def test_predicting_does_not_change_the_run(folder, tmp_path):
    run("grid:1x2", controller="paper", end_s=600, settings={"u0": 14}, out=tmp_path)
    assert (tmp_path / "density.csv").read_text() == (folder / "density.csv").read_text()


def test_no_later_count_leaks_into_a_prediction(tmp_path):
    """Two runs have the same lights throughout, and the same traffic until a crowd arrives just after 120 s."""
    net = nets.crossroads(tmp_path)
    steady = '<vType id="DEFAULT_VEHTYPE" sigma="0" speedDev="0"/>' + nets.flows("NC CS", "WC CE", end_s=300)
    crowd = nets.flows("EC CW", "NC CE", begin_s=121, end_s=300, period_s=3)
    made, observed = defaultdict(list), []
    for name, demand in (("steady", steady), ("crowded", steady + crowd)):
        validate(nets.scenario(net, demand, name=name, end=300), controller="fixed", out=tmp_path / name)
        observed.append(nets.table(tmp_path / name / "density.csv"))
        for row in nets.table(tmp_path / name / "predictions.csv"):
            made[row["model"], float(row["time_s"]), row["horizon_s"]].append(row)
    assert observed[0][:5] == observed[1][:5] and observed[0][5] != observed[1][5]
    assert {("paper", 120, "150"), ("mpc", 120, "150")} < made.keys()
    assert all((first == second) == (time_s <= 120) for (_, time_s, _), (first, second) in made.items())


def test_the_counted_flows_add_up_to_the_vehicles_that_arrived(tmp_path):
    config = nets.scenario(nets.crossroads(tmp_path), nets.flows("NC CS", period_s=10), end=300)
    validate(config, controller="fixed", out=tmp_path / "run")
    rows = rows_of(tmp_path / "run" / "flows.csv", "observed", 0).values()
    assert {road: total for road in ("NC", "CS", "WC") if (total := sum(r[road] for r in rows))} == {"NC": 12, "CS": 12}


def test_the_papers_model_predicts_itself(tmp_path):
    """What is left is the disturbance, which is random, and the first guesses."""
    errors = validate("noir53", backend="model", end_s=1200, out=tmp_path).horizons[0].errors
    assert "mpc" not in errors and errors["paper"].mae < 0.5 < errors["no_change"].mae


def test_a_run_shorter_than_a_step_says_so(tmp_path, noir_sumo):
    status, out, _ = noir_sumo("validate", "grid:1x1", "--controller", "fixed", "--end", 10, "--out", tmp_path)
    assert status == 0 and "no prediction to check" in out and out.rstrip().endswith("report.html")


def test_a_forecast_is_the_median_count_unless_the_mean_is_asked_for(folder, tmp_path):
    validate("grid:1x2", controller="paper", end_s=120, settings={"u0": 14, "forecast": "mean"}, out=tmp_path)
    for model in ("paper", "mpc"):
        medians, means = (rows_of(path / "predictions.csv", model, 30)[90] for path in (folder, tmp_path))
        assert all(count.is_integer() and -1 < count - means[road] < 0.5 for road, count in medians.items())
        assert not all(count.is_integer() for count in means.values())
