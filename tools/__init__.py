"""The commands of noir-sumo, as Python calls. Each loads what it needs only when it is used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from noir_sumo.bridge.summary import Summary, read_summary
    from noir_sumo.tools.building import build
    from noir_sumo.tools.inspection import inspect
    from noir_sumo.tools.running import run

__all__ = ["Summary", "build", "inspect", "read_summary", "run"]

_MODULES = {
    "Summary": "bridge.summary",
    "build": "tools.building",
    "inspect": "tools.inspection",
    "read_summary": "bridge.summary",
    "run": "tools.running",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"noir_sumo.{_MODULES[name]}"), name)
