"""The situation that a method plans from."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from pas_env.errors import InputError
from pas_env.instance import Instance, Job, Operation, check_time
from pas_env.schedule import Activity, Schedule


@dataclass(frozen=True)
class Outage:
    """No new work may overlap this period on a machine or station. On a pallet, no new load starts before `end`."""

    resource: str
    start: int
    end: int


class Remainder(NamedTuple):
    """What is left of a job.

    The first of `operations` is narrowed to the choices still open. If it has been processed and its workpiece is
    still on the pallet, it stays in the list with no processing time: keeping or releasing is yet to be decided.
    """

    job: Job
    operations: tuple[Operation, ...]
    ready: int  # when its next activity may start
    pallet: str | None = None  # the pallet that it holds
    processed: bool = False  # whether the first of `operations` is such a leftover


@dataclass(frozen=True)
class ShopState:
    """An instance, what is already `fixed`, and when resources are unavailable. Nothing new starts before `now`.

    `ShopState(instance)` is the empty shop. For each job, `fixed` holds its first so many activities.
    """

    instance: Instance
    now: int = 0
    fixed: tuple[Activity, ...] = ()
    outages: tuple[Outage, ...] = ()

    def __post_init__(self) -> None:
        check_time("the time now", self.now)
        resources = set(self.instance.resources)
        for outage in self.outages:
            if outage.resource not in resources:
                raise InputError(f"outage: the shop has no resource {outage.resource!r}")
            check_time(f"outage of {outage.resource}: the start", outage.start)
            check_time(f"outage of {outage.resource}: the end", outage.end)
            if outage.end < outage.start:
                raise InputError(f"outage of {outage.resource}: it ends at {outage.end}, before it starts")
        jobs = {job.name: job for job in self.instance.jobs}
        for activity in self.fixed:
            if activity.job not in jobs or not 1 <= activity.operation <= len(jobs[activity.job].operations):
                raise InputError(f"{activity}: the instance has no such operation")
            if activity.resource not in resources:
                raise InputError(f"{activity}: the shop has no resource {activity.resource!r}")
        held = [remainder.pallet for remainder in self.remainders if remainder.pallet]
        if shared := {pallet for pallet in held if held.count(pallet) > 1}:
            raise InputError(f"pallet {min(shared)} is held by two jobs")

    @classmethod
    def during(cls, instance: Instance, schedule: Schedule, now: int, outages: tuple[Outage, ...] = ()) -> "ShopState":
        """The shop after following `schedule` until `now`: whatever has started before then is fixed."""
        return cls(instance, now, tuple(a for a in schedule.activities if a.start < now), outages)

    @cached_property
    def remainders(self) -> tuple[Remainder, ...]:
        """The jobs that are not fixed to their end, in the instance's order."""
        past = defaultdict(list)
        for activity in self.fixed:
            if activity.kind in _ORDER:
                past[activity.job].append(activity)
        remainders = (self._remainder(job, past[job.name]) for job in self.instance.jobs)
        return tuple(remainder for remainder in remainders if remainder.operations)

    def _remainder(self, job: Job, past: list[Activity]) -> Remainder:
        ready = max(self.now, job.release, *(activity.end for activity in past))
        if not past:
            return Remainder(job, job.operations, ready)
        last = max(past, key=lambda activity: (activity.operation, _ORDER[activity.kind]))
        current, *later = job.operations[last.operation - 1 :]
        if len({a.operation for a in past if a.kind == "process"}) != last.operation - (last.kind == "load"):
            raise InputError(f"{last}: it is fixed, and an earlier activity of the job is not")
        if last.pallet not in (current.pallets or (None,)):
            raise InputError(f"{last}: the operation cannot use pallet {last.pallet}")
        if last.pallet is None:
            return Remainder(job, tuple(later), ready)
        if last.kind == "load":
            return Remainder(job, (replace(current, pallets=(last.pallet,)), *later), ready, last.pallet)
        if last.kind == "process" and not self._left_unrecorded(last, later):
            return Remainder(job, (Operation({last.resource: 0}, (last.pallet,)), *later), ready, last.pallet, True)
        if later and later[0].pallets and self.instance.pallet_binding == "none":
            others = tuple(pallet for pallet in later[0].pallets if pallet != last.pallet)
            if not others:
                raise InputError(f"{last}: the job has left {last.pallet}, the only pallet of its next operation")
            later[0] = replace(later[0], pallets=others)
        return Remainder(job, tuple(later), ready)

    def _left_unrecorded(self, process: Activity, later: list[Operation]) -> bool:
        """Whether the job has left its pallet after `process` by an unload of no time, which no schedule lists."""
        if next(pallet.unload for pallet in self.instance.pallets if pallet.name == process.pallet):
            return False
        return not later or self.instance.pallet_binding == "machine" or self._last_users[process.pallet] != process.job

    @cached_property
    def _last_users(self) -> dict[str | None, str]:
        """For each pallet, the only job that may still be on it: one that cannot have left, or else the latest."""
        jobs = {job.name: job for job in self.instance.jobs}
        processed = {(a.job, a.operation) for a in self.fixed if a.kind == "process"}

        def claim(activity: Activity) -> tuple[bool, int, int]:
            upcoming = activity.operation + (activity.kind != "load")
            choices = [operation.pallets for operation in jobs[activity.job].operations[upcoming - 1 : upcoming]]
            tied = activity.kind == "load" or choices == [(activity.pallet,)]
            return tied and (activity.job, upcoming) not in processed, activity.end, activity.start

        return {activity.pallet: activity.job for activity in sorted(self.fixed, key=claim)}


_ORDER = {"load": 0, "process": 1, "unload": 2}
