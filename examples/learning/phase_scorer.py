"""A policy that scores every phase with the same small network, and so learns from each phase for all of them.

It expects an observation that begins with `phases`.
"""

from itertools import pairwise

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

PER_PHASE = 9
TIMING = 2
"""How many numbers the observation has for each phase, and for the signal's timing."""
WIDTH = 64
CONTEXT = 16
GAIN = 3.0
"""Most features are well under 1."""
FIRST_LOYALTY = 2.0
"""At first it keeps the present phase seven times in ten. Changing at every decision only jams the network."""


def layers(*sizes: int) -> nn.Sequential:
    parts = []
    for inputs, outputs in pairwise(sizes):
        parts += [nn.Linear(inputs, outputs), nn.Tanh()]
    return nn.Sequential(*parts)


class Scorer(nn.Module):
    def __init__(self, size: int, phases: int) -> None:
        super().__init__()
        self.phases = phases
        self.latent_dim_pi = phases
        self.latent_dim_vf = 2 * WIDTH
        self.context = layers(size, CONTEXT)
        self.hidden = layers(3 * PER_PHASE + TIMING + 1 + phases + CONTEXT, WIDTH, WIDTH)
        self.score = nn.Linear(WIDTH, 1)
        self.critic = layers(size, 2 * WIDTH, 2 * WIDTH)

    def forward(self, observations):
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations):
        """Each phase is seen beside the present one, the mean of all, and a digest of the whole observation."""
        count = self.phases
        shown = observations[:, :count, None]
        timing = GAIN * observations[:, count : count + TIMING]
        own = GAIN * observations[:, count + TIMING :][:, : count * PER_PHASE].reshape(-1, count, PER_PHASE)
        common = torch.cat([(shown * own).sum(1), own.mean(1), timing, self.context(observations)], 1)
        number = torch.eye(count).expand(len(observations), -1, -1)
        inputs = torch.cat([own, shown, number, common[:, None].expand(-1, count, -1)], 2)
        return (self.score(self.hidden(inputs)) + FIRST_LOYALTY * shown)[:, :, 0]

    def forward_critic(self, observations):
        return self.critic(GAIN * observations)


class PhasePolicy(ActorCriticPolicy):
    def __init__(self, *arguments, **keywords) -> None:
        super().__init__(*arguments, **keywords)
        self.action_net = nn.Identity()  # the scores are the logits already
        nn.init.zeros_(self.mlp_extractor.score.weight)

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = Scorer(self.features_dim, int(self.action_space.n))
