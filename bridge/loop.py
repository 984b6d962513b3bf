"""The closed loop, and the two kinds of thing that it drives."""

from collections.abc import Sequence
from typing import Protocol

from noir_sumo.bridge.sumo.pulse import AwaitingSumo
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.controller.protocol import Action, Controller, Observation


class Plant(Protocol):
    commanded: Floats
    """(meters,) Vehicles that each meter has been told to release since the start."""
    released: Floats
    """(meters,) Vehicles that have passed each."""

    def observe(self) -> Observation: ...

    def apply(self, action: Action | None) -> None: ...

    def advance(self) -> None:
        """Move on by one tick."""

    def ending(self) -> str | None:
        """Why the run is over, or None while it is not."""


class Watcher(Protocol):
    def watch(self, observation: Observation) -> None:
        """Called at every tick before the controller is, and once more at the end."""


def closed_loop(plant: Plant, controller: Controller, watchers: Sequence[Watcher]) -> str:
    """Run to the end, and return why it ended."""
    awaiting_sumo = AwaitingSumo()
    while True:
        with awaiting_sumo:
            observation, ending = plant.observe(), plant.ending()
        for watcher in watchers:
            watcher.watch(observation)
        if ending:
            return ending
        action = controller.decide(observation)
        with awaiting_sumo:
            plant.apply(action)
            plant.advance()
