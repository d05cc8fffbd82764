"""A linear dispatching rule for due dates and nights, which corrects the first stage's scores before the shortlist.

The first stage sees neither the queues' forecast nor the calendar. And an episode's tardiness says so little about any
one decision that a few hundred weights learn from it far sooner than the whole network. The rule reads the features of
a candidate and of its operation. Each *gate* has weights of its own, and all gates are 0 for a plain makespan.
"""

import numpy as np

from pas_env.engine.compiled import allocating, inlined, kernel
from pas_env.envs.observation.extended import SHOP_ROW
from pas_env.envs.observation.graph import CANDIDATES, LIMIT, OPERATION, Graph
from pas_env.envs.observation.rows import row_at, unsquash

NUM_GATES = 4
RULE_SCALE = 16.0  # so that its weights learn faster than the rest
NEAR_NIGHT = 0.8  # These two are in units: at so long before the stations close, a gate is half open.
FAR_NIGHT = 3.0


@allocating
def gates_of(shops: np.ndarray) -> np.ndarray:
    """For each row of the shop's features: due dates, due dates in a running shop, and a night that is near or far."""
    gates = np.zeros((len(shops), NUM_GATES), np.float32)
    for index in range(len(shops)):
        shop = row_at(shops, index, SHOP_ROW)
        gates[index, 0] = shop.by_tardiness
        gates[index, 1] = shop.by_tardiness * shop.is_running
        if shop.closes < 0.999 * LIMIT:
            until_night = max(0.0, 4 * unsquash(shop.closes))
            gates[index, 2] = 1 / (1 + (until_night / NEAR_NIGHT) ** 2)
            gates[index, 3] = 1 / (1 + (until_night / FAR_NIGHT) ** 2)
    return gates


@allocating
def add_rule(layer: np.ndarray, graph: Graph, scores: np.ndarray) -> None:
    """Add the rule to one graph's scores. The layer's bias is not used."""
    gates = gates_of(graph.shop[:1])[0]
    if gates.any():
        _add_products(gates @ layer[:-1], graph, scores)


@kernel
def _add_products(weights: np.ndarray, graph: Graph, scores: np.ndarray) -> None:
    of_operations = weights[graph.candidates.shape[1] :]
    operation = -1
    own = np.float32(0)
    for candidate in range(graph.counts[CANDIDATES]):
        if graph.candidate_links[candidate, OPERATION] != operation:  # An operation's candidates are adjacent.
            operation = graph.candidate_links[candidate, OPERATION]
            own = _dot(graph.operations[operation], of_operations)
        scores[candidate] += RULE_SCALE * (own + _dot(graph.candidates[candidate], weights))


@inlined
def _dot(features: np.ndarray, weights: np.ndarray) -> np.float32:
    total = np.float32(0)
    for index in range(len(features)):
        total += features[index] * weights[index]
    return total
