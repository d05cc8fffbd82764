"""A shop in real time, as tables for compiled code.

A job is an order of a part, and the parts are packed once, as the jobs of a `Shop` that is called the *catalogue*.
Resources are numbered as its timelines are, the machines and then the stations, and the pallets follow them.
"""

from typing import NamedTuple

import numpy as np

from pas_env.engine.compiled import Table, columns, inlined
from pas_env.engine.routes import Routes
from pas_env.engine.shop import Shop
from pas_env.engine.timeline import Timelines
from pas_env.engine.timing import PartialSchedule
from pas_env.envs.episode import Episode

LOAD, PROCESS, UNLOAD = range(3)  # the kinds of activity

EVENT = columns(
    time=np.int64,
    resource=np.int64,  # that goes down, or NONE for the arrival of the next job
    until=np.int64,
)
ORDER = columns(
    part=np.int64,  # its job in the catalogue
    due=np.int64,  # as in a packed job
    weight=np.float64,
    # The rest follows from the activities that have begun.
    ready=np.int64,  # the end of the latest, or else its release
    latest=np.int64,  # the kind of the latest; UNLOAD whenever it is on no pallet
    pallet=np.int64,  # of the latest, or NONE
    done=np.int64,  # the operations that it has left behind, unloads included
    cost=np.float64,  # once that is all of them
)
RESOURCE = columns(
    down_until=np.int64,
    busy_until=np.int64,  # the end of the latest activity that has begun on it
    activity=np.int64,  # that activity's row in the log
    fits=np.int64,  # of a pallet among the open jobs, counted while they are packed
)
# All pieces of an activity. It pauses whenever its resource is closed or down, so they need not be listed.
ACTIVITY = columns(
    job=np.int32,
    operation=np.int32,  # within the job, from 0
    kind=np.int32,
    resource=np.int32,
    pallet=np.int32,  # or NONE
    start=np.int64,
    work=np.int64,  # its length without the pauses
)
CLOCK = columns(
    in_python=np.bool_,  # whether Python meets the events; it then keeps up only the columns of this first group
    now=np.int64,  # of the next decision, or else the end of all work
    events=np.int64,  # in the latest step
    met=np.int64,  # events in all
    waiting=np.int64,  # jobs that have arrived, and have no place yet
    unseen_cost=np.float64,  # what the jobs outside the room add to its objective
    known_operations=np.int64,  # of the jobs that have arrived; only the first decision reads it
    # The rows in use of the cell's tables
    queued=np.int64,  # events
    known_until=np.int64,  # from this time on, events may be missing from the table
    arrived=np.int64,  # jobs
    admitted=np.int64,  # the first so many of those; the others wait
    logged=np.int64,  # activities
    # The state that is packed in the room
    time=np.int64,
    makespan=np.int64,  # of what has begun
    cost=np.float64,  # of the jobs whose last activity has begun
    unit=np.float64,
    machines=np.int64,  # with that of the leftovers, if there are any
    jobs=np.int64,
    operations=np.int64,
    options=np.int64,
    fits=np.int64,
    closures=np.int64,
    station_sets=np.int64,
)


class Cell(NamedTuple):
    """All that one copy of the online environment knows, and the events to come."""

    room: Episode  # Only the first rows of its tables are in use: see `current_episode`.
    clock: Table  # one row
    catalogue: Shop
    calendar: Timelines  # when the machines and the stations are open
    events: Table  # in order of time; the first jobs arrive at time 0
    orders: Table  # all jobs, in order of arrival
    open_jobs: np.ndarray  # for each job of the room, its row of `orders`; the length limits how many are open
    resources: Table
    station_sets: np.ndarray  # for each row of the catalogue's `eligible`, that of the room's, or NONE
    log: Table  # the activities that have begun


@inlined
def current_episode(cell: Cell) -> Episode:
    """The rows in use of the room, as views. They have no reference counts, so only a kernel may call this."""
    clock = cell.clock[0]
    room = cell.room
    if clock.in_python:
        return room
    timelines = clock.machines + room.shop.stations
    shop = Shop(
        jobs=room.shop.jobs[: clock.jobs],
        operations=room.shop.operations[: clock.operations],
        options=room.shop.options[: clock.options],
        fits=room.shop.fits[: clock.fits],
        pallets=room.shop.pallets,
        closures=room.shop.closures[: clock.closures],
        tools=room.shop.tools,
        setups=room.shop.setups,
        eligible=room.shop.eligible[: clock.station_sets],
        machines=clock.machines,
        stations=room.shop.stations,
        on_machine=room.shop.on_machine,
        bound=room.shop.bound,
        now=clock.time,
        fixed_makespan=clock.makespan,
        fixed_tardiness=clock.cost,
        by_tardiness=room.shop.by_tardiness,
        unit=clock.unit,
    )
    partial = PartialSchedule(
        jobs=room.partial.jobs[: clock.jobs],
        pallets=room.partial.pallets,
        timelines=Timelines(room.partial.timelines.lines[:timelines], room.partial.timelines.gaps),
        tools=room.partial.tools,
        allocation=room.partial.allocation,
        plan=room.partial.plan[: clock.operations],
    )
    routes = Routes(
        resources=room.routes.resources[: timelines + len(room.shop.pallets) + clock.jobs],
        options=room.routes.options[: clock.options],
        fits=room.routes.fits[: clock.fits],
        operations=room.routes.operations[: clock.operations],
        station_sets=room.routes.station_sets[: clock.station_sets],
    )
    jobs = room.jobs[: clock.jobs]
    return Episode(shop, partial, routes, room.queues, room.candidates, jobs, room.nodes, room.status)


@inlined
def pallet_resource(cell: Cell, pallet: int) -> int:
    """A pallet's row of `cell.resources`."""
    return cell.catalogue.machines + cell.catalogue.stations + pallet


@inlined
def operations_left(cell: Cell, job: int) -> int:
    """How many operations a row of `cell.orders` has not left behind."""
    order = cell.orders[job]
    part = cell.catalogue.jobs[order.part]
    return part.end - part.first - order.done
