"""Writing an episode's state into a graph: which operations are nodes, and how nodes and candidates are linked.

Nodes come job by job. In the full graph they are also in the order of their operations.
"""

import numpy as np

from pas_env.engine.candidates import done_out_of_turn, is_open, max_at_once, time_left
from pas_env.engine.compiled import NONE, Row, Table, inlined, kernel, shared
from pas_env.engine.routes import pallet_row
from pas_env.engine.shop import Shop, is_eligible
from pas_env.envs.episode import Episode
from pas_env.envs.observation.edges import write_edges
from pas_env.envs.observation.extended import write_further_features
from pas_env.envs.observation.features import EXTENDED_FEATURES, FEATURES, PLAIN_FEATURES
from pas_env.envs.observation.graph import (
    BARRED_STATIONS,
    CANDIDATES,
    FORK,
    JOB,
    LOAD_STATION,
    LOOKAHEAD,
    MACHINE,
    MACHINES,
    NUMBER,
    OPERATION,
    OPERATIONS,
    PALLET,
    PALLETS,
    SHOPS,
    STATION_BITS,
    STATIONS,
    SUCCESSOR,
    TO_RESOURCE,
    UNLOAD_STATION,
    Capacity,
    Graph,
)
from pas_env.envs.observation.plain import write_plain_features
from pas_env.envs.observation.priced import write_priced_features
from pas_env.envs.observation.rows import prefetch

_PRICED_WIDTH = len(FEATURES["operations"])
_EXTENDED_WIDTH = len(EXTENDED_FEATURES["operations"])
_PLAIN_WIDTH = len(PLAIN_FEATURES["operations"])


def capacity_for(episode: Episode) -> Capacity:
    """The rows that the observations of an episode may need."""
    shop = episode.shop
    operations = shop.operations
    options = operations.end_option - operations.first_option
    fits = operations.end_fit - operations.first_fit if len(shop.pallets) else np.zeros(0, int)
    if episode.status[0].full_graph:
        nodes = len(operations)
        machine_edges = options.sum()
        pallet_edges = fits.sum()
    else:
        nodes = LOOKAHEAD * max_at_once(shop, np.ones(len(operations), int))
        machine_edges = nodes * options.max(initial=0)
        pallet_edges = nodes * fits.max(initial=0)
    return Capacity(
        operations=nodes,
        machines=shop.machines,
        pallets=len(shop.pallets),
        stations=shop.stations,
        shops=1,
        candidates=len(episode.candidates),
        machine_edges=int(machine_edges),
        pallet_edges=int(pallet_edges),
    )


@inlined
def graph_at(batch: Graph, index: int) -> Graph:
    """One graph of a batch, as views of its arrays. They have no reference counts, so only a kernel may call this."""
    return Graph(
        batch.operations[index],
        batch.machines[index],
        batch.pallets[index],
        batch.stations[index],
        batch.shop[index],
        batch.candidates[index],
        batch.operation_links[index],
        batch.candidate_links[index],
        batch.machine_edges[index],
        batch.pallet_edges[index],
        batch.machine_weights[index],
        batch.pallet_weights[index],
        batch.counts[index],
    )


@shared
def observe(episode: Episode, graph: Graph) -> None:
    """Write the rows in use and their counts, and leave the other rows as they are. A finished episode has none."""
    shop = episode.shop
    status = episode.status[0]
    counts = graph.counts
    if not _has_view(graph, status):
        raise ValueError("the graph's arrays are for another view than the episode's")
    if status.offered == 0:
        for entry in range(len(counts)):
            counts[entry] = 0
        return
    counts[OPERATIONS] = _list_all_operations(episode, graph) if status.full_graph else _list_next(episode, graph)
    counts[MACHINES] = shop.machines
    counts[PALLETS] = len(shop.pallets)
    counts[STATIONS] = shop.stations
    counts[SHOPS] = 1
    counts[CANDIDATES] = status.offered
    for resource in episode.routes.resources[: pallet_row(shop, len(shop.pallets))]:
        resource.offers = 0
        resource.edge_weight = 0.0
    _link_candidates(episode, graph)
    write_edges(episode, graph)
    if status.plain_features:
        write_plain_features(episode, graph)
    else:
        write_priced_features(episode, graph)
    if status.extended_features:
        write_further_features(episode, graph)


@inlined
def _has_view(graph: Graph, status: Row) -> bool:
    """Whether the arrays have the widths of the episode's view. No later write checks its index."""
    width = _EXTENDED_WIDTH if status.extended_features else _PRICED_WIDTH
    return (
        graph.operations.shape[1] == (_PLAIN_WIDTH if status.plain_features else width)
        and (graph.operation_links.shape[1] > BARRED_STATIONS) == status.full_graph
        and (graph.machine_weights.shape[1] > TO_RESOURCE + 1) == status.edge_features
    )


@inlined
def _add_node(episode: Episode, graph: Graph, index: int, operation: int, earliest: int, is_ready: bool) -> None:
    job = episode.shop.operations[operation].job
    node = episode.nodes[index]
    node.job = job
    node.operation = operation
    node.earliest = earliest
    node.is_ready = is_ready
    prefetch(episode.routes.options[episode.shop.operations[operation].first_option])
    graph.operation_links[index, JOB] = job
    graph.operation_links[index, NUMBER] = operation - episode.shop.jobs[job].first


@inlined
def _list_next(episode: Episode, graph: Graph) -> int:
    """Make nodes of each ready operation and the one after it, and count them."""
    shop = episode.shop
    partial = episode.partial
    count = 0
    for job in range(len(shop.jobs)):
        progress = partial.jobs[job]
        if progress.parts or not is_open(shop, partial, job):
            continue
        ready = max(progress.ready, episode.status[0].now)
        index = min(progress.operation, shop.jobs[job].end - 1)  # The last operation stands for its pending unload.
        while index != NONE:
            operation = shop.operations[index]
            if not done_out_of_turn(shop, partial, index):
                _add_node(episode, graph, count, index, ready, True)
                graph.operation_links[count, SUCCESSOR] = NONE if operation.last else count + 1
                count += 1
                if not operation.last:
                    _add_node(episode, graph, count, operation.following, ready + operation.least_time, False)
                    graph.operation_links[count, SUCCESSOR] = NONE
                    count += 1
            index = operation.sibling
    return count


@kernel
def _list_all_operations(episode: Episode, graph: Graph) -> int:
    """Make a node of each operation that may still be done, and count them."""
    shop = episode.shop
    count = 0
    for job in range(len(shop.jobs)):
        if is_open(shop, episode.partial, job):
            count = _list_job(episode, graph, job, count)
    nodes = episode.nodes[:count]
    for index in range(count):
        node = nodes[index]
        graph.operation_links[index, SUCCESSOR] = _successor(shop, nodes, index)
        graph.operation_links[index, BARRED_STATIONS] = _barred_stations(shop, node.operation)
        if node.is_ready and shop.jobs[node.job].whole != NONE:
            _delay_wholes(episode, nodes, node.job, node.earliest)
    return count


@inlined
def _list_job(episode: Episode, graph: Graph, job: int, count: int) -> int:
    """Append a job's remaining operations to the first `count` nodes. Returns the new count.

    Siblings (the members of an any-order group, or the heads of alternative paths) are ready together. The first of
    them is the SUCCESSOR of the node before, and the others name that node as their FORK.
    """
    shop = episode.shop
    progress = episode.partial.jobs[job]
    ready = max(progress.ready, episode.status[0].now)
    job_time = time_left(shop, episode.partial, job)
    first_node = count
    lead_node = count  # the first of the current siblings
    next_sibling = NONE
    join = NONE  # the furthest operation that one so far leads to
    index = min(progress.operation, shop.jobs[job].end - 1)
    while index < shop.jobs[job].end:
        operation = shop.operations[index]
        if not done_out_of_turn(shop, episode.partial, index):
            is_ready = False
            fork = NONE
            if index == next_sibling:
                earliest = episode.nodes[lead_node].earliest
                is_ready = episode.nodes[lead_node].is_ready
                fork = NONE if lead_node == first_node else lead_node - 1
            elif index < max(next_sibling, join):  # within one of several open paths
                earliest = episode.nodes[count - 1].earliest + shop.operations[index - 1].least_time
            else:
                earliest = ready + max(0, job_time - (operation.time_left - operation.detour))
                is_ready = count == first_node and progress.parts == 0
                lead_node = count
            _add_node(episode, graph, count, index, earliest, is_ready)
            graph.operation_links[count, FORK] = fork
            count += 1
        next_sibling = max(next_sibling, operation.sibling)
        join = max(join, operation.following)
        # While the choice of a path is open, the other paths lie between a path's end and what follows it.
        index = index + 1 if index < next_sibling else operation.following
    return count


@inlined
def _successor(shop: Shop, nodes: Table, index: int) -> int:
    """The first node that must wait for a node: in its own job, or else in the job that this is a part of."""
    operation = shop.operations[nodes[index].operation]
    while operation.grouped and operation.sibling != NONE:
        operation = shop.operations[operation.sibling]
    if not operation.last:
        return _first_node_from(nodes, index, operation.following)
    whole = shop.jobs[operation.job].whole
    return NONE if whole == NONE else _first_node_from(nodes, 0, shop.jobs[whole].first)


@inlined
def _first_node_from(nodes: Table, start: int, operation: int) -> int:
    """The node of an operation, which is `start` or a later one."""
    while nodes[start].operation < operation:
        start += 1
    return start


@inlined
def _barred_stations(shop: Shop, operation: int) -> int:
    fit = shop.fits[shop.operations[operation].first_fit]
    mask = 2**STATION_BITS - 1
    if fit.pallet != NONE and not shop.on_machine:
        for station in range(shop.stations):
            if is_eligible(shop, fit, station):
                mask &= ~(1 << min(station, STATION_BITS - 1))
    return mask


@inlined
def _delay_wholes(episode: Episode, nodes: Table, job: int, start: int) -> None:
    """Let the nodes of the jobs above a job in its assembly tree wait for it, if it goes on at `start`."""
    shop = episode.shop
    while shop.jobs[job].whole != NONE:
        start += time_left(shop, episode.partial, job)
        job = shop.jobs[job].whole
        index = _first_node_from(nodes, 0, shop.jobs[job].first)
        delay = max(0, start - nodes[index].earliest)
        while index < len(nodes) and nodes[index].job == job:
            nodes[index].earliest += delay
            index += 1


@inlined
def _link_candidates(episode: Episode, graph: Graph) -> None:
    """Link each candidate to its nodes, and count it among the `offers` of its machine and its pallet."""
    shop = episode.shop
    nodes = episode.nodes
    resources = episode.routes.resources
    node = 0
    for index in range(episode.status[0].offered):
        step = episode.candidates[index]
        operation = step.operation
        if step.option == NONE and not shop.operations[operation].last:
            operation += 1  # A pending unload belongs to the job's next operation.
        while nodes[node].operation != operation or not nodes[node].is_ready:  # Both come in the same order.
            node += 1
        machine = NONE if step.option == NONE else shop.options[step.option].machine
        pallet = shop.fits[step.fit].pallet
        prefetch(episode.routes.fits[step.fit])
        links = graph.candidate_links[index]
        links[OPERATION] = node
        links[MACHINE] = machine
        links[PALLET] = pallet
        links[LOAD_STATION] = step.load_station
        links[UNLOAD_STATION] = step.unload_station
        if machine != NONE:
            resources[machine].offers += 1
        if pallet != NONE:
            resources[pallet_row(shop, pallet)].offers += 1
