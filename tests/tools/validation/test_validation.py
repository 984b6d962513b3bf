import json
from collections import defaultdict
from math import inf, sqrt
from statistics import fmean, median_low

import nets
import numpy as np
import pytest

from noir_sumo.tools import inspect, read_validation, run, validate
from noir_sumo.tools.validation.causes import Turnover, explain
from noir_sumo.tools.validation.validation_file import Causes

CLOSE = {"abs": 1e-4}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("validation")
    validate("grid:1x2", controller="paper", end_s=600, settings={"u0": 14}, out=folder)
    return folder


def by_road(row):
    return {
        road: float(value) for road, value in row.items() if road not in ("model", "time_s", "horizon_s", "quantity")
    }


def rows_of(path, model, horizon_s, quantity=None):
    rows = [row for row in nets.table(path) if (row["model"], float(row["horizon_s"])) == (model, horizon_s)]
    return {float(row["time_s"]): by_road(row) for row in rows if row.get("quantity") == quantity}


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


def test_every_forecast_is_scored_alike(folder):
    density = {float(row["time_s"]): by_road(row) for row in nets.table(folder / "density.csv")}
    roads = list(density[0])

    def so_far(middle):
        return {t: {road: middle([density[s][road] for s in density if s <= t]) for road in roads} for t in density}

    zero = {t: dict.fromkeys(roads, 0) for t in density}
    naive = {"no_change": (density, density), "running_mean": (so_far(fmean), so_far(median_low)), "zero": (zero, zero)}
    for found in read_validation(folder).horizons:
        ahead_s = found.horizon_s
        truth = {(t, road): density[t + ahead_s][road] for t in density if t + ahead_s in density for road in roads}

        def saved(model, *quantities, ahead_s=ahead_s):
            return [rows_of(folder / "forecasts.csv", model, ahead_s, quantity) for quantity in quantities]

        forecasts = naive | {model: saved(model, "mean", "median") for model in ("mpc", "paper")}
        rmse = {}
        for name, (means, medians) in forecasts.items():
            rmse[name] = sqrt(fmean((means[t][road] - count) ** 2 for (t, road), count in truth.items()))
            mae = fmean(abs(medians[t][road] - count) for (t, road), count in truth.items())
            assert (found.scores[name].rmse, found.scores[name].mae) == pytest.approx((rmse[name], mae), **CLOSE)
        best = min(naive, key=rmse.get)
        assert found.skill["mpc"].rmse_naive == best
        assert found.skill["mpc"].rmse_ratio == pytest.approx(rmse["mpc"] / rmse[best], abs=1e-3)

        low, high = saved("mpc", "low", "high")
        busy = [road for road in roads if fmean(count for key, count in truth.items() if key[1] == road) >= 0.5]
        held = fmean(low[t][road] <= count <= high[t][road] for (t, road), count in truth.items() if road in busy)
        assert (found.intervals.roads, found.intervals.held) == pytest.approx((len(busy), held), **CLOSE)


def test_the_refined_model_beats_every_naive_forecast_and_its_intervals_hold(folder):
    horizons = read_validation(folder).horizons
    assert horizons[0].skill["mpc"].rmse_ratio <= 0.65 and horizons[0].skill["mpc"].mae_ratio <= 0.65
    assert all(found.skill["mpc"].rmse_ratio < 1 for found in horizons)
    assert 0.75 <= horizons[0].intervals.held <= 0.92


def test_the_naive_forecasts_know_no_more_than_the_sensors(tmp_path):
    settings = {"sensors": "loops"}
    first = validate("grid:1x1", controller="fixed", end_s=180, settings=settings, out=tmp_path).horizons[0]
    density = {float(row["time_s"]): by_road(row) for row in nets.table(tmp_path / "density.csv")}
    sensed = rows_of(tmp_path / "forecasts.csv", "sensed", 0, "density")
    errors = [sensed[t - 30][road] - count for t in density if t for road, count in density[t].items()]
    assert sensed != density
    assert first.scores["no_change"].rmse == pytest.approx(sqrt(fmean(e * e for e in errors)), **CLOSE)
    assert first.scores["mpc"].rmse < first.scores["no_change"].rmse


def test_the_error_is_traced_to_its_road_and_cause(tmp_path):
    """Trips begin at random on one road, and drivers are like clockwork."""
    lights = nets.program(("rG", 4), ("ry", 3), ("Gr", 20), ("yr", 3))
    demand = '<vType id="DEFAULT_VEHTYPE" sigma="0" speedDev="0"/>'
    demand += '<flow id="random" from="NC" to="CS" begin="0" end="900" probability="0.1"/>'
    config = nets.scenario(nets.one_way_crossing(tmp_path, programs=lights), demand, end=900)
    found = validate(config, controller="fixed", out=tmp_path / "run")
    causes = {worst.road: worst.causes for worst in found.worst_roads}
    assert causes.keys() == {"NC", "CS"} and sum(worst.share for worst in found.worst_roads) == pytest.approx(1)
    assert causes["NC"].new_trips > 0.8 and causes["NC"].inflow == 0
    assert causes["CS"].inflow > 0.8 and causes["CS"].new_trips == 0
    assert sum(vars(found.causes).values()) == pytest.approx(1, abs=1e-3)
    assert f"trips that began on the road {found.causes.new_trips:.0%}" in (tmp_path / "run/report.html").read_text(
        "utf-8"
    )


def test_a_long_queue_that_leaves_unevenly_is_traced_to_its_outflow():
    """Five vehicles join it in each step, as foreseen. Six are always foreseen to leave, and four or six do."""
    network = inspect("grid:1x1")
    ones = np.ones((20, len(network.roads)))
    left = ones * np.resize([4, 6], (20, 1))
    turnover = Turnover(at_start=30 * ones, began=0 * ones, entered=5 * ones, left=left, foreseen_to_leave=6 * ones)
    assert explain(network, left - 6, turnover)[0] == Causes(bias=0.5, new_trips=0, inflow=0, outflow=0.5)


def test_predicting_does_not_change_the_run(folder, tmp_path):
    run("grid:1x2", controller="paper", end_s=600, settings={"u0": 14}, out=tmp_path)
    assert (tmp_path / "density.csv").read_text() == (folder / "density.csv").read_text()


def test_no_later_count_leaks_into_a_prediction(tmp_path):
    """Two runs have the same lights throughout, and the same traffic until a crowd arrives just after 120 s."""
    net = nets.crossroads(tmp_path)
    steady = '<vType id="DEFAULT_VEHTYPE" sigma="0" speedDev="0"/>' + nets.flows("NC CS", "WC CE", end_s=300)
    crowd = nets.flows("EC CW", "NC CE", begin_s=121, end_s=300, period_s=3)
    made, observed, details = defaultdict(list), [], []
    for name, demand in (("steady", steady), ("crowded", steady + crowd)):
        validate(nets.scenario(net, demand, name=name, end=300), controller="fixed", out=tmp_path / name)
        observed.append(nets.table(tmp_path / name / "density.csv"))
        for row in nets.table(tmp_path / name / "predictions.csv"):
            made[row["model"], float(row["time_s"]), row["horizon_s"]].append(row)
        details.append([row for row in nets.table(tmp_path / name / "forecasts.csv") if float(row["time_s"]) <= 120])
    assert details[0] == details[1] and len(details[0]) > 100
    assert observed[0][:5] == observed[1][:5] and observed[0][5] != observed[1][5]
    assert {("paper", 120, "150"), ("mpc", 120, "150")} < made.keys()
    parted = {(model, time_s) for (model, time_s, _), (first, second) in made.items() if first != second}
    assert {("paper", 150), ("mpc", 150)} <= parted and min(time_s for _, time_s in parted) == 150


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
        assert all(count.is_integer() and abs(count - means[road]) < 1 for road, count in medians.items())
        assert means == rows_of(folder / "forecasts.csv", model, 30, "mean")[90]
        assert not all(count.is_integer() for count in means.values())
