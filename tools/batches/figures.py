"""The figures of a run that a batch tabulates."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from noir_sumo.bridge.results.summary import read_summary
from noir_sumo.tools.validation.scoring import TITLES, VALIDATION_FILE, read_validation

METRICS = {
    "delay_s": "Delay for each vehicle (s)",
    "p99_delay_s": "99th percentile of delay (s)",
    "vehicles": "Vehicles",
    "arrived": "Arrived",
    "teleports": "Teleports",
    "collisions": "Collisions",
    "emergency_stops": "Emergency stops",
    "emergency_braking": "Emergency braking",
    "peak_density": "Peak ρ on a road (vehicles)",
    "mean_total_density": "Mean total ρ (vehicles)",
    "released_per_step": "Released in a step (vehicles)",
    "safety_overrides": "Safety overrides",
    "end_s": "End (s)",
    "decision_mean_ms": "Mean decision (ms)",
    "decision_median_ms": "Median decision (ms)",
    "decision_p99_ms": "99th percentile of decisions (ms)",
    "wall_s": "Wall time (s)",
}
"""Each one's column, and its title."""
VALIDATION_METRIC = re.compile(rf"mae_({'|'.join(TITLES)})_([0-9.]+)s")
"""A forecast's mean absolute error at a horizon."""
SPECIFICATIONS = ("phi1", "phi2", "phi3", "phi4", "phi5")


def read_figures(folder: Path) -> tuple[dict[str, float], dict[str, bool]]:
    """What the run measured, and whether each specification that applied to it held."""
    summary = read_summary(folder)
    figures = vars(summary) | {f"decision_{name}_ms": value for name, value in vars(summary.decision_ms).items()}
    held = {name: verdict.held for name, verdict in summary.specifications.items() if verdict.held is not None}
    metrics = {name: figures[name] for name in METRICS if figures[name] is not None}
    if (folder / VALIDATION_FILE).exists():
        for horizon in read_validation(folder).horizons:
            metrics |= {f"mae_{name}_{horizon.horizon_s:g}s": error.mae for name, error in horizon.errors.items()}
    return metrics, held


def titles(measured: Iterable[Mapping[str, float]]) -> dict[str, str]:
    """`METRICS`, and after them the errors of the forecasts that any of these runs made."""
    found = filter(None, map(VALIDATION_METRIC.fullmatch, dict.fromkeys(name for run in measured for name in run)))
    return METRICS | {error[0]: f"{TITLES[error[1]]}: MAE at {error[2]} s (vehicles)" for error in found}
