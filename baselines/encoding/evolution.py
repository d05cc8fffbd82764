"""What SACP and the genetic algorithm share: Step 1 and part of Table X of Zhou et al. (2026), and a crossover."""

from dataclasses import dataclass

import numpy as np

from baselines.common.operators import cross_orders
from baselines.common.parameters import require_counts, require_shares
from baselines.common.population import Population
from baselines.encoding.four_layers import FourLayerLoop, draw_stations, evaluate, initialise, regroup
from baselines.encoding.genes import MACHINES, ORDER, PALLETS, Workspace
from pas_env.engine.compiled import inlined, kernel


@dataclass(frozen=True, kw_only=True)
class PopulationParameters:
    """The parameters of `ga`. The defaults, and the symbols in brackets, are those of Zhou et al. (2026, Table X).

    Attributes:
        population: The number of individuals (m).
        generations: The budget if the run has none (L).
        patience: The generations without a new best that end such a run (y).
        by_rules: The share of the first population that is made by Rules 1 and 2 (GL). The rest is random (RL).
        crossover_rate: The probability of a crossover (pc).
        mutation_rate: The probability of a mutation (pm).

    Raises:
        InputError: If a value is out of range.
    """

    population: int = 100
    generations: int = 150
    patience: int = 60
    by_rules: float = 0.6
    crossover_rate: float = 0.7
    mutation_rate: float = 0.3

    def __post_init__(self) -> None:
        require_counts(self, "population", "generations", "patience")
        require_shares(self, "by_rules", "crossover_rate", "mutation_rate")


def first_population(loop: FourLayerLoop, parameters: PopulationParameters, stations: bool) -> Population:
    """The initial individuals, best first. Their station genes are drawn by Rule 5 if `stations`, else ANY."""
    size = parameters.population
    population = loop.new_population(size)
    by_rules = np.arange(size) < round(parameters.by_rules * size)
    for chunk in loop.chunks(size, decodes=2):
        _populate(loop.work, population.part(chunk), by_rules[chunk], stations)
    return population.fittest()


@kernel
def _populate(work: Workspace, population: Population, by_rules: np.ndarray, stations: bool) -> None:
    for index in range(len(by_rules)):
        genes = population.genes[index]
        initialise(work, genes, by_rules[index])
        if stations:
            draw_stations(work, genes)
        population.objectives[index] = evaluate(work, genes)


@inlined
def cross_jobs(work: Workspace, child: np.ndarray, mate: np.ndarray) -> None:
    """POX, in which the jobs of `work.in_subset` take their machines and pallets from `mate` as well as their order."""
    for index, job in enumerate(work.shop.jobs):
        if work.in_subset[index]:
            for operation in range(job.first, job.end):
                child[MACHINES, operation] = mate[MACHINES, operation]
                child[PALLETS, operation] = mate[PALLETS, operation]
    cross_orders(child[ORDER], mate[ORDER], work.in_subset, True)
    regroup(work, child)
