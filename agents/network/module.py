"""The shipped network in torch, for training. `agents.network.inference` is the same in compiled code."""

import torch
from torch import Tensor, nn

from agents.network.architecture import (
    MACHINE_PRICE,
    OPERATION_PRICE,
    PALLET_PRICE,
    SCORE_SCALE,
    VALUE_SCALE,
    Architecture,
)
from agents.network.messages import EdgeBuilder, Edges, Send
from agents.network.review import FirstStage, Review
from agents.network.trainable import Trainable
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
    STATIONS,
    SUCCESSOR,
    Graph,
)


class ToResources(nn.Module):
    """Updates machines or pallets from the operations that can use them."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.root = nn.Linear(width, width)
        self.message = nn.Linear(width, width)
        self.send = Send()

    def forward(self, resources: Tensor, operations: Tensor, edges: Edges) -> Tensor:
        received = self.send(torch.zeros_like(resources), operations, edges)
        return self.root(resources).add_(self.message(received)).relu_()


class Round(nn.Module):
    """One round of message passing: from operations to machines and pallets, and back."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.to_machines = ToResources(width)
        self.to_pallets = ToResources(width)
        self.operation_root = nn.Linear(width, width)
        self.machine_message = nn.Linear(width, width)
        self.pallet_message = nn.Linear(width, width)
        self.send = Send()

    def forward(
        self, operations: Tensor, machines: Tensor, pallets: Tensor, machine_edges: tuple, pallet_edges: tuple
    ) -> tuple[Tensor, Tensor, Tensor]:
        to_machines, from_machines = machine_edges
        to_pallets, from_pallets = pallet_edges
        machines = self.to_machines(machines, operations, to_machines)
        pallets = self.to_pallets(pallets, operations, to_pallets)
        operations = self.send(self.operation_root(operations), self.machine_message(machines), from_machines)
        operations = self.send(operations, self.pallet_message(pallets), from_pallets)
        return operations.relu_(), machines, pallets


class Network(Trainable):
    """A heterogeneous graph network. It scores each candidate with shared weights, so it fits a shop of any size."""

    seen: Tensor  # 1 for each feature of a candidate, and 0 for those that it is blind to

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.send = Send()
        for name, size in architecture.layers().items():
            self.add_module(name, nn.Linear(*size))
        self.rounds = nn.ModuleList(Round(architecture.width) for _ in range(architecture.rounds))
        for name, parameter in self.named_parameters():
            # With output layers of zeros, the first policy is uniform.
            if name.endswith("bias") or name.startswith(("score", "rule", "value")):
                nn.init.zeros_(parameter)
            else:
                nn.init.orthogonal_(parameter)
        self.review = Review(architecture) if architecture.afterstates else None
        self.learns_among_peers = architecture.afterstates
        seen = [name not in architecture.blind_to for name in FEATURES["candidates"]]
        self.register_buffer("seen", torch.tensor(seen, dtype=torch.float32), persistent=False)

    def forward(self, graphs: Graph) -> tuple[Tensor, Tensor]:
        scores, values, _ = self.all_scores(graphs)
        return scores, values

    def all_scores(self, graphs: Graph) -> tuple[Tensor, Tensor, Tensor | None]:
        layer = self.get_submodule
        edges = EdgeBuilder(graphs.counts)
        operations = layer("embed_operations")(self._features(graphs, "operations")).relu_()
        machines = layer("embed_machines")(self._features(graphs, "machines")).relu_()
        pallets = layer("embed_pallets")(self._features(graphs, "pallets")).relu_()
        stations = layer("embed_stations")(self._features(graphs, "stations")).relu_()

        machine_edges = edges.both_ways(graphs.machine_edges, graphs.machine_weights, MACHINE_EDGES, MACHINES)
        pallet_edges = edges.both_ways(graphs.pallet_edges, graphs.pallet_weights, PALLET_EDGES, PALLETS)
        for one_round in self.rounds:
            operations, machines, pallets = one_round(operations, machines, pallets, machine_edges, pallet_edges)

        nodes = {OPERATIONS: operations, MACHINES: machines, PALLETS: pallets, STATIONS: stations}
        context = self._context(graphs, edges, nodes)
        scores, candidates = self._scores(graphs, edges, nodes, context)
        values = VALUE_SCALE * layer("value")(layer("critic")(context).relu_())[:, 0]
        if self.review is None:
            return scores, values, None
        scores = scores + self.review.calendar_rule(graphs)
        first = FirstStage(operations, machines, pallets, context, candidates, scores)
        final_scores, values = self.review(graphs, first)
        return final_scores, values, scores

    def _context(self, graphs: Graph, edges: EdgeBuilder, nodes: dict[int, Tensor]) -> Tensor:
        """A row for each graph, from the shop's features and from pools of the nodes."""
        pooling = [(kind, edges.mean_pool(kind)) for kind in nodes]
        pooling.append((OPERATIONS, edges.price_pool(OPERATIONS, graphs.operations[:, OPERATION_PRICE])))
        pooling.append((MACHINES, edges.price_pool(MACHINES, graphs.machines[:, MACHINE_PRICE])))
        pooling.append((PALLETS, edges.price_pool(PALLETS, graphs.pallets[:, PALLET_PRICE])))
        size = (len(graphs.counts), nodes[OPERATIONS].shape[1])
        pools = [self.send(nodes[kind].new_zeros(size), nodes[kind], to_graphs) for kind, to_graphs in pooling]
        return self.get_submodule("context")(torch.cat([self._features(graphs, "shop"), *pools], 1)).relu_()

    def _scores(
        self, graphs: Graph, edges: EdgeBuilder, nodes: dict[int, Tensor], context: Tensor
    ) -> tuple[Tensor, Tensor]:
        """A perceptron on each candidate and its nodes, plus a linear rule whose weights come from the context.

        Also returns the perceptron's last hidden layer.
        """
        layer = self.get_submodule
        successors = edges.linked(graphs.operation_links[:, SUCCESSOR], OPERATIONS, OPERATIONS)
        jobs = layer("from_operation")(nodes[OPERATIONS])
        jobs = self.send(jobs, layer("from_successor")(nodes[OPERATIONS]), successors)
        jobs = self.send(jobs, layer("from_context")(context), edges.broadcast(OPERATIONS))

        features = self._features(graphs, "candidates") * self.seen
        candidates = layer("from_candidate")(features)
        for column, kind, messages in (
            (OPERATION, OPERATIONS, jobs),
            (MACHINE, MACHINES, layer("from_machine")(nodes[MACHINES])),
            (PALLET, PALLETS, layer("from_pallet")(nodes[PALLETS])),
        ):
            links = edges.linked(graphs.candidate_links[:, column], CANDIDATES, kind)
            candidates = self.send(candidates, messages, links)
        hidden = layer("hidden")(candidates.relu_()).relu_()
        scores = layer("score")(hidden)[:, 0]

        rule = self.send(torch.zeros_like(features), layer("rule")(context), edges.broadcast(CANDIDATES))
        return SCORE_SCALE * (scores + (features * rule).sum(1)), hidden

    def _features(self, graphs: Graph, kind: str) -> Tensor:
        """The default features of a kind of node, which are all that the first stage reads."""
        return torch.from_numpy(getattr(graphs, kind)[:, : len(FEATURES[kind])]).to(self.seen.device)
