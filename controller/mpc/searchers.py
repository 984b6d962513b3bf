"""Shares the junctions' searches among the cores. Each is independent of the others, so the plans are the same."""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from noir_sumo.controller.mpc.blocking import Blocking
from noir_sumo.controller.mpc.junctions import Junctions
from noir_sumo.controller.mpc.labels import SearchTuning, empty_labels
from noir_sumo.controller.mpc.plans import Plans
from noir_sumo.controller.mpc.posing import empty_local
from noir_sumo.controller.mpc.search import plan_signals
from noir_sumo.controller.numerics.arrays import Ints
from noir_sumo.controller.numerics.compiled import fixed_types
from noir_sumo.controller.people.wants import ClaimTable, Waiters
from noir_sumo.controller.refined.flow import FlowTuning
from noir_sumo.controller.refined.lane_estimator import Parameters
from noir_sumo.controller.refined.state import State
from noir_sumo.controller.refined.tuning import Tuning

SIGNALS_FOR_A_THREAD = 50
"""Fewer are searched sooner than a thread is started."""


class Searchers:
    """Holds the room that a search writes over, once for each thread."""

    def __init__(self, junctions: Junctions, ticks: int, interval: int, tuning: Tuning) -> None:
        """Plans look so many `ticks` ahead, with a decision every `interval` of them."""
        search_tuning = tuning.of(SearchTuning)
        self._tunings = search_tuning, tuning.of(FlowTuning)
        cores = numba.config.NUMBA_NUM_THREADS  # 1 in a batch, where each job has one
        threads = max(min(cores, len(junctions.phases) // SIGNALS_FOR_A_THREAD), 1)
        self._rooms = [
            (empty_local(junctions, ticks), empty_labels(junctions, ticks, search_tuning, interval))
            for _ in range(threads)
        ]
        self.next_decision = self._rooms[0][1].next_decision
        """As in `Labels`."""
        self._plan_signals = fixed_types(plan_signals)

    def plan(
        self,
        signals: Ints,
        plans: Plans,
        junctions: Junctions,
        state: State,
        parameters: Parameters,
        blocking: Blocking,
        waiters: Waiters,
        claims: ClaimTable,
    ) -> None:
        """As `plan_signals`."""
        shared = plans, junctions, state, parameters, blocking, waiters, claims

        def search(part: Ints, thread: int) -> None:
            self._plan_signals(part, *shared, *self._rooms[thread], *self._tunings)

        threads = min(len(self._rooms), len(signals) // SIGNALS_FOR_A_THREAD)
        if threads < 2:
            search(signals, 0)
            return
        parts = [np.ascontiguousarray(signals[thread::threads]) for thread in range(threads)]
        with ThreadPoolExecutor(threads) as pool:  # none outlives the call, so the process may still be forked
            list(pool.map(search, parts, range(threads)))
