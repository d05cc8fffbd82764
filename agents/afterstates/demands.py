"""What a job asks of the shop next: the pallets and the machines of its next operation, and how much it prefers each.

Times here are in the shop's unit. A *slot* is a job, a machine, a station or a pallet, numbered in that order. An
edge's *regret* is how long its job would wait for the best choice before it took this one.
"""

from typing import NamedTuple

import numpy as np

from pas_env.engine.compiled import NONE, Row, Table, columns, inlined

MAX_REGRET = 2.0  # Worse choices are left out.
HALF_SHARE_REGRET = 0.25  # A choice with this regret is half as likely as the best.

DEMAND = columns(
    first=np.int32,  # its edges to pallets are first, ..., middle - 1
    middle=np.int32,  # and those to machines are middle, ..., end - 1
    end=np.int32,
    pallet=np.int32,  # the slot of the pallet that the job is on, or NONE
    unload=np.float32,  # the time of the unload from that
    keeps=np.float32,  # 1 if its best choice is to stay on it
    stay=np.float32,  # how long it is likely to hold it still
    time=np.float32,  # of the next operation on its best machine
    work=np.float32,  # the least time that the job still needs
    goes_on=np.bool_,  # whether it can do that operation without a station
)
EDGE = columns(
    slot=np.int32,
    regret=np.float32,
    share=np.float32,  # the likelihood of this choice
    time=np.float32,  # for which the job would take the slot
    load=np.float32,
    is_kept=np.bool_,  # whether it leads to the pallet that the job is on
)


class Demands(NamedTuple):
    """A store of demands. To add one, call `begin_demand`, `add_pallet`, `end_pallets`, `add_machine`, `end_demand`."""

    rows: Table
    edges: Table


@inlined
def begin_demand(demand: Row, first_edge: int, pallet: int, unload: float, work: float) -> None:
    """`work` is the least time that the job needs once it is off `pallet`."""
    demand.first = first_edge
    demand.end = first_edge
    demand.pallet = pallet
    demand.unload = unload
    demand.work = work


@inlined
def add_pallet(edges: Table, demand: Row, slot: int, regret: float, load: float, hold: float) -> None:
    """`hold` is how long the job would hold the pallet after the load. Regrets may count from any level."""
    edge = edges[demand.end]
    edge.slot = slot
    edge.regret = regret
    edge.is_kept = slot == demand.pallet and load == 0
    edge.load = load
    edge.time = load + hold
    demand.end += 1


@inlined
def end_pallets(edges: Table, demand: Row) -> None:
    best = _share_out(edges, demand, demand.first)
    demand.middle = demand.end
    demand.goes_on = best == NONE and demand.pallet == NONE
    for index in range(demand.first, demand.end):
        demand.goes_on |= edges[index].is_kept
    if best != NONE and edges[best].is_kept:
        demand.keeps = 1
        demand.stay = edges[best].time
    else:
        demand.keeps = 0
        demand.stay = demand.unload
        demand.work += demand.unload


@inlined
def add_machine(edges: Table, demand: Row, slot: int, regret: float, time: float) -> None:
    edge = edges[demand.end]
    edge.slot = slot
    edge.regret = regret
    edge.time = time
    demand.end += 1


@inlined
def end_demand(edges: Table, demand: Row) -> None:
    best = _share_out(edges, demand, demand.middle)
    demand.time = 0 if best == NONE else edges[best].time


@inlined
def _share_out(edges: Table, demand: Row, first: int) -> int:
    """Give a demand's last edges, from `first` on, their shares, and drop the poor ones. Returns the best, or NONE."""
    least = np.float32(np.inf)
    for index in range(first, demand.end):
        least = min(least, edges[index].regret)
    best = NONE
    total = np.float32(0)
    end = first
    for index in range(first, demand.end):
        regret = edges[index].regret - least
        if regret <= MAX_REGRET:
            edges[end] = edges[index]
            edges[end].regret = regret
            edges[end].share = 1 / (1 + (regret / HALF_SHARE_REGRET) ** 2)
            total += edges[end].share
            if regret == 0:
                best = end
            end += 1
    demand.end = end
    for index in range(first, end):
        edges[index].share /= total
    return best
