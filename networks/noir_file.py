"""The NOIR file as a person writes it. docs/noir-files.md describes every key."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from noir_sumo.networks.schema import Table, check_version, validated

FORMAT_VERSION = 1

Name = Annotated[str, Field(min_length=1)]
Lanes = Annotated[int, Field(ge=1, le=12)]
Metres = Annotated[float, Field(ge=5, le=100_000)]
Speed = Annotated[float, Field(ge=5, le=250)]
Green = Annotated[float, Field(ge=1, le=3600)]
Seconds = Annotated[float, Field(ge=0, le=30 * 86_400)]
Share = Annotated[float, Field(ge=0, le=1)]
Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]


class Defaults(Table):
    lanes: Lanes = 3
    length_m: Metres = 150.0
    speed_km_h: Speed = 50.0
    storage_m: Metres = 150.0
    green_s: Green = 25.0
    all_red_s: Annotated[float, Field(ge=0, le=60)] = 2.0


class RoadEntry(Table):
    id: Name
    start: Name = Field(alias="from")
    end: Name = Field(alias="to")
    lanes: Lanes | None = None
    length_m: Metres | None = None
    speed_km_h: Speed | None = None
    meter: bool | None = None
    storage_m: Metres | None = None


class PhaseEntry(Table):
    """Each item is a road, for all its movements, or a [from, to] pair, for one."""

    go: list[Name | tuple[Name, Name]] = Field(min_length=1)
    give_way: list[Name | tuple[Name, Name]] = []
    green_s: Green | None = None


class JunctionEntry(Table):
    signal: bool = True
    phases: list[PhaseEntry] = []


class DemandEntry(Table):
    roads: Literal["inlets"] | list[Name] = "inlets"
    veh_per_h: Annotated[float, Field(ge=0, le=50_000)]
    begin_s: Seconds = 0.0
    end_s: Seconds | None = None


class DisturbanceEntry(Table):
    mean: Share
    deviation: Share = 0.0
    step_s: Green = 30.0
    end_s: Seconds | None = None


class NoirFile(Table):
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


def parse_noir_file(data: Mapping[str, Any], source: object) -> NoirFile:
    check_version(data, FORMAT_VERSION, source)
    return validated(NoirFile, data, source)
