"""How much work each machine and pallet can expect, if the operations are shared out so as to balance the load."""

from typing import NamedTuple

import numpy as np

from pas_env.compiled import NEVER, NONE, Table, allocating, columns, inlined, kernel, table
from pas_env.shop import Shop, least_clamping

BALANCING_ROUNDS = 16

# One way to serve an operation: a row for each of the shop's options, or for each of its fits.
USE = columns(resource=np.int64, work=np.float64, share=np.float64)  # an operation's shares sum to 1
DEMAND = columns(
    expected=np.float64,  # work of the operations not yet dispatched, by their shares
    certain=np.float64,  # the part that has no other resource to go to
    load=np.float64,  # expected work, and work booked after now
    price=np.float64,  # of its time: near 1 on the bottleneck, near 0 where there is time to spare
    free=np.int64,  # the end of what is booked
    offers=np.int64,  # candidates that use it
    attention=np.float64,  # the weight of its edges in the graph
)
AHEAD = columns(
    clamping=np.int64,  # the least load and unload time from this operation on, starting unloaded
    machine_pressure=np.float64,  # the price of machines, averaged over the job's work from this operation on
    pallet_pressure=np.float64,
)


class Market(NamedTuple):
    """The machines, or the pallets, and what the operations want of them."""

    uses: Table
    demand: Table


class Forecast(NamedTuple):
    machines: Market
    pallets: Market
    ahead: Table  # for each operation


def new_forecast(shop: Shop) -> Forecast:
    machines = Market(table(len(shop.options), USE), table(shop.machines, DEMAND))
    pallets = Market(table(len(shop.fits), USE), table(len(shop.pallets), DEMAND))
    machines.uses.resource, machines.uses.work = shop.options.machine, shop.options.time
    pallets.uses.resource, pallets.uses.work = shop.fits.pallet, _pallet_work(shop)
    operations, ahead = shop.operations, table(len(shop.operations), AHEAD)
    _balance(machines, np.append(operations.first_option, len(shop.options)), shop.unit)
    _balance(pallets, np.append(operations.first_fit, len(shop.fits)), shop.unit)
    # An episode adds the clamping that is really left to the pallets' loads.
    pallets.uses.work = np.repeat(operations.least_time, operations.end_fit - operations.first_fit)
    forecast = Forecast(machines, pallets, ahead)
    _look_ahead(shop, forecast)
    return forecast


@kernel
def expect_all(shop: Shop, forecast: Forecast) -> None:
    """Start over, with every operation still to come."""
    for market in (forecast.machines, forecast.pallets):
        for demand in market.demand:
            demand.expected = demand.certain = 0
    for operation in range(len(shop.operations)):
        expect(shop, forecast, operation, 1)


@inlined
def expect(shop: Shop, forecast: Forecast, index: int, sign: int) -> None:
    """Add an operation's work to the demand, or with `sign` -1 take it away."""
    operation = shop.operations[index]
    _add_demand(forecast.machines, operation.first_option, operation.end_option, sign)
    _add_demand(forecast.pallets, operation.first_fit, operation.end_fit, sign)


@inlined
def mean_price(market: Market, first: int, end: int) -> tuple[float, float]:
    """What an operation expects to pay for a unit of time, and for all its work."""
    price = cost = 0.0
    for row in range(first, end):
        use = market.uses[row]
        if use.resource != NONE:
            price += use.share * market.demand[use.resource].price
            cost += use.share * market.demand[use.resource].price * use.work
    return price, cost


@inlined
def _add_demand(market: Market, first: int, end: int, sign: int) -> None:
    for row in range(first, end):
        use = market.uses[row]
        if use.resource != NONE:
            market.demand[use.resource].expected += sign * use.share * use.work
            if end - first == 1:
                market.demand[use.resource].certain += sign * use.work


@allocating
def _pallet_work(shop: Shop) -> np.ndarray:
    """For each fit: the least processing time, an even part of the job's clamping, and what this pallet adds."""
    before = np.full(len(shop.fits), NEVER)  # the least clamping that brings the job onto the pallet
    work = np.zeros(len(shop.fits))
    for job in shop.jobs:
        least = least_clamping(shop, job.first, NONE)
        for index in range(job.first, job.end):
            operation, previous = shop.operations[index], shop.operations[max(index - 1, job.first)]
            for row in range(operation.first_fit, operation.end_fit):
                fit = shop.fits[row]
                if index == job.first:
                    before[row] = fit.load
                else:
                    for earlier in range(previous.first_fit, previous.end_fit):
                        change = 0 if shop.fits[earlier].onward == row else shop.fits[earlier].unload + fit.load
                        before[row] = min(before[row], before[earlier] + change)
                extra = before[row] + min(fit.keep_cost, fit.release_cost) - least
                work[row] = operation.least_time + least / (job.end - job.first) + extra
    return work


@allocating
def _balance(market: Market, firsts: np.ndarray, unit: float) -> None:
    """Fictitious play: operations lean to their cheapest resource, and prices follow the average load so far."""
    for demand in market.demand:
        demand.price = 1
    appeal = np.zeros(len(market.uses))
    for turn in range(BALANCING_ROUNDS):
        loads = np.zeros(len(market.demand))
        for operation in range(len(firsts) - 1):
            rows = range(firsts[operation], firsts[operation + 1])
            total = 0.0
            for row in rows:
                use = market.uses[row]
                price = 1.0 if use.resource == NONE else market.demand[use.resource].price
                appeal[row] = (price * (use.work / unit + 0.05)) ** -6
                total += appeal[row]
            for row in rows:
                use = market.uses[row]
                use.share += (appeal[row] / total - use.share) * 2 / (turn + 2)
                if use.resource != NONE:
                    loads[use.resource] += use.share * use.work
        highest = loads.max() if len(loads) else 0.0
        for resource in range(len(loads)):
            market.demand[resource].price = 0.02 + (loads[resource] / (highest or 1.0)) ** 4


@kernel
def _look_ahead(shop: Shop, forecast: Forecast) -> None:
    for job in shop.jobs:
        machine_cost = pallet_cost = 0.0
        for index in range(job.end - 1, job.first - 1, -1):
            operation, ahead = shop.operations[index], forecast.ahead[index]
            time = operation.least_time
            machine_cost += time * mean_price(forecast.machines, operation.first_option, operation.end_option)[0]
            pallet_cost += time * mean_price(forecast.pallets, operation.first_fit, operation.end_fit)[0]
            ahead.clamping = least_clamping(shop, index, NONE)
            ahead.machine_pressure = machine_cost / max(1, operation.time_left)
            ahead.pallet_pressure = pallet_cost / max(1, operation.time_left)
