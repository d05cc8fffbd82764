"""Copies of a dispatching problem that step in one compiled call. The environments are shells on a batch."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, Self

import numpy as np

from pas_env.engine.compiled import NONE, Row, columns, inlined
from pas_env.engine.shop import Shop
from pas_env.envs.buffers import GraphBuffers
from pas_env.envs.observation.graph import Capacity
from pas_env.envs.options import Options
from pas_env.envs.sources import Item, Source
from pas_env.envs.transition import Candidate, Transition, user_reward
from pas_env.model.errors import InputError
from pas_env.model.instance import Instance
from pas_env.model.schedule import Schedule

ACT, RESTART, OBSERVE = range(3)  # what a copy does in a call

# What a copy's latest call has left.
OUTCOME = columns(
    reward=np.float64,
    estimate=np.float64,
    illegal=np.bool_,  # whether its action changed nothing
    offered=np.int64,  # its candidates; 0 once the episode has ended
    unmasked=np.int64,  # its mask allows the first so many actions
)


class Batch(ABC, Generic[Item]):
    """`size` episodes, each of an item that its copy draws from a source.

    Attributes:
        capacity: The rows of each observation.
        outcomes: For each copy, a row of `OUTCOME`.
    """

    def __init__(self, size: int, source: Source[Item], capacity: Capacity, options: Options) -> None:
        self.capacity = capacity
        self.options = options
        self.outcomes = np.zeros(size, OUTCOME)
        self._own_source = source
        self._sources = [source] * size
        self._buffers = {copies: GraphBuffers(capacity, options.view, copies) for copies in {1, size}}
        self._is_sparse = options.reward == "sparse"

    @abstractmethod
    def with_size(self, size: int) -> Self:
        """A new batch of the same source and options."""

    @abstractmethod
    def read_source(self, given: object) -> Source[Item]:
        """The source for a reset's `options["instance"]`. None is the one that the batch was made with."""

    @abstractmethod
    def draw(self, index: int, rng: np.random.Generator, source: Source[Item] | None = None) -> None:
        """Give a copy its next episode, which `RESTART` then begins. A `source` replaces its own from now on."""

    @abstractmethod
    def snapshot(self, index: int) -> Callable[[], Schedule]:
        """A function that builds what a copy has dispatched by now, whatever it does later."""

    @abstractmethod
    def instance_snapshot(self, index: int) -> Callable[[], Instance]:
        """A function that gives a copy's instance as it is now."""

    @abstractmethod
    def _advance_into(
        self, first: int, commands: np.ndarray, actions: np.ndarray, arrays: tuple[np.ndarray, ...], masks: np.ndarray
    ) -> None:
        """The compiled part of `advance`, which writes the rows in use into zeros."""

    @abstractmethod
    def _candidate(self, index: int, row: int) -> Candidate:
        """A candidate that a copy has on offer."""

    @abstractmethod
    def _link(self) -> None:
        """Hand the copies to compiled code as `_compiled`, a typed list, which costs nothing to pass in again."""

    def require_legal(self, first: int, commands: np.ndarray, actions: np.ndarray) -> None:
        """Raise `InputError` if `advance` would meet an action that its mask does not allow."""
        outcomes = self.outcomes[first : first + len(commands)]
        illegal = (commands == ACT) & ((actions < 0) | (actions >= outcomes["unmasked"]))
        if illegal.any():
            row = illegal.argmax()
            raise InputError(f"action {actions[row]} is illegal: {outcomes['offered'][row]} candidates are on offer")

    def advance(
        self, first: int, commands: np.ndarray, actions: np.ndarray
    ) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """Carry out a command in the copy `first`, or in all copies, and write their `outcomes`.

        Args:
            first: The index of that copy, or else 0.
            commands: (copies,) ACT, RESTART or OBSERVE.
            actions: (copies,) Read only where the command is ACT.

        Returns:
            The arrays of a `Graph` and the masks, all new, with the copies as their first axis.
        """
        options = self.options
        if callable(options.reward):
            acting = first + np.flatnonzero(commands == ACT)
            begun = {
                index: (self.chosen(index, actions[index - first]), self.snapshot(index))
                for index in acting.tolist()
                if self.outcomes["offered"][index]
            }
        buffers = self._buffers[len(commands)]
        arrays = buffers.zeros()
        masks = np.zeros((len(commands), self.capacity.candidates), np.int8)
        self._advance_into(first, commands, actions, arrays, masks)
        buffers.note_rows(arrays[-1])
        if callable(options.reward):
            for index, (candidate, before) in begun.items():
                self._ask_reward(options.reward, index, candidate, before)
        return arrays, masks

    def candidates(self, index: int) -> list[Candidate]:
        """What each candidate of a copy does."""
        return [self._candidate(index, row) for row in range(self.outcomes["offered"][index])]

    def chosen(self, index: int, action: int) -> Candidate | None:
        """What an action would do in a copy, or None if it is illegal."""
        outcome = self.outcomes[index]
        if not outcome["offered"] or not 0 <= action < outcome["unmasked"]:
            return None
        return self._candidate(index, action % outcome["offered"])

    def _ask_reward(
        self,
        function: Callable[[Transition], float],
        index: int,
        candidate: Candidate | None,
        before: Callable[[], Schedule],
    ) -> None:
        """Replace the reward of a copy's step by that of a user's function."""
        outcome = self.outcomes[index]
        instance = self.instance_snapshot(index)
        terminated = bool(outcome["offered"] == 0)
        transition = Transition(instance, candidate, terminated, float(outcome["reward"]), before, self.snapshot(index))
        outcome["reward"] = user_reward(function, transition)

    # A typed list can be neither copied nor pickled, and look-ahead agents copy their environment.
    def __getstate__(self) -> dict:
        return {name: value for name, value in vars(self).items() if name != "_compiled"}

    def __setstate__(self, state: dict) -> None:
        vars(self).update(state)
        self._link()


def describe(step: Row, shop: Shop, instance: Instance, job: str, operation: int) -> Candidate:
    """A row of the compiled candidates in the instance's names, given those of its job and its operation."""
    machine = module = NONE
    if step.option != NONE:
        machine, module, _ = shop.options[step.option].tolist()
    pallet = shop.fits[step.fit].pallet
    return Candidate(
        job=job,
        operation=operation,
        # The engine puts an operation whose processing is over on one more machine, which the instance lacks.
        machine=instance.machines[machine] if 0 <= machine < len(instance.machines) else None,
        pallet=None if pallet == NONE else instance.pallets[pallet].name,
        keep=bool(step.keep),
        load_station=None if step.load_station == NONE else instance.stations[step.load_station],
        unload_station=None if step.unload_station == NONE else instance.stations[step.unload_station],
        begin=int(step.load_start),
        start=int(step.start),
        end=int(step.end),
        finish=int(step.unload_end),
        module=None if module == NONE else instance.modules[module].name,
    )


@inlined
def is_legal(action: int, offered: int, wrap_actions: bool, mask: np.ndarray) -> bool:
    """Whether an action picks one of the `offered` candidates."""
    return offered > 0 and 0 <= action < (len(mask) if wrap_actions else offered)


@inlined
def write_mask(outcome: Row, command: int, wrap_actions: bool, mask: np.ndarray) -> None:
    """Complete an outcome after a command, and allow its actions in an empty mask."""
    # A vector environment asks an ended copy for one more action, and a softmax over an empty mask is NaN. So the
    # last mask allows the first action. Taking that empties it, which ends a loop that runs while any is legal.
    if outcome.illegal and not outcome.offered:
        outcome.unmasked = 0
    elif command != OBSERVE or outcome.offered:
        outcome.unmasked = len(mask) if wrap_actions else max(1, outcome.offered)
    for legal in range(outcome.unmasked):
        mask[legal] = 1
