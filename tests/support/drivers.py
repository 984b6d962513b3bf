"""Controllers that try the bridge's patience, and a run that keeps what the sensors and SUMO said."""

import pickle
from itertools import count
from random import Random
from types import SimpleNamespace

from noir_sumo.bridge.interval import Interval
from noir_sumo.bridge.job import Job
from noir_sumo.bridge.session import run_job
from noir_sumo.controller import Action


class Restless:
    """Asks for a random phase at every tick."""

    def __init__(self, network, settings):
        self.signals, self.random = network.signals, Random(1)

    def decide(self, observation):
        return Action(phases=[self.random.randrange(len(signal.phases)) for signal in self.signals])


class Stubborn:
    """Never leaves the first phase, and never lets a meter release."""

    def __init__(self, network, settings):
        self.action = Action(phases=[0] * len(network.signals), releases=[0] * len(network.meters))

    def decide(self, observation):
        return self.action


def _copy(observation):
    """Unlike `deepcopy`, this keeps arrays read-only. For others, each kernel would be compiled a second time."""
    return pickle.loads(pickle.dumps(observation, protocol=5))


def as_sensed(readings):
    """A model's readings, read-only where they are in a run, so that no kernel is compiled a second time."""
    frozen = readings._make(array.copy() for array in readings)
    for name, array in frozen._asdict().items():
        array.flags.writeable = name in ("lights", "backlog", "meter_queues")
    return frozen


def watched_run(folder, ask=lambda sumo: None, **job):
    """Run a job. `seen` holds each decision's observation, and `asked` what `ask` got from SUMO at that time."""
    run = SimpleNamespace(folder=folder, seen=[], asked=[])

    def attach(live):
        run.network = live.prepared.network
        ticks = count()
        interval = Interval()

        def watch(observation):
            if next(ticks) % live.prepared.ticks_per_decision:
                interval.add(observation)
            else:
                run.seen.append(_copy(interval.close(observation)))
                run.asked.append(ask(live.sumo and live.sumo.api))

        live.watchers.of_observations.append(watch)

    run.summary = run_job(Job(**job), folder, attachments=[attach])
    return run


class Wilful(Restless):
    """Asks for random phases at random times, and holds random links back."""

    def __init__(self, network, settings):
        super().__init__(network, settings)
        self.links = network.links

    def decide(self, observation):
        if self.random.random() < 0.15:
            return Action(super().decide(observation).phases, held=[self.random.random() < 0.2 for _ in self.links])
