"""Further terms of a partial schedule's cost. `Terms` lists them.

The prices alone are linear, and blind to who waits for whom. Each term here is a time, scaled so that weights of about
1 matter. An arc's terms add to a running sum that its descendants inherit, a little less in each layer.
"""

from typing import NamedTuple

import numpy as np

from baselines.search.beam.job_graph import JobGraph
from baselines.search.layout import LOAD, UNLOAD, Layout
from baselines.search.parameters import Terms
from pas_env.engine.compiled import Row, Table, columns, inlined
from pas_env.engine.shop import Shop

TERMS = columns(**dict.fromkeys(Terms._fields, np.float64))
MAX_WAIT = 2.0  # in units; a longer wait counts as this
HOLD_LEFT = 0.7  # in units: the time that a pallet's holder is likely to need it beyond what is booked
JOB_WAIT_FACTOR = 1.4


class TermWeights(NamedTuple):
    """The weights of the terms in one pass."""

    table: Table  # one row
    for_arcs: bool  # whether those terms are used,
    for_members: bool  # and these, which take about as long as all else


def new_term_weights(constants: Terms, strength: float) -> TermWeights:
    """The constants times `strength`."""
    values = strength * np.array(constants)
    for_members = bool(values[Terms._fields.index("booked") : Terms._fields.index("window")].any())
    table = values.view(TERMS).view(np.recarray)
    return TermWeights(table, bool(values.any()), for_members)


@inlined
def inherited_cost(weights: Row, cost: float) -> float:
    """The part of a member's sum over its arcs that its children take on."""
    return cost / (1 + np.exp(np.float32(-1.5 - 3 * weights.memory)))


@inlined
def arc_cost(shop: Shop, weights: Row, arc: Row, delay: float, waited: float, price: float, mean_price: float) -> float:
    """`price` is that of the arc's job and pallet."""
    kind = weights.is_unload * (arc.kind == UNLOAD) + weights.is_load * (arc.kind == LOAD)
    unpriced = kind * shop.unit + weights.job_waited * min(MAX_WAIT * shop.unit, waited)
    return weights.delay * delay + 2 * mean_price * unpriced + weights.priced_arc * price * shop.unit


@inlined
def machine_cost(weights: Row, priced_idle: float, wait: float, time: float, price: float, mean_price: float) -> float:
    unpriced = weights.machine_wait * wait + weights.processing * time
    priced = 2 * weights.priced_machine_wait * wait + weights.priced_processing * time
    return 2 * weights.machine_idle * priced_idle + 4 * mean_price * unpriced + price * priced


class Member(NamedTuple):
    """A partial schedule, as the terms see it."""

    stages: np.ndarray  # (jobs,)
    free: np.ndarray  # (slots,)
    held: np.ndarray  # (slots,)
    now: float  # the earliest start on offer
    offers: int


@inlined
def slots_cost(shop: Shop, weights: Row, member: Member, prices: np.ndarray) -> float:
    """The terms that sum over all slots."""
    booked = 0.0
    booked_squared = 0.0
    idle = 0.0
    held = 0.0
    for slot in range(len(prices)):
        ahead = max(0.0, member.free[slot] - member.now)
        booked += ahead
        booked_squared += prices[slot] * ahead * ahead
        idle += prices[slot] * (ahead == 0)
        held += prices[slot] * member.held[slot]
    unpriced = weights.booked * booked + 0.3 * weights.offers * member.offers * shop.unit
    priced = (0.5 * weights.idle * idle + weights.held * held) * shop.unit
    return unpriced / len(prices) + priced + weights.booked_squared * booked_squared / shop.unit


@inlined
def waits_cost(shop: Shop, layout: Layout, graph: JobGraph, weights: Row, member: Member, prices: np.ndarray) -> float:
    """The terms for what each job's next operation would have to wait for."""
    free = member.free
    cost = 0.0
    for job in range(len(member.stages)):
        stage = graph.stages[member.stages[job]]
        index = graph.progress[member.stages[job]].operation
        if index == shop.jobs[job].end:
            continue
        ready = max(free[job], member.now)
        pallet_wait = MAX_WAIT * shop.unit
        for arc in graph.arcs[stage.first_arc : stage.end_arc]:
            if arc.kind != LOAD:
                pallet_wait = 0.0
            elif arc.fit != stage.barred:
                pallet = np.uint32(arc.pallet)
                pallet_wait = min(pallet_wait, free[pallet] + HOLD_LEFT * shop.unit * member.held[pallet] - ready)
        operation = shop.operations[index]
        machine_wait = MAX_WAIT * shop.unit
        for option in shop.options[operation.first_option : operation.end_option]:
            wait = max(0.0, free[np.uint32(layout.first_machine + option.machine)] - ready)
            machine_wait = min(machine_wait, wait + option.time - operation.least_time)
        waits = weights.pallet_waits * max(0.0, pallet_wait) + weights.machine_waits * machine_wait
        cost += (prices[job] + 1 / len(prices)) * waits
    return cost


@inlined
def job_ends_cost(
    shop: Shop, layout: Layout, graph: JobGraph, member: Member, dues: np.ndarray, latest: float, temperature: float
) -> float:
    """The term `job_ends`, before its weight."""
    total = 0.0
    for job in range(len(member.stages)):
        work = graph.work_left[member.stages[job]]
        end = max(member.free[job], member.now) + JOB_WAIT_FACTOR * work if work else member.free[job]
        if shop.by_tardiness:
            total += shop.jobs[job].weight * max(0.0, end - dues[job])
        else:
            total += np.exp(np.float32(min(5.0, 2 * (end - latest) / temperature)))
    if shop.by_tardiness:
        return 2 * total / layout.mean_weight / len(member.stages)
    return 0.1 * temperature * np.log(1e-3 + total)
