"""The programs that generated signals and meters run when nothing controls them."""

from noir_sumo.networks.noir import Noir, Turn
from noir_sumo.networks.signals.programs import Step, meter_program
from noir_sumo.networks.signals.site import needed_yellow_s


def junction_program(noir: Noir, junction: str, turns: list[Turn]) -> list[Step]:
    """The junction's cycle with yellow and all-red. `turns` holds the movement at each position of a state."""
    cycle = noir.cycles[junction]
    states = ["".join("G" if t in p.go else "g" if t in p.give_way else "r" for t in turns) for p in cycle]
    speed = max(noir.roads[road].speed_m_per_s for road, _ in turns)
    yellow_s = needed_yellow_s(speed)
    steps = []
    for phase, state, following in zip(cycle, states, states[1:] + states[:1], strict=True):
        steps.append(Step(state, phase.green_s))
        yellow = "".join("y" if a + b in ("Gr", "gr", "Gg") else a for a, b in zip(state, following, strict=True))
        if yellow != state:
            steps.append(Step(yellow, yellow_s))
            if noir.all_red_s:
                steps.append(Step(yellow.replace("y", "r"), noir.all_red_s))
    return steps


def inlet_program(noir: Noir, road: str) -> list[Step]:
    """The program of the meter before this inlet."""
    return meter_program("G" * noir.roads[road].lanes, noir.roads[road].speed_m_per_s)
