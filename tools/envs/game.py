"""The episodes of one scenario, as both kinds of environment play them."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from noir_sumo.controller.numerics.arrays import Singles
from noir_sumo.networks.errors import InputError, RunError
from noir_sumo.tools.envs.interface import DEFAULT_TICK_S, Interface, Mask, ObservationFunction
from noir_sumo.tools.envs.messages import Assignment, Moment
from noir_sumo.tools.envs.rewards import RewardFunction, choose_reward
from noir_sumo.tools.envs.simulation import Simulation

RENDER_MODES = ("human", "rgb_array")
FRAMES_PER_S = 10
_PICTURE_SIZE = (800, 600)
_SEEDS = 2**31
"""SUMO takes those below this."""
_LEAST_DRAWN_SEED = 1000
"""Training never meets the seeds below this by chance, so they stay unseen for a comparison."""


class Turn(NamedTuple):
    """What a step or a reset gives. Its lists follow the agents."""

    observations: list[Singles]
    masks: list[Mask]
    rewards: list[float]
    is_terminated: bool
    is_truncated: bool
    info: dict[str, Any]


class Game:
    """Takes the arguments of `parallel_env`."""

    def __init__(
        self,
        scenario: str | Path,
        *,
        routes: str | Path | Sequence[str | Path] | None,
        observation: str | ObservationFunction,
        reward: str | RewardFunction,
        settings: Mapping[str, object] | None,
        end_s: float | None,
        sumo_options: Sequence[str],
        render_mode: str | None,
        padded: bool,
    ) -> None:
        check_render_mode(render_mode)
        self._reward = choose_reward(reward)
        self._render_mode = render_mode
        settings = {"tick_s": DEFAULT_TICK_S, **(settings or {}), **({"emissions": True} if reward == "co2" else {})}
        job = {"scenario": scenario, "routes": routes, "settings": settings, "end_s": end_s}
        job["sumo_options"] = sumo_options
        self._simulation = Simulation()
        survey = self._simulation.survey(Assignment(job=job, sends_observation=True))
        self.network = survey.network
        self.settings = survey.settings
        try:
            self.interface = Interface(survey.network, survey.settings, observation, padded=padded)
            self.observation_spaces = self._spaces(survey.first)
        except BaseException:
            self.close()
            raise
        self._assignment = Assignment(
            job=job | {"gui": render_mode == "human"},
            features=self.interface.features,
            sends_observation=self.interface.features is None,
            measures=self._reward.measures,
        )
        self._moment = survey.first._replace(seen=None)
        self._last_picture: Any = None

    def reset(self, seed: int | None, random: np.random.Generator) -> Turn:
        """Begin an episode with this seed for SUMO, or with one that is drawn."""
        seed = sumo_seed_for(seed, random)
        self._last_picture = None
        self._moment = self._simulation.start(self._assignment, seed)
        if self._moment.is_over:
            self._simulation.stop()
            raise InputError("The episode is over before its first step: the scenario has no traffic.")
        return self._turn([], {"seed": seed})

    def step(self, actions: Sequence[Any]) -> Turn:
        """Carry out an action, or None, for each agent."""
        moment: Moment = self._simulation.call("step", *self.interface.request(actions, self._moment.signals))
        self._moment = moment
        info = {}
        if moment.is_over:
            self._last_picture = self.render()
            info["summary"] = self._simulation.call("finish")
            self._simulation.stop()
        rewards = [float(self._reward.function(agent, moment.truth)) for agent in self.interface.agents]
        return self._turn(rewards, info)

    def masks(self) -> list[Mask]:
        """Those of this moment."""
        return self.interface.masks(self._moment.signals)

    def render(self) -> Any:
        """A picture of this moment, if that is the mode. The window needs no call."""
        if self._render_mode != "rgb_array":
            return None
        if self._last_picture is not None:
            return self._last_picture.copy()
        return self._simulation.call("draw", _PICTURE_SIZE)

    def close(self) -> None:
        """End its processes. A reset would start them again."""
        self._simulation.close()

    def _turn(self, rewards: list[float], info: dict[str, Any]) -> Turn:
        moment = self._moment
        return Turn(
            observations=self.interface.observe(moment.seen),
            masks=self.masks(),
            rewards=rewards,
            is_terminated=moment.is_empty,
            is_truncated=moment.is_over and not moment.is_empty,
            info={"time_s": moment.time_s, **info},
        )

    def _spaces(self, first: Moment) -> list[spaces.Box]:
        features = self.interface.features
        if features is not None:
            lows = self.interface.observe(features.low)
            return [spaces.Box(low, np.ones_like(low), dtype=np.float32) for low in lows]
        try:
            shapes = [values.shape for values in self.interface.observe(first.seen)]
        except RunError as error:
            raise InputError(str(error)) from None
        most = float(np.finfo(np.float32).max)
        return [spaces.Box(-most, most, shape, np.float32) for shape in shapes]


def sumo_seed_for(seed: int | None, random: np.random.Generator) -> int:
    """The seed that was given, within SUMO's range, or else one that is drawn."""
    return int(random.integers(_LEAST_DRAWN_SEED, _SEEDS) if seed is None else seed % _SEEDS)


def check_render_mode(mode: str | None) -> None:
    """Raises InputError for a mode that is unknown, or that cannot work here."""
    if mode is not None and mode not in RENDER_MODES:
        raise InputError(f"render_mode is {mode!r}, but must be None, 'human' or 'rgb_array'.")
    if mode == "human":
        from noir_sumo.bridge.sumo.display import display_problems

        for problem in display_problems():
            raise InputError(f"{problem} render_mode='rgb_array' needs none.")


def metadata() -> dict[str, Any]:
    """That of an environment. Gymnasium's checker tries every mode that it lists, so it lists those that work here."""
    modes = [mode for mode in RENDER_MODES if mode != "human" or os.environ.get("DISPLAY")]
    return {"name": "noir_sumo_v0", "render_modes": modes, "render_fps": FRAMES_PER_S}
