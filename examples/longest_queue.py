"""noir-sumo run grid:2x2 --controller examples/longest_queue.py:LongestQueue"""

from noir_sumo.controller import Action, Observation, Settings
from noir_sumo.networks import Network


class LongestQueue:
    """Each signal asks for the phase whose green lanes hold the most vehicles."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self.green_lanes = []  # for each signal, for each of its phases
        for signal in network.signals:
            links = [network.links[index] for index in signal.links]
            states = [phase.state for phase in signal.phases]
            self.green_lanes.append([{x.from_lane for x in links if state[x.position] in "Gg"} for state in states])

    def decide(self, observation: Observation) -> Action:
        wanted = []
        for phases, current in zip(self.green_lanes, observation.phases, strict=True):
            queues = [sum(observation.lane_vehicles[lane] for lane in lanes) for lanes in phases]
            queues[current] = 3 * queues[current] + 0.5  # a change costs time, so it must be worth it
            wanted.append(queues.index(max(queues)))
        return Action(phases=wanted)
