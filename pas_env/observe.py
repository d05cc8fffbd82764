"""Writing an episode's state into a graph. `pas_env.graph` says what each feature means."""

import numpy as np

from pas_env.candidates import clamping_with
from pas_env.compiled import NEVER, NONE, Row, allocating, columns, inlined, kernel
from pas_env.episode import JOB_STRETCH, Episode
from pas_env.forecast import Market, mean_price
from pas_env.graph import (
    CANDIDATES,
    FEATURES,
    JOB,
    LIMIT,
    LOAD_STATION,
    LOOKAHEAD,
    MACHINE,
    MACHINE_EDGES,
    MACHINES,
    NUMBER,
    OPERATION,
    OPERATIONS,
    PALLET,
    PALLET_EDGES,
    PALLETS,
    SHOPS,
    SOURCE,
    STATIONS,
    SUCCESSOR,
    TARGET,
    TO_OPERATION,
    TO_RESOURCE,
    UNLOAD_STATION,
    Capacity,
    Graph,
)
from pas_env.timeline import booked_after, gap_at

_OPERATION, _MACHINE, _PALLET, _STATION, _SHOP, _CANDIDATE = (
    columns(**dict.fromkeys(names, np.float32)) for names in FEATURES.values()
)


def capacity_for(episode: Episode) -> Capacity:
    shop, operations = episode.shop, episode.shop.operations
    nodes = LOOKAHEAD * len(shop.jobs)
    options = int((operations.end_option - operations.first_option).max(initial=0))
    fits = int((operations.end_fit - operations.first_fit).max(initial=0)) if len(shop.pallets) else 0
    resources = shop.machines, len(shop.pallets), shop.stations
    return Capacity(nodes, *resources, 1, len(episode.candidates), nodes * options, nodes * fits)


@allocating
def graph_at(batch: Graph, index: int) -> Graph:
    return Graph(
        batch.operations[index],
        batch.machines[index],
        batch.pallets[index],
        batch.stations[index],
        batch.shop[index],
        batch.candidates[index],
        batch.operation_links[index],
        batch.candidate_links[index],
        batch.machine_edges[index],
        batch.pallet_edges[index],
        batch.machine_weights[index],
        batch.pallet_weights[index],
        batch.counts[index],
    )


@kernel
def observe(episode: Episode, graph: Graph) -> None:
    """Write the rows in use and their counts, and leave the other rows as they are. A finished episode has none."""
    shop, counts = episode.shop, graph.counts
    for entry in range(len(counts)):
        counts[entry] = 0
    if episode.status[0].offered == 0:
        return
    counts[MACHINES], counts[PALLETS], counts[STATIONS] = shop.machines, len(shop.pallets), shop.stations
    counts[SHOPS], counts[CANDIDATES] = 1, episode.status[0].offered
    for market in (episode.forecast.machines, episode.forecast.pallets):
        for demand in market.demand:
            demand.offers = demand.attention = 0
    _observe_operations(episode, graph)
    _observe_candidates(episode, graph)
    _observe_resources(episode, graph)
    _observe_shop(episode, graph.shop.view(_SHOP)[0, 0])
    _normalise(episode.forecast.machines, graph.machine_edges, graph.machine_weights, counts[MACHINE_EDGES])
    _normalise(episode.forecast.pallets, graph.pallet_edges, graph.pallet_weights, counts[PALLET_EDGES])


@inlined
def _bent(amount: float, unit: float) -> np.float32:
    """About amount / unit while that is small, and never beyond ±LIMIT."""
    value = np.float32(amount)
    return value / (np.float32(unit) + abs(value) * np.float32(1 / LIMIT))


@inlined
def _per_horizon(episode: Episode) -> float:
    return 1 / max(episode.status[0].horizon, episode.shop.unit)


@inlined
def _machine_wait(episode: Episode, operation: Row, ready: int) -> int:
    finish = NEVER
    for index in range(operation.first_option, operation.end_option):
        option = episode.shop.options[index]
        finish = min(finish, max(ready, episode.forecast.machines.demand[option.machine].free) + option.time)
    return finish - ready - operation.least_time


@inlined
def _pallet_wait(episode: Episode, operation: Row, ready: int, barred: int) -> int:
    least = waiting = NEVER
    for index in range(operation.first_fit, operation.end_fit):
        fit = episode.shop.fits[index]
        if fit.pallet == NONE:
            return 0
        if fit.pallet != barred:
            clamping = fit.load + min(fit.keep_cost, fit.release_cost)
            least = min(least, clamping)
            waiting = min(waiting, clamping + max(0, episode.forecast.pallets.demand[fit.pallet].free - ready))
    return waiting - least


@inlined
def _observe_operations(episode: Episode, graph: Graph) -> None:
    shop, forecast, status, counts = episode.shop, episode.forecast, episode.status[0], graph.counts
    rows, unit, per_horizon, node = graph.operations.view(_OPERATION), shop.unit, _per_horizon(episode), 0
    for job in range(len(shop.jobs)):
        progress, end = episode.floor.jobs[job], shop.jobs[job].end
        ready, clamping = max(progress.ready, status.now), episode.jobs[job].clamping
        slack = _bent(status.now + status.horizon - ready - episode.jobs[job].work, unit)
        shown = min(end, progress.operation + LOOKAHEAD)
        for index in range(progress.operation, shown):
            operation, ahead, row = shop.operations[index], forecast.ahead[index], rows[node, 0]
            options, fits = (operation.first_option, operation.end_option), (operation.first_fit, operation.end_fit)
            is_ready = index == progress.operation
            is_held = is_ready and progress.held != NONE
            clamping = clamping if is_ready else ahead.clamping
            work = operation.time_left + clamping
            row.is_ready, row.is_held, row.is_last = is_ready, is_held, operation.last
            row.earliest = _bent(ready - status.now, unit)
            row.least_time = _bent(operation.least_time, unit)
            row.machine_rigidity = 1 / np.float32(options[1] - options[0])
            row.machine_wait = _bent(_machine_wait(episode, operation, ready), unit)
            row.machine_price = mean_price(forecast.machines, *options)[0]
            row.work = min(LIMIT, work * per_horizon)
            row.urgency = min(np.float32(LIMIT), np.float32(work) / np.float32(status.most_work))
            row.slack, row.price = slack, episode.jobs[job].price
            row.operations_left = _bent(end - index, 4)
            row.clamping_share = np.float32(clamping) / np.float32(work) if clamping else 0
            row.machine_pressure, row.pallet_pressure = ahead.machine_pressure, ahead.pallet_pressure

            links = graph.operation_links[node]
            links[JOB], links[NUMBER] = job, index - shop.jobs[job].first
            links[SUCCESSOR] = node + 1 if index + 1 < shown else NONE
            counts[MACHINE_EDGES] = _connect(
                forecast.machines, node, options, graph.machine_edges, graph.machine_weights, counts[MACHINE_EDGES]
            )
            row.pallet_rigidity = row.pallet_wait = row.pallet_price = 0
            if shop.fits[operation.first_fit].pallet != NONE:
                row.pallet_rigidity = 1 / np.float32(fits[1] - fits[0])
                row.pallet_price = mean_price(forecast.pallets, *fits)[0]
                if is_held:
                    fits = progress.held, progress.held + 1
                else:
                    barred = progress.barred if is_ready else NONE
                    row.pallet_wait = _bent(_pallet_wait(episode, operation, ready, barred), unit)
                counts[PALLET_EDGES] = _connect(
                    forecast.pallets, node, fits, graph.pallet_edges, graph.pallet_weights, counts[PALLET_EDGES]
                )
            ready += operation.least_time
            node += 1
    counts[OPERATIONS] = node


@inlined
def _connect(market: Market, node: int, uses: tuple, edges: np.ndarray, weights: np.ndarray, count: int) -> int:
    """Add an operation's edges. Half of their weight follows the shares, and half is spread evenly."""
    first, end = uses
    for index in range(first, end):
        use = market.uses[index]
        weight = 1.0 if end - first == 1 else 0.5 * use.share + 0.5 / (end - first)
        edges[count, SOURCE], edges[count, TARGET], weights[count, TO_OPERATION] = node, use.resource, weight
        market.demand[use.resource].attention += weight
        count += 1
    return count


@inlined
def _normalise(market: Market, edges: np.ndarray, weights: np.ndarray, count: int) -> None:
    for edge in range(count):
        attention = np.float32(1 + market.demand[edges[edge, TARGET]].attention)
        weights[edge, TO_RESOURCE] = weights[edge, TO_OPERATION] / attention


@inlined
def _observe_candidates(episode: Episode, graph: Graph) -> None:
    shop, offered, rows = episode.shop, episode.status[0].offered, graph.candidates.view(_CANDIDATE)
    first = node = 0
    while first < offered:  # one ready operation at a time; candidates and nodes are both in the order of the jobs
        operation, end, quickest = episode.candidates[first].operation, first, NEVER
        while end < offered and episode.candidates[end].operation == operation:
            quickest = min(quickest, episode.candidates[end].end)
            end += 1
        while graph.operation_links[node, JOB] != shop.operations[operation].job:
            node += 1
        for index in range(first, end):
            step, links = episode.candidates[index], graph.candidate_links[index]
            links[OPERATION], links[MACHINE] = node, shop.options[step.option].machine
            links[PALLET] = shop.fits[step.fit].pallet
            links[LOAD_STATION], links[UNLOAD_STATION] = step.load_station, step.unload_station
            rows[index, 0].lag = _bent(step.end - quickest, shop.unit)
            _observe_timing(episode, step, rows[index, 0])
            _observe_effects(episode, step, rows[index, 0])
            _observe_costs(episode, step, rows[index, 0])
        first = end


@inlined
def _observe_timing(episode: Episode, step: Row, row: Row) -> None:
    """What the candidate means for its own job."""
    shop, status, unit = episode.shop, episode.status[0], episode.shop.unit
    operation, pallet = shop.operations[step.operation], shop.fits[step.fit].pallet
    load, time, unload = step.load_end - step.load_start, step.end - step.start, step.unload_end - step.unload_start
    clamping = clamping_with(shop, step)
    row.delay = _bent(step.load_start - status.now, unit)
    row.wait = _bent(step.start - step.load_end, unit)
    row.job_wait = _bent(step.load_start - max(status.now, episode.floor.jobs[operation.job].ready), unit)
    row.time, row.load, row.unload = _bent(time, unit), _bent(load, unit), _bent(unload, unit)
    row.slower = _bent(time - operation.least_time, unit)
    row.finish = _bent(step.unload_end - status.now, unit)
    row.regret = _bent(clamping - episode.jobs[operation.job].clamping, unit)
    row.keep = step.keep
    row.unload_wait = _bent(step.unload_start - step.end, unit)
    work_after = operation.time_left - operation.least_time + clamping - load - unload
    row.overrun = _bent(max(0, step.unload_end + work_after - status.now - status.horizon), unit)
    row.onward_machine_wait = row.onward_pallet_wait = 0
    if not operation.last:
        following = shop.operations[step.operation + 1]
        row.onward_machine_wait = _bent(_machine_wait(episode, following, step.unload_end), unit)
        if not step.keep:
            row.onward_pallet_wait = _bent(_pallet_wait(episode, following, step.unload_end, pallet), unit)


@inlined
def _observe_effects(episode: Episode, step: Row, row: Row) -> None:
    """What the candidate means for the resources."""
    shop, floor, unit, now = episode.shop, episode.floor, episode.shop.unit, episode.status[0].now
    machines, pallets = episode.forecast.machines, episode.forecast.pallets
    machine, pallet = shop.options[step.option].machine, shop.fits[step.fit].pallet
    machines.demand[machine].offers += 1
    row.machine_share = machines.uses[step.option].share
    row.machine_idle = _bent(_idle_before(episode, machine, step.start), unit)
    row.fills_gap = step.start < machines.demand[machine].free
    row.pallet_share = row.pallet_idle = row.load_idle = row.unload_idle = 0
    if pallet != NONE:
        pallets.demand[pallet].offers += 1
        row.pallet_share = pallets.uses[step.fit].share
        row.pallet_idle = _bent(step.load_start - max(now, floor.pallets[pallet].ready), unit)
    if step.load_station != NONE:
        row.load_idle = _bent(_idle_before(episode, shop.machines + step.load_station, step.load_start), unit)
    if step.unload_station != NONE:
        row.unload_idle = _bent(_idle_before(episode, shop.machines + step.unload_station, step.unload_start), unit)


@inlined
def _observe_costs(episode: Episode, step: Row, row: Row) -> None:
    """Roughly what the candidate adds to the estimate, by where it arises."""
    shop, forecast, status, unit = episode.shop, episode.forecast, episode.status[0], episode.shop.unit
    operation, option, fit = shop.operations[step.operation], shop.options[step.option], shop.fits[step.fit]
    job, machine = episode.jobs[operation.job], forecast.machines.demand[option.machine]
    span, clamping = (
        step.unload_end - step.load_start,
        step.load_end - step.load_start + step.unload_end - step.unload_start,
    )
    clamping_done = job.clamping - clamping_with(shop, step) + clamping
    row.idle_cost = _bent(status.idle_price * (step.load_start - status.now), unit)
    row.job_cost = _bent(job.price * (span - JOB_STRETCH * (operation.least_time + clamping_done)), unit)
    taken = max(option.time, step.end - max(machine.free, step.load_start))
    expected = mean_price(forecast.machines, operation.first_option, operation.end_option)[1]
    row.machine_cost = _bent(machine.price * taken - expected, unit)
    row.pallet_cost = row.station_cost = 0
    if fit.pallet != NONE:
        price = forecast.pallets.demand[fit.pallet].price
        expected = mean_price(forecast.pallets, operation.first_fit, operation.end_fit)[1]
        cost = price * span - expected - status.pallet_price * clamping_done
        if step.keep:  # which also settles the pallet of the next operation
            following = shop.operations[step.operation + 1]
            cost += (
                price * following.least_time - mean_price(forecast.pallets, following.first_fit, following.end_fit)[1]
            )
        row.pallet_cost = _bent(cost, unit)
        row.station_cost = _bent(status.station_price * (clamping - clamping_done), unit)


@inlined
def _idle_before(episode: Episode, timeline: int, start: int) -> int:
    timelines = episode.floor.timelines
    return max(0, start - max(episode.status[0].now, timelines.gaps[gap_at(timelines, timeline, start)].start))


@inlined
def _observe_resources(episode: Episode, graph: Graph) -> None:
    shop, unit, now = episode.shop, episode.shop.unit, episode.status[0].now
    machines, pallets = graph.machines.view(_MACHINE), graph.pallets.view(_PALLET)
    stations = graph.stations.view(_STATION)
    for machine in range(shop.machines):
        demand, row = episode.forecast.machines.demand[machine], machines[machine, 0]
        _observe_demand(episode, demand, row)
        row.idle = _bent(max(0, demand.free - now) - (demand.load - demand.expected), unit)
    for pallet in range(len(shop.pallets)):
        row = pallets[pallet, 0]
        _observe_demand(episode, episode.forecast.pallets.demand[pallet], row)
        row.is_held = episode.floor.pallets[pallet].holder != NONE
        row.clamping = _bent(shop.pallets[pallet].load + shop.pallets[pallet].unload, unit)
    for station in range(shop.stations):
        booked, free = booked_after(episode.floor.timelines, shop.machines + station, now)
        stations[station, 0].free = _bent(max(0, free - now), unit)
        stations[station, 0].booked = _bent(booked, unit)


@inlined
def _observe_demand(episode: Episode, demand: Row, row: Row) -> None:
    status, unit, per_horizon = episode.status[0], episode.shop.unit, _per_horizon(episode)
    row.free = _bent(max(0, demand.free - status.now), unit)
    row.load = min(LIMIT, demand.load * per_horizon)
    row.certain = min(LIMIT, demand.certain * per_horizon)
    row.slack = _bent(status.horizon - demand.load, unit)
    row.price = demand.price
    row.wanted = _bent(demand.attention, 2)
    row.offers = np.float32(demand.offers) / np.float32(status.offered)


@inlined
def _observe_shop(episode: Episode, row: Row) -> None:
    shop, status, unit, per_horizon = episode.shop, episode.status[0], episode.shop.unit, _per_horizon(episode)
    row.horizon = _bent(status.horizon, 8 * unit)
    row.longest_job = status.longest_job * per_horizon
    row.mean_job = status.work / status.open_jobs * per_horizon
    row.mean_machine_load = status.mean_machine_load * per_horizon
    row.top_machine_load = status.top_machine_load * per_horizon
    row.mean_pallet_load = status.mean_pallet_load * per_horizon
    row.top_pallet_load = min(LIMIT, status.top_pallet_load * per_horizon)
    row.station_load = status.station_load * per_horizon
    row.job_slack = _bent(status.horizon - status.longest_job, unit)
    row.machine_slack = _bent(status.horizon - status.top_machine_load, unit)
    row.pallet_slack = _bent(status.horizon - status.mean_pallet_load, unit)
    row.station_slack = _bent(status.horizon - status.station_load, unit)
    row.station_price, row.pallet_price = status.station_price, status.pallet_price
    row.idle_price, row.total_price = status.idle_price / status.total_price, _bent(status.total_price, 8)
    row.open_jobs = _bent(status.open_jobs, 8)
    row.jobs_per_machine = _bent(status.open_jobs, shop.machines)
    row.pallets_per_job = _bent(len(shop.pallets), status.open_jobs)
    row.stations_per_machine = _bent(shop.stations, shop.machines)
