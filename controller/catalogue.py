"""The controllers that come with noir-sumo, loaded only when they are used."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from noir_sumo.controller.protocol import Action, Observation


@dataclass(frozen=True)
class Entry:
    module: str | None
    """Where its class is, by the name below; None if it decides nothing."""
    class_name: str = ""
    sumo_programs: str | None = None
    """The kind of program that SUMO runs the signals with; None if the controller drives them."""
    runs_on_model: bool = False

    def load(self) -> Any:
        return Idle if self.module is None else getattr(import_module(self.module), self.class_name)


CONTROLLERS = {
    "mpc": Entry("noir_sumo.controller.mpc.mpc", "Mpc"),
    "paper": Entry("noir_sumo.controller.paper.paper", "Paper", runs_on_model=True),
    "fixed": Entry(None, sumo_programs="own", runs_on_model=True),
    "actuated": Entry(None, sumo_programs="actuated"),
    "delay-based": Entry(None, sumo_programs="delay_based"),
    "max-pressure": Entry("noir_sumo.controller.baselines.max_pressure", "MaxPressure"),
    "alinea": Entry("noir_sumo.controller.baselines.alinea", "Alinea", sumo_programs="own"),
}


class Idle:
    """Leaves the signals to their programs."""

    def __init__(self, *_: object) -> None:
        pass

    def decide(self, observation: Observation) -> Action | None:
        return None
