"""A genetic algorithm (GA) on the four-layer encoding: a rival of SACP in Zhou et al. (2026, section IV).

The paper gives only its settings. This is the standard version: binary tournaments, precedence operation crossover
(POX), one move as the mutation, and survival of the best among parents and children.
"""

import numpy as np

from baselines.common.operators import binary_tournament, copy_genes, split_jobs
from baselines.common.population import Population, joined
from baselines.common.random import uniform
from baselines.encoding.evolution import PopulationParameters, cross_jobs, first_population
from baselines.encoding.four_layers import FourLayerLoop, evaluate
from baselines.encoding.genes import Workspace
from baselines.encoding.moves import move_at_random
from pas_env.engine.compiled import kernel
from pas_env.model.method import Result, Run
from pas_env.model.state import ShopState

__all__ = ["PopulationParameters", "ga"]

PUBLISHED = PopulationParameters()


def ga(state: ShopState, run: Run, parameters: PopulationParameters = PUBLISHED) -> Result:
    """A genetic algorithm: breed as many children as there are parents, and keep the best of both.

    Args:
        state: The shop to plan from.
        run: The seed and the budget. An iteration is a generation.
        parameters: The paper's by default. Their budget holds if the run has none.

    Returns:
        The best schedule found.

    Raises:
        UnsupportedError: If the shop has any feature but weighted tardiness.
    """
    loop = FourLayerLoop("ga", state, run, parameters.generations, parameters.patience)
    size = parameters.population
    crossover_rate = float(parameters.crossover_rate)
    mutation_rate = float(parameters.mutation_rate)
    population = first_population(loop, parameters, stations=False)
    for _ in loop.batches():
        children = loop.new_population(size)
        for chunk in loop.chunks(size, decodes=2):
            _breed(loop.work, population.genes, children.part(chunk), crossover_rate, mutation_rate)
        population = joined(children, population).distinct_first(size)
    return loop.result()


@kernel
def _breed(
    work: Workspace, ranked: np.ndarray, children: Population, crossover_rate: float, mutation_rate: float
) -> None:
    """Fill `children` from the parents, which are `ranked` best first."""
    for index in range(len(children.genes)):
        child = children.genes[index]
        copy_genes(ranked[binary_tournament(work.rng, len(ranked))], child)
        if uniform(work.rng) < crossover_rate:
            mate = ranked[binary_tournament(work.rng, len(ranked))]
            split_jobs(work.rng, work.in_subset)
            cross_jobs(work, child, mate)
        if uniform(work.rng) < mutation_rate:
            move_at_random(work, child)
        children.objectives[index] = evaluate(work, child)
