"""Writing the default features of the candidates: what each would mean for its job and for the resources."""

import numpy as np

from pas_env.engine.candidates import clamping_with, current_fit, moves_home
from pas_env.engine.compiled import NEVER, NONE, Row, inlined
from pas_env.engine.routes import clamping_rate, holding_rate, job_row, module_row, pallet_row, processing_cost
from pas_env.engine.shop import Shop, clamping_after, is_eligible, restricts_stations
from pas_env.envs.episode import Episode
from pas_env.envs.observation.features import FEATURES
from pas_env.envs.observation.graph import OPERATION, Graph
from pas_env.envs.observation.rows import (
    durations,
    idle_before,
    pallet_free,
    row_at,
    row_types,
    squash,
    write_candidate_basics,
)

SOON = 0.25  # in units: what is free this soon counts as free about now

OPERATION_ROW, *_, CANDIDATE_ROW = row_types(FEATURES)


@inlined
def write_candidates(episode: Episode, graph: Graph, idle_price: float) -> None:
    """Write the candidates, after the operations. `idle_price` is the price of all that is free about now."""
    shop = episode.shop
    candidates = episode.candidates[: episode.status[0].offered]
    quickest = NEVER
    priority = np.float32(0)
    for index in range(len(candidates)):
        step = candidates[index]
        if index == 0 or candidates[index - 1].operation != step.operation:  # An operation's candidates are adjacent.
            quickest = NEVER
            for other in candidates[index:]:
                if other.operation != step.operation:
                    break
                quickest = min(quickest, other.end)
            if shop.by_tardiness:
                node = row_at(graph.operations, graph.candidate_links[index, OPERATION], OPERATION_ROW)
                priority = squash(np.log(node.density + 1e-3) + min(0.0, node.lateness), 1)
        row = row_at(graph.candidates, index, CANDIDATE_ROW)
        row.lag = np.float32(0) if step.option == NONE else squash(step.end - quickest, shop.unit)
        row.priority = priority
        row.idle_cost = squash(idle_price * (step.load_start - episode.status[0].now), shop.unit)
        write_candidate_basics(episode, step, row)
        _write_what_follows(episode, step, row)
        _write_job_costs(episode, step, row)
        _write_machine_costs(episode, step, row)
        _write_clamping_costs(episode, step, row)


@inlined
def machine_wait(episode: Episode, operation: Row, ready: int) -> float:
    """The least time that an operation loses to a busy or a slower machine, if it is ready at `ready`."""
    finish = np.inf
    for index in range(operation.first_option, operation.end_option):
        option = episode.shop.options[index]
        finish = min(finish, max(ready, episode.routes.resources[option.machine].free) + option.time)
    return finish - ready - operation.least_time


@inlined
def pallet_wait(episode: Episode, operation: Row, ready: int, barred: int) -> float:
    """The least time that an operation loses to a busy pallet or to extra clamping, if it is ready at `ready`."""
    least = NEVER
    least_with_wait = float(NEVER)
    for index in range(operation.first_fit, operation.end_fit):
        fit = episode.shop.fits[index]
        if fit.pallet == NONE:
            return 0.0
        if fit.pallet != barred:
            clamping = fit.load + clamping_after(fit)
            least = min(least, clamping)
            least_with_wait = min(least_with_wait, clamping + max(0.0, pallet_free(episode, fit.pallet) - ready))
    return least_with_wait - least


@inlined
def cost_after(episode: Episode, step: Row) -> float:
    """The cost of a job's cheapest route once a candidate is taken."""
    route = episode.routes.fits[step.fit]
    if step.defers:
        return route.cost_after
    return episode.routes.fits[episode.shop.fits[step.fit].onward].cost if step.keep else route.cost_released


@inlined
def _write_what_follows(episode: Episode, step: Row, row: Row) -> None:
    """How the job is likely to go on after the candidate."""
    shop = episode.shop
    status = episode.status[0]
    operation = shop.operations[step.operation]
    fit = shop.fits[step.fit]
    route = episode.routes.fits[step.fit]
    keeps = route.keeps if step.defers else step.keep
    row.keep = keeps
    row.stay = squash(route.stay, shop.unit) if step.keep else np.float32(0)
    row.moves_home = moves_home(shop, episode.partial, step)

    forecast = episode.jobs[operation.job]
    load, _, unload = durations(step)
    least_time = 0 if step.option == NONE else operation.least_time
    processing_after = forecast.work - forecast.clamping - least_time + shop.jobs[operation.job].tail
    earliest_end = step.unload_end + processing_after + clamping_with(shop, step) - load - unload
    row.overrun = squash(max(0, earliest_end - status.now - status.horizon), shop.unit)

    row.onward_machine_wait = row.onward_pallet_wait = row.unload_queue = 0
    if not operation.last:
        following = shop.operations[operation.following]
        ready = step.unload_end + (fit.unload if step.defers and not keeps else 0)
        row.onward_machine_wait = squash(machine_wait(episode, following, ready), shop.unit)
        if not keeps:
            row.onward_pallet_wait = squash(pallet_wait(episode, following, ready, fit.bars), shop.unit)
    if step.defers:
        row.unload_queue = squash(_unloads_near(episode, fit, step.end), shop.stations * shop.unit)


@inlined
def _unloads_near(episode: Episode, fit: Row, time: int) -> float:
    """The time of the held pallets' unloads that compete with a fit's, each counted less the further from `time`."""
    shop = episode.shop
    reach = 2 * SOON * shop.unit
    total = 0.0
    for pallet in episode.partial.pallets:
        if pallet.holder != NONE:
            other = shop.fits[current_fit(episode.partial.jobs[pallet.holder])]
            closeness = max(0.0, reach - abs(pallet.ready - time))
            if restricts_stations(shop):
                closeness *= _contention(shop, fit, other)
            total += other.unload * closeness
    return total / reach


@inlined
def _contention(shop: Shop, fit: Row, other: Row) -> float:
    """How much likelier two fits are to draw the same station than if all stations were eligible for both."""
    own_stations = 0
    other_stations = 0
    shared = 0
    for station in range(shop.stations):
        own_stations += is_eligible(shop, fit, station)
        other_stations += is_eligible(shop, other, station)
        shared += is_eligible(shop, fit, station) and is_eligible(shop, other, station)
    return shared * shop.stations / (own_stations * other_stations)


@inlined
def _write_job_costs(episode: Episode, step: Row, row: Row) -> None:
    """What the candidate's choices and its job's waiting add to the estimate."""
    shop = episode.shop
    routes = episode.routes
    operation = shop.operations[step.operation]
    fit = shop.fits[step.fit]
    route = routes.fits[step.fit]
    forecast = episode.jobs[operation.job]
    own = routes.resources[job_row(shop, routes, operation.job)]
    load, time, unload = durations(step)
    duration = load + time + unload

    holding = holding_rate(shop, routes, operation.job, fit.pallet)
    rate = holding + clamping_rate(shop, routes, fit, route.option if step.option == NONE else step.option)
    cost = 0.0  # of the load and the processing
    if step.option != NONE:
        cost = processing_cost(shop, routes, step.option, holding) + load * rate
    cheapest = routes.operations[step.operation].cost if operation.grouped else forecast.cost_to_go
    row.priced_regret = squash(cost + cost_after(episode, step) - cheapest, shop.unit)
    row.queue_jump = squash(forecast.rank * (cost + unload * rate - own.rate * duration), shop.unit)
    row.job_gain = squash(own.price * duration, shop.unit)
    row.job_cost = squash(own.price * (step.unload_end - max(own.free, step.load_start) - duration), shop.unit)


@inlined
def _write_machine_costs(episode: Episode, step: Row, row: Row) -> None:
    """The time that the candidate wastes on its machine and its module."""
    if step.option == NONE:
        row.machine_share = row.machine_idle = row.fills_gap = row.machine_cost = 0
        return
    shop = episode.shop
    routes = episode.routes
    option = shop.options[step.option]
    machine = routes.resources[option.machine]
    begin = step.load_start if shop.on_machine else step.start
    fills_gap = step.start < machine.end
    idle = idle_before(episode, option.machine, begin)
    cost = machine.price * (step.start - step.end if fills_gap else idle)  # Filling a gap wins time back.
    if option.module != NONE:
        module = routes.resources[module_row(shop, option.module)]
        cost += module.price * (begin - module.free)
    row.machine_share = routes.options[step.option].share
    row.fills_gap = fills_gap
    row.machine_idle = squash(idle, shop.unit)
    row.machine_cost = squash(cost, shop.unit)


@inlined
def _write_clamping_costs(episode: Episode, step: Row, row: Row) -> None:
    """The time that the candidate wastes on its pallet and at its stations."""
    shop = episode.shop
    resources = episode.routes.resources
    row.pallet_share = row.pallet_cost = row.station_idle = row.station_cost = 0
    if shop.fits[step.fit].pallet == NONE:
        return
    load, time, unload = durations(step)
    pallet = resources[pallet_row(shop, shop.fits[step.fit].pallet)]
    row.pallet_share = episode.routes.fits[step.fit].share
    row.pallet_cost = squash(pallet.price * (step.unload_end - pallet.free - load - time - unload), shop.unit)
    idle = 0
    cost = 0.0
    for station, start in ((step.load_station, step.load_start), (step.unload_station, step.unload_start)):
        if station != NONE:
            gap = idle_before(episode, shop.machines + station, start)
            idle += gap
            cost += resources[shop.machines + station].price * gap
    row.station_idle = squash(idle, shop.unit)
    row.station_cost = squash(cost, shop.unit)
