"""Actors: a network with fixed weights, which scores graphs and plays rollouts."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numba import typeof
from numba.extending import is_jitted

from agents.network.inference import Layers, forward
from agents.network.ragged import graph_from
from agents.rollout import (
    Decisions,
    Lockstep,
    Rollout,
    choose,
    choose_all,
    decision_buffer,
    reach_decision,
    take,
    write_decision,
)
from pas_env.engine.compiled import allocating
from pas_env.envs.observation.graph import CANDIDATES, Capacity, Graph, View, empty_graph
from pas_env.envs.observation.nodes import observe

GiveUp = Callable[[], object]
_STEPS_BETWEEN_CHECKS = 32  # of `give_up`, in compiled code
_SAMPLES_AT_A_TIME = 128  # from compiled code: few enough to stay in the cache


class Samples(NamedTuple):
    """Decisions, and what the policy made of them. Arrays are (decisions,), but for the probabilities."""

    decisions: Decisions
    turns: np.ndarray  # the number of decisions before each in its rollout
    actions: np.ndarray
    values: np.ndarray
    probabilities: np.ndarray  # (candidates of all decisions,)


class Actor(ABC):
    """What solving and training need of a network. A new kind of network has to supply only `evaluate`."""

    view: View  # the observation that it reads
    batch_size = 8  # the rollouts that it plays in not much more time than one

    @abstractmethod
    def evaluate(self, graphs: Graph) -> tuple[np.ndarray, np.ndarray]:
        """For ragged graphs: new float32 arrays of the scores (candidates of all graphs,) and the values (graphs,)."""

    def play(
        self,
        rollouts: Sequence[Rollout],
        temperature: float = 0.0,
        uniforms: Sequence[np.ndarray] | None = None,
        give_up: GiveUp | None = None,
    ) -> bool:
        """Play rollouts to their ends.

        Args:
            rollouts: At their starts, or anywhere later.
            temperature: Of the softmax from which actions are drawn. At 0 the best candidate is taken.
            uniforms: To draw with: for each rollout, as many random numbers from 0 to 1 as it has room for steps.
            give_up: Asked after the first step, and then now and again.

        Returns:
            False if it gave up.
        """
        by_turn = np.zeros((max(len(rollout.steps) for rollout in rollouts), len(rollouts)))
        for index, numbers in enumerate(uniforms or ()):
            by_turn[: len(numbers), index] = numbers
        lockstep = Lockstep(rollouts, self.view)
        for turn, decisions in enumerate(lockstep):
            if turn > 0 and give_up and give_up():
                return False
            scores, _ = self.evaluate(decisions.graphs)
            lockstep.step(choose_all(scores, decisions.graphs.counts, temperature, by_turn[turn, decisions.rollouts]))
        return True

    def sample(self, rollouts: Sequence[Rollout], uniforms: np.ndarray) -> Iterator[Samples]:
        """Play new rollouts with sampled actions, and give all their decisions, some at a time.

        `uniforms` is (rollouts, turns). Each rollout's decisions come in order. Their arrays are reused for the next.
        """
        lockstep = Lockstep(rollouts, self.view)
        for turn, decisions in enumerate(lockstep):
            scores, values = self.evaluate(decisions.graphs)
            actions = choose_all(scores, decisions.graphs.counts, 1.0, uniforms[decisions.rollouts, turn])
            yield Samples(decisions, np.full(len(actions), turn), actions, values, probabilities=scores)
            lockstep.step(actions)


class CompiledActor(Actor):
    """The shipped network. It plays one rollout after another in compiled code, which is faster than in lockstep."""

    batch_size = 1

    def __init__(self, layers: Layers, view: View) -> None:
        self.layers = layers
        self.view = view

    def compile_network(self) -> None:
        """Compile the forward pass alone, which is a third of all that playing needs."""
        graph = empty_graph(Capacity._make([1] * len(Capacity._fields)), view=self.view)
        if is_jitted(forward):
            cast(Any, forward).compile((typeof(self.layers), typeof(graph)))

    def evaluate(self, graphs: Graph) -> tuple[np.ndarray, np.ndarray]:
        return _forward_all(self.layers, graphs)

    def play(
        self,
        rollouts: Sequence[Rollout],
        temperature: float = 0.0,
        uniforms: Sequence[np.ndarray] | None = None,
        give_up: GiveUp | None = None,
    ) -> bool:
        for index, rollout in enumerate(rollouts):
            graph = empty_graph(rollout.capacity, view=self.view)
            numbers = uniforms[index] if uniforms else np.zeros(len(rollout.steps))
            first = 0
            end = 1 if give_up else len(numbers)
            while not _play(self.layers, rollout, graph, temperature, numbers[first:end]):
                if give_up and give_up():
                    return False
                first = end
                end += _STEPS_BETWEEN_CHECKS
        return True

    def sample(self, rollouts: Sequence[Rollout], uniforms: np.ndarray) -> Iterator[Samples]:
        largest = Capacity._make(np.max([rollout.capacity for rollout in rollouts], axis=0))
        buffer = decision_buffer([largest] * _SAMPLES_AT_A_TIME, self.view)
        for index, rollout in enumerate(rollouts):
            buffer.rollouts[:] = index
            for first in range(0, len(rollout.steps), _SAMPLES_AT_A_TIME):
                numbers = uniforms[index, first : first + _SAMPLES_AT_A_TIME].copy()
                actions, values, probabilities = _sample(self.layers, rollout, numbers, buffer)
                if len(actions) == 0:
                    break
                turns = first + np.arange(len(actions))
                yield Samples(buffer.first(len(actions)), turns, actions, values, probabilities)


@allocating
def _play(layers: Layers, rollout: Rollout, graph: Graph, temperature: float, uniforms: np.ndarray) -> bool:
    """Take a step for each of `uniforms`, at most. Returns whether the episode has ended."""
    status = rollout.episode.status[0]
    for uniform in uniforms:
        if status.offered == 0:
            break
        action = 0
        if status.offered > 1:
            observe(rollout.episode, graph)
            scores, _ = forward(layers, graph)
            action = choose(scores, temperature, uniform)
        take(rollout, action)
    return status.offered == 0


@allocating
def _sample(
    layers: Layers, rollout: Rollout, uniforms: np.ndarray, decisions: Decisions
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Write at most a decision for each of `uniforms`, and take it. Returns the actions, values and probabilities."""
    actions = np.empty(len(uniforms), np.int64)
    values = np.empty(len(uniforms), np.float32)
    probabilities = np.empty(len(decisions.graphs.candidates), np.float32)
    starts = np.zeros(decisions.graphs.counts.shape[1], np.int64)
    size = 0
    while reach_decision(rollout) and size < len(uniforms):
        first = starts[CANDIDATES]
        scores, values[size] = forward(layers, write_decision(rollout, decisions, size, starts))
        actions[size] = choose(scores, 1.0, uniforms[size])
        for candidate in range(len(scores)):
            probabilities[first + candidate] = scores[candidate]
        take(rollout, actions[size])
        size += 1
    return actions[:size], values[:size], probabilities[: starts[CANDIDATES]]


@allocating
def _forward_all(layers: Layers, graphs: Graph) -> tuple[np.ndarray, np.ndarray]:
    all_scores = np.empty(len(graphs.candidates), np.float32)
    values = np.empty(len(graphs.counts), np.float32)
    starts = np.zeros(graphs.counts.shape[1], np.int64)
    for index in range(len(graphs.counts)):
        graph = graph_from(graphs, starts, index)
        scores, values[index] = forward(layers, graph)
        for candidate in range(len(scores)):
            all_scores[starts[CANDIDATES] + candidate] = scores[candidate]
        for kind in range(len(starts)):
            starts[kind] += graph.counts[kind]
    return all_scores, values
