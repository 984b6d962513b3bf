"""Files of the models' counts: a run's counts.json, and the calibration that adds several of those up."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from noir_sumo.bridge.forecasting.models import MODELS, NamedCounts, by_name
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.errors import InputError
from noir_sumo.networks.network import Network
from noir_sumo.networks.reading.stored import StoredFormat
from noir_sumo.networks.reading.writing import write_whole

COUNTS_FILE = "counts.json"


@dataclass(frozen=True)
class Identity:
    """Equal for networks with the same lanes and links, whatever their demand and signal programs."""

    roads: int
    lanes: int
    links: int
    sha256: str

    @classmethod
    def of(cls, network: Network) -> "Identity":
        """The identity of a network."""
        lanes = [(lane.id, round(lane.length_m, 1)) for lane in network.lanes]
        text = json.dumps([lanes, [(link.from_lane, link.to_lane) for link in network.links]])
        return cls(len(network.roads), len(lanes), len(network.links), hashlib.sha256(text.encode()).hexdigest())

    def difference(self, other: "Identity") -> str:
        """How this network differs from the other, in words."""
        sizes = {
            "roads": (self.roads, other.roads),
            "lanes": (self.lanes, other.lanes),
            "links": (self.links, other.links),
        }
        for part, (own, others) in sizes.items():
            if own != others:
                return f"it has {own} {part}, not {others}"
        return "its lanes have other names, lengths or connections"


@dataclass(frozen=True)
class Learned:
    """What the models counted on one network, in one run or in several together."""

    scenario: str
    network: Identity
    step_s: float
    counts: Mapping[str, NamedCounts]
    """For each model that has any."""

    def counts_for(self, name: str, network: Network, settings: Settings) -> Any:
        """A fresh copy in the model's own type, or None if there are none for it."""
        if name not in self.counts:
            return None
        blank = MODELS[name](network, settings, None).counts
        shapes = {key: values.shape for key, values in by_name(blank).items()}
        if shapes != {key: values.shape for key, values in self.counts[name].items()}:
            raise InputError(f"The counts for {name} do not fit its model. Run `noir-sumo calibrate` on new runs.")
        copies = {key: values.copy() if values.ndim else float(values) for key, values in self.counts[name].items()}
        return type(blank)(**copies)


@dataclass(frozen=True)
class _CountsFile:
    """`Learned`, with its counts as the file has them: lists of numbers, by their key."""

    scenario: str
    network: Identity
    step_s: float
    counts: dict[str, dict[str, Any]]


COUNTS_FORMAT = StoredFormat(
    kind=_CountsFile,
    version=1,
    what="calibration",
    advice="Make one with `noir-sumo calibrate`.",
    keys={
        _CountsFile: {"scenario": "scenario", "network": "network", "step_s": "step_s", "counts": "counts"},
        Identity: {"roads": "roads", "lanes": "lanes", "links": "links", "sha256": "sha256"},
    },
)
COUNT_KEYS = {
    "paper": {
        "crossed": "crossed",
        "on_green": "on_green",
        "on_red": "on_red",
        "began": "began",
        "steps": "steps",
    },
    "mpc": {
        "moves": "moves",
        "crossed": "crossed",
        "discharged": "discharged",
        "discharge_s": "discharge_s",
        "gained": "gained",
        "gaining_s": "gaining_s",
        "advanced": "advanced",
        "moving_s": "moving_s",
        "seconds": "seconds",
    },
}
"""For each model: its keys under `counts`, each with the attribute of the model's counts that it holds."""


def write_learned(learned: Learned, path: Path, **readable: Any) -> None:
    """Write counts.json or a calibration. `readable` holds more keys, which are for people and never read back."""
    counts = {
        model: {key: found[attribute].round(6).tolist() for key, attribute in COUNT_KEYS[model].items()}
        for model, found in learned.counts.items()
    }
    head = json.loads(COUNTS_FORMAT.text(_CountsFile(learned.scenario, learned.network, learned.step_s, {})))
    del head["counts"]  # they come last, and on one line, where the rest has a line for each value
    lines = json.dumps(head | readable, indent=2, ensure_ascii=False).removesuffix("\n}")
    last_line = f'  "counts": {json.dumps(counts, separators=(",", ":"))}'
    write_whole(path, f"{lines},\n{last_line}\n}}\n".encode())


def read_learned(path: Path) -> Learned:
    """Read counts.json or a calibration, for whatever network it may be."""
    file = COUNTS_FORMAT.read(path)
    counts = {}
    for model, keys in COUNT_KEYS.items():
        if model in file.counts:
            stored = file.counts[model]
            counts[model] = {attribute: _counted(stored[key], path) for key, attribute in keys.items() if key in stored}
    if "discharged" in counts.get("mpc", {}):  # an older file has seen nothing of how queues pull away
        for attribute in ("gained", "gaining_s"):
            counts["mpc"].setdefault(attribute, np.zeros_like(counts["mpc"]["discharged"]))
    return Learned(file.scenario, file.network, file.step_s, counts)


def load_calibration(path: Path, network: Network, settings: Settings) -> Learned:
    """Read the file, and refuse one that is not for this network and step."""
    learned = read_learned(path)
    ours = Identity.of(network)
    if learned.network != ours:
        raise InputError(
            f"{path} was fitted on another network, that of {learned.scenario}: "
            f"{learned.network.difference(ours)}. Calibrate on runs of this scenario."
        )
    if learned.step_s != settings.step_s:
        raise InputError(
            f"{path} was fitted with step_s = {learned.step_s:g}, but this run has {settings.step_s:g}. "
            "The paper's p is for one length of step, so use the same."
        )
    for name in learned.counts:
        try:
            learned.counts_for(name, network, settings)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return learned


def _counted(values: Any, path: Path) -> Floats:
    try:
        counts = np.array(values, np.float64)
    except (ValueError, TypeError, OverflowError) as error:
        raise COUNTS_FORMAT.refusal(path, error) from None
    if not ((counts >= 0) & (counts < np.inf)).all():
        raise COUNTS_FORMAT.refusal(path, "a count is negative or no number")
    return counts
