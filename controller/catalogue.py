"""The controllers that come with noir-sumo, loaded only when they are used."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any, Protocol, runtime_checkable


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
    needs_survey: bool = False
    """Whether it is also given the traffic count of another run."""
    keeps_a_cycle: bool = False
    """Whether it times each signal's phases in their own order, and sets no meter."""
    has_objective: bool = False
    """Whether it goes by the setting `objective`."""

    def load(self) -> Any:
        """Its class."""
        if self.module is None:
            return Idle
        return getattr(import_module(f"noir_sumo.controller.{self.module}"), self.class_name)


CONTROLLERS = {
    "mpc": Entry("mpc.mpc", "Mpc", has_objective=True),
    "paper": Entry("paper.paper", "Paper", runs_on_model=True, holds_whole_steps=True),
    "fixed": Entry(None, sumo_programs="own", runs_on_model=True),
    "actuated": Entry(None, sumo_programs="actuated"),
    "delay-based": Entry(None, sumo_programs="delay_based"),
    "max-pressure": Entry("baselines.max_pressure", "MaxPressure", has_objective=True),
    "webster": Entry("baselines.webster", "Webster", needs_survey=True, keeps_a_cycle=True),
    "scoot": Entry("baselines.scoot", "Scoot", keeps_a_cycle=True),
    "alinea": Entry("baselines.alinea", "Alinea", sumo_programs="own"),
    "hero": Entry("baselines.hero", "Hero", sumo_programs="own"),
}
"""By the name that `--controller` takes."""


@runtime_checkable
class Remarker(Protocol):
    """A bundled controller that may find, as it runs, that it cannot do its job at some signals."""

    remarks: dict[str, list[str]]
    """What it has found since the bridge last emptied this, each with the ids of the signals."""


class Idle:
    """Asks for nothing."""

    def __init__(self, *_: object) -> None:
        pass

    def decide(self, observation: object) -> None:
        """Let the last request stand."""
