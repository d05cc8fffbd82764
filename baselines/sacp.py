"""SACP, the search algorithm based on critical paths and points of Zhou et al. (2026, section III).

It is a genetic algorithm on the four-layer encoding. Its outer loop (III-C) crosses machines and pallets, and selects
by rank. Its inner loop (III-D) mutates them on the critical path or at random, and learns which mutation pays. After
each change, feasibility correction draws the stations and the order anew.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from baselines.common.operators import copy_genes
from baselines.common.parameters import require, require_counts
from baselines.common.population import Population, joined
from baselines.common.random import draw, draw_other, draw_weighted, uniform
from baselines.encoding.critical import PathFinder, critical_path, new_path_finder
from baselines.encoding.evolution import PopulationParameters, first_population
from baselines.encoding.four_layers import FourLayerLoop, cross_uniformly, draw_order, draw_stations, evaluate
from baselines.encoding.genes import MACHINES, PALLETS, Workspace, machine_count, pallet_count
from pas_env.engine.compiled import Table, inlined, kernel
from pas_env.model.errors import InputError
from pas_env.model.method import Result, Run
from pas_env.model.state import ShopState

__all__ = ["SacpParameters", "sacp", "sacp_cp"]

RANDOM_GENES = 4  # the operations that the random mutation changes


class Mate(IntEnum):
    """The three crossover operators, by the second parent."""

    POPULATION = 0
    ELITE = 1
    BEST = 2


class Mutation(IntEnum):
    """The three mutation operators, by the operations that get another machine or pallet."""

    CRITICAL_POINTS = 0
    REST_OF_PATH = 1
    RANDOM = 2


ONLY_RANDOM = tuple(float(mutation == Mutation.RANDOM) for mutation in Mutation)  # the weights of the ablation


@dataclass(frozen=True, kw_only=True)
class SacpParameters(PopulationParameters):
    """The parameters of `sacp`: those of `PopulationParameters`, and these.

    The defaults, and the symbols in brackets, are those of Zhou et al. (2026, Table X).

    Attributes:
        attempts: How often an individual is mutated until a mutant is acceptable (N).
        elite: The size of the elite pool (x).
        crossover_shares: How often the mate is from the population, from the elite pool, and the best (p1-p3).
        mutation_weights: The first weights of mutating the critical points, the rest of the critical path, and random
            operations (w1-w3).
        acceptable: A mutant's objective may be this many times the original's (a).
        reward: What an acceptable mutant adds to its operator's weight (b).

    Raises:
        InputError: If a value is out of range.
    """

    attempts: int = 5
    elite: int = 20
    crossover_shares: tuple[float, float, float] = (0.6, 0.2, 0.2)
    mutation_weights: tuple[float, float, float] = (1.0, 1.0, 1.0)
    acceptable: float = 1.2
    reward: float = 0.01

    def __post_init__(self) -> None:
        super().__post_init__()
        require_counts(self, "attempts", "elite")
        require(self, "elite", lambda value: value <= self.population, "at most the population")
        require(self, "acceptable", lambda value: 1 <= value < math.inf, "a number of 1 or more")
        require(self, "reward", lambda value: 0 <= value < math.inf, "a number of 0 or more")
        for name in ("crossover_shares", "mutation_weights"):
            weights = getattr(self, name)
            if len(weights) != 3 or min(weights) < 0 or not 0 < sum(weights) < math.inf:
                raise InputError(f"{name} must be three numbers of 0 or more, not all 0, not {weights!r}")


TABLE_X = SacpParameters()


class InnerLoop(NamedTuple):
    """The parameters of the inner loop, for compiled code."""

    weights: np.ndarray  # by `Mutation`; they grow with each reward
    attempts: int
    acceptable: float
    reward: float


def new_inner_loop(parameters: SacpParameters, weights: Sequence[float]) -> InnerLoop:
    """An inner loop whose mutations begin with these weights."""
    first_weights = np.array(weights, float)
    return InnerLoop(first_weights, parameters.attempts, float(parameters.acceptable), float(parameters.reward))


def sacp(state: ShopState, run: Run, parameters: SacpParameters = TABLE_X) -> Result:
    """The search algorithm based on critical paths and points (SACP), as published.

    Args:
        state: The shop to plan from.
        run: The seed and the budget. An iteration is a generation.
        parameters: The paper's by default. Their budget holds if the run has none.

    Returns:
        The best schedule found.

    Raises:
        UnsupportedError: If the shop has any feature but weighted tardiness.
    """
    return _evolve("sacp", state, run, parameters, parameters.mutation_weights)


def sacp_cp(state: ShopState, run: Run, parameters: SacpParameters = TABLE_X) -> Result:
    """The paper's ablation of SACP, without the two mutations on the critical path.

    Args:
        state: The shop to plan from.
        run: The seed and the budget. An iteration is a generation.
        parameters: As for `sacp`, but the random mutation has all of `mutation_weights`.

    Returns:
        The best schedule found.

    Raises:
        UnsupportedError: If the shop has any feature but weighted tardiness.
    """
    return _evolve("sacp-cp", state, run, parameters, ONLY_RANDOM)


def _evolve(name: str, state: ShopState, run: Run, parameters: SacpParameters, weights: Sequence[float]) -> Result:
    """Steps 1 to 4, with these first `weights` of the mutations."""
    loop = FourLayerLoop(name, state, run, parameters.generations, parameters.patience)
    finder = new_path_finder(loop.shop)
    rng = np.random.default_rng(run.seed)
    shares = np.array(parameters.crossover_shares, float)
    inner_loop = new_inner_loop(parameters, weights)
    population = first_population(loop, parameters, stations=True)
    for _ in loop.batches():
        parents = np.flatnonzero(rng.random(parameters.population) < parameters.crossover_rate)
        children = loop.new_population(2 * len(parents))
        for chunk in loop.chunks(len(parents), decodes=4):
            pairs = children.part(slice(2 * chunk.start, 2 * chunk.stop))
            _cross(loop.work, population.genes, parents[chunk], parameters.elite, shares, pairs)
        population = joined(population, children)

        mutants = population.part(rng.random(len(population.objectives)) < parameters.mutation_rate)
        originals = mutants.genes.copy()
        for chunk in loop.chunks(len(originals), decodes=4):
            _mutate(loop.work, finder, inner_loop, originals[chunk], mutants.part(chunk))
        population = joined(population, mutants).fittest(parameters.population)
    return loop.result()


@kernel
def _cross(
    work: Workspace, ranked: np.ndarray, parents: np.ndarray, elite: int, shares: np.ndarray, children: Population
) -> None:
    """Two children for each parent."""
    for pair, parent in enumerate(parents):
        mate = choose_mate(work.rng, len(ranked), parent, elite, shares)
        one = children.genes[2 * pair]
        other = children.genes[2 * pair + 1]
        copy_genes(ranked[parent], one)
        copy_genes(ranked[mate], other)
        for layer in (MACHINES, PALLETS):
            cross_uniformly(work.rng, one[layer], other[layer])
        for child in range(2 * pair, 2 * pair + 2):
            children.objectives[child] = _correct_and_evaluate(work, children.genes[child])


@inlined
def choose_mate(rng: np.ndarray, size: int, parent: int, elite: int, shares: np.ndarray) -> int:
    """The rank of a parent's `Mate`. Selection never drops the best, so the elite pool is the head of the ranking."""
    operator = draw_weighted(rng, shares)
    if operator == Mate.POPULATION:
        return draw_other(rng, size, parent)
    if operator == Mate.ELITE:
        return draw(rng, elite)
    return 0


@kernel
def _mutate(
    work: Workspace, finder: PathFinder, inner_loop: InnerLoop, originals: np.ndarray, mutants: Population
) -> None:
    """The inner loop. An individual with no acceptable mutant leaves none: that one's objective is infinite."""
    for index in range(len(originals)):
        original = originals[index]
        mutant = mutants.genes[index]
        max_objective = inner_loop.acceptable * evaluate(work, original)
        path_length = critical_path(work.shop, work.partial.plan, finder)
        mutants.objectives[index] = np.inf
        for _ in range(inner_loop.attempts):
            mutation = draw_weighted(work.rng, inner_loop.weights)
            copy_genes(original, mutant)
            _apply_mutation(work, mutant, mutation, finder.path[:path_length])
            objective = _correct_and_evaluate(work, mutant)
            if objective <= max_objective:
                mutants.objectives[index] = objective
                inner_loop.weights[mutation] += inner_loop.reward
                break


@inlined
def _apply_mutation(work: Workspace, genes: np.ndarray, mutation: int, path: Table) -> None:
    """Reselect the operations that a `Mutation` names."""
    if mutation == Mutation.RANDOM:
        wanted = RANDOM_GENES
        operations = len(work.shop.operations)
        for operation in range(operations):  # Selection sampling draws none twice.
            if wanted and draw(work.rng, operations - operation) < wanted:
                _reselect(work, genes, operation)
                wanted -= 1
    else:
        at_points = mutation == Mutation.CRITICAL_POINTS
        for node in path:
            if node.is_point == at_points:
                _reselect(work, genes, node.operation)


@inlined
def _reselect(work: Workspace, genes: np.ndarray, operation: int) -> None:
    """Another machine or another pallet, by the toss of a coin if there is a choice of both."""
    machines = machine_count(work.shop, operation)
    pallets = pallet_count(work.shop, operation)
    if pallets == 1 or (machines > 1 and uniform(work.rng) < 0.5):
        genes[MACHINES, operation] = draw_other(work.rng, machines, genes[MACHINES, operation])
    else:
        genes[PALLETS, operation] = draw_other(work.rng, pallets, genes[PALLETS, operation])


@inlined
def _correct_and_evaluate(work: Workspace, genes: np.ndarray) -> float:
    """Feasibility correction draws the stations and the order anew."""
    draw_stations(work, genes)
    draw_order(work, genes)
    return evaluate(work, genes)
