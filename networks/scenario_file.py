"""The small TOML file that points at a `.sumocfg` and adds meters and settings."""

from collections.abc import Mapping
from typing import Any

from noir_sumo.networks.schema import Table, check_version, validated

FORMAT_VERSION = 1


class ScenarioFile(Table):
    format_version: int
    sumocfg: str
    meters: list[str] = []
    settings: dict[str, Any] = {}


def parse_scenario_file(data: Mapping[str, Any], source: object) -> ScenarioFile:
    check_version(data, FORMAT_VERSION, source)
    return validated(ScenarioFile, data, source)
