"""The random moves that are tried at the cursor."""

import math

import numpy as np

from baselines.search.draft import Draft, lift, set_machine, set_pallet
from baselines.search.sequence import KINDS, LOAD, PROCESS, UNLOAD, Layout
from pas_env.compiled import NONE, Row, Table, inlined
from pas_env.shop import Shop

AT_ONCE = 0.0  # as a patience


@inlined
def propose(
    shop: Shop,
    layout: Layout,
    activities: Table,
    links: Table,
    placed: np.ndarray,
    draft: Draft,
    cursor: int,
    stop: int,
    knobs: Row,
    rng: np.random.Generator,
) -> bool:
    """Draft a move, if the one that is drawn is possible. `placed` is each job's last activity left of the cursor."""
    index = np.int64(links[cursor].activity)
    activity, draw = activities[index], rng.random()
    if len(shop.pallets) and draw < knobs.p_pallet:
        job = links[min(stop - 1, cursor + int(rng.random() * rng.random() * knobs.far))].job
        if rng.random() < knobs.p_own:
            job = activity.job
        patience = math.exp((rng.random() - knobs.eager) * knobs.spread * shop.unit / draft.tally[0].softness)
        return _change_pallet(shop, layout, activities, links, placed, draft, job, cursor, stop, patience, knobs, rng)
    draw = rng.random()
    if activity.kind == PROCESS and draw < knobs.p_machine:
        return _change_machine(shop, layout, activities, links, placed, draft, cursor, stop, knobs, rng)
    draw = rng.random()
    if activity.kind == LOAD and draw < knobs.p_hold:
        return _change_hold(activities, links, placed, draft, cursor, stop, knobs, rng)
    rival = _next_on(layout, activities, links, cursor, stop, activity.resource, _few(rng, knobs.more))
    if rival == NONE or links[rival].job == activity.job:
        return False
    if rng.random() < 0.5:
        lift(draft, activity.job, index, index, rival + 1, AT_ONCE if rng.random() < knobs.p_once else 1.0)
    else:
        job = links[rival].job
        lift(draft, job, placed[job] + 1, links[rival].activity, 0, AT_ONCE)
    return True


@inlined
def _few(rng: np.random.Generator, more: float) -> int:
    count = 1
    while rng.random() < more:
        count += 1
    return count


@inlined
def _next_on(layout: Layout, activities: Table, links: Table, cursor: int, stop: int, resource: int, nth: int) -> int:
    """The position of the n-th activity after the cursor on a machine, or on any station."""
    first, end = resource, resource + 1
    if resource >= layout.first_station:
        first, end = layout.first_station, layout.first_pallet
    for position in range(cursor + 1, stop):
        nth -= first <= links[position].resource < end
        if not nth:
            return position
    return NONE


@inlined
def _other_option(shop: Shop, index: int, option: int, rng: np.random.Generator) -> int:
    operation = shop.operations[index // KINDS]
    others = operation.end_option - operation.first_option - 1
    other = operation.first_option + int(rng.random() * others)
    return other + (other >= option) if others else NONE


@inlined
def _option_on(shop: Shop, index: int, machine: int) -> int:
    operation = shop.operations[index // KINDS]
    for option in range(operation.first_option, operation.end_option):
        if shop.options[option].machine == machine:
            return option
    return NONE


@inlined
def _change_machine(
    shop: Shop,
    layout: Layout,
    activities: Table,
    links: Table,
    placed: np.ndarray,
    draft: Draft,
    cursor: int,
    stop: int,
    knobs: Row,
    rng: np.random.Generator,
) -> bool:
    index = np.int64(links[cursor].activity)
    activity = activities[index]
    machine = shop.options[activity.choice].machine
    if rng.random() < knobs.p_pull:
        position = cursor + 1 + int(rng.random() * rng.random() * knobs.pull * shop.machines)
        if position >= stop:
            return False
        other = np.int64(links[position].activity)
        job = links[position].job
        if activities[other].kind != PROCESS or job == activity.job:
            return False
        option = _option_on(shop, other, machine)
        if option == NONE:
            return False
        back = _option_on(shop, index, shop.options[activities[other].choice].machine)
        set_machine(shop, layout, activities, draft, other, option)
        lift(draft, job, placed[job] + 1, other, 0, AT_ONCE)
        if back != NONE and rng.random() < knobs.p_swap:
            set_machine(shop, layout, activities, draft, index, back)
            lift(draft, activity.job, index, index, position, AT_ONCE)
        return True
    option = _other_option(shop, index, activity.choice, rng)
    if option == NONE:
        return False
    set_machine(shop, layout, activities, draft, index, option)
    draw = rng.random()
    if draw < knobs.p_here:
        return True
    rival = _next_on(layout, activities, links, cursor, stop, activity.resource, _few(rng, knobs.more))
    if rival == NONE:
        return True
    other = np.int64(links[rival].activity)
    if rng.random() < knobs.p_eject:
        option = _option_on(shop, other, machine)
        if option == NONE:
            option = _other_option(shop, other, activities[other].choice, rng)
        if option != NONE:
            set_machine(shop, layout, activities, draft, other, option)
            return True
    lift(draft, activity.job, index, index, rival + 1, AT_ONCE if rng.random() < knobs.p_once else 1.0)
    return True


@inlined
def _hold_end(activities: Table, index: int) -> int:
    """The unload that ends the hold which an activity is in."""
    index += UNLOAD - index % KINDS
    while not activities[index].exists:
        index += KINDS
    return index


@inlined
def _next_load(activities: Table, links: Table, cursor: int, stop: int, pallet: int, job: int) -> int:
    for position in range(cursor, stop):
        link = links[position]
        if link.pallet == pallet and link.job != job and activities[link.activity].kind == LOAD:
            return position
    return NONE


@inlined
def _change_hold(
    activities: Table,
    links: Table,
    placed: np.ndarray,
    draft: Draft,
    cursor: int,
    stop: int,
    knobs: Row,
    rng: np.random.Generator,
) -> bool:
    """Let the next job on the pallet go first."""
    link = links[cursor]
    rival = _next_load(activities, links, cursor, stop, link.pallet, link.job)
    if rival == NONE:
        return False
    job, load = links[rival].job, np.int64(links[rival].activity)
    if load - placed[job] > knobs.drag:
        return False
    lift(draft, job, placed[job] + 1, _hold_end(activities, load), 0, 1.0)
    draft.tally[0].claim = load
    return True


@inlined
def _draw_hold(shop: Shop, first: int, more: float, rng: np.random.Generator) -> tuple[int, int]:
    operation = shop.operations[first]
    fit = operation.first_fit + int(rng.random() * (operation.end_fit - operation.first_fit))
    last, onward = first, shop.fits[fit].onward
    while onward != NONE and rng.random() < more:
        last, onward = last + 1, shop.fits[onward].onward
    return fit, last


@inlined
def _change_pallet(
    shop: Shop,
    layout: Layout,
    activities: Table,
    links: Table,
    placed: np.ndarray,
    draft: Draft,
    job: int,
    cursor: int,
    stop: int,
    patience: float,
    knobs: Row,
    rng: np.random.Generator,
) -> bool:
    first = placed[job] // KINDS + 1
    if first == shop.jobs[job].end:
        return False
    fit, last = _draw_hold(shop, first, knobs.longer, rng)
    pallet = shop.fits[fit].pallet
    left = placed[job] % KINDS == UNLOAD and first > shop.jobs[job].first
    if pallet == NONE or (left and pallet == shop.fits[activities[placed[job]].choice].pallet):
        return False
    old = activities[KINDS * first].pallet
    set_pallet(shop, layout, activities, draft, first, last, fit)
    if last + 1 < shop.jobs[job].end and rng.random() < knobs.p_second:
        fit, further = _draw_hold(shop, last + 1, knobs.longer, rng)
        if shop.fits[fit].pallet != NONE:
            set_pallet(shop, layout, activities, draft, last + 1, further, fit)
            last = further
    end = _hold_end(activities, KINDS * last)
    if end + 1 < KINDS * shop.jobs[job].end and activities[end + 1].exists and activities[end + 1].position == NONE:
        end += 1
    lift(draft, job, placed[job] + 1, end, 0, patience)
    if old != layout.first_pallet + pallet and rng.random() < knobs.p_oust:
        rival = _next_load(activities, links, cursor, stop, layout.first_pallet + pallet, job)
        if rival != NONE:
            load = np.int64(links[rival].activity)
            first, end = load // KINDS, _hold_end(activities, load) // KINDS
            fit, last = _draw_hold(shop, first, 1.0, rng)
            other = shop.jobs[links[rival].job]
            new = layout.first_pallet + shop.fits[fit].pallet
            if last < end or (first > other.first and activities[load - 1].pallet == new):
                return True
            if end + 1 < other.end and activities[KINDS * (end + 1)].pallet == new:
                return True
            set_pallet(shop, layout, activities, draft, first, end, fit)
    return True
