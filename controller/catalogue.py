"""The controllers that come with noir-sumo, loaded only when they are used."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Entry:
    """Where a controller's class is, and what the bridge must know of it."""

    module: str | None
    """Under `noir_sumo.controller`; None if it decides nothing."""
    class_name: str = ""
    sumo_programs: str | None = None
    """The kind of program that SUMO runs the signals with; None if the controller drives them."""
    runs_on_model: bool = False
    """Whether it can decide in whole steps, as the model back end needs."""
    holds_whole_steps: bool = False
    """Whether it keeps to the paper's cycle, in which a phase may last T_L steps."""

    def load(self) -> Any:
        """Its class."""
        if self.module is None:
            return Idle
        return getattr(import_module(f"noir_sumo.controller.{self.module}"), self.class_name)


CONTROLLERS = {
    "mpc": Entry("mpc.mpc", "Mpc"),
    "paper": Entry("paper.paper", "Paper", runs_on_model=True, holds_whole_steps=True),
    "fixed": Entry(None, sumo_programs="own", runs_on_model=True),
    "actuated": Entry(None, sumo_programs="actuated"),
    "delay-based": Entry(None, sumo_programs="delay_based"),
    "max-pressure": Entry("baselines.max_pressure", "MaxPressure"),
    "alinea": Entry("baselines.alinea", "Alinea", sumo_programs="own"),
}
"""By the name that `--controller` takes."""


class Idle:
    """Asks for nothing."""

    def __init__(self, *_: object) -> None:
        pass

    def decide(self, observation: object) -> None:
        """Let the last request stand."""
