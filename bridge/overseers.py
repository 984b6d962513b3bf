"""Lets several overseers share the clock."""

from noir_sumo.bridge.clock import Overseer
from noir_sumo.networks.reading.times import milliseconds


class Overseers:
    """An `Overseer` made of others, each of which looks at its own times, in the order given."""

    def __init__(self, *members: Overseer) -> None:
        self._members = members
        self.due_s = min(member.due_s for member in members)

    def look(self, time_s: float) -> None:
        """Let those look that are due."""
        for member in self._members:
            if milliseconds(member.due_s) <= milliseconds(time_s):
                member.look(time_s)
        self.due_s = min(member.due_s for member in self._members)

    def ending(self) -> str | None:
        """Why the run is to stop, if any of them says so."""
        for member in self._members:
            if reason := member.ending():
                return reason
        return None
