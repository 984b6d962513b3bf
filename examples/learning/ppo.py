"""What both training scripts share: PPO's settings, the checkpoints and the learning curve.

They need Stable-Baselines3, which noir-sumo does not install: pip install stable-baselines3
"""

import argparse
import csv
from pathlib import Path

import torch
from phase_scorer import PhasePolicy
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

DISCOUNT = 0.95
"""For each decision. With one every 5 s, the learner looks about 100 s ahead."""
ENTROPY_BONUS = 0.003
FIRST_RATE = 1e-3
POLISHING_RATE = 3e-4
HALF_RATE_EPISODES = 100
"""The learning rate falls as 1 / (1 + episodes / this), so training has no fixed end, and can be resumed."""
STEPS_PER_UPDATE = 240


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser()
    parser.add_argument("scenario")
    parser.add_argument("--out", type=Path, required=True, help="The model's folder. If it has one, training goes on.")
    parser.add_argument("--episodes", type=int, default=500, help="When to stop, earlier training included.")
    parser.add_argument("--polish", action="store_true", help="For the end: smaller steps, and no bonus for exploring.")
    return parser.parse_args()


class Curve(BaseCallback):
    """Adds a row to curve.csv for each episode that ends."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        if not path.exists():
            path.write_text("episode,steps,delay_s\n")
        self.episodes = len(path.read_text().splitlines()) - 1

    def _on_step(self) -> bool:
        summaries = {info["summary"].seed: info["summary"] for info in self.locals["infos"] if "summary" in info}
        for summary in summaries.values():  # the agents of one network all get the same
            self.episodes += 1
            with self.path.open("a", newline="") as stream:
                csv.writer(stream, lineterminator="\n").writerow([self.episodes, self.num_timesteps, summary.delay_s])
            print(f"Episode {self.episodes}: {summary.delay_s} s of delay", flush=True)
        return True


def train(environments: VecEnv, folder: Path, episodes: int, *, polishes: bool) -> None:
    """Train until the folder's curve has so many episodes, and save after every update."""
    torch.set_num_threads(1)  # the networks are small
    folder.mkdir(parents=True, exist_ok=True)
    curve = Curve(folder / "curve.csv")
    seed = 1000 * (curve.episodes + 1)  # far from the seeds that the comparison uses
    if (folder / "model.zip").exists():
        scaled = VecNormalize.load(folder / "scales.pkl", environments)
        model = PPO.load(folder / "model.zip", scaled, device="cpu", seed=seed)
    else:
        scaled = VecNormalize(environments, norm_obs=False, gamma=DISCOUNT)  # the observations are scaled already
        model = PPO(
            PhasePolicy,
            scaled,
            n_steps=STEPS_PER_UPDATE,
            batch_size=STEPS_PER_UPDATE * environments.num_envs // 4,
            n_epochs=6,
            gamma=DISCOUNT,
            gae_lambda=0.85,
            seed=seed,
            device="cpu",
        )
    model.ent_coef = 0.0 if polishes else ENTROPY_BONUS
    first_rate = POLISHING_RATE if polishes else FIRST_RATE
    while curve.episodes < episodes:
        model.lr_schedule = ConstantSchedule(first_rate / (1 + curve.episodes / HALF_RATE_EPISODES))
        model.learn(STEPS_PER_UPDATE * environments.num_envs, curve, reset_num_timesteps=False)
        model.save(folder / "model.zip")
        scaled.save(folder / "scales.pkl")
    scaled.close()
