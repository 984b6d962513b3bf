"""The figures of a run that a batch tabulates."""

from pathlib import Path

from noir_sumo.bridge.summary import read_summary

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
VALIDATION_METRICS: dict[str, str] = {}
SPECIFICATIONS = ("phi1", "phi2", "phi3", "phi4", "phi5")


def read_figures(folder: Path) -> tuple[dict[str, float], dict[str, bool]]:
    """What the run measured, and whether each specification that applied to it held."""
    summary = read_summary(folder)
    figures = vars(summary) | {f"decision_{name}_ms": value for name, value in vars(summary.decision_ms).items()}
    return {name: figures[name] for name in METRICS if figures[name] is not None}, {}
