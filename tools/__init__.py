"""The commands of noir-sumo, as Python calls. Each loads what it needs only when it is used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from noir_sumo.bridge.summary import Summary, read_summary
    from noir_sumo.tools.batches.api import BatchResult, batch
    from noir_sumo.tools.building import build
    from noir_sumo.tools.calibration import calibrate
    from noir_sumo.tools.demonstration import Demo, demo
    from noir_sumo.tools.diagnosis import Finding, doctor
    from noir_sumo.tools.inspection import inspect
    from noir_sumo.tools.reporting import report
    from noir_sumo.tools.running import run
    from noir_sumo.tools.scoring import Validation, read_validation
    from noir_sumo.tools.validation import validate

__all__ = [
    "BatchResult",
    "Demo",
    "Finding",
    "Summary",
    "Validation",
    "batch",
    "build",
    "calibrate",
    "demo",
    "doctor",
    "inspect",
    "read_summary",
    "read_validation",
    "report",
    "run",
    "validate",
]

_MODULES = {
    "BatchResult": "tools.batches.api",
    "Demo": "tools.demonstration",
    "Finding": "tools.diagnosis",
    "Summary": "bridge.summary",
    "Validation": "tools.scoring",
    "batch": "tools.batches.api",
    "build": "tools.building",
    "calibrate": "tools.calibration",
    "demo": "tools.demonstration",
    "doctor": "tools.diagnosis",
    "inspect": "tools.inspection",
    "read_summary": "bridge.summary",
    "read_validation": "tools.scoring",
    "report": "tools.reporting",
    "run": "tools.running",
    "validate": "tools.validation",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"noir_sumo.{_MODULES[name]}"), name)
