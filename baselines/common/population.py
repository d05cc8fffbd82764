"""The population of a genetic algorithm."""

from typing import NamedTuple

import numpy as np


class Population(NamedTuple):
    """Individuals and their objectives."""

    genes: np.ndarray  # (individuals, layers, operations)
    objectives: np.ndarray  # (individuals,) infinite until evaluated

    def part(self, which: slice | np.ndarray) -> "Population":
        """Some of the individuals. As in NumPy, a slice gives a view and an array gives a copy."""
        return Population(self.genes[which], self.objectives[which])

    def copy(self) -> "Population":
        """The same individuals in arrays of their own."""
        return Population(self.genes.copy(), self.objectives.copy())

    def fittest(self, count: int | None = None) -> "Population":
        """Ranking selection: a copy of the best so many, or of all, best first. Of equals, the earlier wins."""
        return self.part(np.argsort(self.objectives, kind="stable")[:count])

    def distinct_first(self, count: int) -> "Population":
        """As `fittest`, but only the first with each objective keeps its rank, so that copies do not take over."""
        values, firsts = np.unique(self.objectives, return_index=True)
        ranks = np.full_like(self.objectives, np.inf)
        ranks[firsts] = values
        return self.part(np.argsort(ranks, kind="stable")[:count])


def joined(first: Population, second: Population) -> Population:
    """A copy of both populations, one after the other."""
    genes = np.concatenate([first.genes, second.genes])
    objectives = np.concatenate([first.objectives, second.objectives])
    return Population(genes, objectives)
