"""The NOIR file as a person writes it. docs/noir-files.md describes every key."""

import re
import unicodedata
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from noir_sumo.networks.reading import limits
from noir_sumo.networks.reading.schema import Table

FORMAT_VERSION = 1
DEFAULT_VEH_PER_H = 360.0
"""The most that an inlet gets in a file without `demand`."""


def _name(value: object) -> object:
    """Spellings that look the same are one name: composed or separate accents, any kind of space or line end."""
    if isinstance(value, float):
        raise ValueError("put this name in quotes, or its zeros are lost")
    if not isinstance(value, str) or (value.isascii() and value.isprintable() and value == value.strip()):
        return value
    found = re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]", value)
    if found:
        raise ValueError(f"it holds the control character U+{ord(found[0]):04X}. Remove it")
    plain = re.sub(r"[\xa0\u202f]", " ", re.sub(r"[\u200b\ufeff]", "", value))
    plain = re.sub(r"\r\n?", "\n", plain)
    return unicodedata.normalize("NFC", plain).strip()


def _number(value: object) -> object:
    """Refuse true and false, which Pydantic would take for 1 and 0."""
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    return value


_NUMBER = BeforeValidator(_number)

Name = Annotated[str, Field(min_length=1, max_length=limits.NAME_CHARACTERS), BeforeValidator(_name)]
Lanes = Annotated[int, Field(ge=1, le=12), _NUMBER]
Metres = Annotated[float, Field(ge=5, le=100_000), _NUMBER]
Speed = Annotated[float, Field(ge=5, le=250), _NUMBER]
Green = Annotated[float, Field(ge=1, le=3600), _NUMBER]
Seconds = Annotated[float, Field(ge=0, le=30 * 86_400), _NUMBER]
Share = Annotated[float, Field(ge=0, le=1), _NUMBER]
Coordinate = Annotated[float, Field(ge=-1e8, le=1e8), _NUMBER]


class Defaults(Table):
    """`[defaults]`: the values for each road and phase that gives none."""

    lanes: Lanes = 3
    length_m: Metres = 150.0
    speed_km_h: Speed = 50.0
    storage_m: Metres = 150.0
    green_s: Green = 25.0
    all_red_s: Annotated[float, Field(ge=0, le=60), _NUMBER] = 2.0


class RoadEntry(Table):
    """One of `roads`. What it leaves out comes from the defaults."""

    id: Name
    start: Name = Field(alias="from")
    end: Name = Field(alias="to")
    lanes: Lanes | None = None
    length_m: Metres | None = None
    speed_km_h: Speed | None = None
    meter: bool | None = None
    storage_m: Metres | None = None


class PhaseEntry(Table):
    """One of a junction's `phases`. Each item is a road, for all its movements, or a [from, to] pair, for one."""

    go: list[Name | tuple[Name, Name]] = Field(min_length=1)
    give_way: list[Name | tuple[Name, Name]] = []
    green_s: Green | None = None


def roads_named(item: str | tuple[str, str]) -> tuple[str, ...]:
    """The one or two roads in an item of a phase."""
    return (item,) if isinstance(item, str) else item


class JunctionEntry(Table):
    """`[junctions.NAME]`. Without phases, a signal gets one for each incoming road."""

    signal: bool = True
    phases: list[PhaseEntry] = Field(default=[], max_length=limits.PHASES)


class DemandEntry(Table):
    """One of `demand`: random arrivals at this rate on each of its roads."""

    roads: Literal["inlets"] | list[Name] = "inlets"
    veh_per_h: Annotated[float, Field(ge=0, le=50_000), _NUMBER]
    begin_s: Seconds = 0.0
    end_s: Seconds | None = None


class DisturbanceEntry(Table):
    """`[disturbance]`: the paper's d."""

    mean: Share
    deviation: Share = 0.0
    step_s: Green = 30.0
    end_s: Seconds | None = None


class NoirFile(Table):
    """The whole file, with each value checked on its own. `complete` checks that they make a network."""

    format_version: int = FORMAT_VERSION
    end_s: Annotated[Seconds, Field(gt=0)] = 3000.0
    truck_share: Share = 0.0
    defaults: Defaults = Defaults()
    roads: list[RoadEntry] = Field(min_length=1)
    nodes: dict[Name, tuple[Coordinate, Coordinate]] = {}
    turns: dict[Name, dict[Name, Share]] = {}
    junctions: dict[Name, JunctionEntry] = {}
    demand: list[DemandEntry] | None = None
    disturbance: DisturbanceEntry | None = None
    settings: dict[str, Any] = {}
