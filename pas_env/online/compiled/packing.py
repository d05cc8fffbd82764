"""Writing the work that is left in a cell into its room, where dispatching then starts anew.

The tables are those that `pas_env.engine.packing.pack` makes of the same `ShopState`, row for row. So
`pas_env.model.remainders` says why a job's first operation is narrowed as it is here.
"""

import numpy as np

from pas_env.engine.compiled import NEVER, NONE, Row, inlined, kernel
from pas_env.engine.shop import ALL_STATIONS, fill_work_left
from pas_env.envs.episode import restart
from pas_env.online.compiled.cell import PROCESS, UNLOAD, Cell, current_episode, operations_left, pallet_resource


@kernel
def repack(cell: Cell) -> None:
    """Offer the first candidates of the shop as it stands at the clock's `time`."""
    clock = cell.clock[0]
    _admit(cell)
    clock.machines = cell.catalogue.machines
    clock.operations = 0
    clock.options = 0
    clock.fits = 0
    for place in range(clock.jobs):
        _pack_job(cell, place)
    _pack_station_sets(cell)
    _pack_pallets(cell)
    _pack_closures(cell)
    clock.unit = _unit(cell)
    episode = current_episode(cell)
    fill_work_left(episode.shop)
    restart(episode)


@inlined
def _admit(cell: Cell) -> None:
    """Give the places of the finished jobs to those that have waited longest."""
    clock = cell.clock[0]
    places = 0
    for place in range(clock.jobs):
        if operations_left(cell, cell.open_jobs[place]):
            cell.open_jobs[places] = cell.open_jobs[place]
            places += 1
    while clock.admitted < clock.arrived and places < len(cell.open_jobs):
        cell.open_jobs[places] = clock.admitted
        places += 1
        clock.admitted += 1
    clock.jobs = places
    clock.waiting = clock.arrived - clock.admitted
    cost = 0.0
    if cell.catalogue.by_tardiness:
        for order in cell.orders[clock.admitted : clock.arrived]:
            cost += order.weight * max(0, clock.time - order.due)
    clock.unseen_cost = cost


@inlined
def _pack_job(cell: Cell, place: int) -> None:
    clock = cell.clock[0]
    order = cell.orders[cell.open_jobs[place]]
    part = cell.catalogue.jobs[order.part]
    first = part.first + order.done
    cell.room.shop.jobs[place] = part
    job = cell.room.shop.jobs[place]
    job.first = clock.operations
    job.end = job.first + part.end - first
    job.ready = max(clock.time, order.ready)
    job.loaded = order.latest != UNLOAD
    job.processed = order.latest == PROCESS
    job.due = order.due
    job.target = order.due
    job.weight = order.weight
    job.stake = order.weight
    for index in range(first, part.end):
        _pack_operation(cell, place, cell.catalogue.operations[index], order, index == first)


@inlined
def _pack_operation(cell: Cell, place: int, source: Row, order: Row, is_first: bool) -> None:
    """Append an operation of the catalogue. The first of a job is narrowed to the choices that are still open."""
    clock = cell.clock[0]
    shop = cell.room.shop
    shop.operations[clock.operations] = source
    operation = shop.operations[clock.operations]
    clock.operations += 1
    operation.job = place
    operation.following = clock.operations

    operation.first_option = clock.options
    if is_first and order.latest == PROCESS:
        clock.machines = cell.catalogue.machines + 1
        operation.least_time = 0
        _add_option(cell, cell.catalogue.machines, 0)
    else:
        for option in cell.catalogue.options[source.first_option : source.end_option]:
            _add_option(cell, option.machine, option.time)
    operation.end_option = clock.options

    is_loaded = is_first and order.latest != UNLOAD
    has_left = is_first and not is_loaded and order.pallet != NONE and not source.reclamp
    operation.reclamp = source.reclamp and not is_loaded
    operation.first_fit = clock.fits
    for fit in cell.catalogue.fits[source.first_fit : source.end_fit]:
        is_excluded = (is_loaded and fit.pallet != order.pallet) or (has_left and fit.pallet == order.pallet)
        if not is_excluded:
            _add_fit(cell, fit)
    operation.end_fit = clock.fits


@inlined
def _add_option(cell: Cell, machine: int, time: int) -> None:
    clock = cell.clock[0]
    option = cell.room.shop.options[clock.options]
    option.machine = machine
    option.module = NONE
    option.time = time
    cell.room.routes.options[clock.options].work = time
    clock.options += 1


@inlined
def _add_fit(cell: Cell, source: Row) -> None:
    """The last four columns are left to `fill_work_left`."""
    clock = cell.clock[0]
    cell.room.shop.fits[clock.fits] = source
    fit = cell.room.shop.fits[clock.fits]
    fit.bars = NONE
    fit.onward = NONE
    fit.keep_cost = NEVER
    fit.release_cost = NEVER
    clock.fits += 1


@inlined
def _pack_station_sets(cell: Cell) -> None:
    """Keep the sets of stations that the open jobs have, in their order."""
    clock = cell.clock[0]
    shop = cell.room.shop
    rows = cell.station_sets
    for index in range(len(rows)):
        rows[index] = 0 if index == ALL_STATIONS else NONE
    for fit in shop.fits[: clock.fits]:
        rows[fit.stations] = 0
    clock.station_sets = 0
    for index in range(len(rows)):
        if rows[index] != NONE:
            rows[index] = clock.station_sets
            clock.station_sets += 1
            for station in range(shop.stations):
                shop.eligible[rows[index], station] = cell.catalogue.eligible[index, station]
    for fit in shop.fits[: clock.fits]:
        fit.stations = rows[fit.stations]


@inlined
def _pack_pallets(cell: Cell) -> None:
    """Say when each is ready. Its times are the means of its fits', or else its own."""
    clock = cell.clock[0]
    pallets = cell.room.shop.pallets
    resources = cell.resources[pallet_resource(cell, 0) :]
    for index in range(len(pallets)):
        resources[index].fits = 0
        pallets[index].load = 0
        pallets[index].unload = 0
    for fit in cell.room.shop.fits[: clock.fits]:
        if fit.pallet != NONE:
            resources[fit.pallet].fits += 1
            pallets[fit.pallet].load += fit.load
            pallets[fit.pallet].unload += fit.unload
    for index in range(len(pallets)):
        pallet = pallets[index]
        resource = resources[index]
        if resource.fits:
            pallet.load = np.rint(pallet.load / resource.fits)
            pallet.unload = np.rint(pallet.unload / resource.fits)
        else:
            pallets[index] = cell.catalogue.pallets[index]
        pallet.ready = max(clock.time, resource.busy_until, resource.down_until)


@inlined
def _pack_closures(cell: Cell) -> None:
    """List when each machine and station is busy, down or closed from now on."""
    clock = cell.clock[0]
    calendar = cell.catalogue.closures
    clock.closures = 0
    row = 0
    for index in range(pallet_resource(cell, 0)):
        timeline = index if index < cell.catalogue.machines else index - cell.catalogue.machines + clock.machines
        start = clock.time
        end = max(start, cell.resources[index].busy_until, cell.resources[index].down_until)
        while row < len(calendar) and calendar[row].timeline == index:
            if calendar[row].start > end:
                _add_closure(cell, timeline, start, end)
                start = calendar[row].start
            end = max(end, calendar[row].end)
            row += 1
        _add_closure(cell, timeline, start, end)


@inlined
def _add_closure(cell: Cell, timeline: int, start: int, end: int) -> None:
    clock = cell.clock[0]
    if start < end:
        closure = cell.room.shop.closures[clock.closures]
        closure.timeline = timeline
        closure.start = start
        closure.end = end
        clock.closures += 1


@inlined
def _unit(cell: Cell) -> float:
    """The mean least processing time plus the mean load time."""
    shop = cell.room.shop
    operations = cell.clock[0].operations
    processing = 0
    for operation in shop.operations[:operations]:
        processing += operation.least_time
    loading = 0
    for pallet in shop.pallets:
        loading += pallet.load
    unit = processing / max(1, operations) + loading / max(1, len(shop.pallets))
    return unit if unit > 0 else 1.0
