"""Predicts ρ during a run. Each prediction rests on what was known at its time, and on the lights that followed."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from noir_sumo.bridge.forecasting.models import Applied, FrozenModel, Model
from noir_sumo.bridge.forecasting.outlook import Outlook
from noir_sumo.bridge.steps import Steps
from noir_sumo.controller.numerics.arrays import Floats, Letters
from noir_sumo.controller.protocol import Observation


@dataclass(frozen=True)
class Prediction:
    """What one model foresaw at `time_s` for `horizon_s` later."""

    model: str
    time_s: float
    horizon_s: float
    density: Floats
    """The median or the mean, as the run's settings ask."""
    outlook: Outlook


class Forecaster:
    """A prediction is worked out once its lights are known, from a copy of the model that was frozen at its time."""

    def __init__(
        self,
        models: Mapping[str, Model],
        step_s: float,
        horizons: Sequence[int],
        releases: Callable[[], Floats],
        on_prediction: Callable[[Prediction], None],
        *,
        gives_median: bool,
    ) -> None:
        """`horizons` are in steps. `releases` gives what each meter was told to release in the last tick."""
        self._models = models
        self._steps = Steps(step_s)
        self._horizons = horizons
        self._releases = releases
        self._on_prediction = on_prediction
        self._gives_median = gives_median
        self._ticks: list[tuple[Letters, Floats]] = []
        self._waiting: deque[tuple[float, dict[str, FrozenModel], list[Applied]]] = deque()

    def watch(self, observation: Observation) -> None:
        """Take in one tick, which the models have already seen."""
        if self._steps.begun:
            self._ticks.append((observation.lights.copy(), self._releases()))
        if self._steps.begins_one(observation.time_s):
            if self._ticks:
                self._end_step()
            frozen = {name: model.freeze() for name, model in self._models.items()}
            self._waiting.append((observation.time_s, frozen, []))

    def flush(self) -> None:
        """Give the last predictions, for the horizons that the run has reached."""
        while self._waiting:
            self._predict(*self._waiting.popleft())

    def _end_step(self) -> None:
        applied = Applied(*map(np.array, zip(*self._ticks, strict=True)))
        self._ticks = []
        for _, _, steps in self._waiting:
            steps.append(applied)
        if len(self._waiting[0][2]) == max(self._horizons):
            self._predict(*self._waiting.popleft())

    def _predict(self, time_s: float, frozen: Mapping[str, FrozenModel], steps: list[Applied]) -> None:
        if not steps:
            return
        for name, forecast in frozen.items():
            for ahead, outlook in forecast(steps, [h for h in self._horizons if h <= len(steps)]).items():
                density = outlook.median if self._gives_median else outlook.mean
                self._on_prediction(Prediction(name, time_s, ahead * self._steps.step_s, density, outlook))
