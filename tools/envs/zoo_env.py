"""`parallel_env`: a PettingZoo environment, with an agent for each signal and each meter."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from noir_sumo.controller.numerics.arrays import Singles
from noir_sumo.tools.envs.game import Game, Turn, metadata
from noir_sumo.tools.envs.interface import ObservationFunction
from noir_sumo.tools.envs.observations import DEFAULT_OBSERVATION
from noir_sumo.tools.envs.rewards import DEFAULT_REWARD, RewardFunction

T = TypeVar("T")


class AgentsEnv(ParallelEnv):  # type: ignore[misc]
    """All agents act at every step, and all end together."""

    def __init__(self, game: Game, render_mode: str | None) -> None:
        self._game = game
        self._random = np.random.default_rng()
        self._state: list[Singles] = []
        self.network = game.network
        self.settings = game.settings
        self.metadata = metadata()
        self.render_mode = render_mode
        self.possible_agents = [agent.id for agent in game.interface.agents]
        self.agents: list[str] = []
        self.observation_spaces = self._by_agent(game.observation_spaces)
        self.action_spaces = self._by_agent([spaces.Discrete(count) for count in game.interface.actions])
        self.state_space = spaces.flatten_space(spaces.Tuple(game.observation_spaces))

    def observation_space(self, agent: str) -> spaces.Box:
        """That of one agent."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """That of one agent."""
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: object = None) -> tuple[dict[str, Singles], dict[str, Any]]:
        """Begin an episode. `seed` is SUMO's, as for `run`, and also decides those of the later episodes."""
        if seed is not None:
            self._random = np.random.default_rng(seed)
        turn = self._game.reset(seed, self._random)
        self.agents = list(self.possible_agents)
        self._state = turn.observations
        return self._by_agent(turn.observations), self._infos(turn)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """Ask for these phases and releases, and move on by `tick_s`. A signal with none holds, and a meter opens."""
        turn = self._game.step(self._game.interface.by_agent(actions))
        self._state = turn.observations
        if turn.is_terminated or turn.is_truncated:
            self.agents = []
        return (
            self._by_agent(turn.observations),
            self._by_agent(turn.rewards),
            dict.fromkeys(self.possible_agents, turn.is_terminated),
            dict.fromkeys(self.possible_agents, turn.is_truncated),
            self._infos(turn),
        )

    def state(self) -> Singles:
        """All agents' observations one after the other, for a central critic."""
        return np.concatenate(self._state)

    def render(self) -> Any:
        """With `rgb_array`, a picture of this moment."""
        return self._game.render()

    def close(self) -> None:
        """End its processes."""
        self._game.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _infos(self, turn: Turn) -> dict[str, Any]:
        return self._by_agent([{"action_mask": mask, **turn.info} for mask in turn.masks])

    def _by_agent(self, values: Sequence[T]) -> dict[str, T]:
        return dict(zip(self.possible_agents, values, strict=True))


def parallel_env(
    scenario: str | Path,
    *,
    routes: str | Path | Sequence[str | Path] | None = None,
    observation: str | ObservationFunction = DEFAULT_OBSERVATION,
    reward: str | RewardFunction = DEFAULT_REWARD,
    settings: Mapping[str, object] | None = None,
    end_s: float | None = None,
    sumo_options: Sequence[str] = (),
    render_mode: str | None = None,
    padded: bool = False,
) -> AgentsEnv:
    """A PettingZoo parallel environment. It takes the arguments of `env`, and one more.

    Args:
        padded: Whether all agents have the same spaces, as a shared policy needs.

    Raises:
        InputError: The input is wrong.
    """
    game = Game(
        scenario,
        routes=routes,
        observation=observation,
        reward=reward,
        settings=settings,
        end_s=end_s,
        sumo_options=sumo_options,
        render_mode=render_mode,
        padded=padded,
    )
    return AgentsEnv(game, render_mode)
