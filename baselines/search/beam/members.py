"""The state of a beam.

A *member* of the beam is a partial schedule, known by each job's stage and by when each slot is free. A *layer* holds
the members that have equally many arcs.
"""

from typing import NamedTuple

import numpy as np

from baselines.search.beam.clock import span
from baselines.search.beam.job_graph import JobGraph
from baselines.search.beam.prices import Prices
from baselines.search.layout import Layout
from baselines.search.parameters import BeamParameters
from pas_env.engine.compiled import NEVER, NONE, Row, Table, columns, inlined, table
from pas_env.engine.shop import ALL_STATIONS, Shop

# A partial schedule is its parent in the layer before, and one more arc.
NODE = columns(parent=np.int32, arc=np.int32, option=np.int32)
CHILD = columns(
    cost=np.float64,
    extra=np.float64,  # the part of that which is from the further terms, or from a guide's hints
    key=np.uint64,
    parent=np.int32,
    arc=np.int32,
    option=np.int32,
    sibling=np.int32,  # for sorting: the child of the same parent before it
)
MEMBER = columns(
    node=np.int64,
    key=np.uint64,  # a hash of its jobs' stages: the sum of their keys
    arc_terms=np.float64,  # the running sum of `terms`
    correction=np.float64,  # that a guide adds to the cost of its children
    now=np.float64,  # the latest start of an arc: whatever is free earlier has stood idle until then
)
SEEN = columns(key=np.uint64, cost=np.float64, depth=np.int64)  # the cheapest child with a key
OFFER = columns(arc=np.uint32, station=np.uint32, start=np.float64)
STATUS = columns(
    depth=np.int64,
    members=np.int64,  # how many rows of each table are in use
    children=np.int64,
    nodes=np.int64,
    leader=np.int64,  # the cheapest member
    operations_left=np.int64,  # for the leader, at the last repricing
    reprice_at=np.int64,  # a depth
    best=np.int64,  # the node of the best complete schedule,
    tardiness=np.float64,  # with its measures on the beam's clock
    makespan=np.float64,
)


class Layer(NamedTuple):
    members: Table
    stages: np.ndarray  # (members, jobs)
    free: np.ndarray  # (members, slots)
    held: np.ndarray  # (members, slots) whether a job is on that pallet


class Beam(NamedTuple):
    status: Table  # one row
    layers: tuple[Layer, Layer]  # they take turns
    nodes: Table
    children: Table  # a heap, the dearest on top
    seen: Table  # a hash table
    keys: np.ndarray  # (stages,) random
    offers: Table
    earliest_stages: np.ndarray  # (jobs,) among the members
    hints: np.ndarray  # a guide's, or else empty
    order: np.ndarray  # a guide's room to sort the children by their parents, or else empty
    parameters: BeamParameters


def new_beam(
    shop: Shop,
    layout: Layout,
    graph: JobGraph,
    prices: Prices,
    parameters: BeamParameters,
    width: int,
    rng: np.random.Generator,
) -> Beam:
    """A beam that holds the empty schedule, with room for `width` members."""
    first, second = (_new_layer(shop, layout, width) for _ in range(2))
    first.members[0] = (NONE, 0, 0.0, 0.0, shop.now)
    first.stages[0] = graph.origins
    first.free[0] = prices.opening
    first.held[0] = layout.opening == NEVER
    status = table(1, STATUS)
    status.members = 1
    status.operations_left = len(shop.operations)
    status.tardiness = np.inf
    return Beam(
        status=status,
        layers=(first, second),
        nodes=table(2 * len(shop.operations) * width, NODE),
        children=table(width, CHILD),
        seen=table(1 << (4 * width).bit_length(), SEEN),
        keys=rng.integers(2**64, size=len(graph.stages), dtype=np.uint64)[graph.kinds],
        offers=table(len(graph.arcs) + 1, OFFER),
        earliest_stages=graph.origins.copy(),
        hints=np.zeros((0, 0, 0), np.float32),
        order=np.zeros(0, np.int64),
        parameters=parameters,
    )


def _new_layer(shop: Shop, layout: Layout, width: int) -> Layer:
    return Layer(
        members=table(width, MEMBER),
        stages=np.zeros((width, len(shop.jobs)), np.uint32),
        free=np.zeros((width, len(layout.opening))),
        held=np.zeros((width, len(layout.opening)), np.bool_),
    )


def best_path(beam: Beam) -> Table:
    """The nodes of the best complete schedule, first to last."""
    parents = beam.nodes["parent"].view(np.ndarray)
    path = [beam.status[0].best]
    while parents[path[-1]] != NONE:
        path.append(parents[path[-1]])
    return beam.nodes[path[::-1]]


@inlined
def first_station(shop: Shop, layout: Layout, clock: Table, free: np.ndarray, now: float, stations: int) -> int:
    """Of a set of stations, the one that has been free for the longest, or if that is closed now, that opens first."""
    best = 0
    min_start = np.inf
    for station in range(layout.first_station, layout.first_pallet):
        if stations != ALL_STATIONS and not shop.eligible[stations, station - layout.first_station]:
            continue
        ready = max(now, free[station])
        start, _ = span(layout, clock, station, ready, 1)
        if start <= ready + 0.5:  # It is open, but for rounding.
            start = free[station]
        if start < min_start:
            best = station
            min_start = start
    return best


@inlined
def seen_row(seen: Table, key: np.uint64) -> Row:
    """The place of a key in the hash table. Another key may be there."""
    return seen[key & np.uint64(len(seen) - 1)]
