"""Fits the constants of the refined model and of `mpc` to one run. One set of them serves all scenarios.

The constants stand in small named tuples, such as `GateTuning`, each in the module that uses it. Kernels take these
as arguments, so a script can try other values without an edit and without compiling anew:

    class Trial(Mpc):
        def __init__(self, network, settings):
            super().__init__(network, settings, constants=[GateTuning(start_up_s=1.5), SearchTuning(width=2)])

That argument is not part of the public surface.
"""

from collections.abc import Iterable
from typing import Annotated, Any, NamedTuple, TypeVar, get_type_hints

ChanceInSecond = Annotated[float, "happens"]
"""The chance that something happens within a second. A run gets the chance for its own tick."""
KeptInSecond = Annotated[float, "lasts"]
"""The share of something that is left after a second. A run gets the share for its own tick."""

Group = TypeVar("Group", bound=NamedTuple)

WITHOUT: dict[str, dict[str, float]] = {
    "spillback": {"spillback_price": 0.0},
    "blocking": {"most_worth": 1.0, "box_worth": 0.0, "short_lane_m": 0.0, "crawl_m_per_s": 0.0},
    "stalls": {"stays_on_green": 1.0, "stays_on_give_way": 1.0, "stall_factor": 0.0},
    "learning": {"relearn_s": 1e12, "braking_step_m_per_s2": 0.0},
    "speeds": {"own_speed": 0.0, "braking_m_per_s2": 1e12},
    "exact speeds": {
        "prior_gaining_s": 1e12,
        "acceleration_m_per_s2": 1.4,
        "braking_step_m_per_s2": 0.0,
        "place_margin_m": 1e12,
    },
}
"""The values that switch each part off. `platoons` and `switching` have none, and are switched off by `Mpc`.

`exact speeds` are lacking wherever the sensors are not ideal. Estimated ones teach only what the estimator assumes.
Vehicles are then taken to pull away slowly, which makes a plan slow to stop traffic whose end it cannot see.
"""


class Tuning:
    """Gives each group of constants as it holds in one run.

    Args:
        tick_s: The run's tick. A group that has a field of this name is told it.
        without: The parts that are switched off.
        constants: Groups that take the place of their defaults. Of two of a kind, the later one counts.
    """

    def __init__(self, tick_s: float, without: Iterable[str] = (), constants: Iterable[NamedTuple] = ()) -> None:
        self.tick_s = float(tick_s)
        self._given = {type(group): group._asdict() for group in constants}
        self._changes = {"tick_s": self.tick_s}
        for part in without:
            self._changes |= WITHOUT.get(part, {})

    def of(self, kind: type[Group]) -> Group:
        """The run's values of one group."""
        given = self._given.get(kind, kind._field_defaults)
        values: dict[str, Any] = {}
        for name, hint in get_type_hints(kind, include_extras=True).items():
            values[name] = self._for_tick(self._changes.get(name, given[name]), hint)
        return kind._make(values.values())

    def _for_tick(self, value: float, hint: object) -> float:
        """Compound what is given for a second to a tick."""
        if self.tick_s != 1 and hint == ChanceInSecond:
            return float(1 - (1 - value) ** self.tick_s)
        if self.tick_s != 1 and hint == KeptInSecond:
            return float(value**self.tick_s)
        return value
