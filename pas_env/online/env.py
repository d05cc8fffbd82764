"""`PASOnline-v0`, single and vector: dispatching while time passes and events happen."""

from pathlib import Path
from typing import Any

import numpy as np

from pas_env.envs.options import Options
from pas_env.envs.single import Info, Observation, PasEnv
from pas_env.envs.sources import Instances, Source, read_problem
from pas_env.envs.spaces import capacity_for_source
from pas_env.envs.vector import PasVectorEnv
from pas_env.model.errors import InputError
from pas_env.online.batch import OnlineBatch
from pas_env.online.disruptions import Disruptions
from pas_env.online.scenario import Scenario
from pas_env.online.sources import EventOptions, read_source

_CLOCK_KEYS = ("now", "events", "waiting")  # of the info, and the first columns of a batch's reports


class PasOnlineEnv(PasEnv):
    """`PAS-v0` with a clock, which stands at the earliest start on offer.

    When the clock reaches an event, what has been dispatched but has not started is taken back and offered anew. The
    rewards sum to minus the objective of what was carried out. `instance` and `schedule()` include all jobs so far.

    The info also has the time "now", the number of "events" in the step, and the number of jobs that are "waiting"
    because of `max_open_jobs`.

    Args:
        instance: As for `PAS-v0`, with a `Scenario` wherever that takes a `ShopState`. A `Stream` brings its own
            events. If it has no end, no episode terminates, and `max_episode_steps` of `gymnasium.make` truncates it.
        generator: Another name for `instance`.
        events: A file of events, or the `Disruptions` from which each episode of an instance draws its own.
        spaces_for: As for `PAS-v0`. The spaces also have room for the jobs that arrive.
        max_open_jobs: Size the spaces for so many unfinished jobs at a time, and not for all that ever arrive. Any more
            wait unseen, in order of arrival, and their lateness counts. By default it is 32 for a `Stream`. For a
            `Scenario` it is 32, or three times the most jobs that come at one time if that is more, and the first job
            that has to wait brings a warning. A scenario with up to twice that many jobs in all has no limit, nor has
            an instance with `Disruptions`.
        render_mode: As for `PAS-v0`.
        **options: The other options of `PAS-v0`.

    Raises:
        InputError: If an option, an instance or an event is not valid.
        UnsupportedError: If an instance has a feature that the environment does not handle.
    """

    batch: OnlineBatch

    def __init__(
        self,
        instance: Instances | Scenario | None = None,
        generator: Instances | None = None,
        *,
        events: Disruptions | str | Path | None = None,
        spaces_for: Instances | Scenario | None = None,
        max_open_jobs: int | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self._event_options = EventOptions(events, max_open_jobs)
        shops: dict[str, Any] = {"instance": instance, "generator": generator, "spaces_for": spaces_for}
        super().__init__(**shops, render_mode=render_mode, **options)

    @property
    def scenario(self) -> Scenario:
        """The instance and the events of this episode. A stream without an end lists none."""
        return self.batch.runs[self.index].scenario

    def _new_batch(self, given: object, spaces_for: object, options: Options) -> OnlineBatch:
        event_options = self._event_options
        as_given = read_source(given)
        has_only_scenarios = not as_given.functions and all(isinstance(each, Scenario) for each in as_given.items)
        if event_options.events is not None and has_only_scenarios:
            raise InputError("a scenario has its own events")
        source = event_options.read_source([*as_given.items, *as_given.functions], options.reward)
        largest = event_options.largest_shops(source if spaces_for is None else read_source(spaces_for))
        capacity = capacity_for_source(Source(largest, read_problem), options)
        batch = OnlineBatch(1, source, capacity, options, event_options)
        if spaces_for is not None:
            batch.require_fit(source)
        return batch

    def _advance(self, commands: np.ndarray, actions: np.ndarray) -> tuple[Observation, float, bool, bool, Info]:
        observation, reward, terminated, truncated, info = super()._advance(commands, actions)
        info.update(zip(_CLOCK_KEYS, self.batch.reports.item(self.index), strict=False))
        if info["waiting"]:
            self.batch.warn_of_unseen_jobs()
        return observation, reward, terminated, truncated, info


class PasOnlineVectorEnv(PasVectorEnv):
    """Copies of `PasOnlineEnv` that step in one compiled call, with the arguments and the methods of `PasVectorEnv`.

    It takes all options of `PasOnlineEnv` too, and gives the same results as Gymnasium's `SyncVectorEnv`. With a
    stream that has no end, give `max_episode_steps`, or no episode ever ends.
    """

    _single_class = PasOnlineEnv
    batch: OnlineBatch

    def _infos(self, masks: np.ndarray) -> Info:
        self.batch.warn_of_unseen_jobs()
        return super()._infos(masks) | {key: self.batch.reports[key].copy() for key in _CLOCK_KEYS}
