"""A plan: a schedule as a table with one step for each operation of a packed shop."""

import numpy as np

from pas_env.compiled import NONE, Table, columns, table
from pas_env.schedule import Activity, Kind, Schedule
from pas_env.shop import Shop
from pas_env.state import ShopState

# One operation with its choices and its times. Without a load, load_start and load_end are the start of processing.
# Without an unload, unload_start and unload_end are its end. So load_start and unload_end always span the step.
STEP = columns(
    operation=np.int32,
    option=np.int32,  # row of shop.options
    fit=np.int32,  # row of shop.fits
    load_station=np.int32,  # NONE without a load, or if it takes no time
    unload_station=np.int32,
    keep=np.bool_,  # whether the next operation stays on this pallet
    load_start=np.int64,
    load_end=np.int64,
    start=np.int64,
    end=np.int64,
    unload_start=np.int64,
    unload_end=np.int64,
)


def to_schedule(state: ShopState, shop: Shop, steps: Table) -> Schedule:
    """The fixed activities and those of `steps`, which may be any part of a plan."""
    instance, numbered = state.instance, _numbered(state)
    machines, pallets = shop.options.machine[steps["option"]].tolist(), shop.fits.pallet[steps["fit"]].tolist()
    activities = list(state.fixed)
    for row, machine, pallet_index in zip(steps.tolist(), machines, pallets, strict=True):
        step = dict(zip(STEP.names or (), row, strict=True))
        job, number, processed = numbered[step["operation"]]
        pallet = None if pallet_index == NONE else instance.pallets[pallet_index].name
        parts: list[tuple[Kind, str, int, int]] = []
        if step["load_station"] != NONE:
            parts.append(("load", instance.stations[step["load_station"]], step["load_start"], step["load_end"]))
        if not processed:
            parts.append(("process", instance.machines[machine], step["start"], step["end"]))
        if step["unload_station"] != NONE:
            station = instance.stations[step["unload_station"]]
            parts.append(("unload", station, step["unload_start"], step["unload_end"]))
        activities += [
            Activity(job=job, operation=number, kind=kind, resource=resource, pallet=pallet, start=start, end=end)
            for kind, resource, start, end in parts
        ]
    return Schedule(tuple(activities), instance.decimals)


def to_plan(state: ShopState, shop: Shop, schedule: Schedule) -> Table:
    """The plan of a schedule that is feasible from `state`."""
    instance = state.instance
    machines = {name: index for index, name in enumerate(instance.machines)}
    stations = {name: index for index, name in enumerate(instance.stations)}
    pallets = {None: NONE} | {pallet.name: index for index, pallet in enumerate(instance.pallets)}
    option_machines, fit_pallets = shop.options.machine.tolist(), shop.fits.pallet.tolist()
    first_options, first_fits = shop.operations.first_option.tolist(), shop.operations.first_fit.tolist()
    found = {(a.job, a.operation, a.kind): a for a in schedule.activities}
    fixed = {(a.job, a.operation, a.kind) for a in state.fixed}
    ready = {remainder.job.name: remainder.ready for remainder in state.remainders}

    plan = table(len(shop.operations), STEP)
    for index, (job, number, processed) in enumerate(_numbered(state)):
        process, following = found[job, number, "process"], found.get((job, number + 1, "process"))
        load = None if (job, number, "load") in fixed else found.get((job, number, "load"))
        unload = found.get((job, number, "unload"))
        start, end = (ready[job], ready[job]) if processed else (process.start, process.end)
        machine = len(machines) if processed else machines[process.resource]
        plan[index] = (
            index,
            option_machines.index(machine, first_options[index]),
            fit_pallets.index(pallets[process.pallet], first_fits[index]),
            stations[load.resource] if load else NONE,
            stations[unload.resource] if unload else NONE,
            bool(process.pallet and following and following.pallet == process.pallet),
            *((load.start, load.end) if load else (start, start)),
            start,
            end,
            *((unload.start, unload.end) if unload else (end, end)),
        )
    return plan


def _numbered(state: ShopState) -> list[tuple[str, int, bool]]:
    """For each packed operation: its job, its number there, and whether its processing is already fixed."""
    return [
        (left.job.name, number, left.processed and number == left.numbers[0])
        for left in state.remainders
        for number in left.numbers
    ]
