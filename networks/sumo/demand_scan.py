"""Tells from a vehicle's id what the scenario's files say of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from noir_sumo.networks.reading.xml_syntax import mentions, stream_file, unescaped
from noir_sumo.networks.sumo.sumocfg import SumoConfig

_TRIGGERS = ("triggered", "containerTriggered", "split")
_SIGNS = (b"riggered", b"split", b"scale", b"<include")
"""Files that hold none of these words have no triggered vehicle and no scaled type."""


@dataclass
class _Found:
    singles: set[str] = field(default_factory=set)
    flows: set[str] = field(default_factory=set)
    triggered: set[str] = field(default_factory=set)
    has_thinned_type: bool = False


class DemandScan:
    """The route files, the additional files and the saved state. They can be large, and are parsed only at need."""

    def __init__(self, config: SumoConfig) -> None:
        options = ("route-files", "additional-files", "load-state")
        self._paths = [path for option in options for path in config.inputs.get(option, ())]
        is_plain = not any(mentions(path, _SIGNS) for path in self._paths)
        self._triggered = set() if is_plain else self._found.triggered
        is_scaled_down = float(config.options.get("scale") or 1) < 1
        self._is_thinned = is_scaled_down or (not is_plain and self._found.has_thinned_type)

    def is_triggered(self, vehicle: str) -> bool:
        """Whether it starts when a rider or a load comes, or when a train is split, and is not due until then."""
        return vehicle in self._triggered or _stem(vehicle) in self._triggered

    def is_demand(self, vehicle: str) -> bool:
        """Whether the files ask for it. A calibrator makes and drops vehicles until one finds room."""
        found = self._found
        return vehicle in found.singles or _stem(vehicle) in found.singles or _stem(vehicle) in found.flows

    def may_be_thinned(self, vehicle: str) -> bool:
        """Whether a scale under 1 may make SUMO drop it as it reads it. A flow is scaled by making fewer."""
        return self._is_thinned and vehicle in self._found.singles

    @cached_property
    def _found(self) -> _Found:
        found = _Found()
        for path in self._paths:
            _Scanner(found, path).read()
        return found


def _stem(vehicle: str) -> str:
    """The id without the number that a flow, or a scale above 1, adds to it."""
    return vehicle.rpartition(".")[0]


@dataclass
class _Scanner:
    """A parser's target that adds one file to what was found."""

    found: _Found
    path: Path

    def read(self) -> None:
        stream_file(self.path, self)

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        """lxml calls this at the start of each element."""
        tag = tag.rpartition("}")[2]
        if tag in ("vehicle", "trip", "flow", "flowState"):
            name = attributes.get("id", "")
            if not name:
                return  # a calibrator's flow
            (self.found.flows if tag.startswith("flow") else self.found.singles).add(name)
            if attributes.get("depart", attributes.get("begin")) in _TRIGGERS:
                self.found.triggered.add(name)
        elif tag == "vType" and attributes.get("scale", "1").strip().startswith(("0", ".")):
            self.found.has_thinned_type = True
        elif tag == "include" and attributes.get("href"):
            _Scanner(self.found, self.path.parent / unescaped(attributes["href"])).read()

    def close(self) -> None:
        """lxml needs a target to have this."""
