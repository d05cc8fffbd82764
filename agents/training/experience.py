"""Playing an instance on the vector environment, to get decisions to learn from."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from agents import ragged
from agents.inference import Layers, choose, evaluate
from agents.training.settings import Settings
from pas_env.compiled import allocating, inlined
from pas_env.graph import CANDIDATES, Graph
from pas_env.instance import Instance
from pas_env.observe import graph_at
from pas_env.plan import to_plan
from pas_env.schedule import Schedule
from pas_env.vector import PasVectorEnv

Teacher = Callable[[Instance], Schedule]
SURE = 0.99  # A decision that was likelier than this has next to no gradient, and is left out.
NEGLIGIBLE = 1e-4  # So is a candidate less likely than this, which is most of them.
MOST_STEPS = 400  # kept of one episode, evenly spread, so that large shops fit in memory


class Experience(NamedTuple):
    """Decisions: ragged graphs, and arrays of shape (decisions,). Times are in each shop's unit."""

    graphs: Graph
    actions: np.ndarray
    probabilities: np.ndarray  # of the actions, when they were taken
    advantages: np.ndarray
    returns: np.ndarray

    def select(self, chosen: np.ndarray) -> "Experience":
        return Experience(ragged.select(self.graphs, chosen), *(array[chosen] for array in self[1:]))

    @staticmethod
    def join(parts: Sequence["Experience"]) -> "Experience":
        graphs, *arrays = zip(*parts, strict=True)
        return Experience(ragged.join(graphs), *map(np.concatenate, arrays))


def explore(layers: Layers, instance: Instance, settings: Settings, rng: np.random.Generator) -> Experience:
    """Sampled episodes with their advantages, for PPO."""
    played = _sample(layers, instance, settings.rollouts, settings.gae_lambda, rng)
    # The rollouts of one instance share a baseline at each step, which cancels what the critic misjudges about it.
    advantages = played.advantages.reshape(-1, settings.rollouts)
    advantages -= advantages.mean(1, keepdims=True)
    advantages /= advantages.std() + 0.1
    return played.select(np.flatnonzero(played.probabilities < SURE))


def best_sample(layers: Layers, instance: Instance, settings: Settings, rng: np.random.Generator) -> Experience:
    """The best of several sampled episodes."""
    played = _sample(layers, instance, settings.rollouts, 1, rng)
    best = played.returns[: settings.rollouts].argmax()
    return played.select(np.arange(best, len(played.actions), settings.rollouts))


def follow(teacher: Teacher, instance: Instance) -> Experience:
    """The episode that keeps closest to the teacher's schedule: its choices, in the order of its start times."""
    env = PasVectorEnv(1, instance)
    plan = np.asarray(to_plan(env.batch.states[0], env.batch.episodes[0].shop, teacher(instance)))

    def act(_: Graph) -> tuple[np.ndarray, ...]:
        offered = np.asarray(env.batch.candidates(0))
        taught = plan[offered["operation"]]
        differences = np.sum([offered[choice] != taught[choice] for choice in ("option", "fit", "keep")], axis=0)
        action = np.lexsort((differences, taught["load_start"], differences > 0))[:1]
        return action, action, np.ones(1), np.zeros(1)

    return _play(env, act, 1)


def _sample(
    layers: Layers, instance: Instance, rollouts: int, gae_lambda: float, rng: np.random.Generator
) -> Experience:
    env = PasVectorEnv(rollouts, instance)
    return _play(env, lambda graphs: _draw(layers, graphs, rng.random(rollouts)), gae_lambda)


def _play(env: PasVectorEnv, act: Callable[[Graph], tuple[np.ndarray, ...]], gae_lambda: float) -> Experience:
    """One episode in each copy, step by step. All copies end together, as each step dispatches one operation.

    `act` gives the actions, their rows in the graphs as it leaves them, their probabilities and the values.
    """
    observations, infos = env.reset()
    shop, graphs, decisions, estimates = env.batch.episodes[0].shop, [], [], [infos["estimate"]]
    stride = math.ceil(len(shop.operations) / MOST_STEPS)
    for step in range(len(shop.operations)):
        batch = Graph(**observations)
        actions, *decision = act(batch)
        if step % stride == 0:
            graphs.append(ragged.compact(batch))
        decisions.append(decision)
        observations, _, _, _, infos = env.step(actions)
        estimates.append(infos["estimate"])

    actions, probabilities, values = map(np.array, zip(*decisions, strict=True))  # each (steps, copies)
    rewards = -np.diff(estimates, axis=0) / shop.unit  # the environment's, without their constant part
    advantages = rewards + np.diff(values, axis=0, append=0)
    for step in reversed(range(len(advantages) - 1)):
        advantages[step] += gae_lambda * advantages[step + 1]
    arrays = (array[::stride].astype(np.float32).ravel() for array in (probabilities, advantages, advantages + values))
    return Experience(ragged.join(graphs), actions[::stride].ravel(), *arrays)


@allocating
def _draw(layers: Layers, graphs: Graph, chances: np.ndarray) -> tuple[np.ndarray, ...]:
    """Sample an action for each graph, and cut its candidates down to those that matter for learning."""
    actions, rows = np.zeros(len(chances), np.int64), np.zeros(len(chances), np.int64)
    probabilities, values = np.zeros(len(chances)), np.zeros(len(chances))
    for copy in range(len(chances)):
        graph = graph_at(graphs, copy)
        odds, values[copy] = evaluate(layers, graph)
        actions[copy] = choose(odds, 1.0, chances[copy])
        kept, total = 0, 0.0
        for candidate in range(len(odds)):
            if candidate == actions[copy]:
                rows[copy] = kept
            elif odds[candidate] < NEGLIGIBLE:
                continue
            _move_row(graph.candidates, candidate, kept)
            _move_row(graph.candidate_links, candidate, kept)
            kept, total = kept + 1, total + odds[candidate]
        graph.counts[CANDIDATES], probabilities[copy] = kept, odds[actions[copy]] / total
    return actions, rows, probabilities, values


@inlined
def _move_row(array: np.ndarray, source: int, target: int) -> None:
    for column in range(array.shape[1]):
        array[target, column] = array[source, column]
