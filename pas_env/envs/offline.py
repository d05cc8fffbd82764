"""The batch behind `PAS-v0`: episodes in which nothing happens but dispatching."""

import functools
from collections.abc import Callable
from typing import Self

import numpy as np
from numba.typed import List

from pas_env.engine.compiled import Row, Table, allocating, kernel
from pas_env.engine.plan import to_schedule
from pas_env.envs.batch import ACT, RESTART, Batch, describe, is_legal, write_mask
from pas_env.envs.episode import Episode, dispatch, restart
from pas_env.envs.observation.graph import Capacity, Graph
from pas_env.envs.observation.nodes import graph_at, observe
from pas_env.envs.options import Options
from pas_env.envs.sources import Problem, Source, read_problem
from pas_env.envs.spaces import fitting_episode
from pas_env.envs.transition import Candidate
from pas_env.envs.typed_lists import put, repeated
from pas_env.model.instance import Instance
from pas_env.model.schedule import Schedule


class OfflineBatch(Batch[Problem]):
    """Each copy schedules a problem that is known from the start."""

    def __init__(self, size: int, source: Source[Problem], capacity: Capacity, options: Options) -> None:
        super().__init__(size, source, capacity, options)
        first = source.draw(np.random.default_rng(0))
        self._problems = [first] * size
        self._episodes = [fitting_episode(first, options, capacity) for _ in range(size)]
        self._link()

    def with_size(self, size: int) -> Self:
        return type(self)(size, self._own_source, self.capacity, self.options)

    def read_source(self, given: object) -> Source[Problem]:
        if given is None:
            return self._own_source
        source = Source(given, read_problem)
        if len(source.items) + len(source.functions) > 1:  # Refuse now, not in the episode that draws it.
            self.require_fit(source)
        return source

    def require_fit(self, source: Source[Problem]) -> None:
        """Raise `InputError` unless a source's items fit the spaces. A function's draws are checked as they come."""
        for problem in source.items:
            fitting_episode(problem, self.options, self.capacity)

    def draw(self, index: int, rng: np.random.Generator, source: Source[Problem] | None = None) -> None:
        source = source or self._sources[index]
        problem = source.draw(rng)
        if problem is not self._problems[index]:
            self._episodes[index] = fitting_episode(problem, self.options, self.capacity)
            self._problems[index] = problem
            put(self._compiled, index, self._episodes[index])
        self._sources[index] = source

    def snapshot(self, index: int) -> Callable[[], Schedule]:
        state, shop = self._problems[index]
        return functools.partial(to_schedule, state, shop, self._episodes[index].partial.plan.copy())

    def instance_snapshot(self, index: int) -> Callable[[], Instance]:
        instance = self._problems[index].state.instance
        return lambda: instance

    def _advance_into(
        self, first: int, commands: np.ndarray, actions: np.ndarray, arrays: tuple[np.ndarray, ...], masks: np.ndarray
    ) -> None:
        wrap_actions = self.options.wrap_actions
        _advance(self._compiled, first, commands, actions, wrap_actions, self._is_sparse, arrays, masks, self.outcomes)

    def _candidate(self, index: int, row: int) -> Candidate:
        return describe_in(self._problems[index], self._episodes[index].candidates[row])

    def _link(self) -> None:
        self._compiled = repeated(self._episodes[0], len(self._episodes))
        for index in range(1, len(self._episodes)):
            put(self._compiled, index, self._episodes[index])


def describe_in(problem: Problem, step: Row) -> Candidate:
    """A row of a problem's compiled candidates in the instance's names."""
    state, shop = problem
    job = shop.operations[step.operation].job
    remainder = state.remainders[job]
    number = remainder.numbers[step.operation - shop.jobs[job].first]
    return describe(step, shop, state.instance, remainder.job.name, number)


@allocating
def _advance(
    episodes: List,
    first: int,
    commands: np.ndarray,
    actions: np.ndarray,
    wrap_actions: bool,
    is_sparse: bool,
    arrays: tuple,  # of the graphs; a plain tuple is quicker to pass in
    masks: np.ndarray,
    outcomes: Table,
) -> None:
    graphs = Graph(*arrays)
    for row in range(len(commands)):
        episode = episodes[first + row]
        _advance_copy(
            episode, commands[row], actions[row], wrap_actions, is_sparse, graphs, masks, row, outcomes[first + row]
        )


@kernel
def _advance_copy(
    episode: Episode,
    command: int,
    action: int,
    wrap_actions: bool,
    is_sparse: bool,
    graphs: Graph,
    masks: np.ndarray,
    row: int,
    outcome: Row,
) -> None:
    """Carry out a command, and write `row` of the graphs and of the masks. A kernel, to skip reference counts."""
    mask = masks[row]
    status = episode.status[0]
    outcome.reward = 0.0
    outcome.illegal = command == ACT and not is_legal(action, status.offered, wrap_actions, mask)
    if command == RESTART:
        restart(episode)
    elif command == ACT and not outcome.illegal:
        outcome.reward = dispatch(episode, action % status.offered)
        if is_sparse:
            outcome.reward = 0.0 if status.offered else -status.estimate
    outcome.estimate = status.estimate
    outcome.offered = status.offered
    write_mask(outcome, command, wrap_actions, mask)
    observe(episode, graph_at(graphs, row))
