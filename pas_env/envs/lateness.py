"""A forecast of each job's lateness, for the extended observation.

The jobs take turns, by rank or by due date. Each puts its work on its machines and pallets, behind that of the jobs
before it, as if work were a fluid. Time is counted as *open time*, in which a night at the stations counts for little.
"""

import numpy as np

from pas_env.engine.candidates import is_open
from pas_env.engine.compiled import NONE, Table, inlined, kernel
from pas_env.engine.routes import Routes, job_row, pallet_row
from pas_env.engine.shop import Shop
from pas_env.engine.timing import PartialSchedule

CLOSED_WORTH = 0.15  # what a closed hour gets done, against an open one
PALLET_WAIT_FACTOR = 1.2  # the time that a pallet is held for a unit of work
# A job's end is uncertain by so many units, plus this part of the time until then.
MIN_SPREAD = 0.5
SPREAD_SLOPE = 0.15


@kernel
def forecast_lateness(shop: Shop, partial: PartialSchedule, routes: Routes, jobs: Table, now: int) -> None:
    """Write each job's lateness in both orders, and each resource's `late_weight` by rank."""
    for by_rank in (False, True):
        for resource in routes.resources:
            resource.queue_end = open_time(shop, now, resource.free)
            resource.late_weight = 0
        station_time = 0.0
        for turn in jobs:
            index = turn.queue if by_rank else turn.by_due
            if not is_open(shop, partial, index):
                continue
            job = shop.jobs[index]
            if shop.stations and not shop.on_machine:
                station_time += jobs[index].clamping / shop.stations
            end = max(station_time, _queue_job(shop, partial, routes, index, now))
            lateness = end - open_time(shop, now, float(job.target))
            spread = MIN_SPREAD * shop.unit + SPREAD_SLOPE * end
            if by_rank:
                jobs[index].lateness_by_rank = lateness
                late_weight = job.stake * (1 + lateness / np.hypot(lateness, spread)) / 2
                routes.resources[job_row(shop, routes, index)].late_weight = late_weight
                _blame_resources(shop, partial, routes, index, end, 2 * spread, late_weight)
            else:
                jobs[index].lateness_by_due = lateness


@inlined
def open_time(shop: Shop, now: int, until: float) -> float:
    """The open time from now until then, by the calendar of the first station."""
    time = until - now
    for closure in shop.closures:
        if closure.timeline > shop.machines or (closure.timeline == shop.machines and closure.start >= until):
            break
        if closure.timeline == shop.machines:
            time -= (1 - CLOSED_WORTH) * max(0.0, min(closure.end, until) - max(closure.start, now))
    return time


@inlined
def _queue_job(shop: Shop, partial: PartialSchedule, routes: Routes, job: int, now: int) -> float:
    """Add a job's work to the resources' queues. Returns the open time until it ends.

    Half of an operation's work follows the shares of its routes, and half is spread evenly.
    """
    time = float(routes.resources[job_row(shop, routes, job)].queue_end)
    index = partial.jobs[job].operation
    while index < shop.jobs[job].end:
        operation = shop.operations[index]
        work = operation.least_time + routes.operations[index].clamping
        machine_free = 0.0
        for row in range(operation.first_option, operation.end_option):
            share = (routes.options[row].share + 1 / (operation.end_option - operation.first_option)) / 2
            machine = routes.resources[shop.options[row].machine]
            machine_free += share * machine.queue_end
            machine.queue_end += share * routes.options[row].work
        pallet_free = 0.0
        for row in range(operation.first_fit, operation.end_fit):
            if shop.fits[row].pallet != NONE:
                share = (routes.fits[row].share + 1 / (operation.end_fit - operation.first_fit)) / 2
                pallet = routes.resources[pallet_row(shop, shop.fits[row].pallet)]
                pallet_free += share * pallet.queue_end
                pallet.queue_end += share * PALLET_WAIT_FACTOR * work
        time = max(time, machine_free, pallet_free) + work
        index = operation.following
    return time


@inlined
def _blame_resources(
    shop: Shop, partial: PartialSchedule, routes: Routes, job: int, end: float, reach: float, weight: float
) -> None:
    """Add a job's weight to those of its resources whose queues last until within `reach` of its end."""
    index = partial.jobs[job].operation
    while index < shop.jobs[job].end:
        operation = shop.operations[index]
        for option in shop.options[operation.first_option : operation.end_option]:
            machine = routes.resources[option.machine]
            closeness = min(1.0, max(0.0, 1 - (end - machine.queue_end) / reach))
            machine.late_weight += weight * closeness / (operation.end_option - operation.first_option)
        for fit in shop.fits[operation.first_fit : operation.end_fit]:
            if fit.pallet != NONE:
                pallet = routes.resources[pallet_row(shop, fit.pallet)]
                closeness = min(1.0, max(0.0, 1 - (end - pallet.queue_end) / reach))
                pallet.late_weight += weight * closeness / (operation.end_fit - operation.first_fit)
        index = operation.following
