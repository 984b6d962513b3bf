"""The kinds of sensor. They are the only way from the truth to control."""

from collections.abc import Callable
from typing import Protocol

from noir_sumo.bridge.sensing.ideal import IdealSensors
from noir_sumo.bridge.sensing.readings import Readings
from noir_sumo.bridge.truth import Traffic
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.network import Network


class Sensors(Protocol):
    """One kind of sensor, all over the network."""

    def read(self, traffic: Traffic) -> Readings:
        """What they report of this tick's traffic."""


SENSORS: dict[str, Callable[[Network, Settings, int], Sensors]] = {"ideal": IdealSensors}
"""By the value of the setting `sensors`. Each is made from the network, the settings and the run's seed."""
