"""Letting time pass in a cell, from one decision to the next.

This is event-driven rescheduling with resumable work. When the earliest start on offer reaches an event, the booked
activities that start before it are fixed, and the others are taken back. The event then adds a job, or pauses the work
under way on a resource. `pas_env.online.live` is the slow twin, and knows every kind of event.
"""

from pas_env.engine.compiled import NEVER, NONE, Row, inlined, kernel, shared
from pas_env.engine.timeline import end_of_work, idle_between
from pas_env.online.compiled.cell import LOAD, PROCESS, UNLOAD, Cell, operations_left, pallet_resource
from pas_env.online.compiled.packing import repack


@shared
def pass_time(cell: Cell) -> bool:
    """Meet the events before the next decision. Returns False if it needs more in the table, and another call."""
    clock = cell.clock[0]
    status = cell.room.status[0]
    while True:
        time = _next_admission(cell)
        if clock.met < clock.queued:
            time = min(time, cell.events[clock.met].time)
        if time == NEVER or (status.offered and status.now < time):
            break
        if time >= clock.known_until:
            return False
        _fix_begun(cell, time)
        clock.time = time
        while clock.met < clock.queued and cell.events[clock.met].time == time:
            _meet(cell, cell.events[clock.met])
        repack(cell)
    clock.now = status.now if status.offered else _end_of_all_work(cell)
    return True


@inlined
def _next_admission(cell: Cell) -> int:
    """When, by what is booked so far, an open job has begun its last activity and so makes room for a waiting one."""
    clock = cell.clock[0]
    time = NEVER
    if clock.waiting:
        for job in range(clock.jobs):
            end = cell.room.shop.jobs[job].end
            progress = cell.room.partial.jobs[job]
            if progress.operation == end and progress.pending == NONE:
                last = cell.room.partial.plan[end - 1]
                start = last.unload_start if last.unload_start < last.unload_end else last.start
                time = min(time, start + 1)
    return time


@inlined
def _end_of_all_work(cell: Cell) -> int:
    end = cell.clock[0].makespan
    for job in range(cell.clock[0].jobs):
        end = max(end, cell.room.partial.jobs[job].ready)
    return end


# What has begun


@kernel
def list_booked(cell: Cell, before: int) -> int:
    """Write the booked activities that start `before` a time behind the log's rows in use. Returns where they end."""
    shop = cell.room.shop
    machines = cell.catalogue.machines
    count = cell.clock[0].logged
    for step in cell.room.partial.plan[: cell.clock[0].operations]:
        if step.option == NONE:
            continue
        place = shop.operations[step.operation].job
        job = cell.open_jobs[place]
        machine = shop.options[step.option].machine
        for kind, resource, start, end in (
            (LOAD, machines + step.load_station, step.load_start, step.load_end),
            (PROCESS, machine + 0, step.start, step.end),  # The sum has 64 bits, like the others.
            (UNLOAD, machines + step.unload_station, step.unload_start, step.unload_end),
        ):
            if start < min(end, before):
                activity = cell.log[count]
                activity.job = job
                activity.operation = cell.orders[job].done + step.operation - shop.jobs[place].first
                activity.kind = kind
                activity.resource = resource
                activity.pallet = shop.fits[step.fit].pallet
                activity.start = start
                activity.work = end - start
                count += 1
    return count


@inlined
def _fix_begun(cell: Cell, time: int) -> None:
    """Log the booked activities that start before a time, and move their jobs on."""
    clock = cell.clock[0]
    first = clock.logged
    clock.logged = list_booked(cell, time)
    for row in range(first, clock.logged):  # Each job's come in their order.
        activity = cell.log[row]
        order = cell.orders[activity.job]
        order.latest = UNLOAD if activity.pallet == NONE else activity.kind
        order.pallet = activity.pallet
        order.done = activity.operation + (order.latest == UNLOAD)
        _set_end(cell, row, activity.start + activity.work)


@inlined
def _set_end(cell: Cell, row: int, end: int) -> None:
    """Note when a row of the log ends. It is the latest activity of its job, and its end never gets earlier."""
    clock = cell.clock[0]
    activity = cell.log[row]
    resource = cell.resources[activity.resource]
    if end > resource.busy_until:
        resource.busy_until = end
        resource.activity = row
    if activity.pallet != NONE:
        pallet = cell.resources[pallet_resource(cell, activity.pallet)]
        pallet.busy_until = max(pallet.busy_until, end)
    if activity.kind != LOAD:
        clock.makespan = max(clock.makespan, end)
    order = cell.orders[activity.job]
    order.ready = end
    if operations_left(cell, activity.job) == 0:
        cost = order.weight * max(0, end - order.due)
        clock.cost += cost - order.cost
        order.cost = cost


# The events


@inlined
def _meet(cell: Cell, event: Row) -> None:
    clock = cell.clock[0]
    clock.met += 1
    clock.events += event.time > 0  # Those of time 0 belong to the start.
    if event.resource == NONE:
        clock.known_operations += operations_left(cell, clock.arrived)
        clock.arrived += 1
        return
    resource = cell.resources[event.resource]
    is_under_way = resource.busy_until > event.time and event.resource < pallet_resource(cell, 0)
    if is_under_way:
        _pause(cell, event)
    resource.down_until = max(resource.down_until, event.until)


@inlined
def _pause(cell: Cell, event: Row) -> None:
    """Put off the work that a breakdown keeps its machine or station from doing."""
    resource = cell.resources[event.resource]
    start = max(event.time, resource.down_until)
    end = min(event.until, resource.busy_until)
    lost = idle_between(cell.calendar, event.resource, start, end)
    if lost > 0:
        resumes = max(event.until, resource.busy_until)
        _set_end(cell, resource.activity, int(end_of_work(cell.calendar, event.resource, float(resumes), float(lost))))
