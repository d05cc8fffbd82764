"""The iterated local search of Fan et al. (2022, sections 4.6.1 and 4.6.4): k-insertion along critical paths.

It takes the critical paths of the tardy jobs, the costliest first. Each operation on a path draws one of its
configurations, and is tried at each pair of positions on that machine and that module that closes no cycle. The best
neighbour is taken if it improves the solution.
"""

from typing import Any, NamedTuple

import numpy as np

from baselines.common.operators import copy_genes
from baselines.common.population import Population
from baselines.common.random import draw
from baselines.module_ga.decoding import OPTIONS, ORDER, Decoder, decode, new_genes
from baselines.module_ga.graph import DisjunctiveGraph, build_graph, end_of, new_graph, path_from
from pas_env.engine.compiled import NONE, Row, Table, columns, inlined, kernel, table
from pas_env.engine.shop import Shop

# A position on a machine or a module, between two operations. Either may be NONE.
SLOT = columns(before=np.int64, after=np.int64)
# Where the search has paused.
CURSOR = columns(individual=np.int64, iteration=np.int64, paths_tried=np.int64)

_NOWHERE: Any = np.int32(NONE)  # typed as an option's machine and module, so that `_find_slots` is compiled once


class LocalSearch(NamedTuple):
    """The solution that the search is at, and room for its neighbours."""

    graph: DisjunctiveGraph
    cursor: Table  # of one row
    machine_slots: Table
    module_slots: Table
    reached: np.ndarray  # (operations,) whether a path leads to it from the operation that is moved
    neighbour: np.ndarray  # genes
    best_neighbour: np.ndarray  # genes


def new_local_search(shop: Shop) -> LocalSearch:
    """A search that begins with a population's first individual."""
    size = len(shop.operations)
    return LocalSearch(
        graph=new_graph(shop),
        cursor=table(1, CURSOR),
        machine_slots=table(size + 1, SLOT),
        module_slots=table(size + 1, SLOT),
        reached=np.zeros(size, np.bool_),
        neighbour=new_genes(shop),
        best_neighbour=new_genes(shop),
    )


@kernel
def search_paths(
    decoder: Decoder, rng: np.ndarray, search: LocalSearch, population: Population, iterations: int, decodes: int
) -> None:
    """Algorithm 2, for so many iterations on each individual. It pauses after about so many `decodes`."""
    cursor = search.cursor[0]
    while cursor.individual < len(population.genes) and decodes > 0:
        genes = population.genes[cursor.individual]
        build_graph(decoder, search.graph, genes)
        decodes -= 1
        job = _costliest_job(search.graph.path_costs, cursor.paths_tried)
        if job == NONE or cursor.iteration == iterations:
            cursor.individual += 1
            cursor.iteration = 0
            cursor.paths_tried = 0
            continue
        objective, neighbours = _best_neighbour(decoder, rng, search, genes, decoder.shop.jobs[job].end - 1)
        decodes -= neighbours
        cursor.paths_tried += 1
        if objective < population.objectives[cursor.individual]:
            copy_genes(search.best_neighbour, genes)
            population.objectives[cursor.individual] = objective
            cursor.iteration += 1
            cursor.paths_tried = 0


@inlined
def _costliest_job(path_costs: np.ndarray, skipped: int) -> int:
    """The job with the costliest path but so many, or NONE. It uses up `path_costs`."""
    chosen = NONE
    for _ in range(skipped + 1):
        chosen = NONE
        max_cost = 0.0
        for job in range(len(path_costs)):
            if path_costs[job] > max_cost:
                chosen = job
                max_cost = path_costs[job]
        if chosen != NONE:
            path_costs[chosen] = 0
    return chosen


@inlined
def _best_neighbour(
    decoder: Decoder, rng: np.ndarray, search: LocalSearch, genes: np.ndarray, last: int
) -> tuple[float, int]:
    """Algorithm 3 on the path that ends at `last`.

    It fills `search.best_neighbour`, and returns its objective and the number of neighbours that it has decoded.
    """
    shop = decoder.shop
    nodes = search.graph.nodes
    min_objective = np.inf
    neighbours = 0
    moved = last
    while moved != NONE:
        if not _shares_a_mount(nodes[moved]):
            operation = shop.operations[moved]
            index = operation.first_option + draw(rng, operation.end_option - operation.first_option)
            option = shop.options[index]
            machine_slots = _find_slots(shop, search.graph, moved, option.machine, _NOWHERE, search.machine_slots)
            module_slots = _find_slots(shop, search.graph, moved, _NOWHERE, option.module, search.module_slots)
            for on_machine in search.machine_slots[:machine_slots]:
                for on_module in search.module_slots[:module_slots]:
                    if not _are_compatible(nodes, on_machine, on_module):
                        continue
                    copy_genes(genes, search.neighbour)
                    search.neighbour[OPTIONS, moved] = index
                    if not _reorder(shop, search, moved, on_machine, on_module):
                        continue
                    objective = decode(decoder, search.neighbour)
                    neighbours += 1
                    if objective < min_objective:
                        min_objective = objective
                        copy_genes(search.neighbour, search.best_neighbour)
        moved = nodes[moved].critical_before
    return min_objective, neighbours


@inlined
def _shares_a_mount(node: Row) -> bool:
    """Whether an operation's module stays on its machine from the operation before, or for the one after."""
    with_previous = node.machine_before != NONE and node.machine_before == node.module_before
    with_next = node.machine_after != NONE and node.machine_after == node.module_after
    return with_previous or with_next


@kernel
def _find_slots(shop: Shop, graph: DisjunctiveGraph, moved: int, machine: int, module: int, slots: Table) -> int:
    """List and count the k-insertions of Mastrolilli and Gambardella on a `machine`, or else on a `module`.

    `moved` goes after what may lead to its job's previous operation, and before what its next one may lead to.
    """
    nodes = graph.nodes
    operation = shop.operations[moved]
    job = shop.jobs[operation.job]
    head = job.ready if moved == job.first else end_of(nodes, moved - 1)
    tail = 0 if operation.last else path_from(nodes, moved + 1)
    count = 0
    before = NONE
    for index in graph.sequence:
        is_there = nodes[index].machine == machine or (module != NONE and nodes[index].module == module)
        if index == moved or not is_there:
            continue
        may_follow = end_of(nodes, index) > head
        may_precede = path_from(nodes, index) > tail
        slots[count].before = before
        slots[count].after = index
        count = 0 if may_precede and not may_follow else count + 1
        before = index
        if may_follow and not may_precede:
            return count
    slots[count].before = before
    slots[count].after = NONE
    return count + 1


@inlined
def _are_compatible(nodes: Table, on_machine: Row, on_module: Row) -> bool:
    """Whether the new successor on either resource leads to no new predecessor on the other."""
    return _no_path(nodes, on_module.after, on_machine.before) and _no_path(nodes, on_machine.after, on_module.before)


@inlined
def _no_path(nodes: Table, source: int, target: int) -> bool:
    """Conditions 2 and 5, or 3 and 4: tails and heads both show that no path leads from `source` to `target`."""
    if source == NONE or target == NONE:
        return True
    return path_from(nodes, target) > path_from(nodes, source) and end_of(nodes, source) > end_of(nodes, target)


@inlined
def _reorder(shop: Shop, search: LocalSearch, moved: int, on_machine: Row, on_module: Row) -> bool:
    """Give `search.neighbour` an order with the new arcs: what `moved` does not lead to, itself, and then the rest.

    Returns whether there is no cycle. Only operations of no time can hide one from the heads and tails.
    """
    operations = shop.operations
    nodes = search.graph.nodes
    reached = search.reached
    order = search.neighbour[ORDER]
    first_of_job = shop.jobs[operations[moved].job].first
    old = nodes[moved]
    new_predecessors = (on_machine.before, on_module.before)
    sources = (moved, on_machine.after, on_module.after)
    position = 0
    for index in search.graph.sequence:
        node = nodes[index]
        # Where `moved` is taken out, its neighbours are joined.
        machine_before = old.machine_before if node.machine_before == moved else node.machine_before
        module_before = old.module_before if node.module_before == moved else node.module_before
        reached[index] = (
            index in sources
            or (index > 0 and not operations[index - 1].last and reached[index - 1])
            or (machine_before != NONE and reached[machine_before])
            or (module_before != NONE and reached[module_before])
        )
        if not reached[index]:
            order[position] = operations[index].job
            position += 1
        elif index in new_predecessors or first_of_job <= index < moved:
            return False
    order[position] = operations[moved].job
    position += 1
    for index in search.graph.sequence:
        if reached[index] and index != moved:
            order[position] = operations[index].job
            position += 1
    return True
