"""Lower bounds: no feasible schedule does better.

Each job's chain gives its work a head and a tail. A group of machines, pallets, stations or modules is then relaxed to
identical parallel machines, which must do all the work that can use no others.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from pas_env.analysis.chains import Chain, chains
from pas_env.model.instance import Instance
from pas_env.model.periods import Period, merge_periods
from pas_env.model.schedule import Schedule, occupied
from pas_env.model.state import ShopState, as_state

# There are too many groups of resources to try them all.
MAX_GROUPS_WEIGHED = 128  # of those that operations name, how many have their load added up
MAX_GROUPS_BOUNDED = 16  # of those, how many of the most loaded get a full bound


class MakespanBounds(NamedTuple):
    """The makespan that each part of the shop forces by itself. The largest names the likely bottleneck."""

    jobs: int
    machines: int
    pallets: int
    stations: int
    modules: int


class _Task(NamedTuple):
    """Work for one of `resources`."""

    resources: Collection[str]
    head: int
    work: int
    tail: int


def lower_bound(problem: ShopState | Instance) -> float:
    """Compute a lower bound on the objective.

    Args:
        problem: An instance, or a state of it with work that is already fixed.

    Returns:
        A value in ticks that no feasible schedule beats. For the makespan it is an `int`. For the other objectives it
        takes each job as if it had the shop to itself, so for weighted tardiness it is often 0.
    """
    state = as_state(problem)
    if state.instance.objective == "makespan":
        return max(makespan_bounds(state))
    ends = Schedule(state.fixed).completions() | {name: chain.end for name, chain in chains(state).items()}
    return state.instance.total_cost(ends)


def makespan_bounds(problem: ShopState | Instance) -> MakespanBounds:
    """A bound on the makespan from the jobs, and one from each kind of resource."""
    state = as_state(problem)
    return bounds_for_chains(state, chains(state).values())


def bounds_for_chains(state: ShopState, job_chains: Collection[Chain]) -> MakespanBounds:
    """The same, if the jobs that are left have these chains."""
    instance = state.instance
    on_machine = instance.clamping == "machine"
    machines: list[_Task] = []
    pallets: list[_Task] = []
    stations: list[_Task] = []
    modules: list[_Task] = []
    for chain in job_chains:
        for head, stage, tail in chain.stages:
            with_clamping = (head.outer, head.clamping + stage.time + tail.clamping, tail.outer)
            for processing in stage.processing:
                alone = (head.inner, processing.time, tail.inner)
                machines.append(_Task(processing.machines, *(with_clamping if on_machine and stage.pallets else alone)))
                if processing.modules:
                    modules.append(_Task(processing.modules, *alone))
            if stage.pallets:
                pallets.append(_Task(stage.pallets, *with_clamping))
            if stage.pallets and instance.stations and not on_machine:
                eligible = stage.stations or instance.stations
                stations.append(_Task(eligible, head.outer, head.clamping, stage.time + tail.inner))
                stations.append(_Task(eligible, head.inner + stage.time, tail.clamping, tail.outer))

    available = _Availability(state)
    clamping = sum(chain.unassigned_clamping for chain in job_chains)
    return MakespanBounds(
        jobs=int(max([Schedule(state.fixed).makespan, *(chain.end for chain in job_chains)])),
        machines=_resource_bound(machines, available, clamping if on_machine else 0),
        pallets=_resource_bound(pallets, available, clamping),
        stations=_station_bound(stations, instance, available, clamping),
        modules=_resource_bound(modules, available),
    )


class _Availability:
    """When resources can take new work."""

    def __init__(self, state: ShopState) -> None:
        instance = state.instance
        held = {left.pallet for left in state.remainders}
        busy: dict[str, list[Period]] = defaultdict(list)
        for activity in state.fixed:
            for name in occupied(activity):
                busy[name].append((activity.start, activity.end))
        for module in instance.modules:
            busy[module.name].append((0, module.mount))

        self.free: dict[str, int] = {}  # when each is first neither busy nor down
        self.closed: dict[str, np.ndarray] = {}  # (periods, 2) the later starts and ends, for those that have any
        closable = {*instance.machines, *instance.stations}  # A workpiece on a pallet carries on through an outage.
        for name in instance.resources:
            closed = [] if name in held else state.closed_periods(name)
            # With the past as one more period, the first period ends when the resource is free.
            first, *later = merge_periods([(-1, state.now), *busy[name], *closed])
            self.free[name] = first[1]
            if later and name in closable:
                self.closed[name] = np.array(later)

    def end_of(self, work: int, resources: Collection[str], start: int) -> int:
        """When the resources, from `start` on, have been open for as long as `work` between them."""
        not_yet_free = [(start, self.free[name]) for name in resources]
        closed_later = [self.closed[name] for name in resources if name in self.closed]
        closings, openings = np.concatenate([not_yet_free, *closed_later]).clip(start).T
        times = np.concatenate([closings, openings])
        order = np.argsort(times, kind="stable")
        times = times[order]
        num_open = len(resources) + np.repeat([-1, 1], len(closings))[order].cumsum()  # from each of the times on
        done = np.concatenate([[0], (num_open[:-1] * np.diff(times)).cumsum()])  # by each of the times
        last = np.searchsorted(done, work) - 1
        return int(times[last] + _divide_up(work - done[last], num_open[last]))


def _station_bound(tasks: list[_Task], instance: Instance, available: _Availability, extra_work: int) -> int:
    """Groups of stations are worth trying only if some task cannot use them all."""
    if tasks and all(len(task.resources) == len(instance.stations) for task in tasks):
        return _group_bound(_times(tasks), instance.stations, available, extra_work)
    return _resource_bound(tasks, available, extra_work)


def _resource_bound(tasks: list[_Task], available: _Availability, extra_work: int = 0) -> int:
    """The best bound from all the resources, or from a group of them and the tasks that can use no others.

    `extra_work` belongs to no one task, so it counts only for all the resources together.
    """
    if not tasks:
        return 0
    columns: dict[str, int] = {}
    cell_columns = [columns.setdefault(name, len(columns)) for task in tasks for name in task.resources]
    cell_rows = np.repeat(np.arange(len(tasks)), [len(task.resources) for task in tasks])
    usable = np.zeros((len(tasks), len(columns)), bool)
    usable[cell_rows, cell_columns] = True
    names = list(columns)
    times = _times(tasks)
    work = times[:, 1].astype(float)

    groups = np.array([*_named_groups(tasks, usable), *_nested_groups(usable, work)])  # (groups, resources)
    confined = (~groups).astype(np.float32) @ usable.T.astype(np.float32) == 0  # (groups, tasks)
    mean_load = confined @ work / groups.sum(axis=1)
    bound = _group_bound(times, names, available, extra_work)
    for index in np.argsort(-mean_load, kind="stable")[:MAX_GROUPS_BOUNDED]:
        members = list(compress(names, groups[index]))
        bound = max(bound, _group_bound(times[confined[index]], members, available))
    return bound


def _times(tasks: list[_Task]) -> np.ndarray:
    return np.array([(task.head, task.work, task.tail) for task in tasks])


def _named_groups(tasks: list[_Task], usable: np.ndarray) -> list[np.ndarray]:
    """The tasks' own sets of resources that have the most work for each member, as masks."""
    load: Counter[frozenset[str]] = Counter()
    rows = {}
    for row, task in enumerate(tasks):
        group = frozenset(task.resources)
        load[group] += task.work // len(group)
        rows[group] = row
    return [usable[rows[group]] for group, _ in load.most_common(MAX_GROUPS_WEIGHED)]


def _nested_groups(usable: np.ndarray, work: np.ndarray) -> Iterator[np.ndarray]:
    """Ever smaller groups: each drops the resource that is least in demand, and the tasks that could use it."""
    group = np.ones(usable.shape[1], bool)
    confined = np.ones(len(work), bool)
    demand = work @ usable
    while group.any():
        yield group.copy()
        idlest = np.where(group, demand, np.inf).argmin()
        leaving = confined & usable[:, idlest]
        demand -= work[leaving] @ usable[leaving]
        group[idlest] = False
        confined[leaving] = False


def _group_bound(times: np.ndarray, resources: Collection[str], available: _Availability, extra_work: int = 0) -> int:
    """The makespan that tasks, as rows of (head, work, tail), force on some resources."""
    heads, work, tails = times.T
    total = work.sum() + extra_work
    if total == 0:
        return 0
    # Each resource in use idles through the head of its first task and the tail of its last. Any number may be in use.
    ready = np.array([available.free[name] for name in resources])
    max_used = min(len(work), len(ready))
    idle = np.maximum(np.sort(heads)[:max_used], np.sort(ready)[:max_used]) + np.sort(tails)[:max_used]
    bound = _divide_up(total + idle.cumsum(), np.arange(1, max_used + 1)).min()
    # The tasks that cannot start before some time must all be done after it, and likewise for tails.
    for near, far in (heads, tails), (tails, heads):
        order = np.argsort(-near)
        spans = near[order] + _divide_up(work[order].cumsum(), len(ready)) + np.minimum.accumulate(far[order])
        bound = max(bound, spans.max())
    # The work has to fit in the open hours.
    if not available.closed.keys().isdisjoint(resources):
        bound = max(bound, available.end_of(total, resources, heads.min()) + tails.min())
    return int(bound)


def _divide_up(work: np.ndarray, resources: np.ndarray | int) -> np.ndarray:
    """Division that rounds up."""
    return -(-work // resources)
