"""PPO with one policy for all signals: python train_network.py cologne8.sumocfg --out models/cologne8"""

import numpy as np
from ppo import arguments, train
from stable_baselines3.common.vec_env import VecEnv

from noir_sumo.tools.envs import parallel_env

OBSERVATION = "phases"


class AgentsAsEnvironments(VecEnv):
    """Shows each agent to Stable-Baselines3 as an environment of its own, so that all train the same policy."""

    def __init__(self, network):
        self.network = network
        self.agents = network.possible_agents
        first = self.agents[0]
        super().__init__(len(self.agents), network.observation_space(first), network.action_space(first))

    def reset(self):
        observations, _ = self.network.reset(seed=self._seeds[0])
        self._reset_seeds()
        return np.array(list(observations.values()))

    def step_async(self, actions):
        self.actions = dict(zip(self.agents, actions, strict=True))

    def step_wait(self):
        observations, rewards, _, truncated, infos = self.network.step(self.actions)
        is_over = not self.network.agents
        if is_over:
            for agent, info in infos.items():
                info |= {"terminal_observation": observations[agent], "TimeLimit.truncated": truncated[agent]}
        seen = self.reset() if is_over else np.array(list(observations.values()))
        return seen, np.array(list(rewards.values())), np.full(self.num_envs, is_over), list(infos.values())

    def close(self):
        self.network.close()

    def get_attr(self, attr_name, indices=None):
        return [getattr(self.network, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name, value, indices=None):
        setattr(self.network, attr_name, value)

    def env_method(self, method_name, *arguments, indices=None, **keywords):
        return [getattr(self.network, method_name)(*arguments, **keywords)] * len(self._get_indices(indices))

    def env_is_wrapped(self, wrapper_class, indices=None):
        return [False for _ in self._get_indices(indices)]


if __name__ == "__main__":
    given = arguments()
    network = parallel_env(given.scenario, observation=OBSERVATION, padded=True)
    train(AgentsAsEnvironments(network), given.out, given.episodes, polishes=given.polish)
