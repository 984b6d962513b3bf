"""Every constant of the refined model and of `mpc`. One set serves all scenarios."""

from typing import NamedTuple

from noir_sumo.controller.settings import Settings


class Tuning(NamedTuple):
    """Kernels take it as an argument, so none has a value compiled in."""

    tick_s: float = 1.0

    # How drivers answer a light.
    start_up_s: float = 2.0
    """A queue loses this much of each green in starting, and a moving car in braking for the red before."""
    reaction_s: float = 1.0
    """The part of it that passes before the stop line. A forecast of counts uses only this."""
    run_on_s: float = 1.0
    """Vehicles that cannot stop use this much of the yellow. A plan counts only on those that it sees."""
    gap_chance: float = 0.7
    """Chance in a tick that a vehicle which must give way goes when no foe comes: it slows down to look."""
    stop_chance: float = 0.3
    """The same for one that must stop first."""
    foe_weight: float = 2.0
    foe_memory: float = 0.6
    """A foe closes a turn for foe_weight / (1 − foe_memory) = 5 ticks, a usual critical gap."""
    pull_away_s: float = 1.5
    """A standing vehicle needs this much longer than a moving one from the same place."""
    held_inside_s: float = 3.0
    """The same for one that stands inside a junction, where it waits for a gap."""

    # What a vehicle's own speed tells.
    own_speed: float = 1.0
    """At 0, every moving vehicle is taken to drive at its lane's free speed."""
    acceleration_m_per_s2: float = 2.3
    braking_m_per_s2: float = 4.5
    """First guess of how hard drivers brake for a yellow, and the least that is ever assumed."""
    braking_step_m_per_s2: float = 0.5
    wrong_stops: float = 0.1
    """The guess moves by such steps until only this share of the vehicles that seemed unable to stop do so."""

    # The vehicle at the head of a queue.
    stuck_chance: float = 0.02
    """First guess that no green would move it: its exit is full, or it is waiting to change lanes."""
    recovery_s: float = 16.0
    """A stuck one moves again in about this time, and what was learned about it fades as fast."""
    stall_factor: float = 3.0
    """That time grows by this many seconds for each second of green that it has let pass."""
    stays_on_green: float = 0.3
    """Chance that it still stands after one more tick of a protected green that it wants."""
    stays_on_give_way: float = 0.7

    # First guesses, and how many observations each is worth.
    speed_share: float = 0.9
    """Drivers keep about this share of the limit."""
    bicycle_m_per_s: float = 5.5
    saturation_veh_per_s: float = 0.47
    free_veh_per_s: float = 0.8
    """What a lane with no light passes. It is generous, because a moving platoon is denser than a starting queue."""
    wave_m_per_s: float = 7.5
    """A gap travels up a queue by about one car a second."""
    junction_cars: float = 0.5
    """Room in the junction before a lane. With none, whole ticks would make a short lane a bottleneck."""
    straight_weight: float = 3.0
    u_turn_weight: float = 0.1
    """Against 1 for a left or a right turn."""
    prior_vehicles: float = 2.0
    prior_discharge_s: float = 30.0
    prior_moving_s: float = 20.0
    prior_demand_s: float = 30.0
    demand_memory_s: float = 600.0
    burst_memory_s: float = 45.0
    prior_steadiness: float = 0.5
    """Vehicles² a second. Demand counts as steady until its bursts have outweighed this."""
    relearn_s: float = 10.0

    # What a queue costs others.
    fullness_memory_s: float = 20.0
    half_full: float = 0.4
    full: float = 0.8
    """Between these two shares of its length, a lane's queue goes from blocking nobody to blocking all behind it."""
    most_worth: float = 4.0
    """A vehicle's delay counts at most this many times for those that it blocks."""
    box_worth: float = 2.0
    """It counts this many times more where its queue would stand in the signalled junction behind."""
    short_lane_m: float = 25.0
    """Any queue on a lane this short would."""
    box_price: float = 2.0
    """Sending a vehicle after one that stands in the junction before a stub costs this many times what it gains."""
    spillback_price: float = 0.5
    """Sending a vehicle into a full lane gains only the rest of what sending it into an empty one would."""
    long_queue: float = 12.0
    """Cars. A lane that holds fewer is full too often by chance for that price to be paid in whole."""

    # The search.
    every_tick_s: float = 6.0
    every_other_tick_s: float = 20.0
    """A plan may change phase at every tick at first, then at every second, and later at every fourth."""
    red_wait_s: float = 10.0
    longest_discharge_s: float = 30.0
    """Vehicles left at a plan's end are charged this much for a red, and at most this much for their queue."""
    width: int = 1
    """Plans kept for each time and phase. The search is exact where it covers all that meet there."""
    soon_s: float = 3.0
    """A junction is planned at every tick when it means to change this soon, and else at every second."""
    renew_s: float = 4.0
    near_s: float = 16.0
    """The whole prediction is renewed every `renew_s`. In between, only this much of it is."""
    idle_s: float = 10.0
    idle_vehicles: float = 0.3
    """A junction whose reds would stop fewer vehicles than this within `idle_s` waits for the next renewal."""
    trickle: float = 0.05
    """Vehicles. The prediction lets less than this gather before it moves them on."""

    # Meters.
    meter_step_s: float = 5.0
    meter_steps: int = 12
    flow_memory_s: float = 30.0
    critical_share: float = 0.24
    """First guess of the share of a standing queue's density at which a motorway carries most: 32 a km and lane."""
    prior_flow_s: float = 120.0
    """That guess weighs as much as this long observed at each density."""
    blocking_share: float = 0.75
    """A street fuller than this blocks the junction behind it."""
    congestion_cost: float = 12.0
    """A vehicle over a road's limit costs as much as this many that wait at a meter."""
    overflow_cost: float = 30.0
    """So does one that does not fit before a meter, if it stands on a road that others use."""


DEFAULTS = Tuning()

_WITHOUT: dict[str, dict[str, float]] = {
    "spillback": {"spillback_price": 0.0},
    "blocking": {"most_worth": 1.0, "box_worth": 0.0, "short_lane_m": 0.0},
    "stalls": {"stays_on_green": 1.0, "stays_on_give_way": 1.0, "stall_factor": 0.0},
    "learning": {"relearn_s": 1e12, "braking_step_m_per_s2": 0.0},
    "speeds": {"own_speed": 0.0, "braking_m_per_s2": 1e12},
}


def tuning_for(settings: Settings) -> Tuning:
    """The constants for a run. Those that are given for a tick of 1 s are compounded to its own."""
    changes = {name: value for part in settings.without for name, value in _WITHOUT.get(part, {}).items()}
    tuning, tick_s = DEFAULTS._replace(**changes), float(settings.tick_s)  # type: ignore[arg-type]
    if tick_s == 1:
        return tuning
    return tuning._replace(
        tick_s=tick_s,
        gap_chance=1 - (1 - tuning.gap_chance) ** tick_s,
        stop_chance=1 - (1 - tuning.stop_chance) ** tick_s,
        foe_memory=tuning.foe_memory**tick_s,
        stays_on_green=tuning.stays_on_green**tick_s,
        stays_on_give_way=tuning.stays_on_give_way**tick_s,
    )
