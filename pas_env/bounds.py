"""Lower bounds: no feasible schedule does better."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pas_env.instance import Instance
from pas_env.schedule import Schedule
from pas_env.state import Remainder, ShopState

__all__ = ["MakespanBounds", "lower_bound", "makespan_bounds"]

# There are too many groups of resources to try them all.
GROUPS_WEIGHED = 128  # of those that operations name, how many have their load added up
GROUPS_BOUNDED = 16  # of those, how many of the most loaded get a full bound


class MakespanBounds(NamedTuple):
    """The makespan that each part of the shop forces by itself. The largest names the likely bottleneck."""

    jobs: int
    machines: int
    pallets: int
    stations: int


class _Step(NamedTuple):
    """The least that an operation needs, whatever is chosen. Heads count from time 0, tails back from the job's end."""

    machines: Collection[str]
    pallets: Collection[str]
    time: int
    outer_head: int  # before its load
    load: int  # 0 unless a load is certain
    head: int  # before its processing
    outer_tail: int  # after its unload
    unload: int
    tail: int  # after its processing


class _Chain(NamedTuple):
    """A job that has the shop to itself."""

    steps: list[_Step]
    end: int
    floating: int  # the clamping time that is certain for the job, though not for any one of its operations


class _Task(NamedTuple):
    """Work for one of `resources`."""

    resources: Collection[str]
    head: int
    work: int
    tail: int


def lower_bound(problem: ShopState | Instance) -> float:
    """A bound on the instance's objective. For the makespan it is an `int`."""
    state = problem if isinstance(problem, ShopState) else ShopState(problem)
    if state.instance.objective == "makespan":
        return max(makespan_bounds(state))
    ends = Schedule(state.fixed).completions()
    ends |= {left.job.name: _chain(state.instance, left).end for left in state.remainders}
    return sum(job.weight * max(0, ends[job.name] - job.due) for job in state.instance.jobs if job.due is not None)


def makespan_bounds(problem: ShopState | Instance) -> MakespanBounds:
    state = problem if isinstance(problem, ShopState) else ShopState(problem)
    instance, free = state.instance, _first_free(state)
    chains = [_chain(instance, left) for left in state.remainders]
    steps = [step for chain in chains for step in chain.steps]
    clamped = [step for step in steps if step.pallets]
    floating = sum(chain.floating for chain in chains)

    def whole(step: _Step, resources: Collection[str]) -> _Task:
        return _Task(resources, step.outer_head, step.load + step.time + step.unload, step.outer_tail)

    if instance.clamping == "machine":
        machines, stations = _resource_bound([whole(s, s.machines) for s in steps], free, floating), 0
    else:
        machines = _resource_bound([_Task(s.machines, s.head, s.time, s.tail) for s in steps], free)
        loads = [(s.outer_head, s.load, s.time + s.tail) for s in clamped]
        unloads = [(s.head + s.time, s.unload, s.outer_tail) for s in clamped]
        ready = np.array([free[name] for name in instance.stations])
        stations = _group_bound(np.array(loads + unloads), ready, floating)
    return MakespanBounds(
        jobs=int(max([Schedule(state.fixed).makespan, *(chain.end for chain in chains)])),
        machines=machines,
        pallets=_resource_bound([whole(s, s.pallets) for s in clamped], free, floating),
        stations=stations,
    )


def _chain(instance: Instance, left: Remainder) -> _Chain:
    load = {pallet.name: pallet.load for pallet in instance.pallets}
    unload = {pallet.name: pallet.unload for pallet in instance.pallets}
    may_keep = instance.pallet_binding == "none"
    route = [(o.pallets, min([*o.machines.values(), *(c.time for c in o.configurations)])) for o in left.operations]
    fronts, end = _walk(route, load, unload, may_keep, left.ready, left.pallet)
    backs, _ = _walk(route[::-1], unload, load, may_keep, 0, None)
    steps = [
        _Step([*o.machines, *(c.machine for c in o.configurations)], pallets, time, *front, *back)
        for o, (pallets, time), front, back in zip(left.operations, route, fronts, backs[::-1], strict=True)
    ]
    return _Chain(steps, end, end - left.ready - sum(step.load + step.time + step.unload for step in steps))


def _walk(
    route: Iterable[tuple[Sequence[str], int]],
    load: Mapping[str, int],
    unload: Mapping[str, int],
    may_keep: bool,
    start: int,
    held: str | None,
) -> tuple[list[tuple[int, int, int]], int]:
    """Each operation's outer head, load and head, and the job's end. Walked backwards, it gives tails and unloads."""
    on = {held: start} if held else {}  # the earliest end of the last operation on each pallet that the job may keep
    off = done = start  # the earliest time at which the job is off any pallet; at which it is processed
    rows = []
    for pallets, time in route:
        starts = {pallet: off + load[pallet] for pallet in pallets}
        starts |= {pallet: min(on[pallet], starts[pallet]) for pallet in pallets if pallet in on}
        head = min(starts.values(), default=off)
        if on.keys().isdisjoint(pallets):
            rows.append((off, head - off, head))
        else:
            rows.append((done, 0, head))
        done = head + time
        off = min([begin + unload[pallet] for pallet, begin in starts.items()], default=head) + time
        on = {pallet: begin + time for pallet, begin in starts.items()} if may_keep else {}
    return rows, off


def _first_free(state: ShopState) -> dict[str, int]:
    """For each resource, the first time from now on at which it is neither busy nor down."""
    held = {left.pallet for left in state.remainders}
    periods = [(o.start, o.end, o.resource) for o in state.outages if o.resource not in held]
    periods += [(a.start, a.end, name) for a in state.fixed for name in (a.resource, a.pallet) if name]
    free: dict[str, int] = defaultdict(lambda: state.now)
    for start, end, resource in sorted(periods):
        if start <= free[resource] < end:
            free[resource] = end
    return free


def _resource_bound(tasks: list[_Task], free: Mapping[str, int], floating: int = 0) -> int:
    """The best bound from all the resources, or from a group of them and the tasks that can use no others."""
    if not tasks:
        return 0
    columns: dict[str, int] = {}
    cells = [columns.setdefault(name, len(columns)) for task in tasks for name in task.resources]
    usable = np.zeros((len(tasks), len(columns)), bool)
    usable[np.repeat(np.arange(len(tasks)), [len(task.resources) for task in tasks]), cells] = True
    times = np.array([(task.head, task.work, task.tail) for task in tasks])
    ready, work = np.array([free[name] for name in columns]), np.array([task.work for task in tasks], float)

    groups = np.array([*_named_groups(tasks, usable), *_nested_groups(usable, work)])  # (groups, resources)
    confined = (~groups).astype(np.float32) @ usable.T.astype(np.float32) == 0  # (groups, tasks)
    busiest = np.argsort(-(confined @ work) / groups.sum(axis=1), kind="stable")[:GROUPS_BOUNDED]
    bounds = (_group_bound(times[confined[group]], ready[groups[group]]) for group in busiest)
    return max(_group_bound(times, ready, floating), *bounds)


def _named_groups(tasks: list[_Task], usable: np.ndarray) -> list[np.ndarray]:
    """The tasks' own sets of resources that have the most work for each member."""
    share: Counter[frozenset[str]] = Counter()
    rows = {}
    for row, task in enumerate(tasks):
        group = frozenset(task.resources)
        share[group] += task.work // len(group)
        rows[group] = row
    return [usable[rows[group]] for group, _ in share.most_common(GROUPS_WEIGHED)]


def _nested_groups(usable: np.ndarray, work: np.ndarray) -> Iterator[np.ndarray]:
    """Ever smaller groups: each drops the resource that is least in demand, and the tasks that could use it."""
    group, demand, left = np.ones(usable.shape[1], bool), work @ usable, np.ones(len(work), bool)
    while group.any():
        yield group.copy()
        idlest = np.where(group, demand, np.inf).argmin()
        leaving = left & usable[:, idlest]
        demand -= work[leaving] @ usable[leaving]
        group[idlest], left[leaving] = False, False


def _group_bound(times: np.ndarray, ready: np.ndarray, floating: int = 0) -> int:
    """The makespan that tasks, as rows of (head, work, tail), force on resources that are free from `ready` on."""
    heads, work, tails = times.reshape(-1, 3).T
    total, most = work.sum() + floating, min(len(work), len(ready))
    if total == 0:
        return 0
    # Each resource in use idles through the head of its first task and the tail of its last. Any number may be in use.
    idle = np.maximum(np.sort(heads)[:most], np.sort(ready)[:most]) + np.sort(tails)[:most]
    bound = _share(total + idle.cumsum(), np.arange(1, most + 1)).min()
    # The tasks that cannot start before some time must all be done after it, and likewise for tails.
    for near, far in (heads, tails), (tails, heads):
        order = np.argsort(-near)
        spans = near[order] + _share(work[order].cumsum(), len(ready)) + np.minimum.accumulate(far[order])
        bound = max(bound, spans.max())
    return int(bound)


def _share(work: np.ndarray, resources: np.ndarray | int) -> np.ndarray:
    """Division that rounds up."""
    return -(-work // resources)
