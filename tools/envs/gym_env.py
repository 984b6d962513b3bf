"""`env`: a Gymnasium environment, in which one learner drives one signal or all of them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec

from noir_sumo.controller.numerics.arrays import Bools, Singles
from noir_sumo.tools.envs.game import Game, Turn, metadata
from noir_sumo.tools.envs.interface import ObservationFunction, joint_mask
from noir_sumo.tools.envs.observations import DEFAULT_OBSERVATION
from noir_sumo.tools.envs.rewards import DEFAULT_REWARD, RewardFunction


class JointEnv(gymnasium.Env[Singles, Any]):
    """The agents' observations one after the other, an action for each, and the sum of their rewards."""

    def __init__(self, game: Game, render_mode: str | None) -> None:
        self._game = game
        self.network = game.network
        self.settings = game.settings
        self.metadata = metadata()
        self.render_mode = render_mode
        low = np.concatenate([space.low for space in game.observation_spaces])
        high = np.concatenate([space.high for space in game.observation_spaces])
        self.observation_space = spaces.Box(low, high, dtype=np.float32)
        actions = game.interface.actions
        self.action_space = spaces.Discrete(actions[0]) if len(actions) == 1 else spaces.MultiDiscrete(actions)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        """Begin an episode. `seed` is SUMO's, as for `run`, and also decides those of the later episodes."""
        super().reset(seed=seed)
        turn = self._game.reset(seed, self.np_random)
        return np.concatenate(turn.observations), _info(turn)

    def step(self, action: Any) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        """Ask for these phases and releases, and move on by `tick_s`."""
        turn = self._game.step(self._game.interface.joint(action))
        return np.concatenate(turn.observations), sum(turn.rewards), turn.is_terminated, turn.is_truncated, _info(turn)

    def action_masks(self) -> Bools:
        """The agents' masks one after the other, as sb3-contrib's MaskablePPO asks for them."""
        return np.concatenate(self._game.masks()).astype(np.bool_)

    def render(self) -> Any:
        """With `rgb_array`, a picture of this moment."""
        return self._game.render()

    def close(self) -> None:
        """End its processes."""
        self._game.close()


def _info(turn: Turn) -> dict[str, Any]:
    return {"action_mask": joint_mask(turn.masks), **turn.info}


def env(
    scenario: str | Path,
    *,
    routes: str | Path | Sequence[str | Path] | None = None,
    observation: str | ObservationFunction = DEFAULT_OBSERVATION,
    reward: str | RewardFunction = DEFAULT_REWARD,
    settings: Mapping[str, object] | None = None,
    end_s: float | None = None,
    sumo_options: Sequence[str] = (),
    render_mode: str | None = None,
) -> JointEnv:
    """A Gymnasium environment for every signal and meter at once. For one signal, name it in the setting `signals`.

    Args:
        scenario: As for `run`.
        routes: The route file, or files, for a `.net.xml`.
        observation: Names with commas between them, or a function of an agent and the `Observation`.
        reward: A name, or a function of an agent and the true traffic.
        settings: What `--set` takes, by key. Here `tick_s`, the time between two decisions, is 5 unless it is given.
        end_s: When an episode ends, on the scenario's clock.
        sumo_options: Words for SUMO's command line.
        render_mode: `human` shows sumo-gui. With `rgb_array`, `render()` draws a picture, which needs no display.

    Raises:
        InputError: The input is wrong.
    """
    arguments: dict[str, Any] = {
        "scenario": scenario,
        "routes": routes,
        "observation": observation,
        "reward": reward,
        "settings": settings,
        "end_s": end_s,
        "sumo_options": sumo_options,
        "render_mode": render_mode,
    }
    made = JointEnv(Game(**arguments, padded=False), render_mode)
    made.spec = EnvSpec("noir_sumo/Signals-v0", f"{__name__}:env", kwargs=arguments)
    return made
