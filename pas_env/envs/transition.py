"""An action and a step in the instance's own names, for rules and rewards that are written in Python."""

from collections.abc import Callable
from functools import cached_property
from numbers import Real
from typing import NamedTuple

from pas_env.model.errors import InputError
from pas_env.model.instance import Instance
from pas_env.model.schedule import Schedule


class Candidate(NamedTuple):
    """What an action does.

    Attributes:
        job: The name of the job.
        operation: Its number in the job, from 1.
        machine: None if the processing is done, and only keeping or releasing the pallet is decided.
        pallet: None for an operation without pallets.
        keep: Whether the workpiece stays on the pallet afterwards.
        load_station: None without a load at a station.
        unload_station: None without an unload at a station.
        begin: When its first activity starts.
        start: When the processing starts.
        end: When the processing ends.
        finish: When its last activity ends.
        module: The auxiliary module that it uses, if any.
    """

    job: str
    operation: int
    machine: str | None
    pallet: str | None
    keep: bool
    load_station: str | None
    unload_station: str | None
    begin: int
    start: int
    end: int
    finish: int
    module: str | None


class Transition:
    """One step, as a function given as `reward=` sees it. The instance and the schedules are built only if read.

    Attributes:
        candidate: What the action did, or None if it was illegal.
        terminated: Whether the schedule is finished.
        reward: The default reward.
    """

    def __init__(
        self,
        instance: Callable[[], Instance],
        candidate: Candidate | None,
        terminated: bool,
        reward: float,
        before: Callable[[], Schedule],
        after: Callable[[], Schedule],
    ) -> None:
        self.candidate = candidate
        self.terminated = terminated
        self.reward = reward
        self._instance = instance
        self._before = before
        self._after = after

    @cached_property
    def instance(self) -> Instance:
        """The instance of the episode. Online, it has the jobs that are known after the step."""
        return self._instance()

    @cached_property
    def before(self) -> Schedule:
        """The partial schedule before the step."""
        return self._before()

    @cached_property
    def after(self) -> Schedule:
        """The partial schedule after the step."""
        return self._after()


def user_reward(function: Callable[[Transition], float], transition: Transition) -> float:
    """What a user's reward function gives for a step. Raises `InputError` unless that is a number."""
    reward = function(transition)
    if not isinstance(reward, Real):
        raise InputError(f"the reward function must return a number, not {reward!r:.40}")
    return float(reward)
