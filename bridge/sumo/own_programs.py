"""What a run changes in the signal programs and time-of-day plans that SUMO loads."""

from copy import deepcopy
from dataclasses import dataclass

from lxml import etree

from noir_sumo.networks.network import Network
from noir_sumo.networks.reading.files import read_xml
from noir_sumo.networks.reading.times import parse_time
from noir_sumo.networks.signals.phases import is_steady
from noir_sumo.networks.signals.programs import active_programs
from noir_sumo.networks.signals.timings import MIN_GREEN_S
from noir_sumo.networks.sumo.sumocfg import SumoConfig

ACTUATED_MAX_GREEN_S = 50.0
_ADAPTIVE = ("actuated", "delay_based")


@dataclass(frozen=True)
class ProgramChanges:
    """`stage` carries these out."""

    additions: tuple[etree._Element, ...] = ()
    """Elements of an additional file that is loaded after the scenario's own, such as `tlLogic` and `WAUT`."""
    unplanned: frozenset[str] = frozenset()
    """SUMO's ids of the signals to take out of time-of-day plans, which would bring their own programs back."""

    def take_out_of_plans(self, root: etree._Element) -> bool:
        """Remove the unplanned signals' `wautJunction`s from one of the scenario's files. True if there were any."""
        planned = [element for element in root.iter("wautJunction") if element.get("junctionID") in self.unplanned]
        for element in planned:
            element.getparent().remove(element)
        return bool(planned)


def program_changes(config: SumoConfig, network: Network, programs: str | None) -> ProgramChanges:
    """The changes for a run whose controller has these `programs`, as in `Entry.sumo_programs`."""
    if programs not in _ADAPTIVE:
        return ProgramChanges()
    logics = active_programs([read_xml(config.net_file), *config.additional_roots()])
    return ProgramChanges(
        additions=tuple(_adaptive(logics[signal.sumo_id], programs) for signal in network.signals),
        unplanned=frozenset(signal.sumo_id for signal in network.signals),
    )


def _adaptive(logic: etree._Element, kind: str) -> etree._Element:
    """The same program as one of SUMO's adaptive kinds, with bounds on the greens that have none."""
    logic = deepcopy(logic)
    logic.attrib.update({"type": kind, "programID": "noir-sumo"})
    for parameter in logic.findall("param[@key='file']"):
        logic.remove(parameter)
    for phase in logic.iter("phase"):
        if is_steady(phase.get("state")):
            duration_s = parse_time(phase.get("duration"))
            phase.set("minDur", phase.get("minDur", str(min(MIN_GREEN_S, duration_s))))
            phase.set("maxDur", phase.get("maxDur", str(max(ACTUATED_MAX_GREEN_S, duration_s))))
    return logic
