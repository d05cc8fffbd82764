"""An episode whose events are met in Python, which knows every kind of event and of shop."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pas_env.engine.compiled import NONE, table
from pas_env.engine.packing import pack
from pas_env.engine.plan import to_schedule
from pas_env.envs.observation.graph import Capacity
from pas_env.envs.offline import describe_in
from pas_env.envs.options import Options
from pas_env.envs.sources import HANDLED_FEATURES, Problem
from pas_env.envs.spaces import fitting_episode
from pas_env.envs.transition import Candidate
from pas_env.model.instance import Instance
from pas_env.model.schedule import Schedule
from pas_env.online.archive import ArchivingShop
from pas_env.online.compiled.cell import ACTIVITY, CLOCK, EVENT, ORDER, RESOURCE, Cell
from pas_env.online.facts import without_stand_ins
from pas_env.online.run import Run
from pas_env.online.scenario import Scenario
from pas_env.online.sources import Script
from pas_env.online.streams import EventFeed
from pas_env.online.waiting_list import WaitingList, next_free_place

_UNUSED_TABLES = {
    "events": table(0, EVENT),
    "orders": table(0, ORDER),
    "open_jobs": np.zeros(0, np.int64),
    "resources": table(0, RESOURCE),
    "station_sets": np.zeros(0, np.int64),
    "log": table(0, ACTIVITY),
}


class PythonRun(Run):
    """After each event it packs the live shop's state anew. Its cell has only that episode, and the clock."""

    def __init__(self, script: Script, limit: int | None, options: Options, capacity: Capacity) -> None:
        super().__init__(script)
        self._options = options
        self._capacity = capacity
        if isinstance(script, EventFeed):
            self._shop = ArchivingShop(Scenario(script.instance), script)
        else:
            self._shop = ArchivingShop(script)
        self._waiting_list = WaitingList(limit)
        self._clock = table(1, CLOCK)
        self._clock.in_python = True
        self._shop.advance(0)
        self._offer_anew()

    def catch_up(self) -> None:
        """Meet the events before the next decision."""
        shop = self._shop
        clock = self._clock[0]
        while True:
            if shop.has_hidden_events:
                shop.follow(self._plan())
            time = self._next_interruption()
            status = self.cell.room.status[0]
            if time is None or (status["offered"] and status["now"] < time):
                break
            shop.follow(self._plan())
            events = len(shop.advance(time))
            clock["events"] += events
            clock["met"] += events
            self._offer_anew()
        clock["now"] = status["now"] if status["offered"] else self.snapshot()().makespan
        if not clock["known_operations"]:
            clock["known_operations"] = self.instance_snapshot()().num_operations

    def candidate(self, row: int) -> Candidate:
        return describe_in(self._problem, self.cell.room.candidates[row])

    def snapshot(self) -> Callable[[], Schedule]:
        archived = self._shop.archived_activities
        count = len(archived)
        build_plan = partial(to_schedule, *self._problem, self.cell.room.partial.plan.copy())

        def build() -> Schedule:
            plan = build_plan()
            return Schedule((*archived[:count], *without_stand_ins(plan.activities)), plan.decimals)

        return build

    def _instance_snapshot(self) -> Callable[[], Instance]:
        return self._shop.instance_snapshot()

    def _next_interruption(self) -> int | None:
        """When the next event comes or, by what is booked so far, a waiting job gets its place."""
        event_time = self._shop.next_event()
        if not self._waiting_list.waiting:
            return event_time
        state, shop = self._problem
        progress = self.cell.room.partial.jobs
        is_booked = (progress["operation"] >= shop.jobs["end"]) & (progress["pending"] == NONE)
        if not is_booked.any():
            return event_time
        booked = [state.remainders[index].job.name for index in np.flatnonzero(is_booked)]
        admission = max(next_free_place(self._plan(), booked), state.now + 1)
        return admission if event_time is None else min(event_time, admission)

    def _offer_anew(self) -> None:
        """Dispatch from the shop as it stands."""
        state = self._waiting_list.admit(self._shop.state)
        state.instance.require_only(HANDLED_FEATURES, "the environment")
        problem = Problem(state, pack(state))
        episode = fitting_episode(problem, self._options, self._capacity)
        self._problem = problem
        self.cell = Cell(episode, self._clock, episode.shop, episode.partial.timelines, **_UNUSED_TABLES)
        self._clock.waiting = len(self._waiting_list.waiting)
        self._clock.unseen_cost = self._shop.archived_cost + self._waiting_list.cost

    def _plan(self) -> Schedule:
        """The schedule of the jobs that are not archived."""
        return to_schedule(*self._problem, self.cell.room.partial.plan)
