"""The table of metrics: every figure of a run, declared once.

summary.json, the terminal, a batch's tables, verdicts and requirements, and the reports all read it. To add a metric,
give it a row in `TRAFFIC_METRICS` and an attribute in `Summary`, work it out in conclusion.py, and run
`make docs`. The command line imports this module for `--help`, so it must load no numerical library.
"""

from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple

from noir_sumo.networks.modes import MODES

_VEHICLES = "vehicles"


class Headline(NamedTuple):
    """A figure in large type at the top of a run's report."""

    place: int
    """Its place among them, from the left."""
    caption: str


@dataclass(frozen=True)
class Metric:
    """One figure of a run, and how it is shown."""

    name: str
    """Its column in a batch's tables. Users' files hold this name, so it never changes."""
    label: str
    _: KW_ONLY
    unit: str = ""
    """Empty for a plain count."""
    better: Literal["lower", "higher", "neither"]
    decimals: int = 0
    """How many the terminal and a run's report show."""
    attribute: str = ""
    """Where a `Summary` holds it, if not under its name. Dots lead into objects and mappings."""
    in_terminal: bool = False
    """Whether the table that follows a run always has it."""
    warning: str = ""
    """For a figure that should be 0: a report's words when it is not. The terminal then shows it too."""
    headline: Headline | None = None
    ranked_as: str = ""
    """For a figure by which a batch may rank controllers: its name within a sentence."""
    mode: str = ""
    """For a figure of one mode of travel. A batch has its column only if some run has that mode."""

    @property
    def title(self) -> str:
        """The label with the unit, for an axis or a batch's table."""
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def short_title(self) -> str:
        """The same for a narrow table, where a number of vehicles needs no unit."""
        return self.label if self.unit == _VEHICLES else self.title

    def value_in(self, summary: object) -> float | None:
        """What a `Summary` says, or None if the run did not measure it. A list counts by its length."""
        found: Any = summary
        for part in (self.attribute or self.name).split("."):
            found = found.get(part) if isinstance(found, Mapping) else getattr(found, part)
            if found is None:
                return None
        value: float = len(found) if isinstance(found, Sized) else found
        return value

    def text(self, value: float) -> str:
        """A value for a table's cell."""
        return f"{value:.{self.decimals}f}"

    def headline_text(self, value: float) -> str:
        """A value that stands alone, with its thousands set apart and its unit. A caption says "vehicles" itself."""
        number = f"{value:,.{self.decimals}f}"
        return number if self.unit in ("", _VEHICLES) else f"{number} {self.unit}"


TRAFFIC_METRICS = (
    Metric(
        "delay_s",
        "Delay for each vehicle",
        unit="s",
        better="lower",
        decimals=1,
        in_terminal=True,
        headline=Headline(1, "delay for each vehicle"),
        ranked_as="delay",
    ),
    Metric(
        "p99_delay_s",
        "99th percentile of delay",
        unit="s",
        better="lower",
        in_terminal=True,
        headline=Headline(3, "99th percentile of delay"),
        ranked_as="99th percentile of delay",
    ),
    Metric("vehicles", "Vehicles", better="neither", in_terminal=True),
    Metric("arrived", "Arrived", better="higher", in_terminal=True),
    Metric("removed", "Removed", better="lower", warning="Vehicles that SUMO removed"),
    Metric("teleports", "Teleports", better="lower", warning="SUMO counted teleports"),
    Metric("collisions", "Collisions", better="lower", warning="SUMO counted collisions"),
    Metric("emergency_stops", "Emergency stops", better="lower"),
    Metric("emergency_braking", "Emergency braking", better="lower"),
    Metric(
        "peak_density",
        "Peak ρ on a road",
        unit=_VEHICLES,
        better="lower",
        in_terminal=True,
        headline=Headline(5, "vehicles on one road, at most"),
        ranked_as="peak ρ",
    ),
    Metric(
        "mean_total_density",
        "Mean total ρ",
        unit=_VEHICLES,
        better="lower",
        in_terminal=True,
        headline=Headline(4, "vehicles on the roads, on average"),
        ranked_as="mean total ρ",
    ),
    Metric("released_per_step", "Released in a step", unit=_VEHICLES, better="neither", decimals=1, in_terminal=True),
    Metric("safety_overrides", "Safety overrides", better="lower"),
    Metric("locks", "Locks", better="lower", warning="Locks were found"),
    Metric(
        "person_delay_s",
        "Delay for each person",
        unit="s",
        better="lower",
        decimals=1,
        in_terminal=True,
        headline=Headline(2, "delay for each person"),
        ranked_as="delay for each person",
    ),
    Metric("people", "People", better="neither"),
    Metric("stops", "Stops for each vehicle", better="lower", decimals=2, in_terminal=True),
    Metric("co2_kg", "CO2", unit="kg", better="lower", decimals=1, in_terminal=True, headline=Headline(6, "of CO2")),
    Metric("estimation_mae", "Error of the estimated ρ", unit=_VEHICLES, better="lower", decimals=2, in_terminal=True),
)
"""What happened on the roads. Each is a key of summary.json, in this order."""

DERIVED_METRICS = (
    Metric("end_s", "End", unit="s", better="neither"),
    Metric("decision_mean_ms", "Mean decision", unit="ms", better="lower", decimals=2, attribute="decision_ms.mean"),
    Metric(
        "decision_median_ms", "Median decision", unit="ms", better="lower", decimals=2, attribute="decision_ms.median"
    ),
    Metric(
        "decision_p99_ms",
        "99th percentile of decisions",
        unit="ms",
        better="lower",
        decimals=2,
        attribute="decision_ms.p99",
    ),
    Metric("wall_s", "Wall time", unit="s", better="lower", decimals=1),
)
"""Figures that are taken from the other keys of summary.json, and add none to it."""

MODE_LABELS = {
    "car": "Cars",
    "lorry": "Lorries",
    "bus": "Buses",
    "tram": "Trams",
    "bicycle": "Bicycles",
    "emergency": "Emergency vehicles",
    "pedestrian": "Pedestrians",
}


def _of_mode(mode: str) -> Iterator[Metric]:
    label = MODE_LABELS[mode]
    yield Metric(f"{mode}_count", label, better="neither", attribute=f"by_mode.{mode}.count", mode=mode)
    for key, words, decimals in (("delay_s", "delay", 1), ("p99_delay_s", "99th percentile of delay", 0)):
        yield Metric(
            f"{mode}_{key}",
            f"{label}: {words}",
            unit="s",
            better="lower",
            decimals=decimals,
            attribute=f"by_mode.{mode}.{key}",
            ranked_as=f"{words} for {label.lower()}",
            mode=mode,
        )


MODE_METRICS = tuple(metric for mode in MODES for metric in _of_mode(mode))
"""The figures within `by_mode`, such as `bus_delay_s`."""

METRICS = {metric.name: metric for metric in (*TRAFFIC_METRICS, *DERIVED_METRICS, *MODE_METRICS)}
"""All of them by name, in the order of a batch's columns."""


def delays_by_mode(runs_metrics: Iterable[Mapping[str, float]]) -> list[Metric]:
    """The mean delay of each mode that any of these runs has. One mode alone would say nothing new, and gives none."""
    names = {name for metrics in runs_metrics for name in metrics}
    found = [METRICS[name] for mode in MODES if (name := f"{mode}_delay_s") in names]
    return found if len(found) > 1 else []


def measured(summary: object) -> dict[str, float]:
    """Each metric that a `Summary` has a value for, by name."""
    values = {name: metric.value_in(summary) for name, metric in METRICS.items()}
    return {name: value for name, value in values.items() if value is not None}
