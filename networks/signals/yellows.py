"""Makes yellows longer than a signal's own program has them."""

from dataclasses import replace

from noir_sumo.networks.network import Network, Signal, Timing


def with_least_yellow(network: Network, least_s: float) -> Network:
    """The network with no driven signal's yellow under so many seconds. The all-red after each keeps its length."""
    return replace(network, signals=tuple(_of_signal(signal, least_s) for signal in network.signals))


def _of_signal(signal: Signal, least_s: float) -> Signal:
    programs = tuple(replace(program, timings=_of_lights(program.timings, least_s)) for program in signal.programs)
    return replace(signal, timings=_of_lights(signal.timings, least_s), programs=programs)


def _of_lights(timings: tuple[Timing, ...], least_s: float) -> tuple[Timing, ...]:
    """A crossing has no yellow, and gets none."""
    return tuple(_longer(x, least_s - x.yellow_s) if 0 < x.yellow_s < least_s else x for x in timings)


def _longer(timing: Timing, extra_s: float) -> Timing:
    return replace(
        timing,
        yellow_s=timing.yellow_s + extra_s,
        clearance_s=timing.clearance_s + extra_s,
        intergreens_s=tuple((other, seconds + extra_s) for other, seconds in timing.intergreens_s),
    )
