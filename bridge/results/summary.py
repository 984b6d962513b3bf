"""summary.json: what was run, how it ended, and its figures."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from noir_sumo.bridge.locks.lock import Lock
from noir_sumo.bridge.results.metrics import TRAFFIC_METRICS
from noir_sumo.controller.monitor import Verdict
from noir_sumo.networks.reading.stored import StoredFormat
from noir_sumo.networks.reading.writing import reserve_bytes, write_whole

FORMAT_VERSION = 1
SUMMARY_FILE = "summary.json"
_RESERVED_BYTES = 32_768

Status = Literal["finished", "interrupted", "failed"]


@dataclass(frozen=True)
class DecisionTimes:
    """Milliseconds for one decision over the whole network.

    Attributes:
        mean: The mean over all decisions.
        median: Their median.
        p99: Their 99th percentile.
    """

    mean: float = 0.0
    median: float = 0.0
    p99: float = 0.0


@dataclass(frozen=True)
class ModeFigures:
    """The delay of one mode of travel.

    Attributes:
        count: Its vehicles that were due, or the persons who walked.
        delay_s: Their mean delay.
        p99_delay_s: Its 99th percentile.
    """

    count: int
    delay_s: float
    p99_delay_s: float


@dataclass(frozen=True)
class LeftSignal:
    """A signal that SUMO runs by its own program, whatever the controller.

    Attributes:
        signal: Its id in SUMO.
        reason: Why it cannot be driven.
    """

    signal: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What was run, how it ended, and its figures. A figure is None where the run could not measure it.

    Attributes:
        format_version: That of summary.json and of the tables beside it.
        status: `finished`, `interrupted` or `failed`.
        reason: Why the run ended.
        scenario: The scenario's path, or its bundled name.
        routes: The route files, if the scenario is a `.net.xml`.
        controller: The controller's name.
        seed: The seed of SUMO and of a NOIR's demand.
        backend: `libsumo`, `traci` or `model`.
        settings: Every setting, and the controller's own options, by key.
        sumo_options: The words that were passed on to SUMO.
        model: The calibration that the run started from, if any.
        started_in: The working directory, from which relative paths start.
        versions: The version of each package that decides the results.
        input_hashes: The SHA-256 of each input file.
        begin_s: When the run began, on the scenario's clock.
        end_s: When the run ended, on the scenario's clock.
        delay_s: The mean of time lost plus time waited to enter (SUMO's `timeLoss + departDelay`), over every vehicle
            that was due.
        p99_delay_s: The 99th percentile of the same.
        vehicles: How many vehicles were due.
        arrived: How many reached their goal.
        removed: How many SUMO took out on their way, or discarded before they entered.
        teleports: SUMO's count of teleports.
        collisions: SUMO's count of collisions.
        emergency_stops: SUMO's count of emergency stops.
        emergency_braking: SUMO's count of emergency braking.
        peak_density: The most vehicles on one road at the end of a step: the largest ρ in `density.csv`.
        mean_total_density: The vehicles on all roads together, on average.
        released_per_step: The vehicles that passed all meters in a step, on average.
        safety_overrides: The phases that were begun because someone had waited too long, or may have.
        estimation_mae: By how many vehicles the estimate of a road was off, on average. Ideal sensors make none.
        locks: The sets of vehicles that waited for each other. A summary lists each with its `time_s`, `place` and
            `vehicles`, and a batch counts them.
        person_delay_s: The mean delay of all people, in vehicles and on foot.
        people: How many they were.
        stops: How often a vehicle that entered came to a stand, on average. Scheduled stops do not count.
        co2_kg: What all vehicles emitted, with the setting `emissions`.
        by_mode: For each mode that anybody used, such as `bus`: its `count`, `delay_s` and `p99_delay_s`.
        specifications: The verdict on each of `phi1` to `phi5`. See docs/run-folder.md#the-specifications.
        events: The times of what the controller reports: `solver_failed`, and `phi1_softened` where its plan had to
            exceed ρmax.
        decision_ms: The `mean`, `median` and `p99` of the time for one decision on the whole network.
        wall_s: How long the run took.
        warnings: What the run told the user: its guesses, and what it ignored, changed or could not do.
        left_to_sumo: Each `signal` that no controller drives, with the `reason`.
    """

    format_version: int = FORMAT_VERSION
    status: Status
    reason: str
    scenario: str
    routes: tuple[str, ...] = ()
    controller: str
    seed: int
    backend: str
    settings: Mapping[str, Any]
    sumo_options: tuple[str, ...]
    model: str | None = None
    started_in: str = "."
    versions: Mapping[str, str]
    input_hashes: Mapping[str, str]
    begin_s: float
    end_s: float | None = None
    delay_s: float | None = None
    p99_delay_s: float | None = None
    vehicles: int | None = None
    arrived: int | None = None
    removed: int | None = None
    teleports: int | None = None
    collisions: int | None = None
    emergency_stops: int | None = None
    emergency_braking: int | None = None
    peak_density: float | None = None
    mean_total_density: float | None = None
    released_per_step: float | None = None
    safety_overrides: int | None = None
    estimation_mae: float | None = None
    locks: tuple[Lock, ...] | None = None
    person_delay_s: float | None = None
    people: float | None = None
    stops: float | None = None
    co2_kg: float | None = None
    by_mode: Mapping[str, ModeFigures] | None = None
    specifications: Mapping[str, Verdict] = field(default_factory=dict)
    events: Mapping[str, list[float]] = field(default_factory=dict)
    decision_ms: DecisionTimes = DecisionTimes()
    wall_s: float | None = None
    warnings: tuple[str, ...] = ()
    left_to_sumo: tuple[LeftSignal, ...] = ()


SUMMARY_FORMAT = StoredFormat(
    kind=Summary,
    version=FORMAT_VERSION,
    what="summary of a run",
    keys={
        Summary: {
            "format_version": "format_version",
            "status": "status",
            "reason": "reason",
            "scenario": "scenario",
            "routes": "routes",
            "controller": "controller",
            "seed": "seed",
            "backend": "backend",
            "settings": "settings",
            "sumo_options": "sumo_options",
            "model": "model",
            "started_in": "started_in",
            "versions": "versions",
            "input_hashes": "input_hashes",
            "begin_s": "begin_s",
            "end_s": "end_s",
            **{metric.name: metric.attribute or metric.name for metric in TRAFFIC_METRICS},
            "by_mode": "by_mode",
            "specifications": "specifications",
            "events": "events",
            "decision_ms": "decision_ms",
            "wall_s": "wall_s",
            "warnings": "warnings",
            "left_to_sumo": "left_to_sumo",
        },
        ModeFigures: {"count": "count", "delay_s": "delay_s", "p99_delay_s": "p99_delay_s"},
        LeftSignal: {"signal": "signal", "reason": "reason"},
        Lock: {
            "time_s": "time_s",
            "since_s": "since_s",
            "place": "place",
            "vehicles": "vehicles",
            "pedestrians": "pedestrians",
            "x_m": "x_m",
            "y_m": "y_m",
        },
        Verdict: {
            "applies": "applies",
            "held": "held",
            "first_violation_s": "first_violation_s",
            "worst_margin": "worst_margin",
            "worst_at": "worst_at",
        },
        DecisionTimes: {"mean": "mean", "median": "median", "p99": "p99"},
    },
)


def reserve_room(folder: Path) -> None:
    """Keep space for the next summary, so that it can still say that the disk has filled."""
    reserve_bytes(folder / SUMMARY_FILE, _RESERVED_BYTES)


def write_summary(summary: Summary, folder: Path) -> None:
    """Write summary.json into a run folder."""
    text = SUMMARY_FORMAT.text(summary, indent=2, ensure_ascii=False) + "\n"
    write_whole(folder / SUMMARY_FILE, text.encode(errors="replace"))


def run_folder_problems(folders: Iterable[Path]) -> Iterator[str]:
    """A sentence for each of these that holds no run."""
    for folder in folders:
        if not (folder / SUMMARY_FILE).is_file():
            yield (
                f"{folder} is no run folder: it has no {SUMMARY_FILE}. "
                "Name the --out of a `noir-sumo run`, or one of the folders in a batch's runs/."
            )


def read_summary(folder: str | Path) -> Summary:
    """Read the summary of a run.

    Args:
        folder: The run folder, which holds summary.json.

    Returns:
        What `run` returned, or what is known of a run that was cut short.

    Raises:
        InputError: The file is missing, damaged, or of a newer format.
    """
    return SUMMARY_FORMAT.read(Path(folder) / SUMMARY_FILE)
