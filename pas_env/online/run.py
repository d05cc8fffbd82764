"""One episode of the online environment, as a batch sees it."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable

from pas_env.envs.transition import Candidate
from pas_env.model.instance import Instance
from pas_env.model.schedule import Schedule
from pas_env.online.compiled.cell import Cell
from pas_env.online.scenario import Scenario
from pas_env.online.sources import Script
from pas_env.online.streams import EventFeed


class Run(ABC):
    """A batch dispatches and observes in its `cell`. The two kinds of run differ in who meets the events.

    Attributes:
        script: All that happens in it.
        cell: Its tables. `catch_up` may replace them.
    """

    cell: Cell

    def __init__(self, script: Script) -> None:
        self.script = script
        self._known: tuple[int, Callable[[], Instance]] | None = None  # the instance after so many events

    @property
    def scenario(self) -> Scenario:
        """Its instance and its events. A stream without an end lists none."""
        return self.script.scenario if isinstance(self.script, EventFeed) else self.script

    @abstractmethod
    def catch_up(self) -> None:
        """Do the part of a step for which compiled code has stopped."""

    @abstractmethod
    def candidate(self, row: int) -> Candidate:
        """A candidate on offer."""

    @abstractmethod
    def snapshot(self) -> Callable[[], Schedule]:
        """A function that builds the whole schedule as it is now, whatever happens later."""

    def instance_snapshot(self) -> Callable[[], Instance]:
        """A function that gives the instance as the events so far have left it. It is built once, on request."""
        met = self.cell.clock["met"][0]
        if self._known is None or self._known[0] != met:
            self._known = (met, functools.cache(self._instance_snapshot()))
        return self._known[1]

    @abstractmethod
    def _instance_snapshot(self) -> Callable[[], Instance]:
        """A function that builds that instance."""

    def __getstate__(self) -> dict:
        return vars(self) | {"_known": None}  # A cached function cannot be pickled.
