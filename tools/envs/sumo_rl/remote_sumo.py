"""`env.sumo`: takes TraCI's calls, and has them made in the episode's process."""

from collections.abc import Callable
from typing import Any

from noir_sumo.networks.errors import RunError
from noir_sumo.tools.envs.simulation import Simulation


class RemoteSumo:
    """Its attributes are TraCI's domains, such as `vehicle`, and theirs are the methods."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation

    def __getattr__(self, domain: str) -> "_Domain":
        if domain.startswith("_"):  # pickle and copy look for such names
            raise AttributeError(domain)
        return _Domain(self._simulation, domain)


class _Domain:
    def __init__(self, simulation: Simulation, name: str) -> None:
        self._simulation = simulation
        self._name = name

    def __getattr__(self, method: str) -> Callable[..., Any]:
        if method.startswith("_"):
            raise AttributeError(method)

        def call(*arguments: object, **keywords: object) -> Any:
            return self._simulation.call("ask_sumo", self._name, method, arguments, keywords)

        return call

    def __call__(self, *_: object) -> None:
        raise RunError(f"sumo.{self._name} is refused: the environment starts, steps and closes SUMO.")
