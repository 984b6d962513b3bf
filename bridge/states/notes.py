"""Makes a saved state tell what the driven lights showed, which SUMO itself leaves out.

SUMO saves only the name of a signal's program and a place in it, and a program that was set through TraCI is lost. It
does save each vehicle type with its parameters. So a type that no vehicle has carries the lights.
"""

from lxml import etree

from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.networks.reading.times import milliseconds, parse_time

DRIVEN_PROGRAM = "online"
"""SUMO's name for a program that was set through TraCI."""
_TYPE = "noir-sumo.lights"
_LIGHTS = "lights."
_GOOD_UNTIL = "until_ms"
"""A script that loads the state and saves a later one passes the type on, with lights that are no longer true."""


def notes_type() -> etree._Element:
    """The vehicle type, for an additional file."""
    return etree.Element("vType", id=_TYPE)


def take_notes_out(state: etree._Element) -> dict[str, str]:
    """Remove the notes from a state's root, and return the lights of each signal for which they hold."""
    notes: dict[str, str] = {}
    for element in state.findall(f"vType[@id='{_TYPE}']"):
        notes |= {parameter.get("key", ""): parameter.get("value", "") for parameter in element.iter("param")}
        state.remove(element)
    if not notes.get(_GOOD_UNTIL, "").isdecimal() or milliseconds(parse_time(state.get("time"))) > int(
        notes[_GOOD_UNTIL]
    ):
        return {}
    return {key.removeprefix(_LIGHTS): lights for key, lights in notes.items() if key.startswith(_LIGHTS)}


class NoteTaker:
    """Keeps the notes up to date in a running SUMO."""

    def __init__(self, sumo: Sumo, tick_s: float) -> None:
        self._api = sumo.api
        self._tick_s = tick_s
        self._noted = dict.fromkeys(sumo.api.trafficlight.getIDList(), "")

    def note(self) -> None:
        """Call it when the lights for a tick have been set."""
        signals = self._api.trafficlight
        write = self._api.vehicletype.setParameter
        write(_TYPE, _GOOD_UNTIL, str(milliseconds(self._api.simulation.getTime() + self._tick_s)))
        for signal, noted in self._noted.items():
            is_driven = signals.getProgram(signal) == DRIVEN_PROGRAM
            if is_driven and (lights := signals.getRedYellowGreenState(signal)) != noted:
                self._noted[signal] = lights
                write(_TYPE, _LIGHTS + signal, lights)
