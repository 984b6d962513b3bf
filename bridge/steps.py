"""Tells at which ticks a step of Δt begins."""


class Steps:
    """Counts the steps of a run. The first begins at the first tick."""

    def __init__(self, step_s: float) -> None:
        self.step_s = step_s
        self.begun = 0
        self._first_s = 0.0

    def begins_one(self, time_s: float) -> bool:
        """Whether a step begins at this tick. Ask once for each tick."""
        if not self.begun:
            self._first_s = time_s
        elif time_s < self._first_s + self.begun * self.step_s - 1e-6:
            return False
        self.begun += 1
        return True
