"""A run that has started: what its watchers are made from."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from noir_sumo.bridge.forecasting.forecasts import Forecaster, Prediction
from noir_sumo.bridge.forecasting.learned import COUNTS_FILE, Identity, Learned, write_learned
from noir_sumo.bridge.forecasting.models import MODELS, Model, by_name, counts_of
from noir_sumo.bridge.job import Prepared
from noir_sumo.bridge.loop import Plant, Watcher
from noir_sumo.bridge.plants.plants import standing_releases
from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.controller.protocol import Controller


@dataclass(frozen=True)
class Live:
    prepared: Prepared
    folder: Path
    plant: Plant
    sumo: Sumo | None
    stack: ExitStack
    """Closes when the run ends, before SUMO does."""
    _models: dict[str, Model] = field(default_factory=dict)

    def new_model(self, name: str) -> Model:
        """A model for the caller to update at every tick. What it learns is saved with the run."""
        prepared = self.prepared
        self._models[name] = MODELS[name](prepared.network, prepared.settings, prepared.earlier_counts(name))
        return self._models[name]

    def forecaster(
        self, names: Sequence[str], horizons: Sequence[int], on_prediction: Callable[[Prediction], None]
    ) -> Forecaster:
        settings, in_a_step = self.prepared.settings, standing_releases(self.plant)
        models, share = {name: self.new_model(name) for name in names}, settings.tick_s / settings.step_s
        return Forecaster(
            self.prepared.network,
            models,
            settings.step_s,
            horizons,
            lambda: in_a_step() * share,
            on_prediction,
            gives_median=settings.forecast == "median" and self.sumo is not None,
        )

    def save_counts(self, controller: Controller) -> None:
        """Those of this run alone, from every model that it had."""
        prepared = self.prepared
        counts = {name: by_name(model.counts) for name, model in self._models.items()}
        if prepared.own_model and prepared.choice.name not in counts:
            counts[prepared.choice.name] = by_name(counts_of(controller, prepared.choice.name))
        for name, earlier in prepared.calibration.counts.items() if prepared.calibration else ():
            if name in counts:
                counts[name] = {key: np.maximum(values - earlier[key], 0.0) for key, values in counts[name].items()}
        if counts:
            learned = Learned(prepared.scenario.name, Identity.of(prepared.network), prepared.settings.step_s, counts)
            write_learned(learned, self.folder / COUNTS_FILE)


WatcherFactory = Callable[[Live], Watcher]
