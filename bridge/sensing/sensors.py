"""The sensors of a run. They are the only way from the truth to control."""

from collections.abc import Iterator
from typing import Protocol

from noir_sumo.bridge.sensing.ideal import IdealSensors
from noir_sumo.bridge.sensing.readings import Readings
from noir_sumo.bridge.truth import Traffic
from noir_sumo.controller.estimation.equipment import Equipment
from noir_sumo.controller.numerics.arrays import Letters
from noir_sumo.controller.options import declarations
from noir_sumo.controller.refined.graph import lit_links
from noir_sumo.controller.settings import SENSOR_KINDS, Settings, is_ideal, sensor_kinds
from noir_sumo.networks.errors import named, suggestion
from noir_sumo.networks.network import Network

_KINDS_OF_SETTING = {
    "camera_": {"camera"},
    "loop_": {"loops"},
    "probe_": {"probes"},
    "failed_": {"camera", "loops", "own"},
}
"""By the start of a setting's key, the kinds of sensor that it concerns."""


class Sensors(Protocol):
    """Those of the whole network."""

    def read(self, traffic: Traffic, lights: Letters) -> Readings:
        """What they make of this tick's traffic. `lights` (links,) are the letters that were shown in it."""

    def ignored(self) -> dict[str, bool]:
        """The names of the detectors that control does without, and whether each may only be unused."""


def new_sensors(network: Network, equipment: Equipment, settings: Settings, seed: int) -> Sensors:
    """The sensors that the settings ask for. The seed draws their faults."""
    if is_ideal(settings):
        return IdealSensors()
    from noir_sumo.bridge.sensing.estimated import EstimatingSensors  # loads the estimator's kernels

    return EstimatingSensors(network, equipment, settings, seed)


def sensor_problems(settings: Settings, backend: str) -> Iterator[str]:
    """What is wrong with the setting `sensors`."""
    if is_ideal(settings):
        return
    if unknown := sorted(sensor_kinds(settings) - set(SENSOR_KINDS)):
        hint = "" if "ideal" in unknown else suggestion(unknown[0], ["ideal", *SENSOR_KINDS])
        yield (
            f"The setting sensors is '{settings.sensors}', but must be ideal, or any of {', '.join(SENSOR_KINDS)} "
            f"with commas between them.{hint}"
        )
    elif backend == "model":
        yield "The model back end has no single vehicles for detectors to see. Leave out the setting sensors."


def sensor_warnings(network: Network, equipment: Equipment, settings: Settings) -> Iterator[str]:
    """The settings that do nothing with these sensors, and what the sensors cannot see."""
    kinds = sensor_kinds(settings)
    for key, declared in declarations(Settings).items():
        concerned = next((found for start, found in _KINDS_OF_SETTING.items() if key.startswith(start)), kinds)
        if not kinds & concerned and getattr(settings, key) != declared.default:
            yield f"The setting {key} does nothing, because sensors has no {' or '.join(sorted(concerned))}."
    if is_ideal(settings):
        return
    lines = {network.links[link].from_lane for link in lit_links(network)}
    watched = {line for loop in equipment.loops for line in loop.lines}
    watched |= {line for view in equipment.views for line in view.lines}
    if blind := lines - watched:
        ids = [network.lanes[lane].id for lane in sorted(blind)]
        yield (
            f"No detector watches {len(blind)} of the {len(lines)} lanes that end at a light: {named(ids)}. "
            "Their traffic is guessed, and a driven signal serves them in every cycle."
        )
    if kinds - {"probes"} == {"own"} and any(signal.crossings for signal in network.signals):
        yield "Besides the scenario's own detectors, every crossing is taken to have a push button."
    if network.meters and "loops" not in kinds:
        yield "Only sensors=loops puts detectors on the main line at a meter, so the meters may not see it fill up."
    if any(lane.opposite >= 0 for lane in network.lanes):
        yield "A green is not held back for a vehicle that has stopped unseen in a lane which both directions share."
