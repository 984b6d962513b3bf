"""The guide's three steps lead from a script for sumo-rl to a comparison."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import nets

PAGE = Path(__file__).parents[3] / "docs/sumo-rl.md"
LEARNER = '''"""Stands in for Stable-Baselines3, which needs PyTorch. Its policy asks for the other phase."""

from pathlib import Path


class DQN:
    def __init__(self, policy=None, env=None, **options):
        self.env = env

    def learn(self, total_timesteps):
        observation, _ = self.env.reset(seed=1)
        self.env.step(self.predict(observation)[0])
        self.env.close()
        return self

    def predict(self, observation, deterministic=False):
        return int(observation[0]), None

    def save(self, path):
        Path(path).touch()

    @classmethod
    def load(cls, path):
        Path(path).stat()
        return cls()
'''


def test_a_script_becomes_a_controller(tmp_path, noir_sumo, monkeypatch):
    nets.scenario(nets.one_way_crossing(tmp_path), nets.flows("NC CS", "WC CE"))
    train, wrap, compare = re.findall(r"^```(?:py|shell)\n(.*?)^```$", PAGE.read_text("utf-8"), re.S | re.M)
    for name, text in {"train.py": train, "mine.py": wrap, "stable_baselines3.py": LEARNER}.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)  # so that the stand-in is forgotten afterwards
    del sys.modules["stable_baselines3"]
    runpy.run_path("train.py")
    words = shlex.split(compare.replace("\\\n", " "))
    policy = words[words.index("--controllers") + 1].split(",")[-1]
    scenario = words[2 : words.index("--seeds")]
    done = noir_sumo("run", *scenario, "--controller", policy, "--end", 60, "--out", "run")  # one run of the batch
    assert done.status == 0, done.err
    assert len(nets.table(tmp_path / "run/phases.csv")) > 3
