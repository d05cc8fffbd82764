"""Writing an episode's state into a graph. `pas_env.graph` says what each feature means."""

import numpy as np

from pas_env.candidates import clamping_with, done_out_of_turn, is_open, most_at_once, moves_home
from pas_env.compiled import NEVER, NONE, Row, allocating, columns, inlined, kernel
from pas_env.episode import Episode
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
from pas_env.routes import clamping_rate, holding_rate, job_slot, module_slot, pallet_slot, processing_cost
from pas_env.timeline import gap_at, idle_between

SOON = 0.25  # in units: what is free this soon counts as free about now

_OPERATION, _MACHINE, _PALLET, _STATION, _SHOP, _CANDIDATE = (
    columns(**dict.fromkeys(names, np.float32)) for names in FEATURES.values()
)


def capacity_for(episode: Episode) -> Capacity:
    shop, operations = episode.shop, episode.shop.operations
    nodes = LOOKAHEAD * most_at_once(shop, np.ones(len(operations), int))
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
    for slot in episode.routes.slots:
        slot.offers = slot.attention = 0
    summary = graph.shop.view(_SHOP)[0, 0]
    _observe_shop(episode, summary)
    _observe_operations(episode, graph, summary.longest_job)
    _observe_candidates(episode, graph, summary.idle_price * episode.status[0].total)
    _observe_resources(episode, graph)
    _normalise(episode, 0, graph.machine_edges, graph.machine_weights, counts[MACHINE_EDGES])
    _normalise(episode, pallet_slot(shop, 0), graph.pallet_edges, graph.pallet_weights, counts[PALLET_EDGES])


@inlined
def _bent(amount: float, unit: float) -> np.float32:
    """About amount / unit while that is small, and never beyond ±LIMIT."""
    value = np.float32(amount)
    return value / (np.float32(unit) + abs(value) * np.float32(1 / LIMIT))


@inlined
def _imminence(wait: float, unit: float) -> np.float32:
    return np.float32(unit) / (np.float32(unit) + np.float32(4 * wait))


@inlined
def _horizon(episode: Episode) -> float:
    return max(episode.status[0].horizon, episode.shop.unit)


@inlined
def _pallet_free(episode: Episode, pallet: int) -> float:
    """At best, a held pallet is released at once if that is still open, or else after its holder's next operation."""
    shop, floor = episode.shop, episode.floor
    free, holder = episode.routes.slots[pallet_slot(shop, pallet)].free, floor.pallets[pallet].holder
    if holder == NONE:
        return free
    if floor.jobs[holder].pending == NONE:
        free += shop.operations[floor.jobs[holder].operation].least_time
    return free + shop.pallets[pallet].unload


@inlined
def _machine_wait(episode: Episode, operation: Row, ready: float) -> float:
    finish = np.inf
    for option in episode.shop.options[operation.first_option : operation.end_option]:
        finish = min(finish, max(ready, episode.routes.slots[option.machine].free) + option.time)
    return finish - ready - operation.least_time


@inlined
def _pallet_wait(episode: Episode, operation: Row, ready: float, barred: int) -> float:
    least, waiting = NEVER, float(NEVER)
    for fit in episode.shop.fits[operation.first_fit : operation.end_fit]:
        if fit.pallet == NONE:
            return 0.0
        if fit.pallet != barred:
            clamping = fit.load + min(fit.keep_cost, fit.release_cost)
            least = min(least, clamping)
            waiting = min(waiting, clamping + max(0.0, _pallet_free(episode, fit.pallet) - ready))
    return waiting - least


@inlined
def _observe_shop(episode: Episode, row: Row) -> None:
    shop, floor, slots, status = episode.shop, episode.floor, episode.routes.slots, episode.status[0]
    unit, horizon, soon = shop.unit, _horizon(episode), status.now + SOON * shop.unit
    open_jobs = work = longest = unloads_now = unloads_soon = 0
    for job in range(len(shop.jobs)):
        progress, own = floor.jobs[job], episode.jobs[job].work
        if is_open(shop, floor, job):
            open_jobs, work, longest = open_jobs + 1, work + own, max(longest, own + shop.jobs[job].tail)
        if progress.pending != NONE and progress.ready < status.now + unit:
            unloads_now += shop.fits[progress.pending].unload * (progress.ready < soon)
            unloads_soon += shop.fits[progress.pending].unload
    idle_price = 0.0
    for slot in slots:
        idle_price += slot.price * (slot.free < soon and slot.expected > 0)
    first_pallet, seats = pallet_slot(shop, 0), max(1, shop.stations) * unit
    row.mean_machine_load, row.top_machine_load, row.machine_price = _sum_up(episode, 0, shop.machines)
    row.station_load, _, row.station_price = _sum_up(episode, shop.machines, first_pallet)
    row.mean_pallet_load, row.top_pallet_load, row.pallet_price = _sum_up(episode, first_pallet, module_slot(shop, 0))
    row.horizon = _bent(status.horizon, 8 * unit)
    row.longest_job, row.mean_job = min(LIMIT, longest / horizon), min(LIMIT, work / open_jobs / horizon)
    row.idle_price, row.total_price = idle_price / status.total, _bent(status.total, 8)
    row.unloads_now, row.unloads_soon = _bent(unloads_now, seats), _bent(unloads_soon, seats)
    row.open_jobs = _bent(open_jobs, 8)
    row.jobs_per_machine = _bent(open_jobs, shop.machines)
    row.pallets_per_job = _bent(len(shop.pallets), open_jobs)
    row.stations_per_machine = _bent(shop.stations, shop.machines)
    row.by_tardiness, row.books_unloads = shop.by_tardiness, shop.stations > 0 and not status.defer_unloads


@inlined
def _sum_up(episode: Episode, first: int, end: int) -> tuple[float, float, float]:
    """The mean and the highest load of some slots, and their part of all prices."""
    status, total, top, price = episode.status[0], 0.0, 0.0, 0.0
    for slot in episode.routes.slots[first:end]:
        load = max(0.0, slot.finish - status.now)
        total, top, price = total + load, max(top, load), price + slot.price
    horizon = _horizon(episode)
    return min(LIMIT, total / max(1, end - first) / horizon), min(LIMIT, top / horizon), price / status.total


@inlined
def _observe_operations(episode: Episode, graph: Graph, longest_job: float) -> None:
    shop, floor, counts, rows = episode.shop, episode.floor, graph.counts, graph.operations.view(_OPERATION)
    densest = 1e-30
    if shop.by_tardiness:
        for job in range(len(shop.jobs)):
            densest = max(densest, _density(episode, job))
    node = 0
    for job in range(len(shop.jobs)):
        progress, end = floor.jobs[job], shop.jobs[job].end
        if progress.parts or not is_open(shop, floor, job):
            continue
        first_node, head = node, min(progress.operation, end - 1)
        _observe_job(episode, job, longest_job, densest, rows[node, 0])
        while head != NONE:
            if progress.operation == end or not done_out_of_turn(shop, floor, head):
                index, ready = head, max(progress.ready, episode.status[0].now)
                for ahead in range(1 if shop.operations[head].last else LOOKAHEAD):
                    rows[node, 0] = rows[first_node, 0]
                    _observe_operation(episode, graph, node, index, ready, ahead == 0)
                    ready += shop.operations[index].least_time
                    index, node = shop.operations[index].following, node + 1
            head = shop.operations[head].sibling
    counts[OPERATIONS] = node


@inlined
def _density(episode: Episode, index: int) -> float:
    job, work = episode.shop.jobs[index], episode.jobs[index].work
    return job.stake / (work + episode.shop.unit) if work and job.target < NEVER else 0.0


@inlined
def _observe_job(episode: Episode, job: int, longest_job: float, densest: float, row: Row) -> None:
    """What the nodes of a job have in common."""
    shop, status, outlook, unit = episode.shop, episode.status[0], episode.jobs[job], episode.shop.unit
    own, work = episode.routes.slots[job_slot(shop, episode.routes, job)], outlook.work + shop.jobs[job].tail
    row.work = min(LIMIT, work / _horizon(episode))
    row.urgency = min(1.0, row.work / (longest_job + 1e-9))
    row.slack = _bent(status.now + status.horizon - own.free - work, unit)
    row.price = min(LIMIT, own.price)
    row.operations_left = _bent(shop.jobs[job].end - episode.floor.jobs[job].operation, 4)
    row.clamping_share = np.float32(outlook.clamping) / np.float32(max(1, outlook.work))
    row.burden = _bent(outlook.burden * status.total, outlook.work + unit)
    row.lateness = row.density = row.rank = 0
    if shop.by_tardiness:
        row.lateness, row.rank = _bent(outlook.lateness, 4 * unit), outlook.rank
        row.density = _density(episode, job) / densest


@inlined
def _observe_operation(episode: Episode, graph: Graph, node: int, index: int, ready: int, is_ready: bool) -> None:
    shop, routes, counts, unit = episode.shop, episode.routes, graph.counts, episode.shop.unit
    operation, row, links = (
        shop.operations[index],
        graph.operations.view(_OPERATION)[node, 0],
        graph.operation_links[node],
    )
    progress, wait = episode.floor.jobs[operation.job], ready - episode.status[0].now
    links[JOB], links[NUMBER] = operation.job, index - shop.jobs[operation.job].first
    links[SUCCESSOR] = node + 1 if is_ready and not operation.last else NONE
    row.is_ready, row.is_held, row.is_last = is_ready, is_ready and progress.held != NONE, operation.last
    row.may_unload = _bent(shop.fits[progress.pending].unload, unit) if is_ready and progress.pending != NONE else 0
    row.earliest, row.imminence = _bent(wait, unit), _imminence(wait, unit)
    row.least_time = row.machine_rigidity = row.machine_wait = row.machine_price = 0
    row.pallet_rigidity = row.pallet_wait = row.pallet_price = 0
    if index < progress.operation:
        return
    # Half of the weight of an operation's edges follows the shares, and half is spread evenly.
    row.least_time = _bent(operation.least_time, unit)
    row.machine_rigidity = 1 / np.float32(operation.end_option - operation.first_option)
    row.machine_wait = _bent(_machine_wait(episode, operation, ready), unit)
    price = 0.0
    for option in range(operation.first_option, operation.end_option):
        machine, share = shop.options[option].machine, routes.uses[option].share
        weight, price = (share + row.machine_rigidity) / 2, price + share * routes.slots[machine].price
        _connect(graph.machine_edges, graph.machine_weights, counts[MACHINE_EDGES], node, machine, weight)
        routes.slots[machine].attention += weight
        counts[MACHINE_EDGES] += 1
    row.machine_price = min(LIMIT, price)
    if shop.fits[operation.first_fit].pallet == NONE:
        return
    row.pallet_rigidity = 1 / np.float32(operation.end_fit - operation.first_fit)
    settled, price = row.is_held > 0 and progress.pending == NONE, 0.0
    if not settled:
        row.pallet_wait = _bent(_pallet_wait(episode, operation, ready, progress.barred if is_ready else NONE), unit)
    for fit in range(progress.held, progress.held + 1) if settled else range(operation.first_fit, operation.end_fit):
        pallet, share = shop.fits[fit].pallet, routes.ways[fit].share
        slot, weight = routes.slots[pallet_slot(shop, pallet)], 1.0 if settled else (share + row.pallet_rigidity) / 2
        _connect(graph.pallet_edges, graph.pallet_weights, counts[PALLET_EDGES], node, pallet, weight)
        slot.attention, price = slot.attention + weight, price + (1.0 if settled else share) * slot.price
        counts[PALLET_EDGES] += 1
    row.pallet_price = min(LIMIT, price)


@inlined
def _connect(edges: np.ndarray, weights: np.ndarray, edge: int, node: int, resource: int, weight: float) -> None:
    edges[edge, SOURCE], edges[edge, TARGET], weights[edge, TO_OPERATION] = node, resource, weight


@inlined
def _normalise(episode: Episode, first_slot: int, edges: np.ndarray, weights: np.ndarray, count: int) -> None:
    for edge in range(count):
        attention = np.float32(1 + episode.routes.slots[first_slot + edges[edge, TARGET]].attention)
        weights[edge, TO_RESOURCE] = weights[edge, TO_OPERATION] / attention


@inlined
def _observe_resources(episode: Episode, graph: Graph) -> None:
    shop, floor, slots, now = episode.shop, episode.floor, episode.routes.slots, episode.status[0].now
    machines, pallets = graph.machines.view(_MACHINE), graph.pallets.view(_PALLET)
    stations, unit = graph.stations.view(_STATION), shop.unit
    for machine in range(shop.machines):
        slot, row = slots[machine], machines[machine, 0]
        _observe_slot(episode, slot, slot.free, row)
        row.idle = _bent(idle_between(floor.timelines, machine, now, slot.end), unit) if slot.end > now else 0
    for pallet in range(len(shop.pallets)):
        row = pallets[pallet, 0]
        _observe_slot(episode, slots[pallet_slot(shop, pallet)], _pallet_free(episode, pallet), row)
        row.is_held = floor.pallets[pallet].holder != NONE
        row.clamping = _bent(shop.pallets[pallet].load + shop.pallets[pallet].unload, unit)
    for station in range(shop.stations):
        slot, row = slots[shop.machines + station], stations[station, 0]
        free = int(max(slot.free, slot.end))
        row.free, row.imminence = _bent(slot.free - now, unit), _imminence(slot.free - now, unit)
        closes = floor.timelines.gaps[gap_at(floor.timelines, shop.machines + station, free)].end
        row.open_for = _bent(min(closes - free, 8 * unit), 4 * unit)


@inlined
def _observe_slot(episode: Episode, slot: Row, free: float, row: Row) -> None:
    status, unit = episode.status[0], episode.shop.unit
    row.free, row.imminence = _bent(free - status.now, unit), _imminence(free - status.now, unit)
    load = max(0.0, slot.finish - status.now)
    row.load, row.slack = min(LIMIT, load / _horizon(episode)), _bent(status.horizon - load, unit)
    row.price = min(LIMIT, slot.price)
    row.wanted = _bent(slot.attention, 2)
    row.offers = np.float32(slot.offers) / np.float32(status.offered)


@inlined
def _observe_candidates(episode: Episode, graph: Graph, idle_price: float) -> None:
    shop, status, rows = episode.shop, episode.status[0], graph.candidates.view(_CANDIDATE)
    first = node = 0
    while first < status.offered:  # one ready operation at a time; candidates and nodes come in the same order
        step = episode.candidates[first]
        job = shop.operations[step.operation].job
        place = min(step.operation + (step.option == NONE), shop.jobs[job].end - 1) - shop.jobs[job].first
        end, quickest = first + 1, NEVER if step.option == NONE else step.end
        while end < status.offered and episode.candidates[end].operation == step.operation:
            quickest, end = min(quickest, episode.candidates[end].end), end + 1
        while (
            graph.operation_links[node, JOB] != job
            or graph.operation_links[node, NUMBER] != place
            or (not graph.operations.view(_OPERATION)[node, 0].is_ready)
        ):
            node += 1
        own, priority = graph.operations.view(_OPERATION)[node, 0], np.float32(0)
        if shop.by_tardiness:
            priority = _bent(np.log(own.density + 1e-3) + min(0.0, own.lateness), 1)
        for index in range(first, end):
            step, links, row = episode.candidates[index], graph.candidate_links[index], rows[index, 0]
            links[OPERATION], links[MACHINE] = node, NONE if step.option == NONE else shop.options[step.option].machine
            links[PALLET] = shop.fits[step.fit].pallet
            links[LOAD_STATION], links[UNLOAD_STATION] = step.load_station, step.unload_station
            row.lag = 0 if step.option == NONE else _bent(step.end - quickest, shop.unit)
            row.idle_cost = _bent(idle_price * (step.load_start - status.now), shop.unit)
            _observe_timing(episode, step, row)
            _observe_costs(episode, step, row)
            _observe_resource_costs(episode, step, row)
            row.priority = priority
        first = end


@inlined
def _times(step: Row) -> tuple[int, int, int]:
    """How long a candidate loads, processes and unloads."""
    time = 0 if step.option == NONE else step.end - step.start
    return step.load_end - step.load_start, time, step.unload_end - step.unload_start


@inlined
def _observe_timing(episode: Episode, step: Row, row: Row) -> None:
    """What the candidate means for its own job."""
    shop, status, unit, now = episode.shop, episode.status[0], episode.shop.unit, episode.status[0].now
    operation, fit, way = shop.operations[step.operation], shop.fits[step.fit], episode.routes.ways[step.fit]
    progress, outlook = episode.floor.jobs[operation.job], episode.jobs[operation.job]
    (load, time, unload), is_unload = _times(step), step.option == NONE
    least_time, regret = 0 if is_unload else operation.least_time, clamping_with(shop, step) - outlook.clamping
    row.delay, row.is_delayed = _bent(step.load_start - now, unit), step.load_start > now
    row.wait = _bent(step.start - step.load_end, unit)
    row.job_wait = _bent(step.load_start - max(now, progress.ready), unit)
    row.time, row.load, row.unload = _bent(time, unit), _bent(load, unit), _bent(unload, unit)
    row.slower = _bent(time - least_time + operation.detour, unit)
    row.finish = _bent(step.unload_end - now, unit)
    row.regret = _bent(regret, unit)
    row.is_unload, row.is_held = is_unload, is_unload or progress.held != NONE
    keeps = way.keeps if step.defers else step.keep
    row.keep, row.stay = keeps, _bent(way.stay, unit) if step.keep else 0
    row.unload_wait = 0 if is_unload else _bent(step.unload_start - step.end, unit)
    row.changeover, row.moves_home = _bent(step.lead, unit), moves_home(shop, episode.floor, step)
    work_after = outlook.work + shop.jobs[operation.job].tail + regret - least_time - load - unload
    row.overrun = _bent(max(0, step.unload_end + work_after - now - status.horizon), unit)
    row.onward_machine_wait = row.onward_pallet_wait = row.unload_queue = 0
    if not operation.last:
        following = shop.operations[operation.following]
        ready = step.unload_end + (fit.unload if step.defers and not keeps else 0)
        row.onward_machine_wait = _bent(_machine_wait(episode, following, ready), unit)
        if not keeps:
            row.onward_pallet_wait = _bent(
                _pallet_wait(episode, following, ready, NONE if shop.bound else fit.pallet), unit
            )
    if step.defers:
        row.unload_queue = _bent(_unloads_about(episode, step.end), shop.stations * unit)


@inlined
def _unloads_about(episode: Episode, time: int) -> float:
    shop, floor, total, reach = episode.shop, episode.floor, 0.0, 2 * SOON * episode.shop.unit
    for pallet in range(len(shop.pallets)):
        if floor.pallets[pallet].holder != NONE:
            total += shop.pallets[pallet].unload * max(0.0, reach - abs(floor.pallets[pallet].ready - time))
    return total / reach


@inlined
def _observe_costs(episode: Episode, step: Row, row: Row) -> None:
    """What the candidate's choices and its job's waiting add to the estimate."""
    shop, routes, unit = episode.shop, episode.routes, episode.shop.unit
    operation, fit, way = shop.operations[step.operation], shop.fits[step.fit], routes.ways[step.fit]
    own, (load, time, unload) = routes.slots[job_slot(shop, routes, operation.job)], _times(step)
    holding = holding_rate(shop, routes, operation.job, fit.pallet)
    cost = way.after if step.defers else routes.ways[fit.onward].through if step.keep else way.release
    spent, clamping = 0.0, holding + clamping_rate(shop, routes, way.option if step.option == NONE else step.option)
    if step.option != NONE:
        spent = processing_cost(shop, routes, step.option, holding) + load * clamping
    taken = spent + unload * clamping - own.rate * (load + time + unload)
    row.queue_jump = _bent(episode.jobs[operation.job].rank * taken, unit)
    cheapest = routes.entries[step.operation].cost if operation.grouped else episode.jobs[operation.job].to_go
    row.priced_regret = _bent(spent + cost - cheapest, unit)
    row.job_gain = _bent(own.price * (load + time + unload), unit)
    row.job_cost = _bent(own.price * (step.unload_end - max(own.free, step.load_start) - load - time - unload), unit)


@inlined
def _observe_resource_costs(episode: Episode, step: Row, row: Row) -> None:
    shop, routes, slots, unit = episode.shop, episode.routes, episode.routes.slots, episode.shop.unit
    pallet, (load, time, unload) = shop.fits[step.fit].pallet, _times(step)
    row.machine_share = row.machine_idle = row.fills_gap = row.machine_cost = row.pallet_share = row.pallet_cost = 0
    if step.option != NONE:
        option = shop.options[step.option]
        machine, begin = slots[option.machine], step.load_start if shop.on_machine else step.start
        machine.offers += 1
        row.machine_share, row.fills_gap = routes.uses[step.option].share, step.start < machine.end
        idle = _idle_before(episode, option.machine, begin)
        cost = machine.price * (-time if step.start < machine.end else idle)
        if option.module != NONE:
            module = slots[module_slot(shop, option.module)]
            cost += module.price * (begin - module.free)
        row.machine_idle, row.machine_cost = _bent(idle, unit), _bent(cost, unit)
    if pallet != NONE:
        slot = slots[pallet_slot(shop, pallet)]
        slot.offers += 1
        row.pallet_share = routes.ways[step.fit].share
        row.pallet_cost = _bent(slot.price * (step.unload_end - slot.free - load - time - unload), unit)
    idle = 0
    for station, start in ((step.load_station, step.load_start), (step.unload_station, step.unload_start)):
        idle += 0 if station == NONE else _idle_before(episode, shop.machines + station, start)
    row.station_idle, row.station_cost = _bent(idle, unit), _bent(slots[shop.machines].price * idle, unit)


@inlined
def _idle_before(episode: Episode, timeline: int, start: int) -> int:
    timelines = episode.floor.timelines
    return max(0, start - max(episode.status[0].now, timelines.gaps[gap_at(timelines, timeline, start)].start))
