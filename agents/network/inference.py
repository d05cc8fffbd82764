"""The shipped network's forward pass in compiled code: no torch to import, and no overhead on a single graph.

It is a heterogeneous message-passing network (Gilmer et al., 2017) with a head that scores each candidate. The steps
are those of `agents.network.module.Network.forward`, and a test holds the two equal.
"""

from typing import NamedTuple

import numpy as np

from agents.network.architecture import (
    MACHINE_PRICE,
    OPERATION_PRICE,
    PALLET_PRICE,
    ROUND_LAYERS,
    SCORE_SCALE,
    VALUE_SCALE,
    Architecture,
)
from agents.network.dense import add, add_to_all, as_matrix, linear, relu
from agents.network.review_inference import FirstStage, ReviewLayers, compile_review, review
from pas_env.engine.compiled import NONE, allocating, inlined, kernel, shared_allocating
from pas_env.envs.observation.features import FEATURES
from pas_env.envs.observation.graph import (
    CANDIDATES,
    MACHINE,
    MACHINE_EDGES,
    MACHINES,
    OPERATION,
    OPERATIONS,
    PALLET,
    PALLET_EDGES,
    PALLETS,
    SOURCE,
    STATIONS,
    SUCCESSOR,
    TARGET,
    TO_OPERATION,
    TO_RESOURCE,
    Graph,
)

_SHOP_FEATURES = len(FEATURES["shop"])
# Positions in ROUND_LAYERS
_MACHINE_ROOT, _TO_MACHINES, _PALLET_ROOT, _TO_PALLETS, _OPERATION_ROOT, _FROM_MACHINES, _FROM_PALLETS = range(7)


class Layers(NamedTuple):
    """The layers, as `agents.network.dense` takes them."""

    embed_operations: np.ndarray
    embed_machines: np.ndarray
    embed_pallets: np.ndarray
    embed_stations: np.ndarray
    context: np.ndarray
    from_candidate: np.ndarray
    from_operation: np.ndarray
    from_successor: np.ndarray
    from_machine: np.ndarray
    from_pallet: np.ndarray
    from_context: np.ndarray
    hidden: np.ndarray
    score: np.ndarray
    rule: np.ndarray
    critic: np.ndarray
    value: np.ndarray
    rounds: np.ndarray  # (rounds, ROUND_LAYERS, width + 1, width)
    review: ReviewLayers


def compile_layers(architecture: Architecture, weights: dict[str, np.ndarray]) -> Layers:
    """A checkpoint's tensors in the form that `forward` takes."""
    view = architecture.view  # The first stage ignores the further columns of an extended one.
    widths = {f"embed_{kind}": layout.width for kind, layout in view.layout.items()}
    widths["from_candidate"] = view.layout["candidates"].width

    def matrix(name: str) -> np.ndarray:
        return as_matrix(weights, name, widths.get(name, 0))

    rounds = np.zeros((architecture.rounds, len(ROUND_LAYERS), architecture.width + 1, architecture.width), np.float32)
    for index in range(architecture.rounds):
        rounds[index] = [matrix(f"rounds.{index}.{name}") for name in ROUND_LAYERS]
    matrices = {name: matrix(name) for name in architecture.layers()}
    matrices["rule"] = np.pad(matrices["rule"], [(0, 0), (0, widths["from_candidate"] - matrices["rule"].shape[1])])
    second_stage = compile_review(architecture, weights)
    layers = Layers(**matrices, rounds=rounds, review=second_stage)
    hidden_features = [list(FEATURES["candidates"]).index(name) for name in architecture.blind_to]
    layers.from_candidate[hidden_features] = 0
    layers.rule[:, hidden_features] = 0
    return layers


@shared_allocating
def forward(layers: Layers, graph: Graph) -> tuple[np.ndarray, float]:
    """The scores of a graph's candidates, and the value of its state."""
    counts = graph.counts
    operations = relu(linear(layers.embed_operations, graph.operations[: counts[OPERATIONS]]))
    machines = relu(linear(layers.embed_machines, graph.machines[: counts[MACHINES]]))
    pallets = relu(linear(layers.embed_pallets, graph.pallets[: counts[PALLETS]]))
    stations = relu(linear(layers.embed_stations, graph.stations[: counts[STATIONS]]))

    # Message passing, from operations to resources and back
    machine_edges = (graph.machine_edges[: counts[MACHINE_EDGES]], graph.machine_weights)
    pallet_edges = (graph.pallet_edges[: counts[PALLET_EDGES]], graph.pallet_weights)
    for index in range(len(layers.rounds)):
        own = layers.rounds[index]
        machines = _update_resources(own[_MACHINE_ROOT], own[_TO_MACHINES], machines, operations, machine_edges)
        pallets = _update_resources(own[_PALLET_ROOT], own[_TO_PALLETS], pallets, operations, pallet_edges)
        operations = linear(own[_OPERATION_ROOT], operations)
        _send(operations, linear(own[_FROM_MACHINES], machines), machine_edges, TARGET, SOURCE, TO_OPERATION)
        _send(operations, linear(own[_FROM_PALLETS], pallets), pallet_edges, TARGET, SOURCE, TO_OPERATION)
        relu(operations)

    # The context: the shop's features, and seven pools of nodes
    summary = np.zeros((1, len(layers.context) - 1), np.float32)
    add(summary[0, :_SHOP_FEATURES], graph.shop[0], np.float32(1))
    pools = summary[0, _SHOP_FEATURES:].reshape(-1, operations.shape[1])
    for pool, nodes in enumerate((operations, machines, pallets, stations)):
        _mean_pool(pools[pool], nodes)
    _price_pool(pools[4], operations, graph.operations, OPERATION_PRICE)
    _price_pool(pools[5], machines, graph.machines, MACHINE_PRICE)
    _price_pool(pools[6], pallets, graph.pallets, PALLET_PRICE)
    context = relu(linear(layers.context, summary))

    # The actor's head, and the critic's
    jobs = linear(layers.from_operation, operations)
    _add_linked(jobs, linear(layers.from_successor, operations), graph.operation_links, SUCCESSOR)
    add_to_all(jobs, linear(layers.from_context, context)[0])
    features = graph.candidates[: counts[CANDIDATES]]
    candidates = linear(layers.from_candidate, features)
    _add_linked(candidates, jobs, graph.candidate_links, OPERATION)
    _add_linked(candidates, linear(layers.from_machine, machines), graph.candidate_links, MACHINE)
    _add_linked(candidates, linear(layers.from_pallet, pallets), graph.candidate_links, PALLET)
    hidden = relu(linear(layers.hidden, relu(candidates)))
    scores = linear(layers.score, hidden).ravel()
    scores += features @ linear(layers.rule, context)[0]
    value = linear(layers.value, relu(linear(layers.critic, context)))[0, 0]
    scores = np.float32(SCORE_SCALE) * scores
    if not layers.review.is_used:
        return scores, VALUE_SCALE * value
    first = FirstStage(operations, machines, pallets, context, hidden, scores)
    return scores, review(layers.review, graph, first)


@allocating
def _update_resources(
    root: np.ndarray, message: np.ndarray, resources: np.ndarray, operations: np.ndarray, edges: tuple
) -> np.ndarray:
    """New embeddings of machines or pallets, from their own and from those of their operations."""
    received = np.zeros_like(resources)
    _send(received, operations, edges, SOURCE, TARGET, TO_RESOURCE)
    resources = linear(root, resources)
    add_to_all(resources.reshape(1, resources.size), linear(message, received).ravel())
    return relu(resources)


@kernel
def _mean_pool(pool: np.ndarray, nodes: np.ndarray) -> None:
    for node in range(len(nodes)):
        add(pool, nodes[node], np.float32(1 / len(nodes)))


@kernel
def _price_pool(pool: np.ndarray, nodes: np.ndarray, features: np.ndarray, column: int) -> None:
    """A mean weighted by the price in `column`, which is small where all prices are."""
    total = np.float32(1)
    for node in range(len(nodes)):
        total += features[node, column]
    for node in range(len(nodes)):
        add(pool, nodes[node], features[node, column] / total)


@inlined
def _send(receivers: np.ndarray, senders: np.ndarray, edges: tuple, sender: int, receiver: int, weight: int) -> None:
    """Add the weighted senders to their receivers. The last three arguments are columns of the edges' arrays."""
    ends, weights = edges
    for edge in range(len(ends)):
        add(receivers[ends[edge, receiver]], senders[ends[edge, sender]], weights[edge, weight])


@inlined
def _add_linked(rows: np.ndarray, nodes: np.ndarray, links: np.ndarray, column: int) -> None:
    """Add to each row the node that it links to, if any."""
    for row in range(len(rows)):
        if links[row, column] != NONE:
            add(rows[row], nodes[links[row, column]], np.float32(1))
