"""How a schedule uses the shop."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from pas_env.instance import Instance
from pas_env.schedule import Activity, Schedule

__all__ = ["Usage", "Utilisation", "Wait", "utilisation", "waits"]

_ORDER = ("load", "process", "unload")


@dataclass(frozen=True)
class Usage:
    """Shares of the makespan, averaged over the resources of one kind. All are 0 if the shop has none."""

    processing: float
    clamping: float  # loads and unloads, and on machines also mounts and unmounts
    waiting: float  # held by a workpiece to which nothing is being done; only pallets wait

    @property
    def total(self) -> float:
        return self.processing + self.clamping + self.waiting


class Utilisation(NamedTuple):
    """The totals are U1, U2 and U3 of Zhou et al. (2026), equation (23)."""

    machines: Usage
    pallets: Usage
    stations: Usage


class Wait(NamedTuple):
    """A period in which a workpiece sits on its pallet between two activities."""

    job: str
    pallet: str
    start: int
    end: int


def utilisation(instance: Instance, schedule: Schedule) -> Utilisation:
    makespan = schedule.makespan

    def usage(count: int, activities: list[Activity], waiting: int = 0) -> Usage:
        available = count * makespan or 1
        processing = sum(a.end - a.start for a in activities if a.kind == "process")
        clamping = sum(a.end - a.start for a in activities if a.kind != "process")
        return Usage(processing / available, clamping / available, waiting / available)

    def on(resources: Collection[str]) -> list[Activity]:
        return [activity for activity in schedule.activities if activity.resource in resources]

    waiting = sum(wait.end - wait.start for wait in waits(instance, schedule))
    return Utilisation(
        machines=usage(len(instance.machines), on(set(instance.machines))),
        pallets=usage(len(instance.pallets), [a for a in schedule.activities if a.pallet], waiting),
        stations=usage(len(instance.stations), on(set(instance.stations))),
    )


def waits(instance: Instance, schedule: Schedule) -> list[Wait]:
    """The waits of a feasible schedule, or of the beginning of one."""
    chains = defaultdict(list)
    for activity in schedule.activities:
        if activity.kind in _ORDER:
            chains[activity.job].append(activity)
    may_keep = instance.pallet_binding == "none"
    return [
        Wait(job, earlier.pallet, earlier.end, later.start)
        for job, chain in chains.items()
        for earlier, later in pairwise(sorted(chain, key=lambda a: (a.operation, _ORDER.index(a.kind), a.start)))
        if earlier.pallet and earlier.pallet == later.pallet and earlier.end < later.start
        if may_keep or earlier.operation == later.operation
    ]
