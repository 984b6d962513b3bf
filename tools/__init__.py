"""The commands of noir-sumo, as Python calls. Each loads what it needs only when it is used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from noir_sumo.bridge.results.summary import Summary, read_summary
    from noir_sumo.bridge.session import Session
    from noir_sumo.tools.api.batch import BatchResult, batch
    from noir_sumo.tools.api.build import build
    from noir_sumo.tools.api.calibrate import calibrate
    from noir_sumo.tools.api.check_controller import check_controller
    from noir_sumo.tools.api.demo import Demo, demo
    from noir_sumo.tools.api.doctor import Finding, doctor
    from noir_sumo.tools.api.export import Export, export
    from noir_sumo.tools.api.inspect import inspect
    from noir_sumo.tools.api.report import report
    from noir_sumo.tools.api.run import run
    from noir_sumo.tools.api.validate import validate
    from noir_sumo.tools.validation.validation_file import Validation, read_validation

__all__ = [
    "BatchResult",
    "Demo",
    "Export",
    "Finding",
    "Session",
    "Summary",
    "Validation",
    "batch",
    "build",
    "calibrate",
    "check_controller",
    "demo",
    "doctor",
    "export",
    "inspect",
    "read_summary",
    "read_validation",
    "report",
    "run",
    "validate",
]

_MODULES = {
    "BatchResult": "tools.api.batch",
    "Demo": "tools.api.demo",
    "Export": "tools.api.export",
    "Finding": "tools.api.doctor",
    "Session": "bridge.session",
    "Summary": "bridge.results.summary",
    "Validation": "tools.validation.validation_file",
    "batch": "tools.api.batch",
    "build": "tools.api.build",
    "calibrate": "tools.api.calibrate",
    "check_controller": "tools.api.check_controller",
    "demo": "tools.api.demo",
    "doctor": "tools.api.doctor",
    "export": "tools.api.export",
    "inspect": "tools.api.inspect",
    "read_summary": "bridge.results.summary",
    "read_validation": "tools.validation.validation_file",
    "report": "tools.api.report",
    "run": "tools.api.run",
    "validate": "tools.api.validate",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"noir_sumo.{_MODULES[name]}"), name)
