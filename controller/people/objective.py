"""The weights by which `mpc` and `max-pressure` count delay, as the setting `objective` asks."""

from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.controller.people.claims import Claims
from noir_sumo.controller.people.crowds import Crowds
from noir_sumo.controller.people.weights import LaneWeights
from noir_sumo.controller.protocol import Observation
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.controller.settings import Settings


class Objective:
    """With `vehicles`, each vehicle counts once, and so does a crossing at which anybody waits."""

    def __init__(self, model: RefinedModel, settings: Settings) -> None:
        self.claims = Claims(model, settings)
        self.crowds = Crowds(model.network, settings)
        self._lanes = LaneWeights(model.network, settings) if settings.objective == "people" else None

    def update(self, observation: Observation) -> None:
        """Take in a tick, after the model has."""
        self.claims.update(observation)
        self.crowds.update(observation)
        if self._lanes:
            self._lanes.update(observation)

    def weigh_lanes(self, values: Floats) -> None:
        """Multiply values (lanes,) by the weight of a vehicle on each."""
        if self._lanes:
            values *= self._lanes.weights
