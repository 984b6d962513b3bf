"""The small TOML file that points at a `.sumocfg` and adds meters and settings."""

import os
from collections.abc import Mapping
from typing import Any

from pydantic import field_validator

from noir_sumo.networks.reading.schema import Table, check_version, validated

FORMAT_VERSION = 1


class ScenarioFile(Table):
    """The file's keys. `sumocfg` is relative to the file, and `meters` names edges or signals."""

    format_version: int
    sumocfg: str
    meters: list[str] = []
    settings: dict[str, Any] = {}

    @field_validator("sumocfg")
    @classmethod
    def _portable(cls, path: str) -> str:
        """The path with forward slashes, and with `~` expanded."""
        if any(character < " " for character in path):
            raise ValueError("a backslash between double quotes starts an escape. Write the path with /")
        return os.path.expanduser(path.strip().replace("\\", "/"))  # noqa: PTH111 - Path's raises on an unknown user


def parse_scenario_file(data: Mapping[str, Any], source: object) -> ScenarioFile:
    """Check parsed TOML as a scenario file. `source` is what messages call it."""
    check_version(data, FORMAT_VERSION, source)
    return validated(ScenarioFile, data, source)
