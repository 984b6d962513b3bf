"""Draws learning curves side by side: python draw_curves.py curves/*.csv --out curves.png"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

WINDOW = 20
"""Episodes in the running mean."""

parser = argparse.ArgumentParser()
parser.add_argument("curves", type=Path, nargs="+")
parser.add_argument("--out", type=Path, required=True)
given = parser.parse_args()

figure, (panels,) = plt.subplots(1, len(given.curves), figsize=(5 * len(given.curves), 3.4), squeeze=False)
for panel, path in zip(panels, given.curves, strict=True):
    curve = np.genfromtxt(path, delimiter=",", names=True)
    episodes = curve["episode"]
    delays_s = curve["delay_s"]
    means_s = np.convolve(delays_s, np.ones(WINDOW) / WINDOW, "valid")
    panel.plot(episodes, delays_s, ".", color="#9db7d5", markersize=4, label="One episode")
    panel.plot(episodes[WINDOW - 1 :], means_s, color="#1f3a93", label=f"Mean of the last {WINDOW}")
    panel.set(xlabel="Episodes of training", ylabel="Delay (s)", ylim=(0.8 * means_s.min(), 1.7 * means_s.min()))
    panel.set_title(f"{path.stem}, from {delays_s[0]:.0f} s in the first episode")
    panel.grid(alpha=0.3)
    panel.legend(frameon=False)
figure.tight_layout()
figure.savefig(given.out, dpi=100)
