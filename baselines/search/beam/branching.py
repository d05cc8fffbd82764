"""The children of a member: their costs, and the heap that keeps the cheapest.

A child's cost is the price of every slot's time until it is free, idle time included, plus the jobs' costs to go. Of
the children that have brought the jobs to the same stages, only the cheapest is kept. Pieces of one order and copies of
one pallet count as the same for that.
"""

from typing import NamedTuple

import numpy as np

from baselines.search.beam.clock import span
from baselines.search.beam.hints import Guess, guess_at_start, guess_on_machine
from baselines.search.beam.job_graph import JobGraph
from baselines.search.beam.members import Beam, Layer, first_station, seen_row
from baselines.search.beam.prices import Prices
from baselines.search.beam.terms import (
    Member,
    arc_cost,
    inherited_cost,
    job_ends_cost,
    machine_cost,
    slots_cost,
    waits_cost,
)
from baselines.search.layout import LOAD, UNLOAD, Layout
from pas_env.engine.compiled import NONE, Row, Table, inlined
from pas_env.engine.shop import ALL_STATIONS, Shop


class Arrival(NamedTuple):
    """An arc's workpiece on its way to a machine."""

    member: int
    ready: float  # for the machine
    now: float  # when the arc starts
    price: float  # of its job and its pallet
    guess: Guess


@inlined
def branch(
    shop: Shop, layout: Layout, graph: JobGraph, prices: Prices, beam: Beam, layer: Layer, member: int, width: int
) -> None:
    """Put the children of a member into the heap, or note that it is complete."""
    status = beam.status[0]
    price_of = prices.of_slots
    stages = layer.stages[member]
    free = layer.free[member]
    weights = prices.terms.table[0]
    window = prices.forecast.window * shop.unit * np.exp(np.float32(2 * weights.window))
    count, earliest = _list_offers(shop, layout, graph, prices.clock, layer, member, window, beam.offers)
    if not count:
        _note_complete(shop, prices, status, layer.members[member].node, free)
        return
    to_go = layer.members[member].correction
    for job in range(len(stages)):
        to_go += prices.to_go[stages[job]]
    if prices.terms.for_members:
        to_go += _member_terms(shop, layout, graph, prices, Member(stages, free, layer.held[member], earliest, count))
    inherited = inherited_cost(weights, layer.members[member].arc_terms) if prices.terms.for_arcs else 0.0

    # The cost of the slots' time at both ends of the window. Between them it is interpolated.
    cost_at_once = 0.0
    cost_at_last = 0.0
    for slot in range(len(free)):
        cost_at_once += price_of[slot] * max(free[slot], earliest)
        cost_at_last += price_of[slot] * max(free[slot], earliest + window)

    for offer in beam.offers[:count]:
        if offer.start > earliest + window:
            continue
        arc = graph.arcs[offer.arc]
        stage = stages[arc.job]
        now = max(offer.start, earliest)
        others = cost_at_once + (cost_at_last - cost_at_once) * (now - earliest) / window  # all but job and pallet
        others += to_go + prices.to_go[arc.target] - prices.to_go[stage]
        clamped = offer.start
        if arc.at_station:
            _, clamped = span(layout, prices.clock, offer.station, offer.start, arc.at_station)
            others += price_of[offer.station] * (max(clamped, now) - max(free[offer.station], now))
        price = price_of[arc.job]  # of the job and its pallet, which are both busy until the arc ends
        others -= price * max(free[arc.job], now)
        if arc.pallet != NONE:
            price += price_of[arc.pallet]
            others -= price_of[arc.pallet] * max(free[arc.pallet], now)

        extra = inherited
        if prices.terms.for_arcs:
            extra += arc_cost(shop, weights, arc, now - earliest, now - free[arc.job], price, 1 / len(free))
        guess = Guess(0.0, 0.0, 0.0)
        if len(beam.hints):
            guess = guess_at_start(shop, beam, member, arc, now - layer.members[member].now, now - earliest, price)
            extra += guess.cost + guess.per_span * (max(clamped, now) - now) * (arc.kind == UNLOAD)
        others += extra

        max_cost = beam.children[0].cost if status.children == width else np.inf
        option = NONE
        cost = others + price * max(clamped, now)
        if arc.kind != UNLOAD and cost < max_cost:
            arrival = Arrival(member, clamped, now, price, guess)
            option, cost, on_machine = _cheapest_machine(shop, layout, prices, beam, free, arc, arrival)
            extra += on_machine
            cost += others
        key = layer.members[member].key - beam.keys[stage] + beam.keys[arc.target]
        seen = seen_row(beam.seen, key)
        if cost < max_cost and (seen.key != key or seen.depth != status.depth or cost < seen.cost):
            seen.key = key
            seen.cost = cost
            seen.depth = status.depth
            child = beam.children[_make_room(beam.children, status, width, cost)]
            child.cost = cost
            child.extra = extra
            child.key = key
            child.parent = member
            child.arc = offer.arc
            child.option = option


@inlined
def _list_offers(
    shop: Shop, layout: Layout, graph: JobGraph, clock: Table, layer: Layer, member: int, window: float, offers: Table
) -> tuple[int, float]:
    """The arcs that may start within `window` of the earliest, and a few more. Returns their count, and that time."""
    stages = layer.stages[member]
    free = layer.free[member]
    held = layer.held[member]
    now = layer.members[member].now
    any_station = first_station(shop, layout, clock, free, now, ALL_STATIONS)
    count = 0
    earliest = np.inf
    for job in range(len(stages)):
        if free[job] > earliest + window:
            continue
        stage = graph.stages[stages[job]]
        for index in range(stage.first_arc, stage.end_arc):
            arc = graph.arcs[index]
            station = np.uint32(any_station)
            if arc.stations != ALL_STATIONS:
                station = np.uint32(first_station(shop, layout, clock, free, now, arc.stations))
            start = max(free[job], free[station]) if arc.at_station else free[job]
            if arc.kind == LOAD:
                pallet = np.uint32(arc.pallet)
                start = np.inf if held[pallet] or arc.fit == stage.barred else max(start, free[pallet])
            if len(layout.closures) and arc.at_station and start < earliest + window:
                start, _ = span(layout, clock, station, start, arc.at_station)
            earliest = min(earliest, max(now, start))
            # The row is written in any case, as a branch would cost more.
            offers[count].arc = index
            offers[count].station = station
            offers[count].start = start
            count += start <= earliest + window and start < np.inf
    return count, earliest


@inlined
def _note_complete(shop: Shop, prices: Prices, status: Row, node: int, free: np.ndarray) -> None:
    """Keep a complete schedule if it is the best so far."""
    tardiness = 0.0
    makespan = 0.0
    for job in range(len(shop.jobs)):
        makespan = max(makespan, free[job])
        if shop.by_tardiness:
            tardiness += shop.jobs[job].weight * max(0.0, free[job] - prices.dues[job])
    if (tardiness, makespan) < (status.tardiness, status.makespan):
        status.best = node
        status.tardiness = tardiness
        status.makespan = makespan


@inlined
def _member_terms(shop: Shop, layout: Layout, graph: JobGraph, prices: Prices, member: Member) -> float:
    weights = prices.terms.table[0]
    status = prices.status[0]
    ends = job_ends_cost(shop, layout, graph, member, prices.dues, status.latest, status.temperature)
    waits = waits_cost(shop, layout, graph, weights, member, prices.of_slots)
    return slots_cost(shop, weights, member, prices.of_slots) + waits + weights.job_ends * ends


@inlined
def _cheapest_machine(
    shop: Shop, layout: Layout, prices: Prices, beam: Beam, free: np.ndarray, arc: Row, arrival: Arrival
) -> tuple[int, float, float]:
    """The best option for an arc.

    Also returns the cost of its job, its pallet and that machine, and the part of it that is from terms or hints.
    """
    member, ready, now, price, guess = arrival
    best = NONE
    best_terms = 0.0
    min_cost = np.inf
    for index in range(arc.first_option, arc.end_option):
        option = shop.options[index]
        machine = np.uint32(layout.first_machine + option.machine)
        _, end = span(layout, prices.clock, machine, max(ready, free[machine]), option.time + arc.on_machine)
        end = max(now, end)
        cost = price * end + prices.of_slots[machine] * (end - max(free[machine], now))
        added = 0.0
        if prices.terms.for_arcs:
            idle = prices.of_slots[machine] * max(0.0, ready - max(free[machine], now))
            wait = max(0.0, free[machine] - ready)
            added = machine_cost(prices.terms.table[0], idle, wait, option.time, price, 1 / len(free))
        if len(beam.hints):
            added += guess_on_machine(shop, beam, member, arc, machine, guess, end - now, option.time)
        if cost + added < min_cost:
            best = index
            best_terms = added
            min_cost = cost + added
    return best, min_cost, best_terms


@inlined
def _make_room(heap: Table, status: Row, width: int, cost: float) -> int:
    """The place in the heap for a child of this cost. A full heap drops its dearest."""
    if status.children < width:
        place = status.children
        status.children += 1
        while place and heap[(place - 1) // 2].cost < cost:
            heap[place] = heap[(place - 1) // 2]
            place = (place - 1) // 2
        return place
    place = 0
    while 2 * place + 1 < width:
        below = 2 * place + 1
        below += below + 1 < width and heap[below + 1].cost > heap[below].cost
        if heap[below].cost <= cost:
            break
        heap[place] = heap[below]
        place = below
    return place
