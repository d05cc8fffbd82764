"""The cheapest route through each job when time has a price, and the work that those routes bring to the resources.

This is the subproblem of a Lagrangian relaxation. With prices in place of capacities the jobs are independent, and
dynamic programming finds each one's *route*: its machines, its pallets, and where it changes pallets. The cheapest
routes jump from one resource to another as prices change, so their exponential moving average is kept, as *shares*.

Here a *resource* is anything whose time can run out: the machines, stations, pallets, modules and jobs, in that order.
"""

from typing import NamedTuple

import numpy as np

from pas_env.engine.allocation import needs_home
from pas_env.engine.candidates import done_out_of_turn, is_open
from pas_env.engine.compiled import NONE, Row, Table, columns, inlined, kernel, table
from pas_env.engine.shop import ALL_STATIONS, Shop, restricts_stations
from pas_env.engine.timing import PartialSchedule

CHANGEOVER_SHARE = 0.5  # of a module's mount and unmount, or of the mean setup, that an operation expects to need
AWAY_FROM_HOME_COST = 1e3  # in units: of using a bound pallet on another machine than its own

RESOURCE = columns(
    end=np.int64,  # of the work booked on it
    free=np.float64,  # `end`, or now if that is later
    expected=np.float64,  # the work still to come
    finish=np.float64,  # when it is likely to be done with that
    price=np.float64,  # of its time: near 1 on the bottleneck, near 0 where there is time to spare
    rate=np.float64,  # the price of work to come, with the waits that go with it
    offers=np.int64,  # for the observation: the candidates that use it
    edge_weight=np.float64,  # for the observation: the sum over its edges
)
ROUTE_OPTION = columns(
    work=np.float64,  # its processing time and its expected changeover
    share=np.float64,
)
ROUTE_FIT = columns(
    option=np.int64,  # the cheapest
    cost=np.float64,  # of processing on this pallet and of all that follows
    cost_after=np.float64,  # of all that follows
    cost_released=np.float64,  # of all that follows if the pallet is then released
    keeps=np.bool_,  # whether keeping it is cheaper
    stay=np.float64,  # how long the job still holds the pallet after this processing
    share=np.float64,
    pallet_time=np.float64,  # averaged like a share
)
# For a job that is on no pallet before the operation. The second best fit serves if the best one's pallet is barred.
ROUTE_OPERATION = columns(
    cost=np.float64,
    fit=np.int64,
    second_cost=np.float64,
    second_fit=np.int64,
    path=np.int64,  # the operation itself, or the head of a cheaper alternative path
    clamping=np.float64,  # its load and unload time, averaged like a share
)
STATION_SET = columns(
    work=np.float64,  # the clamping time still to come that has these eligible stations
    rate=np.float64,  # of its cheapest station
)


class Routes(NamedTuple):
    """Prices, costs and shares. The tables after the first have a row for each of the shop's own."""

    resources: Table
    options: Table
    fits: Table
    operations: Table
    station_sets: Table  # as shop.eligible


def new_routes(shop: Shop) -> Routes:
    """Room for the routes of a shop. Call `reset_routes` before use."""
    modules = shop.tools[shop.machines :]
    resources = shop.machines + shop.stations + len(shop.pallets) + len(modules) + len(shop.jobs)
    options = table(len(shop.options), ROUTE_OPTION)
    options.work = shop.options.time
    if len(shop.tools):
        mounting = np.append(modules.mount + modules.unmount, 0)[shop.options.module]  # NONE picks the 0
        types = np.repeat(shop.operations.type, shop.operations.end_option - shop.operations.first_option)
        mean_setup = shop.setups.mean(axis=1)[shop.options.machine % len(shop.setups), types]
        options.work += CHANGEOVER_SHARE * (mounting + mean_setup)
    return Routes(
        resources=table(resources, RESOURCE),
        options=options,
        fits=table(len(shop.fits), ROUTE_FIT),
        operations=table(len(shop.operations), ROUTE_OPERATION),
        station_sets=table(len(shop.eligible), STATION_SET),
    )


@inlined
def reset_routes(shop: Shop, partial: PartialSchedule, routes: Routes) -> None:
    """Forget the shares, and find the routes that take the least time."""
    for resource in routes.resources:
        resource.rate = 1.0
    for option in routes.options:
        option.share = 0.0
    for fit in routes.fits:
        fit.share = 0.0
        fit.pallet_time = 0.0
    for operation in routes.operations:
        operation.clamping = 0.0
    find_routes(shop, partial, routes)


# Rows of `routes.resources`. A machine or a station has the row of its timeline.


@inlined
def pallet_row(shop: Shop, pallet: int) -> int:
    return shop.machines + shop.stations + pallet


@inlined
def module_row(shop: Shop, module: int) -> int:
    return pallet_row(shop, len(shop.pallets)) + module


@inlined
def job_row(shop: Shop, routes: Routes, job: int) -> int:
    return len(routes.resources) - len(shop.jobs) + job


# Costs


@inlined
def holding_rate(shop: Shop, routes: Routes, job: int, pallet: int) -> float:
    """The cost of a unit of time for a job on a pallet."""
    rate = routes.resources[job_row(shop, routes, job)].rate
    if pallet != NONE:
        rate += routes.resources[pallet_row(shop, pallet)].rate
    return rate


@inlined
def clamping_rate(shop: Shop, routes: Routes, fit: Row, option: int) -> float:
    """The cost of a unit of time where a fit is loaded or unloaded."""
    if shop.on_machine:
        return routes.resources[shop.options[option].machine].rate
    return routes.station_sets[fit.stations].rate


@inlined
def processing_cost(shop: Shop, routes: Routes, index: int, holding: float) -> float:
    """The cost of an option, at a `holding_rate`."""
    option = shop.options[index]
    rate = routes.resources[option.machine].rate
    if option.module != NONE:
        rate += routes.resources[module_row(shop, option.module)].rate
    return holding * option.time + rate * routes.options[index].work


@inlined
def cheapest_start(shop: Shop, routes: Routes, operation: int, barred: int) -> tuple[int, int, float]:
    """For a job on no pallet before `operation`: the operation and the fit to take, and the cost to the job's end."""
    operation = routes.operations[operation].path
    route = routes.operations[operation]
    if barred != NONE and shop.fits[route.fit].pallet == barred:
        return operation, route.second_fit, route.second_cost
    return operation, route.fit, route.cost


@inlined
def cost_to_go(shop: Shop, partial: PartialSchedule, routes: Routes, job: int) -> float:
    """The cost of a job's cheapest route from where it stands."""
    return cost_from(shop, routes, job, partial.jobs[job])


@inlined
def cost_from(shop: Shop, routes: Routes, job: int, progress: Row) -> float:
    """The cost of a job's cheapest route from any state of its progress."""
    if progress.pending != NONE:
        return routes.fits[progress.pending].cost_after
    if progress.operation == shop.jobs[job].end:
        return 0.0
    if progress.held != NONE:
        return routes.fits[progress.held].cost
    return cheapest_start(shop, routes, progress.operation, progress.barred)[2]


@kernel
def find_routes(shop: Shop, partial: PartialSchedule, routes: Routes) -> None:
    """Find the cheapest routes at the resources' rates, from each job's last operation back to its next."""
    for station_set in range(len(shop.eligible)):
        rate = np.inf if shop.stations else 0.0
        for station in range(shop.stations):
            if shop.eligible[station_set, station]:
                rate = min(rate, routes.resources[shop.machines + station].rate)
        routes.station_sets[station_set].rate = rate
    for job in range(len(shop.jobs)):
        progress = partial.jobs[job]
        first = progress.operation if progress.pending == NONE else progress.operation - 1
        for index in range(shop.jobs[job].end - 1, first - 1, -1):
            _route_operation(shop, partial, routes, index)


@inlined
def _route_operation(shop: Shop, partial: PartialSchedule, routes: Routes, index: int) -> None:
    operation = shop.operations[index]
    route = routes.operations[index]
    route.cost = np.inf
    route.second_cost = np.inf
    route.fit = operation.first_fit
    route.path = index
    for fit in range(operation.first_fit, operation.end_fit):
        cost = _route_fit(shop, partial, routes, index, fit)
        if cost < route.cost:
            route.second_cost = route.cost
            route.second_fit = route.fit
            route.cost = cost
            route.fit = fit
        elif cost < route.second_cost:
            route.second_cost = cost
            route.second_fit = fit
    if operation.sibling != NONE and not operation.grouped:
        other = routes.operations[operation.sibling].path
        if routes.operations[other].cost < route.cost:
            route.path = other


@inlined
def _route_fit(shop: Shop, partial: PartialSchedule, routes: Routes, index: int, row: int) -> float:
    """Find the cheapest route through a fit of operation `index`, and return its cost with the load."""
    operation = shop.operations[index]
    fit = shop.fits[row]
    route = routes.fits[row]
    holding = holding_rate(shop, routes, operation.job, fit.pallet)
    is_bound = needs_home(shop, index, fit)
    processing = np.inf
    for option in range(operation.first_option, operation.end_option):
        cost = processing_cost(shop, routes, option, holding)
        if is_bound and partial.allocation.homes[fit.pallet].machine != shop.options[option].machine:
            cost += AWAY_FROM_HOME_COST * shop.unit
        if cost < processing:
            route.option = option
            processing = cost

    rate = holding + clamping_rate(shop, routes, fit, route.option)
    route.cost_released = fit.unload * rate
    if not operation.last:
        route.cost_released += cheapest_start(shop, routes, operation.following, fit.bars)[2]
    route.keeps = fit.onward != NONE and routes.fits[fit.onward].cost < route.cost_released
    if route.keeps:
        onward = routes.fits[fit.onward]
        route.cost_after = onward.cost
        route.stay = shop.options[onward.option].time + onward.stay
    else:
        route.cost_after = route.cost_released
        route.stay = fit.unload
    route.cost = route.cost_after + (0.0 if done_out_of_turn(shop, partial, index) else processing)
    return fit.load * rate + route.cost


# Shares and expected work


@kernel
def update_shares(shop: Shop, partial: PartialSchedule, routes: Routes, step_size: float) -> None:
    """Move the shares by `step_size` towards the cheapest routes, and sum up the work that each resource expects."""
    for resource in routes.resources:
        resource.expected = 0.0
    for station_set in routes.station_sets:
        station_set.work = 0.0
    for job in range(len(shop.jobs)):
        if is_open(shop, partial, job):
            _follow_route(shop, partial, routes, job, step_size)
    if restricts_stations(shop):
        for station_set in range(len(shop.eligible) - 1, -1, -1):  # Work with fewer choices is placed first.
            _level_stations(shop, routes, station_set)
    elif not shop.on_machine:
        for station in range(shop.stations):
            routes.resources[shop.machines + station].expected = routes.station_sets[ALL_STATIONS].work / shop.stations


@inlined
def _follow_route(shop: Shop, partial: PartialSchedule, routes: Routes, job: int, step_size: float) -> None:
    """Update the shares of a job's operations. Those on the paths that its route avoids move towards 0."""
    progress = partial.jobs[job]
    own = routes.resources[job_row(shop, routes, job)]
    on_route = progress.operation  # the route's next operation
    held = progress.held
    barred = progress.barred
    if progress.pending != NONE and not routes.fits[progress.pending].keeps:
        fit = shop.fits[progress.pending]
        held = NONE
        barred = fit.bars
        own.expected += fit.unload
        routes.resources[pallet_row(shop, fit.pallet)].expected += fit.unload
        routes.station_sets[fit.stations].work += fit.unload
    for index in range(progress.operation, shop.jobs[job].end):
        operation = shop.operations[index]
        chosen_fit = held
        if index == on_route and held == NONE:
            on_route, chosen_fit, _ = cheapest_start(shop, routes, index, barred)
        chosen_option = NONE
        clamping = 0
        pallet_time = 0
        if index == on_route:
            fit = shop.fits[chosen_fit]
            keeps = routes.fits[chosen_fit].keeps
            chosen_option = routes.fits[chosen_fit].option
            clamping = (fit.load if held == NONE else 0) + (0 if keeps else fit.unload)
            pallet_time = clamping + shop.options[chosen_option].time
            held = fit.onward if keeps else NONE
            barred = fit.bars
            on_route = operation.following
        else:
            chosen_fit = NONE
        if done_out_of_turn(shop, partial, index):
            continue
        route = routes.operations[index]
        route.clamping += step_size * (clamping - route.clamping)
        routes.station_sets[shop.fits[operation.first_fit].stations].work += route.clamping
        processing = _update_option_shares(shop, routes, operation, chosen_option, route.clamping, step_size)
        own.expected += route.clamping + processing
        _update_fit_shares(shop, routes, operation, chosen_fit, pallet_time, step_size)


@inlined
def _update_option_shares(
    shop: Shop, routes: Routes, operation: Row, chosen: int, clamping: float, step_size: float
) -> float:
    """Returns the operation's expected processing time."""
    time = 0.0
    for index in range(operation.first_option, operation.end_option):
        option = shop.options[index]
        route = routes.options[index]
        route.share += step_size * ((index == chosen) - route.share)
        time += route.share * option.time
        routes.resources[option.machine].expected += route.share * (route.work + clamping * shop.on_machine)
        if option.module != NONE:
            routes.resources[module_row(shop, option.module)].expected += route.share * route.work
    return time


@inlined
def _update_fit_shares(
    shop: Shop, routes: Routes, operation: Row, chosen: int, pallet_time: int, step_size: float
) -> None:
    for index in range(operation.first_fit, operation.end_fit):
        route = routes.fits[index]
        route.share += step_size * ((index == chosen) - route.share)
        route.pallet_time += step_size * ((index == chosen) * pallet_time - route.pallet_time)
        if shop.fits[index].pallet != NONE:
            routes.resources[pallet_row(shop, shop.fits[index].pallet)].expected += route.pallet_time


@inlined
def _level_stations(shop: Shop, routes: Routes, station_set: int) -> None:
    """Spread a set's work by water-filling: the stations that get any of it all finish at the same level."""
    stations = routes.resources[shop.machines : pallet_row(shop, 0)]
    level = np.inf
    for _ in range(shop.stations):  # Each round drops the stations that are above the level already.
        total = routes.station_sets[station_set].work
        count = 0
        for index in range(shop.stations):
            busy_until = stations[index].free + stations[index].expected
            if shop.eligible[station_set, index] and busy_until <= level:
                total += busy_until
                count += 1
        if count:
            level = total / count
    for index in range(shop.stations):
        if shop.eligible[station_set, index]:
            stations[index].expected = max(stations[index].expected, level - stations[index].free)
