"""Keeps sumo-gui's colours and labels up to date."""

from math import isinf

import numpy as np

from noir_sumo.bridge.forecasting.forecasts import Prediction
from noir_sumo.bridge.gui.detector_shapes import draw_detectors
from noir_sumo.bridge.gui.gui_view import DENSITY_KEY, DENSITY_SCHEME, ERROR_KEY, LABEL_KEY
from noir_sumo.bridge.gui.legend import WIDTH_SHARE, Legend
from noir_sumo.bridge.gui.pictures import VIEW, Camera
from noir_sumo.bridge.live import Live
from noir_sumo.bridge.results.network_file import points
from noir_sumo.bridge.sumo.pulse import AwaitingSumo
from noir_sumo.bridge.truth import Truth
from noir_sumo.controller.monitor import density_limits
from noir_sumo.controller.numerics.arrays import Floats

_MARGIN = 0.07
"""Room around the network, as a share of its size, for the labels."""
_LABEL_DROP = 0.8
"""Text stands above its point, so that of a queue which reaches downwards is lowered by this share of the margin."""


class Window:
    """Colours the roads by their true density and by the error of its prediction, and labels the meters."""

    def __init__(self, live: Live) -> None:
        assert live.sumo is not None  # `prepare` refuses the GUI on the model
        self._api = live.sumo.api
        self._network = live.prepared.network
        settings = live.prepared.settings
        self._limits = density_limits(self._network, settings)
        self._per_hour = 3600 / settings.step_s
        self._plant = live.plant
        self._camera = Camera(live)
        live.forecast(["mpc"], [1], self._keep)
        self._predicted: Floats | None = None
        self._shown = {key: np.full(len(self._limits), np.nan) for key in (DENSITY_KEY, ERROR_KEY)}
        self._labels = [""] * len(self._network.meters)
        with AwaitingSumo():
            self._frame()
            self._legend = Legend(self._api)
            draw_detectors(self._api, self._network, live.prepared.equipment)
            self._paint(ERROR_KEY, np.zeros(len(self._limits)))

    def show(self, truth: Truth) -> None:
        """Bring the window up to this tick."""
        with AwaitingSumo():
            self._paint(DENSITY_KEY, truth.density / self._limits)
            if self._predicted is not None:
                self._paint(ERROR_KEY, self._predicted - truth.density)
                self._predicted = None
            self._label_meters(truth.meter_queues)
            self._legend.follow()
            self._camera.watch(truth)

    def _keep(self, prediction: Prediction) -> None:
        self._predicted = prediction.density

    def _frame(self) -> None:
        self._api.gui.setSchema(VIEW, DENSITY_SCHEME)
        low, high = np.array(self._api.simulation.getNetBoundary())
        margin = _MARGIN * (high - low).max()
        legend = (WIDTH_SHARE * (high - low)[0], 0)
        self._api.gui.setBoundary(VIEW, *(low - margin), *(high + margin + legend))
        for number, meter in enumerate(self._network.meters):
            (x, y), *_, (_, light_y) = points(meter.storage)
            below = _LABEL_DROP * margin * (y < light_y)
            self._api.poi.add(_label_id(number), x, y - below, (255, 255, 255, 1), "meter", layer=100)

    def _paint(self, key: str, values: Floats) -> None:
        values = values.round(2)
        for road in np.flatnonzero(values != self._shown[key]):
            self._api.edge.setParameter(self._network.roads[road].edge, key, f"{values[road]:g}")
        self._shown[key] = values

    def _label_meters(self, queues: Floats) -> None:
        for number, (release, queue) in enumerate(zip(self._plant.releases, queues, strict=True)):
            rate = "open" if isinf(release) else f"{release * self._per_hour:.0f} veh/h"
            if (label := f"{rate}\nqueue {queue:.0f}") != self._labels[number]:
                self._api.poi.setParameter(_label_id(number), LABEL_KEY, label)
                self._labels[number] = label


def _label_id(number: int) -> str:
    return f"noir-sumo-meter-{number}"
