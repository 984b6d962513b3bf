"""sumo-rl's two PettingZoo environments, made from a `SumoEnvironment`."""

from collections.abc import Mapping
from typing import Any

from pettingzoo import ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec

from noir_sumo.networks.errors import InputError
from noir_sumo.tools.envs.sumo_rl.sumo_environment import SumoEnvironment


class SignalsEnv(ParallelEnv):  # type: ignore[misc]
    """Each signal is an agent. As in sumo-rl, `env` is the `SumoEnvironment` within."""

    def __init__(self, inner: SumoEnvironment) -> None:
        self.env = inner
        self.metadata = inner.metadata
        self.render_mode = inner.render_mode
        self.possible_agents = list(inner.ts_ids)
        self.agents = list(inner.ts_ids)
        self.observation_spaces = {name: inner.observation_spaces(name) for name in inner.ts_ids}
        self.action_spaces = {name: inner.action_spaces(name) for name in inner.ts_ids}

    def observation_space(self, agent: str) -> Any:
        """That of one signal."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        """That of one signal."""
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Begin an episode."""
        observations = self.env.reset(seed, options)
        self.agents = list(self.possible_agents)
        return observations, self._infos(self.env.note_info())

    def step(self, actions: Mapping[str, Any]) -> tuple[Any, ...]:
        """Ask for these phases, and move on by `delta_time`."""
        observations, rewards, dones, info = self.env.step(actions)
        if dones["__all__"]:
            self.agents = []
        terminated = dict.fromkeys(self.possible_agents, False)
        truncated = dict.fromkeys(self.possible_agents, dones["__all__"])
        return observations, rewards, terminated, truncated, self._infos(info)

    def render(self) -> Any:
        """With `rgb_array`, a picture of this moment."""
        return self.env.render()

    def close(self) -> None:
        """End its processes."""
        self.env.close()

    def save_csv(self, out_csv_name: str | None, episode: int) -> None:
        """As in `SumoEnvironment`."""
        self.env.save_csv(out_csv_name, episode)

    def _infos(self, info: Mapping[str, float]) -> dict[str, dict[str, float]]:
        return {
            name: {key: value for key, value in info.items() if key.startswith((f"{name}_", "system_"))}
            for name in self.possible_agents
        }


def parallel_env(**arguments: Any) -> SignalsEnv:
    """A parallel environment, from the arguments of `SumoEnvironment`."""
    if arguments.get("single_agent"):
        raise InputError("single_agent does not go with a PettingZoo environment. Use SumoEnvironment.")
    return SignalsEnv(SumoEnvironment(**arguments))


def env(**arguments: Any) -> Any:
    """The same with PettingZoo's other interface, in which the agents take turns."""
    return parallel_to_aec(parallel_env(**arguments))
