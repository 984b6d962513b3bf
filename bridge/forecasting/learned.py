"""Files of the models' counts: a run's counts.json, and the calibration that adds several of those up."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from noir_sumo.bridge.forecasting.models import MODELS, NamedCounts, by_name
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.errors import InputError
from noir_sumo.networks.network import Network
from noir_sumo.networks.reading.files import read_json

FORMAT_VERSION = 1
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
        lanes = [(lane.id, round(lane.length_m, 1)) for lane in network.lanes]
        text = json.dumps([lanes, [(link.from_lane, link.to_lane) for link in network.links]])
        return cls(len(network.roads), len(lanes), len(network.links), hashlib.sha256(text.encode()).hexdigest())

    def difference(self, other: "Identity") -> str:
        """How this network differs from the other, in words."""
        for part in ("roads", "lanes", "links"):
            if getattr(self, part) != getattr(other, part):
                return f"it has {getattr(self, part)} {part}, not {getattr(other, part)}"
        return "its lanes have other names, lengths or connections"


@dataclass(frozen=True)
class Learned:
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
        return type(blank)(**{key: v.copy() if v.ndim else float(v) for key, v in self.counts[name].items()})


def write_learned(learned: Learned, path: Path, **readable: Any) -> None:
    """`readable` is for people: it is laid out in lines, and never read back."""
    head = {"format_version": FORMAT_VERSION, "scenario": learned.scenario, "network": asdict(learned.network)}
    text = json.dumps(head | {"step_s": learned.step_s} | readable, indent=2, ensure_ascii=False)
    counts = {name: {key: v.round(6).tolist() for key, v in found.items()} for name, found in learned.counts.items()}
    text = text.removesuffix("\n}") + f',\n  "counts": {json.dumps(counts, separators=(",", ":"))}\n}}\n'
    draft = path.with_name(f".{path.name}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_learned(path: Path) -> Learned:
    from noir_sumo.networks.reading.schema import check_version

    data = read_json(path)
    check_version(data, FORMAT_VERSION, path)
    try:
        counts = {
            name: {key: _counted(values) for key, values in data["counts"][name].items()}
            for name in MODELS
            if name in data["counts"]
        }
        return Learned(str(data["scenario"]), Identity(**data["network"]), float(data["step_s"]), counts)
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
        what = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: this is no calibration: {what}. Make one with `noir-sumo calibrate`.") from None


def load_calibration(path: Path, network: Network, settings: Settings) -> Learned:
    """Read the file, and refuse one that is not for this network and step."""
    learned, ours = read_learned(path), Identity.of(network)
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


def _counted(values: Any) -> np.ndarray:
    counts = np.array(values, np.float64)
    if not ((counts >= 0) & (counts < np.inf)).all():
        raise ValueError("a count is negative or no number")
    return counts
