"""Finds SUMO's programs in the eclipse-sumo package, whatever SUMO_HOME and PATH say."""

import os
from importlib.util import find_spec
from pathlib import Path

from noir_sumo.networks.errors import RunError


def sumo_home() -> Path:
    """The folder of the eclipse-sumo package, which holds SUMO's programs, schemas and tools."""
    spec = find_spec("sumo")
    folders = spec.submodule_search_locations if spec else None
    for folder in folders or []:
        if (Path(folder) / "bin").is_dir():
            return Path(folder)
    raise RunError("The eclipse-sumo package is missing or hidden by another 'sumo'. Reinstall noir-sumo.")


def binary(name: str) -> Path:
    """The program itself. The one on PATH is a wrapper, and ending that would orphan the real one."""
    return sumo_home() / "bin" / (name + (".exe" if os.name == "nt" else ""))


def sumo_variables() -> dict[str, str]:
    """The environment variables that make SUMO use its own schemas and projections."""
    home = sumo_home()
    projections = str(home / "data" / "proj")
    return {"SUMO_HOME": str(home), "PROJ_LIB": projections, "PROJ_DATA": projections}
