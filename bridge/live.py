"""A run that has started: what its watchers are made from."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from noir_sumo.bridge.forecasting.forecasts import Forecaster, Prediction
from noir_sumo.bridge.forecasting.learned import COUNTS_FILE, Identity, Learned, write_learned
from noir_sumo.bridge.forecasting.models import MODELS, Learner, Model, by_name
from noir_sumo.bridge.job import Prepared
from noir_sumo.bridge.locks.lock import Lock
from noir_sumo.bridge.loop import Plant, Watchers
from noir_sumo.bridge.sumo.departures import Departures
from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.networks.errors import warn


@dataclass(frozen=True)
class Live:
    """All that a watcher may need. It adds itself to `watchers`."""

    prepared: Prepared
    folder: Path
    plant: Plant
    sumo: Sumo | None
    stack: ExitStack
    """Closes when the run ends, before SUMO does."""
    departures: Departures | None = None
    """None on the model."""
    watchers: Watchers = field(default_factory=Watchers)
    learners: dict[str, Learner] = field(default_factory=dict)
    """Those whose counts are saved with the run, by the name of their model."""
    warnings: list[str] = field(default_factory=list)
    """Those that arose since the start."""
    locks: list[Lock] | None = None
    """Those found so far. The paper's model has no vehicles that could form one."""
    last_writers: list[Callable[[], None]] = field(default_factory=list)
    """These add files to the folder once SUMO has closed its own."""

    def warn(self, sentence: str) -> None:
        """Tell the user now, and keep it for the summary. A sentence that this run has told is not told again."""
        if sentence not in self.warnings and sentence not in self.prepared.warnings:
            self.warnings.append(sentence)
            warn(sentence)

    def new_model(self, name: str) -> Model:
        """A model that learns from every tick."""
        prepared = self.prepared
        model = MODELS[name](prepared.network, prepared.settings, prepared.earlier_counts(name))
        self.learners[name] = model
        self.watchers.of_observations.append(model.update)
        return model

    def forecast(
        self, names: Sequence[str], horizons: Sequence[int], on_prediction: Callable[[Prediction], None]
    ) -> Forecaster:
        """Have these models predict at every step, so many steps ahead."""
        settings = self.prepared.settings
        share = settings.tick_s / settings.step_s
        forecaster = Forecaster(
            {name: self.new_model(name) for name in names},
            settings.step_s,
            horizons,
            lambda: self.plant.releases * share,
            on_prediction,
            gives_median=settings.forecast == "median" and self.sumo is not None,
        )
        self.watchers.of_observations.append(forecaster.watch)
        return forecaster

    def save_counts(self) -> None:
        """Write the counts of this run alone, from every model that it had."""
        prepared = self.prepared
        counts = {name: by_name(learner.counts) for name, learner in self.learners.items()}
        earlier = prepared.calibration.counts if prepared.calibration else {}
        for name in counts.keys() & earlier.keys():
            counts[name] = {key: np.maximum(values - earlier[name][key], 0.0) for key, values in counts[name].items()}
        if counts:
            learned = Learned(prepared.scenario.name, Identity.of(prepared.network), prepared.settings.step_s, counts)
            write_learned(learned, self.folder / COUNTS_FILE)


Attachment = Callable[[Live], object]
"""Adds watchers to a run as it starts."""
