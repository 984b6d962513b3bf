"""A run folder, loaded for a report."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from noir_sumo.bridge.results.network_file import read_network
from noir_sumo.bridge.results.summary import Summary, read_summary
from noir_sumo.bridge.results.sumo_outputs import SUMO_FOLDER, Stays, read_stays
from noir_sumo.bridge.results.tables import (
    Hold,
    MeterStep,
    read_density,
    read_estimate,
    read_holds,
    read_meters,
    read_phases,
)
from noir_sumo.controller.monitor import density_limits
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.controller.settings import Settings, parse_settings
from noir_sumo.networks.network import Network
from noir_sumo.tools.validation.forecast_tables import PREDICTIONS_FILE, Quantities, Series, read_forecasts, read_series
from noir_sumo.tools.validation.scoring import score
from noir_sumo.tools.validation.validation_file import Validation


@dataclass(frozen=True)
class SavedRun:
    """All that a report shows of one run."""

    summary: Summary
    network: Network
    settings: Settings
    times_s: Floats
    density: Floats
    """(times, roads)"""
    estimate: Floats
    """(times, roads) What control was told in its place. It has no rows where the sensors were ideal."""
    limits: Floats
    """(roads,) ρmax."""
    meters: list[MeterStep]
    phases: list[tuple[float, int, int]]
    holds: list[Hold]
    stays: Stays | None
    """None where SUMO left no whole list of trips."""
    validation: Validation | None
    """None unless the run made predictions that can be scored."""
    predictions: dict[float, dict[str, Series]]
    """By horizon and then by model."""
    forecasts: dict[float, Quantities]
    """The rest of what the models said, by horizon."""

    @property
    def name(self) -> str:
        """The scenario's name, without its folder."""
        return Path(self.summary.scenario).name


def load_run(folder: Path) -> SavedRun:
    """Read a run folder, and score the predictions in it, if there are any."""
    summary = read_summary(folder)
    network = read_network(folder)
    settings = parse_settings(summary.settings)
    rows = dict(read_density(folder, network))
    estimate = [row for time_s, row in read_estimate(folder, network) if time_s in rows]
    predictions = read_series(folder / PREDICTIONS_FILE, network)
    validation = score(folder, network, settings.step_s) if predictions else None
    return SavedRun(
        summary=summary,
        network=network,
        settings=settings,
        times_s=np.array(list(rows)),
        density=np.array(list(rows.values())).reshape(len(rows), len(network.roads)),
        estimate=np.array(estimate).reshape(len(estimate), len(network.roads)),
        limits=density_limits(network, settings),
        meters=list(read_meters(folder, network)),
        phases=list(read_phases(folder, network)),
        holds=list(read_holds(folder)),
        stays=read_stays(folder / SUMO_FOLDER),
        validation=validation if validation and validation.horizons else None,
        predictions=predictions,
        forecasts=read_forecasts(folder, network),
    )
