"""The work left in a shop state, packed into tables for compiled code.

Jobs are the state's `remainders`, operations are numbered job after job, and machines, stations and pallets keep
the instance's order. A *timeline* is a machine or a station: the machines first, then the stations. If a remainder
is `processed`, there is one more machine, on which such leftovers take no time and are in nobody's way.
"""

from typing import NamedTuple

import numpy as np

from pas_env.compiled import NEVER, NONE, Table, columns, inlined, kernel, table
from pas_env.instance import Feature
from pas_env.schedule import Schedule
from pas_env.state import ShopState

JOB = columns(
    first=np.int64,  # its operations are first, ..., end - 1
    end=np.int64,
    ready=np.int64,  # when its first activity may start
    loaded=np.bool_,  # whether it already holds the only pallet of its first operation
    due=np.int64,  # NEVER without a due date
    weight=np.float64,
)
OPERATION = columns(
    job=np.int64,
    last=np.bool_,  # in its job
    first_option=np.int64,
    end_option=np.int64,
    first_fit=np.int64,
    end_fit=np.int64,
    least_time=np.int64,  # on its fastest machine
    time_left=np.int64,  # least_time of this and the job's later operations
)
# A machine that an operation can use.
OPTION = columns(machine=np.int64, time=np.int64)
# A pallet that an operation can use. An operation without pallets has one fit, with pallet NONE and no times.
FIT = columns(
    pallet=np.int64,
    load=np.int64,
    unload=np.int64,
    onward=np.int64,  # the next operation's fit on this pallet, or NONE
    keep_cost=np.int64,  # the least clamping time that the job needs afterwards if it keeps the pallet, or NEVER
    release_cost=np.int64,  # the same if it releases the pallet, this unload included
)
PALLET = columns(load=np.int64, unload=np.int64, ready=np.int64)
# A period in which a timeline takes no work. Sorted, and disjoint on each timeline.
CLOSURE = columns(timeline=np.int64, start=np.int64, end=np.int64)


class Shop(NamedTuple):
    jobs: Table
    operations: Table
    options: Table
    fits: Table
    pallets: Table
    closures: Table
    machines: int
    stations: int
    now: int
    fixed_makespan: int  # of the fixed activities
    fixed_tardiness: float  # of the jobs that are fixed to their end
    by_tardiness: bool  # whether the objective is weighted tardiness
    unit: float  # the shop's own scale of time: mean least processing time plus mean load time


def pack(state: ShopState) -> Shop:
    instance = state.instance
    instance.require_only({Feature.WEIGHTED_TARDINESS}, "the timing core")
    machines = {name: index for index, name in enumerate(instance.machines)}
    fit_rows = {p.name: (index, p.load, p.unload, NONE, NEVER, NEVER) for index, p in enumerate(instance.pallets)}
    jobs: list[tuple] = []
    operations: list[tuple] = []
    options: list[tuple] = []
    fits: list[tuple] = []
    spare = any(remainder.processed for remainder in state.remainders)
    for job, left, _, ready, pallet, processed in state.remainders:
        first, due = len(operations), NEVER if job.due is None else job.due
        for number, operation in enumerate(left, 1):
            first_option, first_fit = len(options), len(fits)
            if processed and number == 1:
                options.append((len(machines), 0))
            else:
                options += [(machines[name], time) for name, time in operation.machines.items()]
            fits += [fit_rows[name] for name in operation.pallets] or [(NONE, 0, 0, NONE, NEVER, NEVER)]
            spans = first_option, len(options), first_fit, len(fits)
            operations.append((len(jobs), number == len(left), *spans, min(operation.machines.values()), 0))
        jobs.append((first, len(operations), ready, pallet is not None, due, job.weight))

    open_jobs = {remainder.job.name for remainder in state.remainders}
    finished = Schedule(tuple(activity for activity in state.fixed if activity.job not in open_jobs))
    operation_table, pallet_table = _table(operations, OPERATION), _pallets(state)
    unit = sum(column.mean() for column in (operation_table.least_time, pallet_table.load) if len(column))
    shop = Shop(
        jobs=_table(jobs, JOB),
        operations=operation_table,
        options=_table(options, OPTION),
        fits=_table(fits, FIT),
        pallets=pallet_table,
        closures=_closures(state, spare),
        machines=len(machines) + spare,
        stations=len(instance.stations),
        now=int(state.now),
        fixed_makespan=int(Schedule(state.fixed).makespan),
        fixed_tardiness=float(finished.weighted_tardiness(instance)),
        by_tardiness=instance.objective == "weighted-tardiness",
        unit=float(unit or 1),
    )
    _fill_work_left(shop)
    return shop


@inlined
def least_clamping(shop: Shop, operation: int, barred: int) -> int:
    """The least clamping time that a job needs from `operation` on, if it starts unloaded and not on `barred`."""
    least = NEVER
    for index in range(shop.operations[operation].first_fit, shop.operations[operation].end_fit):
        fit = shop.fits[index]
        if fit.pallet == NONE or fit.pallet != barred:
            least = min(least, fit.load + min(fit.keep_cost, fit.release_cost))
    return least


@kernel
def _fill_work_left(shop: Shop) -> None:
    """The dynamic programme behind `regret`, from each job's last operation to its first."""
    for index in range(len(shop.operations) - 1, -1, -1):
        operation = shop.operations[index]
        operation.time_left = operation.least_time + (0 if operation.last else shop.operations[index + 1].time_left)
        for fit in shop.fits[operation.first_fit : operation.end_fit]:
            if operation.last:
                fit.release_cost = fit.unload
                continue
            fit.release_cost = min(NEVER, fit.unload + least_clamping(shop, index + 1, fit.pallet))
            for onward in range(shop.operations[index + 1].first_fit, shop.operations[index + 1].end_fit):
                if fit.pallet != NONE and shop.fits[onward].pallet == fit.pallet:
                    fit.onward = onward
                    fit.keep_cost = min(shop.fits[onward].keep_cost, shop.fits[onward].release_cost)


def _pallets(state: ShopState) -> Table:
    ready: dict[str | None, int] = {}
    for name, end in [*((a.pallet, a.end) for a in state.fixed), *((o.resource, o.end) for o in state.outages)]:
        ready[name] = max(end, ready.get(name, 0))
    return _table([(p.load, p.unload, max(state.now, ready.get(p.name, 0))) for p in state.instance.pallets], PALLET)


def _closures(state: ShopState, spare: bool) -> Table:
    names = *state.instance.machines, *[None] * spare, *state.instance.stations
    timelines = {name: index for index, name in enumerate(names)}
    periods = sorted(
        (timelines[busy.resource], max(busy.start, state.now), busy.end)
        for kind in (state.fixed, state.closed)
        for busy in kind
        if busy.resource in timelines and busy.end > max(busy.start, state.now)
    )
    merged: list[tuple] = []
    for timeline, start, end in periods:
        if merged and merged[-1][0] == timeline and merged[-1][2] >= start:
            merged[-1] = (timeline, merged[-1][1], max(end, merged[-1][2]))
        else:
            merged.append((timeline, start, end))
    return _table(merged, CLOSURE)


def _table(rows: list[tuple], row: np.dtype) -> Table:
    packed = table(len(rows), row)
    packed[:] = rows
    return packed
