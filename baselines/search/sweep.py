"""Simulated annealing with a cursor that sweeps the list from left to right."""

import math
from typing import NamedTuple

import numpy as np

from baselines.search.draft import Draft, close, new_draft, seal
from baselines.search.moves import propose
from baselines.search.paths import HELD, LINK, join, pop_tails, push_heads, push_tails, set_weight, weigh
from baselines.search.sequence import (
    KINDS,
    LOAD,
    UNLOAD,
    Layout,
    Sequence,
    copy_into,
    objective,
    sort_by_start,
    time_list,
)
from baselines.search.window import Window, rebuild
from pas_env.compiled import NEVER, NONE, Row, Table, inlined, kernel, table
from pas_env.shop import Shop

SPAN = 300  # of a stretch, in units of softness: path weights must stay within the range of a float
HASTE = 0.5  # the weight of the jobs' mean end, which tells apart the lists that have one objective


class Bench(NamedTuple):
    """The working memory of a sweep."""

    links: Table  # the list right of the cursor, up to the end of the stretch
    placed: np.ndarray  # (jobs,) each job's last activity left of the cursor
    heads: np.ndarray  # (slots,) at the cursor
    tails: np.ndarray
    far_tails: np.ndarray  # (slots,) at the end of the window
    names: np.ndarray  # (slots,) what each slot at the cursor is called left of it; only stations differ
    partners: np.ndarray  # (2 * stations,)
    free: np.ndarray  # (slots,) exact times
    rest: np.ndarray  # the list after the stretch
    whole: np.ndarray  # room for the whole list
    draft: Draft
    window: Window


def new_bench(shop: Shop, layout: Layout) -> Bench:
    size, slots = KINDS * len(shop.operations), len(layout.opening)
    return Bench(
        links=table(size, LINK),
        placed=np.zeros(len(shop.jobs), np.int64),
        heads=np.zeros(slots),
        tails=np.zeros(slots),
        far_tails=np.zeros(slots),
        names=np.arange(slots),
        partners=np.zeros(2 * shop.stations, np.int64),
        free=np.zeros(slots, np.int64),
        rest=np.zeros(size, np.uint32),
        whole=np.zeros(size, np.uint32),
        draft=new_draft(shop),
        window=Window(np.zeros(size, np.uint32), np.zeros(size, np.uint32), np.zeros(slots)),
    )


@kernel
def anneal(
    shop: Shop,
    layout: Layout,
    sequence: Sequence,
    best: Table,
    record: float,
    bench: Bench,
    settings: Table,
    effort: int,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """Sweep until `effort` is spent. Activities that beat `record` go to `best`. Returns the effort and the record."""
    knobs, activities, spent = settings[0], sequence.activities, 0
    bench.draft.tally[0].softness, bench.draft.tally[0].claim = knobs.softness, NONE
    for activity in activities:
        set_weight(activity, knobs.softness)
    while True:
        order = sequence.order[: sequence.size[0]]
        copy_into(bench.free, layout.opening)
        time_list(shop, layout, activities, order, bench.free, not layout.splits)
        value = objective(shop, bench.free)
        if value < record:
            record = value
            copy_into(best, activities)
        if spent >= effort:
            return spent, record
        sort_by_start(activities, order)
        begin, end = _draw_stretch(activities, order, SPAN * knobs.softness, rng)
        _open_stretch(shop, layout, activities, order, begin, end, bench, knobs.softness)
        rest = bench.rest[: len(order) - end]
        copy_into(rest, order[end:])
        end, swept = _sweep(shop, layout, sequence, bench, begin, end, rest, knobs, rng)
        for index in rest:
            if activities[index].at_station:
                activities[index].resource = bench.names[activities[index].resource]
        copy_into(sequence.order[end:], rest)
        sequence.size[0] = end + len(rest)
        spent += swept + len(order)


@inlined
def _draw_stretch(activities: Table, order: np.ndarray, span: float, rng: np.random.Generator) -> tuple[int, int]:
    """The positions of all that starts within a random period of length `span`."""
    if activities[order[-1]].start - activities[order[0]].start <= span:
        return 0, len(order)
    begin = end = int(rng.random() * len(order))
    earliest = activities[order[begin]].start - rng.random() * span
    while begin and activities[order[begin - 1]].start >= earliest:
        begin -= 1
    while end < len(order) and activities[order[end]].start <= earliest + span:
        end += 1
    return begin, max(end, begin + 1)


@inlined
def _open_stretch(
    shop: Shop,
    layout: Layout,
    activities: Table,
    order: np.ndarray,
    begin: int,
    end: int,
    bench: Bench,
    softness: float,
) -> None:
    """Put the cursor at `begin`. What lies outside the stretch counts by its exact times alone."""
    free, links, makespan = bench.free, bench.links, 0
    for job in range(len(shop.jobs)):
        makespan = max(makespan, free[job])
        bench.placed[job] = KINDS * shop.jobs[job].first - 1 + shop.jobs[job].loaded
    middle = (activities[order[begin]].start + activities[order[end - 1]].start) // 2

    copy_into(free, layout.opening)
    time_list(shop, layout, activities, order[:begin], free, False)
    for slot in range(len(free)):
        bench.heads[slot] = HELD if free[slot] == NEVER else weigh(free[slot] - middle, softness)
        bench.names[slot] = slot
        free[slot] = 0 if slot < layout.first_machine else -NEVER
    for index in order[:begin]:
        bench.placed[activities[index].job] = index
        activities[index].position = 0

    for position in range(len(order) - 1, end - 1, -1):
        activity = activities[order[position]]
        activity.position = len(links)
        onward = max(free[activity.job], free[activity.resource])
        if activity.kind == UNLOAD:
            onward, free[activity.pallet] = max(onward, free[activity.pallet]), -NEVER
        free[activity.job] = free[activity.resource] = onward + activity.length
        if activity.kind == LOAD:
            free[activity.pallet] = free[activity.job]
    for slot in range(len(free)):
        bench.tails[slot] = weigh(free[slot] - (makespan - middle), softness)
    _link(activities, order[begin:end], links, len(links), bench.tails)


@inlined
def _link(activities: Table, order: np.ndarray, links: Table, end: int, tails: np.ndarray) -> None:
    """Put `order` into the links that end at `end`, and move the cut of `tails` from there to their start."""
    for offset in range(len(order)):
        position, index = end - 1 - offset, order[len(order) - 1 - offset]
        links[position].activity, activities[index].position = index, position
        push_tails(tails, activities[index], links[position])


@inlined
def _sweep(
    shop: Shop,
    layout: Layout,
    sequence: Sequence,
    bench: Bench,
    begin: int,
    end: int,
    rest: np.ndarray,
    knobs: Row,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """Try moves along a stretch of the list. Returns its new end, and the effort spent."""
    activities, links, draft, window = sequence.activities, bench.links, bench.draft, bench.window
    tally, cursor, effort = draft.tally[0], len(links) - (end - begin), 0
    if layout.splits:
        energy = knobs.softness * math.log(join(layout, bench.heads, bench.tails, bench.partners))
    else:
        energy = _retime(shop, layout, activities, bench, sequence.order[:begin], 0, cursor, rest)
    while cursor < len(links):
        if rng.random() * (1 + knobs.trials) < 1:
            _step(activities, links[cursor], bench)
            sequence.order[begin] = links[cursor].activity
            begin, cursor, effort = begin + 1, cursor + 1, effort + 2
            continue
        stop, accepted = min(len(links), cursor + int(knobs.width)), False
        effort += 4
        if propose(shop, layout, activities, links, bench.placed, draft, cursor, stop, knobs, rng):
            luck = -math.log(1 - rng.random())
            if tally.processing + tally.clamping <= luck * knobs.filter * shop.unit and seal(activities, draft) <= stop:
                work = knobs.processing_price * tally.processing + knobs.clamping_price * tally.clamping
                allowed = energy + luck * knobs.temperature - work
                limit = math.exp((allowed + knobs.leeway * shop.unit) / knobs.softness) if layout.splits else np.inf
                copy_into(window.heads, bench.heads)
                size, far = rebuild(layout, activities, links, draft, window, cursor, stop, limit)
                effort += 8 + far - cursor
                if size != NONE:
                    copy_into(bench.far_tails, bench.tails)
                    for position in range(cursor, far):
                        pop_tails(bench.far_tails, links[position])
                    changed = knobs.softness * math.log(join(layout, window.heads, bench.far_tails, bench.partners))
                    if not layout.splits:
                        changed = _retime(shop, layout, activities, bench, sequence.order[:begin], size, far, rest)
                        effort += sequence.size[0] // 2
                    accepted = -np.inf < changed <= allowed
                    if accepted:
                        _adopt(layout, activities, bench, size, far)
                        energy, cursor, effort = changed, far - size, effort + size
        close(activities, draft, accepted)
    return begin, effort


@inlined
def _step(activities: Table, link: Row, bench: Bench) -> None:
    """Move the cursor over one activity."""
    activity = activities[link.activity]
    push_heads(bench.heads, activity, activity.resource)
    pop_tails(bench.tails, link)
    activity.resource = bench.names[activity.resource]
    bench.placed[link.job] = link.activity


@kernel
def _retime(
    shop: Shop,
    layout: Layout,
    activities: Table,
    bench: Bench,
    before: np.ndarray,
    size: int,
    far: int,
    rest: np.ndarray,
) -> float:
    """The energy of the whole list with the window in it, for an objective that does not split at a cut."""
    order, count = bench.whole, 0
    for part in (before, bench.window.order[:size]):
        copy_into(order[count:], part)
        count += len(part)
    for link in bench.links[far:]:
        order[count], count = link.activity, count + 1
    copy_into(order[count:], rest)
    copy_into(bench.free, layout.opening)
    time_list(shop, layout, activities, order[: count + len(rest)], bench.free, True)
    return objective(shop, bench.free) / layout.weight + HASTE * bench.free[: len(shop.jobs)].mean()


@inlined
def _adopt(layout: Layout, activities: Table, bench: Bench, size: int, far: int) -> None:
    """Put the window into the list. Its stations, and those at the cursor, take the slots that they have after it."""
    window, first = bench.window, layout.first_station
    stations = layout.first_pallet - first
    for offset in range(size):
        activity = activities[window.order[offset]]
        if activity.at_station:
            activity.resource = first + bench.partners[stations + window.resources[offset] - first]
    for station in range(stations):
        window.heads[station], bench.partners[station] = bench.heads[first + station], bench.names[first + station]
    for station in range(stations):
        slot = first + bench.partners[stations + station]
        bench.heads[slot], bench.names[slot] = window.heads[station], bench.partners[station]
    _link(activities, window.order[:size], bench.links, far, bench.far_tails)
    copy_into(bench.tails, bench.far_tails)
