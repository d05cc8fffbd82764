"""The most favourable reading of SACP (Zhou et al., 2026, section III), where `baselines.sacp` is the literal one.

The two loops, their six operators and the learning weights are the same. But feasibility correction only regroups the
order, so that children inherit it, and each load and unload takes the earliest station. The first population uses the
freedom that Rules 2 and 7 leave. docs/baselines.md lists each reading.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from baselines.common.operators import copy_genes, split_jobs
from baselines.common.parameters import require_counts
from baselines.common.population import Population, joined
from baselines.common.random import draw, draw_weighted, uniform
from baselines.encoding.critical import PathFinder, critical_path, new_path_finder
from baselines.encoding.evolution import cross_jobs
from baselines.encoding.four_layers import FourLayerLoop, evaluate, regroup
from baselines.encoding.genes import (
    ORDER,
    PALLETS,
    Workspace,
    choose_at_random,
    choose_by_global_load,
    same_pallet_gene,
)
from baselines.encoding.moves import MOVES, move, move_at_random
from baselines.sacp import ONLY_RANDOM, InnerLoop, Mutation, SacpParameters, choose_mate, new_inner_loop
from pas_env.engine.compiled import NONE, Table, inlined, kernel
from pas_env.engine.shop import Shop
from pas_env.model.method import Result, Run
from pas_env.model.state import ShopState

__all__ = ["SacpPlusParameters", "sacp_plus", "sacp_plus_cp"]


@dataclass(frozen=True, kw_only=True)
class SacpPlusParameters(SacpParameters):
    """The parameters of `sacp_plus`: those of `SacpParameters`, of which four are tuned anew, and one more.

    Attributes:
        population: The number of individuals (m).
        elite: The size of the elite pool (x).
        by_rules: The share of the first population that is made by Rules 1 and 2 (GL).
        acceptable: A mutant's objective may be this many times the original's (a).
        changes: How many of the operations that a mutation names are changed.

    Raises:
        InputError: If a value is out of range.
    """

    population: int = 50
    elite: int = 10
    by_rules: float = 1.0
    acceptable: float = 1.0
    changes: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_counts(self, "changes")


TUNED = SacpPlusParameters()


def sacp_plus(state: ShopState, run: Run, parameters: SacpPlusParameters = TUNED) -> Result:
    """SACP in the most favourable reading of its paper.

    Args:
        state: The shop to plan from.
        run: The seed and the budget. An iteration is a generation.
        parameters: Tuned on generated shops by default. Their budget holds if the run has none.

    Returns:
        The best schedule found.

    Raises:
        UnsupportedError: If the shop has any feature but weighted tardiness.
    """
    return _evolve("sacp-plus", state, run, parameters, parameters.mutation_weights)


def sacp_plus_cp(state: ShopState, run: Run, parameters: SacpPlusParameters = TUNED) -> Result:
    """The paper's ablation, in that reading: without the two mutations on the critical path.

    Args:
        state: The shop to plan from.
        run: The seed and the budget. An iteration is a generation.
        parameters: As for `sacp_plus`, but the random mutation has all of `mutation_weights`.

    Returns:
        The best schedule found.

    Raises:
        UnsupportedError: If the shop has any feature but weighted tardiness.
    """
    return _evolve("sacp-plus-cp", state, run, parameters, ONLY_RANDOM)


def _evolve(name: str, state: ShopState, run: Run, parameters: SacpPlusParameters, weights: Sequence[float]) -> Result:
    """Steps 1 to 4, with these first `weights` of the mutations."""
    loop = FourLayerLoop(name, state, run, parameters.generations, parameters.patience)
    finder = new_path_finder(loop.shop)
    rng = np.random.default_rng(run.seed)
    shares = np.array(parameters.crossover_shares, float)
    inner_loop = new_inner_loop(parameters, weights)
    population = first_population(loop, parameters, rng)
    for _ in loop.batches():
        parents = np.flatnonzero(rng.random(parameters.population) < parameters.crossover_rate)
        children = loop.new_population(2 * len(parents))
        for chunk in loop.chunks(len(parents), decodes=3):
            pairs = children.part(slice(2 * chunk.start, 2 * chunk.stop))
            _cross(loop.work, population.genes, parents[chunk], parameters.elite, shares, pairs)
        population = joined(children, population)

        originals = population.part(rng.random(len(population.objectives)) < parameters.mutation_rate)
        mutants = loop.new_population(len(originals.objectives))
        for chunk in loop.chunks(len(originals.objectives), decodes=parameters.attempts + 2):
            _mutate(loop.work, finder, inner_loop, parameters.changes, originals.part(chunk), mutants.part(chunk))
        # Of equals the newest survives, so the population can drift across a plateau.
        population = joined(mutants, population).distinct_first(parameters.population)
    return loop.result()


def first_population(loop: FourLayerLoop, parameters: SacpPlusParameters, rng: np.random.Generator) -> Population:
    """Step 1, best first. In each order the jobs advance at about the same pace, which is our reading of Rule 7."""
    size = parameters.population
    shop = loop.shop
    job_of = shop.operations.job
    steps_done = np.arange(len(job_of)) - shop.jobs.first[job_of]
    job_lengths = (shop.jobs.end - shop.jobs.first)[job_of]
    by_rules = np.arange(size) < round(parameters.by_rules * size)
    population = loop.new_population(size)
    for chunk in loop.chunks(size, decodes=3):
        part = population.part(chunk)
        progress = (steps_done + rng.random((len(part.genes), len(job_of)))) / job_lengths
        part.genes[:, ORDER] = job_of[progress.argsort()]
        _populate(loop.work, part, by_rules[chunk])
    return population.fittest()


@kernel
def _populate(work: Workspace, population: Population, by_rules: np.ndarray) -> None:
    """Give machines and pallets to individuals that have their order."""
    for index in range(len(by_rules)):
        genes = population.genes[index]
        choose_at_random(work, genes)
        if by_rules[index]:
            choose_by_global_load(work, genes)
            _choose_fewest_loads(work, genes)
        regroup(work, genes)
        population.objectives[index] = evaluate(work, genes)


@inlined
def _choose_fewest_loads(work: Workspace, genes: np.ndarray) -> None:
    """Rule 2: a job keeps its first pallet, which is random, while it can. Then it takes the one that lasts longest."""
    shop = work.shop
    for job in shop.jobs:
        for operation in range(job.first + 1, job.end):
            gene = same_pallet_gene(shop, genes, operation - 1)
            genes[PALLETS, operation] = _longest_lasting(shop, work.rng, operation) if gene == NONE else gene


@inlined
def _longest_lasting(shop: Shop, rng: np.ndarray, operation: int) -> int:
    """The gene of the pallet that suits the most operations in a row from this one. Ties are broken at random."""
    first_fit = shop.operations[operation].first_fit
    best = 0
    max_length = -1.0
    for fit in range(first_fit, shop.operations[operation].end_fit):
        length = uniform(rng)
        onward = shop.fits[fit].onward
        while onward != NONE:
            length += 1
            onward = shop.fits[onward].onward
        if length > max_length:
            best = fit - first_fit
            max_length = length
    return best


@kernel
def _cross(
    work: Workspace, ranked: np.ndarray, parents: np.ndarray, elite: int, shares: np.ndarray, children: Population
) -> None:
    """Two children for each parent. In Rule 8 they swap the genes of whole jobs, which bring their order along."""
    for pair, parent in enumerate(parents):
        couple = (parent, choose_mate(work.rng, len(ranked), parent, elite, shares))
        split_jobs(work.rng, work.in_subset)
        for twin in range(2):
            child = children.genes[2 * pair + twin]
            copy_genes(ranked[couple[twin]], child)
            cross_jobs(work, child, ranked[couple[1 - twin]])
            children.objectives[2 * pair + twin] = evaluate(work, child)


@kernel
def _mutate(
    work: Workspace, finder: PathFinder, inner_loop: InnerLoop, changes: int, originals: Population, mutants: Population
) -> None:
    """The inner loop. An individual with no acceptable mutant leaves none: that one's objective stays infinite."""
    uses_path = inner_loop.weights[Mutation.CRITICAL_POINTS.value] + inner_loop.weights[Mutation.REST_OF_PATH.value] > 0
    for index in range(len(originals.genes)):
        original = originals.genes[index]
        mutant = mutants.genes[index]
        path_length = 0
        if uses_path:
            evaluate(work, original)
            path_length = critical_path(work.shop, work.partial.plan, finder)
        for _ in range(inner_loop.attempts):
            mutation = draw_weighted(work.rng, inner_loop.weights)
            copy_genes(original, mutant)
            _apply_mutation(work, mutant, mutation, finder.path[:path_length], changes)
            objective = evaluate(work, mutant)
            if objective <= inner_loop.acceptable * originals.objectives[index]:
                mutants.objectives[index] = objective
                inner_loop.weights[mutation] += inner_loop.reward
                break


@inlined
def _apply_mutation(work: Workspace, genes: np.ndarray, mutation: int, path: Table, changes: int) -> None:
    """Move so many of the operations that a `Mutation` names, or any others if it names none."""
    at_points = mutation == Mutation.CRITICAL_POINTS
    named = 0
    if mutation != Mutation.RANDOM:
        for node in path:
            named += node.is_point == at_points
    if not named:
        for _ in range(changes):
            move_at_random(work, genes)
        return
    for node in path:  # Selection sampling draws none twice.
        if node.is_point == at_points:
            if draw(work.rng, named) < changes:
                move(work, genes, node.operation, draw(work.rng, MOVES))
                changes -= 1
            named -= 1
