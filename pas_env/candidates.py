"""The steps that can be dispatched next, with their exact timing."""

import numpy as np

from pas_env.compiled import NEVER, NONE, Row, Table, inlined, kernel
from pas_env.shop import Shop, least_clamping
from pas_env.timing import ANY, Floor, time_load, time_process, time_unload


def most_candidates(shop: Shop, choose_stations: bool = False) -> int:
    """The rows that `offer` may need."""
    if not len(shop.jobs):
        return 0
    operations, stations = shop.operations, max(1, shop.stations) if choose_stations else 1
    ways = (shop.fits.keep_cost < NEVER) + stations * (shop.fits.release_cost < NEVER)
    each = np.add.reduceat(ways, operations.first_fit) * (operations.end_option - operations.first_option) * stations
    return int(np.maximum.reduceat(each, shop.jobs.first).sum())


@kernel
def offer(shop: Shop, floor: Floor, window: bool, choose_stations: bool, candidates: Table) -> int:
    """Fill `candidates` with the steps of the ready operations, job by job, and count them. None means finished.

    The `window` holds those whose first activity starts no later than the earliest end of any processing.
    """
    count, horizon = 0, NEVER
    for job in range(len(shop.jobs)):
        progress = floor.jobs[job]
        if progress.operation == shop.jobs[job].end or progress.ready > horizon:
            continue
        operation = shop.operations[progress.operation]
        for fit in range(operation.first_fit, operation.end_fit):
            if not _can_use(shop, floor, progress, fit):
                continue
            loads = progress.held == NONE and shop.fits[fit].load > 0
            for wanted in _stations(shop, choose_stations and loads):
                station, load_start, load_end = time_load(shop, floor, progress, shop.fits[fit], wanted)
                if load_start > horizon:
                    continue
                for option in range(operation.first_option, operation.end_option):
                    step = candidates[count]
                    step.operation, step.option, step.fit = progress.operation, option, fit
                    time_process(shop, floor, step, station, load_start, load_end)
                    if step.load_start <= horizon:
                        horizon = min(horizon, step.end) if window else NEVER
                        count = _add_endings(shop, choose_stations, candidates, count)

    # The horizon is known only now, so unloads are timed for the survivors alone.
    offered = 0
    for step in candidates[:count]:
        if step.load_start <= horizon:
            time_unload(shop, floor, step, step.unload_station)
            candidates[offered] = step
            offered += 1
    return offered


@inlined
def clamping_left(shop: Shop, progress: Row) -> int:
    """The least load and unload time that an unfinished job still needs."""
    if progress.held == NONE:
        return least_clamping(shop, progress.operation, progress.barred)
    return min(shop.fits[progress.held].keep_cost, shop.fits[progress.held].release_cost)


@inlined
def clamping_with(shop: Shop, step: Row) -> int:
    """The least load and unload time that a job needs if it takes `step`. Its *regret* is this less `clamping_left`."""
    fit = shop.fits[step.fit]
    return step.load_end - step.load_start + (fit.keep_cost if step.keep else fit.release_cost)


@inlined
def _can_use(shop: Shop, floor: Floor, progress: Row, fit: int) -> bool:
    if progress.held != NONE:
        return fit == progress.held
    pallet = shop.fits[fit].pallet
    return pallet == NONE or (pallet != progress.barred and floor.pallets[pallet].holder == NONE)


@inlined
def _stations(shop: Shop, each: bool) -> range:
    return range(shop.stations) if each else range(ANY, ANY + 1)


@inlined
def _add_endings(shop: Shop, choose_stations: bool, candidates: Table, count: int) -> int:
    """Turn the step at row `count` into a candidate for each way to keep or release its pallet."""
    step = candidates[count]
    fit = shop.fits[step.fit]
    if fit.keep_cost < NEVER:
        step.keep = True
        count += 1
    if fit.release_cost < NEVER:
        for station in _stations(shop, choose_stations and fit.unload > 0):
            candidates[count] = step
            candidates[count].keep, candidates[count].unload_station = False, station
            count += 1
    return count
