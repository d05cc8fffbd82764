"""One pass of beam search: many partial schedules grow by an arc at a time, and the cheapest survive."""

import numpy as np

from baselines.search.beam.branching import branch
from baselines.search.beam.clock import span
from baselines.search.beam.job_graph import JobGraph
from baselines.search.beam.members import Beam, Layer, first_station, seen_row
from baselines.search.beam.prices import Prices, price_leader, update_costs
from baselines.search.layout import LOAD, UNLOAD, Layout, copy_into
from pas_env.engine.compiled import NONE, Row, Table, inlined, kernel, shared
from pas_env.engine.shop import Shop

MEMBER_EFFORT = 15  # and one more for each slot


@kernel
def grow(shop: Shop, layout: Layout, graph: JobGraph, prices: Prices, beam: Beam, width: int, effort: float) -> float:
    """Add layers of `width` members until `effort` is spent or none is left. Returns the effort spent.

    A guide has the same loop, and judges the members before they branch.
    """
    status = beam.status[0]
    spent = 0.0
    while status.members and spent < effort:
        spent += renew_prices(shop, graph, prices, beam)
        for member in range(status.members):
            branch(shop, layout, graph, prices, beam, beam.layers[status.depth % 2], member, width)
        spent += next_layer(shop, layout, graph, prices, beam)
    return spent


@shared
def next_layer(shop: Shop, layout: Layout, graph: JobGraph, prices: Prices, beam: Beam) -> float:
    """Replace the members, which have all branched, by the children in the heap. Returns the effort of the layer."""
    status = beam.status[0]
    layer = beam.layers[status.depth % 2]
    following = beam.layers[1 - status.depth % 2]
    effort = status.members * (MEMBER_EFFORT + len(layout.opening))
    order = beam.order
    if len(order):  # Relatives have much in common, so a guide judges them faster together.
        _sort_by_parent(beam.children[: status.children], order)

    status.members = 0
    status.depth += 1
    min_cost = np.inf
    for place in range(status.children):
        child = beam.children[order[place] if len(order) else place]
        seen = seen_row(beam.seen, child.key)
        if seen.key == child.key and seen.cost < child.cost:
            continue
        if child.cost < min_cost:
            status.leader = status.members
            min_cost = child.cost
        add_member(shop, layout, graph, prices.clock, beam, layer, following, child)
    status.children = 0
    return effort


@inlined
def _sort_by_parent(children: Table, order: np.ndarray) -> None:
    """A bucket sort, whose buckets are linked lists. `order` must have room for the parents and for the children."""
    last = order[len(order) // 2 :]  # child of each parent
    for parent in range(len(last)):
        last[parent] = NONE
    for index in range(len(children)):
        children[index].sibling = last[children[index].parent]
        last[children[index].parent] = index
    place = 0
    for index in last:
        while index != NONE:
            order[place] = index
            place += 1
            index = children[index].sibling


@inlined
def needs_prices(beam: Beam) -> bool:
    return beam.status[0].depth >= beam.status[0].reprice_at


@shared
def renew_prices(shop: Shop, graph: JobGraph, prices: Prices, beam: Beam) -> float:
    """Do the rounds of pricing that are due. Returns their effort."""
    effort = 0.0
    while needs_prices(beam):
        effort += _price_round(shop, graph, prices, beam)
    return effort


@inlined
def _price_round(shop: Shop, graph: JobGraph, prices: Prices, beam: Beam) -> float:
    """Price the resources as the leader leaves them, renew the costs to go, and say when prices are next due."""
    status = beam.status[0]
    layer = beam.layers[status.depth % 2]
    stages = layer.stages[status.leader]
    price_leader(shop, graph, prices, stages, layer.free[status.leader], layer.members[status.leader].now)
    copy_into(beam.earliest_stages, stages)
    for member in range(status.members):
        for job in range(len(stages)):
            beam.earliest_stages[job] = min(beam.earliest_stages[job], layer.stages[member, job])
    update_costs(shop, graph, prices, beam.earliest_stages)
    if prices.status[0].rounds <= beam.parameters.settling_rounds:
        return 0.0

    status.operations_left = 0
    for job in range(len(stages)):
        stage = graph.stages[stages[job]]
        if stage.first_arc < stage.end_arc:
            status.operations_left += shop.jobs[job].end - graph.arcs[stage.first_arc].operation
    status.reprice_at = status.depth + 2 + status.operations_left // beam.parameters.repricing
    return len(graph.arcs) / 2


@inlined
def add_member(
    shop: Shop, layout: Layout, graph: JobGraph, clock: Table, beam: Beam, layer: Layer, following: Layer, child: Row
) -> None:
    """Book a child's arc on a copy of its parent, in the following layer."""
    status = beam.status[0]
    arc = graph.arcs[child.arc]
    parent = layer.members[child.parent]
    stages = following.stages[status.members]
    free = following.free[status.members]
    held = following.held[status.members]
    copy_into(stages, layer.stages[child.parent])
    copy_into(free, layer.free[child.parent])
    copy_into(held, layer.held[child.parent])

    start = max(free[arc.job], free[arc.pallet]) if arc.kind == LOAD else free[arc.job]
    end = start
    if arc.at_station:
        station = first_station(shop, layout, clock, free, parent.now, arc.stations)
        start, end = span(layout, clock, station, max(start, free[station]), arc.at_station)
        free[station] = end
    length = 0.0 if arc.kind == UNLOAD else shop.options[child.option].time + arc.on_machine
    if length:
        machine = layout.first_machine + shop.options[child.option].machine
        _, end = span(layout, clock, machine, max(end, free[machine]), length)
        free[machine] = end
    stages[arc.job] = arc.target
    free[arc.job] = end
    if arc.pallet != NONE:
        free[arc.pallet] = end
        held[arc.pallet] = arc.keeps

    node = beam.nodes[status.nodes]
    node.parent = parent.node
    node.arc = child.arc
    node.option = child.option
    member = following.members[status.members]
    member.node = status.nodes
    member.key = child.key
    member.arc_terms = child.extra
    member.now = max(parent.now, start)
    status.members += 1
    status.nodes += 1
