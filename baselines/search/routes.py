"""Every way through each job, as a graph of *stages* joined by *legs*.

A stage says which operation is done, on which pallet, and whether the workpiece is still on it. A leg is an unload,
or the processing of the next operation with the load that it needs. Legs lead to stages with higher numbers.
"""

from typing import NamedTuple

import numpy as np

from baselines.search.sequence import LOAD, PROCESS, UNLOAD, Layout
from pas_env.compiled import NEVER, NONE, Table, columns, inlined, kernel, table
from pas_env.shop import Shop

STAGE = columns(first_leg=np.uint32, end_leg=np.uint32)
LEG = columns(
    kind=np.uint8,  # of its first activity
    job=np.uint32,
    pallet=np.int32,  # a slot, or NONE
    operation=np.uint32,
    fit=np.uint32,
    first_option=np.uint32,  # none for an unload
    end_option=np.uint32,
    target=np.uint32,
    clamping=np.float64,  # the time of its load or unload
)


class Routes(NamedTuple):
    stages: Table
    legs: Table
    origins: np.ndarray  # (jobs,) the first stage of each


def map_routes(shop: Shop, layout: Layout) -> Routes:
    fits = shop.operations.end_fit - shop.operations.first_fit
    stages, legs = len(shop.jobs) + 2 * len(shop.fits), (fits * (np.roll(fits, 1) + 3)).sum()
    routes = Routes(table(stages, STAGE), table(legs, LEG), np.zeros(len(shop.jobs), np.uint32))
    _fill(shop, layout.first_pallet, routes)
    return routes


@kernel
def _fill(shop: Shop, first_pallet: int, routes: Routes) -> None:
    count = 0
    for index in range(len(shop.jobs)):
        job = shop.jobs[index]
        first_fit = shop.operations[job.first].first_fit
        origin = routes.origins[index] = _stage(index, first_fit) - 1
        routes.stages[origin].first_leg = count
        count = _add_entries(shop, first_pallet, routes.legs, count, job.first, NONE)
        if job.loaded:
            routes.legs[count - 1].kind, routes.legs[count - 1].clamping = PROCESS, 0
        routes.stages[origin].end_leg = count
        for operation in range(job.first, job.end):
            for row in range(shop.operations[operation].first_fit, shop.operations[operation].end_fit):
                fit, on, off = shop.fits[row], routes.stages[_stage(index, row)], routes.stages[_stage(index, row) + 1]
                on.first_leg = count
                if fit.keep_cost < NEVER:
                    count = _add(shop, first_pallet, routes.legs, count, PROCESS, operation + 1, fit.onward)
                if fit.release_cost < NEVER:
                    count = _add(shop, first_pallet, routes.legs, count, UNLOAD, operation, row)
                on.end_leg = off.first_leg = count
                if operation + 1 < job.end:
                    count = _add_entries(shop, first_pallet, routes.legs, count, operation + 1, fit.onward)
                off.end_leg = count


@inlined
def _stage(job: int, fit: int) -> int:
    """The stage on the pallet after processing. The next one is off it."""
    return job + 1 + 2 * fit


@inlined
def _add_entries(shop: Shop, first_pallet: int, legs: Table, count: int, operation: int, barred: int) -> int:
    for fit in range(shop.operations[operation].first_fit, shop.operations[operation].end_fit):
        if fit != barred:
            count = _add(shop, first_pallet, legs, count, LOAD, operation, fit)
    return count


@inlined
def _add(shop: Shop, first_pallet: int, legs: Table, count: int, kind: int, operation: int, row: int) -> int:
    leg, fit, work = legs[count], shop.fits[row], shop.operations[operation]
    leg.kind, leg.job, leg.operation, leg.fit = PROCESS if fit.pallet == NONE else kind, work.job, operation, row
    leg.pallet = NONE if fit.pallet == NONE else first_pallet + fit.pallet
    leg.first_option, leg.end_option = work.first_option, work.first_option if kind == UNLOAD else work.end_option
    leg.target = _stage(work.job, row) + (kind == UNLOAD or fit.pallet == NONE)
    leg.clamping = fit.load if kind == LOAD else fit.unload if kind == UNLOAD else 0
    return count + 1
