"""The trained policies as controllers: --controller trained.py:Junction --set tick_s=5 --set controller.model=FILE"""

from dataclasses import dataclass

import numpy as np
import train_junction
import train_network
from stable_baselines3 import PPO

from noir_sumo.tools.envs import Policy


class Junction(Policy):
    """What train_junction.py has saved."""

    observation = train_junction.OBSERVATION

    @dataclass(frozen=True)
    class Options:
        model: str = "model.zip"

    def __init__(self, network, settings):
        super().__init__(network, settings)
        self.model = PPO.load(settings.options(self.Options).model, device="cpu")

    def act(self, observation, mask):
        return self.model.predict(observation, deterministic=True)[0]


class Shared(Junction):
    """What train_network.py has saved."""

    observation = train_network.OBSERVATION
    parallel = True
    padded = True

    def act(self, observation, mask):
        actions = super().act(np.array(list(observation.values())), mask)
        return dict(zip(observation, actions, strict=True))
