"""Messages between jobs and resources, for eight states of one shop at once: who waits for whom, and what stands idle.

A state is when each slot is free, and each job's demand. Along a demand's edges, each pallet and machine tells the job
how long it would wait, and the job tells them when it could come and with how much work. A second pass tells the job
how much work its rivals bring. The messages are sums and minima of times, so they need no weights: the networks learn
what they are worth.
"""

from typing import NamedTuple

import numpy as np

from agents.afterstates.demands import DEMAND, EDGE, Demands
from agents.afterstates.lanes import LANES, Lanes, load, maximum, minimum, spread, store, where
from pas_env.engine.compiled import NONE, Row, Table, allocating, columns, inlined, shared
from pas_env.envs.queues import NIGHT_PACE

# The features of a slot, as rows of `States.features`. Waits include the regret of the choice that shortens them.
FREE = 0  # how long until it is free; for a held pallet, until it is likely to be released
IS_FREE = 1  # 1 if that is now, and 1/2 at a quarter of a unit
HELD = 2  # 1 for a pallet with a job on it, and for that job
PAST_CLOSING = 3  # how far FREE lies past the time two units before the stations close, up to their opening
# A machine's or a pallet's
WANTED = 4  # the shares of the jobs that want it next
QUEUE = 5  # the work that they bring
SUPPLY = 6  # those shares, each counted less the longer it would idle for that job
GAP = 7  # the least that it idles before one of them
BLOCKING = 8  # their waits for it, by their prices
MATCH = 9  # their shares, each counted less the longer either would wait for the other
RESOURCE_FEATURES = 10
# A job's
PALLET_WAIT = 4  # the least
MEAN_PALLET_WAIT = 5
MACHINE_WAIT = 6
MEAN_MACHINE_WAIT = 7
TO_MACHINE = 8  # from its being free to its arrival at the machine
PALLET_RIVALS = 9  # the work that other jobs bring to its pallets
MACHINE_RIVALS = 10
UNLOAD = 11  # the time of the unload that it is likely to need next
STAY = 12
TIME = 13
WORK = 14
LATENESS = 15  # of its likely end against its deadline
FEATURES = 16  # of a job, and of the whole shop, which has the row after the last slot

MAX_WAIT = 4.0
MAX_GAP = 2.0
JOB_WAIT_FACTOR = 1.45  # the time that a unit of a job's work takes, with its waits
NEVER = 1e6

PRESENT = columns(job=np.int32, demand=np.int32)  # a demand that a job has in some of the lanes
SLOT = columns(
    price=np.float32,  # of its time: about 1 on the bottleneck
    deadline=np.float32,  # of a job: its due date, or the likely end of the whole plan
)


class Slots(NamedTuple):
    """How many there are of each kind, as the first of the next."""

    first_machine: int
    first_station: int
    first_pallet: int
    end: int


class States(NamedTuple):
    """Eight states of a shop. Their times are in its unit, and count from about now."""

    slots: Slots
    facts: Table  # a SLOT for each
    closure: np.ndarray  # (2,) when the stations next close, and when they open again
    demands: Demands
    stages: np.ndarray  # (jobs, LANES) the row of each job's demand
    free: np.ndarray  # (slots, LANES)
    # `describe` writes these.
    now: np.ndarray  # (1, LANES) when the next activity can start
    features: np.ndarray  # (slots + 1, FEATURES, LANES)
    present: Table


@allocating
def new_states(slots: Slots, demands: int, edges: int, features: np.ndarray) -> States:
    """Room for the states of a shop, and for so many demands and edges. `features` is the room for those."""
    return States(
        slots,
        np.zeros(slots.end, SLOT),
        np.full(2, NEVER, np.float32),
        Demands(np.empty(demands, DEMAND), np.empty(edges, EDGE)),
        np.empty((slots.first_machine, LANES), np.float32),
        np.empty((slots.end, LANES), np.float32),
        np.empty((1, LANES), np.float32),
        features[: slots.end + 1],
        np.empty(slots.first_machine * LANES, PRESENT),
    )


@inlined
def describe(states: States, messages: bool) -> None:
    """Write the features of the shop and of all slots but the stations. Without `messages` is for ablations."""
    exchange_messages(states, states.present[: list_present(states)], messages)
    finish_features(states)


@shared
def exchange_messages(states: States, present: Table, messages: bool) -> None:
    """The first half of `describe`. It leaves the slots' features as plain times."""
    _hold_pallets(states, present)
    now = _next_start(states, present)
    store(states.now, 0, now)
    station = _first_station(states, now)
    for each in present:
        _note_demand(states, each)
        if messages:
            _exchange(states, each, now, station)
    if messages:
        for each in present:
            _meet_rivals(states, each)
    _describe_shop(states, now, station)


@shared
def finish_features(states: States) -> None:
    """The second half of `describe`, which scales them."""
    now = load(states.now, 0)
    _scale_jobs(states, now)
    _scale_resources(states, states.slots.first_machine, states.slots.first_station, now)
    _scale_resources(states, states.slots.first_pallet, states.slots.end, now)


@inlined
def feature(states: States, slot: int, name: int) -> Lanes:
    return load(states.features, slot * FEATURES + name)


@inlined
def _set(states: States, slot: int, name: int, values: Lanes) -> None:
    store(states.features, slot * FEATURES + name, values)


@inlined
def _set_in(states: States, lanes: Lanes, slot: int, name: int, values: Lanes) -> None:
    _set(states, slot, name, where(lanes, values, feature(states, slot, name)))


@inlined
def _add(states: States, slot: int, name: int, values: Lanes) -> None:
    _set(states, slot, name, feature(states, slot, name) + values)


@inlined
def squash(values: Lanes) -> Lanes:
    """About the values themselves while they are small, and never beyond ±4."""
    return values / (1 + 0.25 * maximum(values, 0 - values))


@inlined
def nearness(time: Lanes) -> Lanes:
    return 0.25 / (0.25 + time)


@inlined
def lanes_of(states: States, each: Row) -> Lanes:
    return load(states.stages, each.job) == each.demand


@inlined
def list_present(states: States) -> int:
    """List each job's different demands, and count them. Related states have most of them in common."""
    count = 0
    for job in range(len(states.stages)):
        first = count
        for lane in range(LANES):
            demand = np.int32(states.stages[job, lane])
            if lane and states.stages[job, lane] == states.stages[job, lane - 1]:
                continue
            is_new = True
            for index in range(first, count):
                is_new &= states.present[index].demand != demand
            states.present[count].job = job
            states.present[count].demand = demand
            count += is_new
    return count


@inlined
def _hold_pallets(states: States, present: Table) -> None:
    """Clear the messages. FREE gets the time at which each slot is likely to be free."""
    for slot in range(states.slots.end):
        _set(states, slot, FREE, load(states.free, slot))
        _set(states, slot, HELD, spread(0))
        for name in range(WANTED, RESOURCE_FEATURES):
            _set(states, slot, name, spread(MAX_GAP if name == GAP else 0))
    for job in range(states.slots.first_machine):
        _set(states, job, MACHINE_RIVALS, spread(0))
    for each in present:
        demand = states.demands.rows[each.demand]
        if demand.pallet != NONE:
            lanes = lanes_of(states, each)
            released = _when_open(states, load(states.free, each.job) + demand.stay - demand.unload) + demand.unload
            _set_in(states, lanes, demand.pallet, FREE, released)
            _add(states, demand.pallet, HELD, lanes)
            _add(states, each.job, HELD, lanes)


@inlined
def open_time(states: States, time: Lanes) -> Lanes:
    """From now until then, with the next night counted as in `pas_env.envs.queues`."""
    closed = maximum(minimum(time, states.closure[1]) - max(0, states.closure[0]), 0)
    return time - (1 - NIGHT_PACE) * closed


@inlined
def _when_open(states: States, time: Lanes) -> Lanes:
    return where(time > states.closure[0], maximum(time, states.closure[1]), time)


@inlined
def _first_station(states: States, now: Lanes) -> Lanes:
    """When a station is free, from `now` on."""
    slots = states.slots
    first = spread(NEVER) if slots.first_station < slots.first_pallet else now
    for station in range(slots.first_station, slots.first_pallet):
        first = minimum(first, load(states.free, station))
    return maximum(first, now)


@inlined
def _next_start(states: States, present: Table) -> Lanes:
    """When the first of the jobs can go on, or 0 if all have ended."""
    station = _first_station(states, spread(0))
    first = spread(NEVER)
    for each in present:
        demand = states.demands.rows[each.demand]
        if demand.work == 0:
            continue
        start = load(states.free, each.job)
        if not demand.goes_on:
            start = maximum(start, station)
        if not demand.goes_on and demand.pallet == NONE:
            pallet = spread(NEVER)
            for index in range(demand.first, demand.middle):
                slot = states.demands.edges[index].slot
                pallet = minimum(pallet, feature(states, slot, FREE))
            start = maximum(start, pallet)
        first = minimum(first, where(lanes_of(states, each), start, NEVER))
    return where(first < NEVER, maximum(first, 0), 0)


@inlined
def _exchange(states: States, each: Row, now: Lanes, station: Lanes) -> None:
    """The messages along one demand's edges: first for its pallets, and then for its machines."""
    demand = states.demands.rows[each.demand]
    job = each.job
    lanes = lanes_of(states, each)
    ready = maximum(load(states.free, job), now)
    unloaded = _when_open(states, maximum(ready, station)) + demand.unload

    arrival = ready
    least = spread(MAX_WAIT if demand.first < demand.middle else 0)
    mean = spread(0)
    for index in range(demand.first, demand.middle):
        edge = states.demands.edges[index]
        wait = spread(0) if edge.is_kept else _request(states, job, edge, lanes, unloaded, now)
        loaded = ready if edge.is_kept else unloaded + wait + edge.load
        is_best = wait + edge.regret < least
        arrival = loaded if index == demand.first else where(is_best, loaded, arrival)
        least = minimum(least, wait + edge.regret)
        mean += wait * edge.share
    _set_in(states, lanes, job, PALLET_WAIT, least)
    _set_in(states, lanes, job, MEAN_PALLET_WAIT, mean)

    least = spread(MAX_WAIT if demand.middle < demand.end else 0)
    mean = spread(0)
    for index in range(demand.middle, demand.end):
        edge = states.demands.edges[index]
        wait = _request(states, job, edge, lanes, arrival, now)
        least = minimum(least, wait + edge.regret)
        mean += wait * edge.share
    _set_in(states, lanes, job, MACHINE_WAIT, least)
    _set_in(states, lanes, job, MEAN_MACHINE_WAIT, mean)
    _set_in(states, lanes, job, TO_MACHINE, arrival - ready)


@inlined
def _note_demand(states: States, each: Row) -> None:
    demand = states.demands.rows[each.demand]
    job = each.job
    lanes = lanes_of(states, each)
    _set_in(states, lanes, job, UNLOAD, spread(demand.unload * (1 - demand.keeps)))
    _set_in(states, lanes, job, STAY, spread(demand.stay))
    _set_in(states, lanes, job, TIME, spread(demand.time))
    _set_in(states, lanes, job, WORK, spread(demand.work))


@inlined
def _request(states: States, job: int, edge: Row, lanes: Lanes, arrival: Lanes, now: Lanes) -> Lanes:
    """Tell a resource that a job could come at `arrival`. Returns how long the job would wait."""
    slot = edge.slot
    free = maximum(feature(states, slot, FREE), now)
    wait = maximum(free - arrival, 0)
    idle = maximum(arrival - free, 0)
    share = lanes * edge.share
    _add(states, slot, WANTED, share)
    _add(states, slot, QUEUE, share * edge.time)
    _add(states, slot, SUPPLY, share * nearness(idle))
    _add(states, slot, BLOCKING, share * wait * states.facts[job].price)
    _add(states, slot, MATCH, share * nearness(idle + wait))
    _set(states, slot, GAP, minimum(feature(states, slot, GAP), where(lanes, idle + edge.regret, MAX_GAP)))
    return wait


@inlined
def _meet_rivals(states: States, each: Row) -> None:
    demand = states.demands.rows[each.demand]
    lanes = lanes_of(states, each)
    pallets = spread(0)
    for index in range(demand.first, demand.middle):
        edge = states.demands.edges[index]
        own = 0 if edge.is_kept else edge.share * edge.time
        pallets += (feature(states, edge.slot, QUEUE) - own) * edge.share
    machines = spread(0)
    for index in range(demand.middle, demand.end):
        edge = states.demands.edges[index]
        machines += (feature(states, edge.slot, QUEUE) - edge.share * edge.time) * edge.share
    _set_in(states, lanes, each.job, PALLET_RIVALS, pallets)
    _set_in(states, lanes, each.job, MACHINE_RIVALS, machines)


@inlined
def _describe_shop(states: States, now: Lanes, station: Lanes) -> None:
    """The shop's features: the stations, the clamping that is coming, and the idle time until `now`."""
    slots = states.slots
    per_station = 2 / max(1, slots.first_pallet - slots.first_station)
    last_station = station
    stations_booked = spread(0)
    stations_free = spread(0)
    for slot in range(slots.first_station, slots.first_pallet):
        booked = maximum(load(states.free, slot) - now, 0)
        last_station = maximum(last_station, now + booked)
        stations_booked += booked
        stations_free += nearness(2 * booked)

    unloads = spread(0)
    unloads_now = spread(0)
    unloads_soon = spread(0)
    loads_now = spread(0)
    loads_ready = spread(0)
    jobs_booked = spread(0)
    for job in range(slots.first_machine):
        booked = maximum(load(states.free, job) - now, 0)
        unload = feature(states, job, UNLOAD)
        wants_load = (feature(states, job, TO_MACHINE) > 0) * nearness(feature(states, job, PALLET_WAIT))
        unloads += unload
        unloads_now += unload * nearness(booked)
        unloads_soon += unload * maximum(1 - 2 * maximum(booked - 0.6, 0.6 - booked), 0)
        loads_now += wants_load * nearness(booked)
        loads_ready += wants_load * (1 - feature(states, job, HELD))
        jobs_booked += minimum(booked, MAX_WAIT)

    machines_booked = spread(0)
    machines_free = spread(0)
    for slot in range(slots.first_machine, slots.first_station):
        booked = maximum(load(states.free, slot) - now, 0)
        machines_booked += booked
        machines_free += nearness(booked)
    idle_cost = spread(0)
    for slot in range(slots.end):
        idle_since = open_time(states, maximum(load(states.free, slot), 0))
        idle_cost += maximum(open_time(states, now) - idle_since, 0) * states.facts[slot].price

    per_machine = 1 / (slots.first_station - slots.first_machine)
    values = (
        2 * (station - now),
        2 * (last_station - now),
        stations_booked * per_station,
        stations_free * per_station,
        unloads * (0.5 * per_station),
        unloads_now * per_station,
        unloads_soon * per_station,
        loads_now * (0.25 * per_station),
        loads_ready * (0.25 * per_station),
        jobs_booked / max(1, slots.first_machine),
        machines_booked * per_machine,
        machines_free * per_machine,
        2 * now,
        idle_cost,
        _past_closing(states, station),
        _past_closing(states, last_station),
    )
    for name in range(FEATURES):
        _set(states, slots.end, name, squash(values[name]))


@inlined
def _past_closing(states: States, time: Lanes) -> Lanes:
    return 0.5 * (minimum(maximum(time - states.closure[0], -2), states.closure[1] - states.closure[0]) + 2)


@inlined
def _scale_times(states: States, slot: int, now: Lanes) -> None:
    free = maximum(feature(states, slot, FREE), now)
    _set(states, slot, FREE, squash(free - now))
    _set(states, slot, IS_FREE, nearness(free - now))
    _set(states, slot, PAST_CLOSING, squash(_past_closing(states, free)))


@inlined
def _scale_jobs(states: States, now: Lanes) -> None:
    for job in range(states.slots.first_machine):
        deadline = states.facts[job].deadline
        work = feature(states, job, WORK)
        free = feature(states, job, FREE)
        end = where(work > 0, maximum(free, now) + JOB_WAIT_FACTOR * work, free)
        _set(states, job, LATENESS, squash((end - deadline) / (1 + 0.15 * max(0, deadline))))
        _set(states, job, WORK, squash(0.25 * work))
        _scale_times(states, job, now)
        _set(states, job, IS_FREE, feature(states, job, IS_FREE) * (work > 0))
        for name in range(PALLET_WAIT, WORK):
            _set(states, job, name, squash(feature(states, job, name)))


@inlined
def _scale_resources(states: States, first: int, end: int, now: Lanes) -> None:
    for slot in range(first, end):
        _scale_times(states, slot, now)
        for name in range(WANTED, RESOURCE_FEATURES):
            if name != GAP:
                _set(states, slot, name, squash(feature(states, slot, name)))
