"""The two loops of IALNS-MDT (Zhou, Du, Liu and Shen, 2024, sections 4.4 and 4.5).

The outer loop evolves orders and machines, whose pallets come from MDT. A roulette wheel chooses one of four operators
for each generation, and learns which pay. The inner loop anneals the pallets of the generation's best individual.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from baselines.common.operators import copy_genes
from baselines.common.parameters import require_counts, require_positive, require_shares
from baselines.common.population import Population
from baselines.common.random import draw, uniform
from baselines.encoding.genes import MACHINES, PALLETS, Workspace
from baselines.encoding.three_layers import MachineSelection, initialise, mutate_points, swap_in_order
from baselines.ialns.decoding import ClampingLoop, decode
from baselines.ialns.delay import decode_by_delay
from baselines.ialns.operators import cross, machine_selections
from pas_env.engine.compiled import kernel
from pas_env.engine.timeline import Timelines
from pas_env.model.errors import InputError
from pas_env.model.method import Result, Run
from pas_env.model.state import ShopState

MAX_TRIES = 100  # for each solution that the annealing is to accept; on long times it might accept none


@dataclass(frozen=True, kw_only=True)
class IalnsParameters:
    """The parameters of `ialns_mdt`. The defaults, and the names in brackets, are those of the paper's Table 7.

    Attributes:
        population: The number of individuals.
        generations: The budget if the run has none, and how many solutions a pool holds (Iterations).
        patience: The generations without a new best that end such a run (Limitation).
        by_global_load: The share of the first population whose machines balance all jobs' load (GL).
        by_local_load: The share whose machines balance each job's own load (LL). The rest is random (RL).
        local_reward: An operator's score for a generation that beats the one before (p1).
        global_reward: Its score for a generation that beats the elite pool (p2).
        temperature: The annealing's temperature at the start, in the user's unit of time (T0).
        accepted: The solutions that the annealing accepts in a generation (N).
        mutation_rate: The probability that a child's order mutates, and that its machines do. The paper gives none.

    Raises:
        InputError: If a value is out of range.
    """

    population: int = 20
    generations: int = 1000
    patience: int = 400
    by_global_load: float = 0.5
    by_local_load: float = 0.3
    local_reward: float = 0.8
    global_reward: float = 1.5
    temperature: float = 200
    accepted: int = 10
    mutation_rate: float = 0.3

    def __post_init__(self) -> None:
        require_counts(self, "population", "generations", "patience", "accepted")
        require_shares(self, "by_global_load", "by_local_load", "mutation_rate")
        require_positive(self, "local_reward", "global_reward", "temperature")
        if self.by_global_load + self.by_local_load > 1:
            raise InputError("by_global_load and by_local_load must add up to 1 at most")


PUBLISHED = IalnsParameters()


class Mates(IntEnum):
    """The four operators differ in where the mates come from."""

    INITIAL_POOL = 0  # each generation's best
    ELITE_POOL = 1  # what the annealing made of those
    GENERATION = 2
    RANDOM = 3


def ialns_mdt(state: ShopState, run: Run, parameters: IalnsParameters = PUBLISHED) -> Result:
    """IALNS-MDT: evolve orders and machines, choose the pallets by the minimum delay time, and anneal those.

    Args:
        state: The shop to plan from.
        run: The seed and the budget. An iteration is a generation.
        parameters: The paper's by default. Their budget holds if the run has none.

    Returns:
        The best schedule found.

    Raises:
        UnsupportedError: Unless the shop has clamping on the machine, and no other feature but weighted tardiness.
    """
    search = _Ialns(state, run, parameters)
    rng = np.random.default_rng(run.seed)
    scores = np.ones(len(Mates))
    generation = search.parents.copy()
    search.anneal(generation)
    for _ in search.batches():
        operator = Mates(rng.choice(len(Mates), p=scores / scores.sum()))
        previous_objective = generation.objectives.min()
        best_objective = search.best_objective
        generation = search.breed(operator)
        objective = generation.objectives.min()
        if objective < previous_objective:
            scores[operator] += parameters.local_reward
        if objective < best_objective:
            scores[operator] += parameters.global_reward
        search.anneal(generation)
    return search.result()


def first_generation(state: ShopState, run: Run, by_delay: bool) -> Result:
    """The paper's Table 8: the best of the first population, with the pallets that MDT chooses or with random ones."""
    loop = ClampingLoop("ialns-mdt", state, run, PUBLISHED.generations)
    genes, decoded = loop.new_genes(2)
    for selection in machine_selections(PUBLISHED.population, PUBLISHED.by_global_load, PUBLISHED.by_local_load):
        initialise(loop.work, genes, selection)
        if by_delay:
            decode_by_delay(loop.work, loop.pallet_lines, genes, decoded)
        else:
            loop.evaluate(genes)
    return loop.result()


class _Ialns(ClampingLoop):
    """A run with its population and its two pools."""

    def __init__(self, state: ShopState, run: Run, parameters: IalnsParameters) -> None:
        super().__init__("ialns-mdt", state, run, parameters.generations, parameters.patience)
        self.parameters = parameters
        self.initial_temperature = float(parameters.temperature * 10**state.instance.decimals)
        self.scratch = self.new_genes(2)
        self.initial_pool = self.new_genes(parameters.generations)
        self.elite_pool = self.new_genes(parameters.generations)
        self.generations = 0
        self.parents = self.new_population(parameters.population)
        selections = machine_selections(parameters.population, parameters.by_global_load, parameters.by_local_load)
        for index, selection in enumerate(selections):
            genes = self.parents.genes[index]
            initialise(self.work, genes, selection)
            self.parents.objectives[index] = decode_by_delay(self.work, self.pallet_lines, genes, self.scratch[0])

    def breed(self, operator: Mates) -> Population:
        """A child of each parent, which it replaces unless it is worse."""
        mates = {
            Mates.INITIAL_POOL: self.initial_pool[: self.generations],
            Mates.ELITE_POOL: self.elite_pool[: self.generations],
            Mates.GENERATION: self.parents.genes,
            Mates.RANDOM: self.parents.genes[:0],
        }[operator]
        children = self.parents.copy()
        mutation_rate = float(self.parameters.mutation_rate)
        for chunk in self.chunks(self.parameters.population, decodes=6):
            _breed(self.work, self.pallet_lines, children.part(chunk), mates, self.scratch[0], mutation_rate)
        replaced = children.objectives <= self.parents.objectives
        self.parents.genes[replaced] = children.genes[replaced]
        self.parents.objectives[replaced] = children.objectives[replaced]
        return children

    def anneal(self, generation: Population) -> None:
        """Put the generation's best into the initial pool, and the best that annealing finds into the elite pool."""
        slot = self.generations % len(self.elite_pool)  # Beyond the published budget, the oldest make room.
        self.generations += 1
        self.initial_pool[slot] = generation.genes[generation.objectives.argmin()]
        elite = self.elite_pool[slot]
        decode_by_delay(self.work, self.pallet_lines, self.initial_pool[slot], elite)
        _anneal(self.work, self.pallet_lines, elite, self.scratch, self.initial_temperature, self.parameters.accepted)


@kernel
def _breed(
    work: Workspace,
    pallet_lines: Timelines,
    population: Population,
    mates: np.ndarray,
    scratch: np.ndarray,
    mutation_rate: float,
) -> None:
    """Turn each individual into its child by one of `mates`, or by a random individual if there are none."""
    for index in range(len(population.genes)):
        genes = population.genes[index]
        if len(mates):
            mate = mates[draw(work.rng, len(mates))]
        else:
            mate = scratch
            initialise(work, mate, MachineSelection.RANDOM.value)
        cross(work, genes, mate)
        if uniform(work.rng) < mutation_rate:
            swap_in_order(work, genes)
        if uniform(work.rng) < mutation_rate:
            mutate_points(work, genes, MACHINES, 2)
        population.objectives[index] = decode_by_delay(work, pallet_lines, genes, scratch)


@kernel
def _anneal(
    work: Workspace, pallet_lines: Timelines, genes: np.ndarray, scratch: np.ndarray, temperature: float, wanted: int
) -> None:
    """Section 4.4: try other pallets for an individual until so many are accepted, and leave it with the best.

    Every try starts from the individual as it came.
    """
    original = scratch[0]
    neighbour = scratch[1]
    copy_genes(genes, original)
    original_objective = decode(work, pallet_lines, original)
    min_objective = original_objective
    accepted = 0
    for _ in range(MAX_TRIES * wanted):
        copy_genes(original, neighbour)
        mutate_points(work, neighbour, PALLETS, 2)
        objective = decode(work, pallet_lines, neighbour)
        if objective < min_objective:
            min_objective = objective
            copy_genes(neighbour, genes)
        cooled = temperature / math.log(2 + accepted)  # Equation 21, whose j counts from 1
        if uniform(work.rng) < math.exp((original_objective - objective) / cooled):
            accepted += 1
            if accepted == wanted:
                return
