"""What is known of a shop once some events have happened."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

from pas_env.errors import InputError
from pas_env.instance import Instance, Job
from pas_env.schedule import Activity
from pas_env.spelling import suggesting
from pas_env.state import Outage

NOWHERE = "(no machine)"


class Facts:
    """The jobs and outages as the events have left them. Events write here, and methods and the checker read.

    To those readers a job has an operation at least, and a load is followed by processing. Where a cancellation breaks
    that, a *stand-in* takes the place of the processing: it takes no time on the machine NOWHERE, and no file lists it.
    """

    def __init__(self, shop: Instance, grain: int = 1) -> None:
        self.shop, self.grain = shop, grain
        self.jobs = {job.name: job for job in shop.jobs}
        self.outages: list[Outage] = []
        self.cancelled: set[str] = set()

    @cached_property
    def instance(self) -> Instance:
        spare = (NOWHERE,) if any(NOWHERE in job.operations[-1].machines for job in self.jobs.values()) else ()
        return replace(self.shop, machines=self.shop.machines + spare, jobs=tuple(self.jobs.values()))

    def job(self, name: str) -> Job:
        if name not in self.jobs:
            raise InputError(f"at that time there is no job {suggesting(name, self.jobs)}")
        return self.jobs[name]

    def put(self, job: Job) -> None:
        self.jobs[job.name] = job
        vars(self).pop("instance", None)

    def with_stand_ins(self, activities: Sequence[Activity]) -> tuple[Activity, ...]:
        stand_ins = []
        for job in self.jobs.values():
            if NOWHERE in (operation := job.operations[-1]).machines:
                number, pallet = len(job.operations), next(iter(operation.pallets), None)
                loads = (a.end for a in activities if (a.job, a.operation, a.kind) == (job.name, number, "load"))
                when = dict.fromkeys(("start", "end"), max(loads, default=0))
                stand_ins.append(
                    Activity(job=job.name, operation=number, kind="process", resource=NOWHERE, pallet=pallet, **when)
                )
        return (*activities, *stand_ins)


def without_stand_ins(activities: Iterable[Activity]) -> tuple[Activity, ...]:
    return tuple(activity for activity in activities if activity.resource != NOWHERE)
