"""The figures of a run that a batch tabulates."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from noir_sumo.bridge.results.metrics import METRICS, measured
from noir_sumo.bridge.results.summary import read_summary
from noir_sumo.tools.validation.validation_file import TITLES, VALIDATION_FILE, read_validation

VALIDATION_METRIC = re.compile(
    r"(?:mae_(?P<forecast>mpc|paper|no_change|road_mean)|rmse_ratio_(?P<model>mpc|planning|paper))"
    r"_(?P<horizon_s>[0-9.]+)s"
)
"""The name of a forecast's error or a model's skill at a horizon. These follow from the run, so `METRICS` has none."""
SPECIFICATIONS = ("phi1", "phi2", "phi3", "phi4", "phi5")
_TRUE_OF_A_STOPPED_RUN = ("locks", "end_s")
"""Its other figures leave out all that would have followed its lock, and would flatter its controller."""


class Figures(NamedTuple):
    """What one run measured, whether each specification that applied to it held, and what it warned of."""

    metrics: dict[str, float]
    held: dict[str, bool]
    warnings: tuple[str, ...] = ()
    stopped_at_lock: bool = False


def read_figures(folder: Path) -> Figures:
    """The figures of a run folder, those of its validation included."""
    summary = read_summary(folder)
    metrics = measured(summary)
    if summary.locks and summary.settings.get("on_lock") == "stop":
        kept = {name: value for name, value in metrics.items() if name in _TRUE_OF_A_STOPPED_RUN}
        broken = {name: False for name, verdict in summary.specifications.items() if verdict.held is False}
        return Figures(kept, broken, summary.warnings, stopped_at_lock=True)
    if (folder / VALIDATION_FILE).exists():
        for horizon in read_validation(folder).horizons:
            for forecast, errors in horizon.errors.items():
                metrics[f"mae_{forecast}_{horizon.horizon_s:g}s"] = errors.mae
            for model, skill in horizon.skill.items():
                if skill.rmse_ratio is not None:
                    metrics[f"rmse_ratio_{model}_{horizon.horizon_s:g}s"] = skill.rmse_ratio
    held = {name: verdict.held for name, verdict in summary.specifications.items() if verdict.held is not None}
    return Figures(metrics, held, summary.warnings)


def titles(runs_metrics: Iterable[Mapping[str, float]]) -> dict[str, str]:
    """The title of each column: `METRICS` without the modes that no run has, and then the errors of any forecasts."""
    names = dict.fromkeys(name for metrics in runs_metrics for name in metrics)
    found = {name: metric.title for name, metric in METRICS.items() if name in names or not metric.mode}
    for name in names:
        parts = VALIDATION_METRIC.fullmatch(name)
        if parts and parts["forecast"]:
            found[name] = f"{TITLES[parts['forecast']]}: MAE at {parts['horizon_s']} s (vehicles)"
        elif parts:
            found[name] = f"{TITLES[parts['model']]}: RMSE at {parts['horizon_s']} s over the best naive forecast's"
    return found
