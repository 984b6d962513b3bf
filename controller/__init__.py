"""Controllers: arrays in, decisions out. Nothing here knows SUMO or touches a file."""

from noir_sumo.controller.options import option
from noir_sumo.controller.protocol import Action, Controller, Observation
from noir_sumo.controller.settings import Settings

__all__ = ["Action", "Controller", "Observation", "Settings", "option"]
