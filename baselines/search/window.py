"""Rebuilding the list from the cursor on, for as long as a draft disturbs it."""

from typing import NamedTuple

import numpy as np

from baselines.search.draft import MOST_LIFTED, Draft, lift
from baselines.search.paths import HELD, arriving, first_free_station, push_heads
from baselines.search.sequence import LOAD, PROCESS, Layout
from pas_env.compiled import NONE, Row, Table, inlined


class Window(NamedTuple):
    order: np.ndarray  # the new stretch of the list,
    resources: np.ndarray  # and where each of its activities takes place
    heads: np.ndarray  # (slots,) at its end


@inlined
def rebuild(
    layout: Layout, activities: Table, links: Table, draft: Draft, window: Window, cursor: int, stop: int, limit: float
) -> tuple[int, int]:
    """Merge the lifted jobs back into the old list, by their ready times. `window.heads` starts as the cursor's.

    A job that finds its pallet held is lifted too. Returns the size of the window and the position at which the old
    list takes over again, `stop` at the latest. The size is NONE if that fails, or the paths through one activity
    exceed `limit`.
    """
    tally, heads = draft.tally[0], window.heads
    size, position = 0, cursor
    due, due_at = _first_due(activities, draft, heads, position)
    while tally.lifts or position < tally.reach:
        if position < stop:
            link = links[position]
            if draft.lifted_to[link.job] != NONE and _absorb(draft, link):
                position += 1
                if due == NONE:
                    due, due_at = _first_due(activities, draft, heads, position)
                continue
            activity = activities[link.activity]
            resource = first_free_station(layout, heads) if activity.at_station else np.int64(activity.resource)
            clock = arriving(heads, activity, resource)
            if activity.kind == LOAD and _is_taken(activities, draft, heads, link.activity):
                if tally.lifts == MOST_LIFTED:
                    return NONE, position
                lift(draft, link.job, link.activity, link.activity, 0, 1.0)
                position += 1
                due, due_at = _first_due(activities, draft, heads, position)
                continue
            if due == NONE or clock < due_at:
                if push_heads(heads, activity, resource) * link.onward > limit:
                    return NONE, position
                window.order[size], window.resources[size] = link.activity, resource
                size, position = size + 1, position + 1
                if tally.lifts and (due == NONE or tally.lifts > 1 or activity.kind != PROCESS):
                    due, due_at = _first_due(activities, draft, heads, position)
                continue
        if due == NONE:
            return NONE, position
        row = draft.lifts[due]
        activity = activities[row.upcoming]
        if activity.exists:
            resource = first_free_station(layout, heads) if activity.at_station else np.int64(activity.resource)
            push_heads(heads, activity, resource)
            window.order[size], window.resources[size] = row.upcoming, resource
            size += 1
        if row.upcoming == tally.claim:
            tally.claim = NONE
        row.upcoming += 1
        while row.upcoming <= draft.lifted_to[row.job] and not activities[row.upcoming].exists:
            row.upcoming += 1
        if row.upcoming > draft.lifted_to[row.job]:
            tally.lifts -= 1
            draft.lifts[due] = draft.lifts[tally.lifts]
        due, due_at = _first_due(activities, draft, heads, position)
    return size, position


@inlined
def _is_taken(activities: Table, draft: Draft, heads: np.ndarray, load: int) -> bool:
    pallet, claim = activities[load].pallet, draft.tally[0].claim
    return heads[pallet] == HELD or (
        claim != NONE
        and claim != load
        and activities[claim].pallet == pallet
        and activities[claim].job != activities[load].job
    )


@inlined
def _absorb(draft: Draft, link: Row) -> bool:
    """Whether an entry of the old list is lifted, as it is from now on if its job has not been put back yet."""
    if link.activity <= draft.lifted_to[link.job]:
        return True
    for index in range(draft.tally[0].lifts):
        if draft.lifts[index].job == link.job:
            draft.lifted_to[link.job] = link.activity
            return True
    return False


@inlined
def _first_due(activities: Table, draft: Draft, heads: np.ndarray, position: int) -> tuple[int, float]:
    """The lift that is ready first, and when."""
    due, due_at = NONE, np.inf
    for index in range(draft.tally[0].lifts):
        row = draft.lifts[index]
        activity, ready = activities[row.upcoming], heads[row.job]
        if position < row.gate:
            continue
        if activity.kind == LOAD and activity.exists:
            if _is_taken(activities, draft, heads, row.upcoming):
                continue
            ready += heads[activity.pallet]
        if ready * row.patience < due_at:
            due, due_at = index, ready * row.patience
    return due, due_at
