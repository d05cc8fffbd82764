"""Take the needless waiting out of a solver's plan."""

import numpy as np

from pas_env.compiled import NONE, Table, kernel
from pas_env.shop import Shop
from pas_env.timeline import earliest, occupy
from pas_env.timing import Floor, new_floor, time_clamping

LOAD, PROCESS, UNLOAD = STAGES = 0, 1, 2


def left_shift(shop: Shop, plan: Table) -> None:
    """Move each activity of a feasible plan as early as it can go, in order of start. None gets later.

    A station may be ANY, if never more work overlaps than stations are open and none closes after `shop.now`.
    """
    starts = np.column_stack((plan.load_start, plan.start, plan.unload_start)).ravel()
    ends = np.column_stack((plan.load_end, plan.end, plan.unload_end)).ravel()
    _rebook(shop, new_floor(shop), plan, np.lexsort((ends, starts)))


@kernel
def _rebook(shop: Shop, floor: Floor, plan: Table, activities: np.ndarray) -> None:
    for activity in activities:
        index, stage = divmod(activity, len(STAGES))
        step, job = plan[index], shop.operations[index].job
        fit, option, progress = shop.fits[step.fit], shop.options[step.option], floor.jobs[job]
        if stage == LOAD:
            on_pallet = shop.jobs[job].loaded if index == shop.jobs[job].first else plan[index - 1].keep
            if on_pallet or fit.pallet == NONE:
                continue
            # A hold of no length may lie within another, and then stays there.
            ready = max(progress.ready, min(step.load_start, floor.pallets[fit.pallet].ready))
            step.load_station, step.load_start = time_clamping(shop, floor, step.load_station, ready, fit.load)
            timeline, start = shop.machines + step.load_station, step.load_start
            end = step.load_end = start + fit.load
        elif stage == PROCESS:
            timeline = option.machine
            start = step.start = earliest(floor.timelines, timeline, progress.ready, option.time)
            end = step.end = start + option.time
            if step.load_station == NONE:
                step.load_start = step.load_end = start
        else:
            length = 0 if step.keep else fit.unload
            step.unload_station, start = time_clamping(shop, floor, step.unload_station, progress.ready, length)
            timeline, step.unload_start = shop.machines + step.unload_station, start
            end = step.unload_end = start + length
        if stage == PROCESS or start < end:
            occupy(floor.timelines, timeline, start, end)
        progress.ready = end
        if fit.pallet != NONE:
            floor.pallets[fit.pallet].ready = max(end, floor.pallets[fit.pallet].ready)
