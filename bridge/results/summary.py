"""summary.json: what was run, how it ended, and its figures."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

from noir_sumo.controller.monitor import Verdict
from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading.files import read_json

FORMAT_VERSION = 1
SUMMARY_FILE = "summary.json"
_DRAFT_FILE, _RESERVED_BYTES = ".summary.json", 32_768

Status = Literal["finished", "interrupted", "failed"]


@dataclass(frozen=True)
class DecisionTimes:
    """Milliseconds for one decision over the whole network."""

    mean: float = 0.0
    median: float = 0.0
    p99: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Summary:
    """A figure is None where the run could not measure it. docs/run-folder.md describes each."""

    format_version: int = FORMAT_VERSION
    status: Status
    reason: str
    scenario: str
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
    teleports: int | None = None
    collisions: int | None = None
    emergency_stops: int | None = None
    emergency_braking: int | None = None
    peak_density: float | None = None
    mean_total_density: float | None = None
    released_per_step: float | None = None
    safety_overrides: int | None = None
    specifications: Mapping[str, Verdict] = field(default_factory=dict)
    events: Mapping[str, list[float]] = field(default_factory=dict)
    decision_ms: DecisionTimes = DecisionTimes()
    wall_s: float | None = None


def reserve_room(folder: Path) -> None:
    """Keep space for the next summary, so that it can still say that the disk has filled."""
    (folder / _DRAFT_FILE).write_bytes(b" " * _RESERVED_BYTES)


def write_summary(summary: Summary, folder: Path) -> None:
    """All at once or not at all, so that a half-written summary is never read."""
    draft, text = folder / _DRAFT_FILE, json.dumps(asdict(summary), indent=2, ensure_ascii=False) + "\n"
    with draft.open("r+b" if draft.exists() else "wb") as stream:
        stream.write(text.encode(errors="replace"))
        stream.truncate()
    draft.replace(folder / SUMMARY_FILE)


def read_summary(folder: str | Path) -> Summary:
    """The summary of a run folder."""
    from noir_sumo.networks.reading.schema import check_version

    path = Path(folder) / SUMMARY_FILE
    data = read_json(path)
    check_version(data, FORMAT_VERSION, path)
    try:
        data["decision_ms"], data["sumo_options"] = DecisionTimes(**data["decision_ms"]), tuple(data["sumo_options"])
        data["specifications"] = {name: Verdict(**found) for name, found in data.get("specifications", {}).items()}
        return Summary(**{item.name: data[item.name] for item in fields(Summary) if item.name in data})
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{path}: this is no summary of a run: {error}.") from None
