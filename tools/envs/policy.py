"""`Policy`: makes a controller of what was trained in an environment."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from noir_sumo.controller.protocol import Action, Observation
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.errors import refuse
from noir_sumo.networks.network import Network
from noir_sumo.tools.envs.interface import DEFAULT_TICK_S, Interface, ObservationFunction, joint_mask
from noir_sumo.tools.envs.messages import Signals
from noir_sumo.tools.envs.observations import DEFAULT_OBSERVATION


class Policy:
    """A controller for `run` and `batch`. Write `act`, and set the attributes to what the policy was trained with.

    ```python
    class Trained(Policy):
        model = PPO.load("model.zip")

        def act(self, observation, mask):
            return self.model.predict(observation, deterministic=True)[0]
    ```
    """

    observation: ClassVar[str | ObservationFunction] = DEFAULT_OBSERVATION
    """As `env` takes it."""
    tick_s: ClassVar[float] = DEFAULT_TICK_S
    """The time between two decisions, by default 5. A run with another is refused."""
    parallel: ClassVar[bool] = False
    """Whether `act` takes and gives dicts by agent, as in `parallel_env`."""
    padded: ClassVar[bool] = False
    """As `parallel_env` takes it."""

    def __init__(self, network: Network, settings: Settings) -> None:
        refuse(self._tick_problems(self.tick_s, settings))
        self._interface = Interface(network, settings, type(self).observation, padded=self.padded)

    @staticmethod
    def _tick_problems(tick_s: float, settings: Settings) -> Iterator[str]:
        """A batch calls this too, before any run starts."""
        if abs(settings.tick_s - tick_s) > 1e-6:
            yield (
                f"The policy decides every {tick_s:g} s, but this run every {settings.tick_s:g} s. "
                f"Add --set tick_s={tick_s:g}, or change the tick_s of its class."
            )

    def act(self, observation: Any, mask: Any) -> Any:
        """The action, as the environment's `step` takes it.

        Args:
            observation: As the environment gives it.
            mask: As its `info["action_mask"]`. With `parallel`, this too is a dict by agent.
        """
        raise NotImplementedError("a Policy needs a method act(self, observation, mask)")

    def decide(self, observation: Observation) -> Action:
        """What `act` asks for."""
        interface = self._interface
        signals = Signals.of(observation)
        seen = interface.observe(interface.features.read(observation) if interface.features else observation)
        masks = interface.masks(signals)
        if self.parallel:
            ids = [agent.id for agent in interface.agents]
            actions = interface.by_agent(
                self.act(dict(zip(ids, seen, strict=True)), dict(zip(ids, masks, strict=True)))
            )
        else:
            actions = interface.joint(self.act(np.concatenate(seen), joint_mask(masks)))
        phases, releases = interface.request(actions, signals)
        return Action(phases=phases, releases=releases)
