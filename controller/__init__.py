"""Controllers: arrays in, decisions out. Nothing here knows SUMO or touches a file."""

from typing import TYPE_CHECKING, Any

from noir_sumo.controller.options import option
from noir_sumo.controller.settings import Settings

if TYPE_CHECKING:
    from noir_sumo.controller.protocol import Action, Controller, Observation, PriorityReport

__all__ = ["Action", "Controller", "Observation", "PriorityReport", "Settings", "option"]


def __getattr__(name: str) -> Any:
    """The protocol needs NumPy, which the command line's help must not wait for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from noir_sumo.controller import protocol

    return getattr(protocol, name)
