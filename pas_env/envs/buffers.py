"""Zeroed arrays for observations, at a cost that follows the rows in use and not the spaces.

Most of an observation is padding, and to zero a large one takes several times as long as a step. So a large array's
memory is only lent. Once nothing refers to it any more, the rows that were in use are wiped and it serves again.
"""

import weakref
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from pas_env.engine.compiled import kernel
from pas_env.envs.observation.graph import Capacity, View, empty_graph

MIN_LENT_BYTES = 2**17  # A smaller array is quicker to make anew.
MAX_MEMORIES = 3  # for each array: an agent holds one observation while it steps, and an autoreset makes two more


class GraphBuffers:
    """Gives the arrays of a `Graph` with a first axis of so many copies. Whoever holds one never sees it change."""

    def __init__(self, capacity: Capacity, view: View, copies: int) -> None:
        self._arguments = (capacity, view, copies)
        self._lenders: list[_Lender] = []
        self._makers: list[Callable[[], np.ndarray]] = []
        for name, array in empty_graph(capacity, view=view)._asdict().items():
            shape = (copies, *array.shape)
            if name in view.layout and copies * array.nbytes >= MIN_LENT_BYTES:
                self._lenders.append(_Lender(shape, array.dtype, view.layout[name].rows))
                self._makers.append(self._lenders[-1].lend)
            else:
                self._makers.append(partial(np.zeros, shape, array.dtype))

    def zeros(self) -> tuple[np.ndarray, ...]:
        """Arrays that nobody else holds."""
        return tuple([make() for make in self._makers])

    def note_rows(self, counts: np.ndarray) -> None:
        """Say which rows of the latest arrays have been written. Without that, their memory does not serve again."""
        for lender in self._lenders:
            lender.note_rows(counts)

    def __reduce__(self) -> tuple:
        return GraphBuffers, self._arguments  # A copy needs none of the memories.


class _Loan:
    """The base of a lent array. NumPy keeps it alive for as long as that array or any view of it."""

    def __init__(self, memory: np.ndarray, interface: dict) -> None:
        self.memory = memory
        self.__array_interface__ = interface


class _Lender:
    """Lends one of a graph's arrays, whose rows the entry `kind` of the counts gives."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype, kind: int) -> None:
        self._shape = shape
        self._dtype = dtype
        self._kind = kind
        # For each memory: a weak reference to its loan, the memory, its interface, and each copy's rows in use.
        self._lent: deque[tuple[weakref.ref, np.ndarray, dict, np.ndarray]] = deque(maxlen=MAX_MEMORIES)

    def lend(self) -> np.ndarray:
        loan = self._returned_memory() or self._new_memory()
        self._latest = (weakref.ref(loan), loan.memory, loan.__array_interface__)
        return np.asarray(loan)

    def note_rows(self, counts: np.ndarray) -> None:
        self._lent.append((*self._latest, counts[:, self._kind].copy()))

    def _returned_memory(self) -> _Loan | None:
        for index, (loan, memory, interface, rows) in enumerate(self._lent):
            if loan() is None:
                del self._lent[index]
                return _Loan(memory, interface) if _wipe(memory, rows) else None
        return None

    def _new_memory(self) -> _Loan:
        array = np.zeros(self._shape, self._dtype)
        return _Loan(array.view(np.int32), array.__array_interface__)  # Every array has 32 bits, so one `_wipe` serves.


@kernel
def _wipe(memory: np.ndarray, rows: np.ndarray) -> bool:
    """Zero each copy's first `rows`. Returns False if a borrower has changed the padding, as the last rows tell."""
    copies, length, width = memory.shape
    for copy in range(copies):
        for row in range(rows[copy]):
            for column in range(width):
                memory[copy, row, column] = 0
        for column in range(width):
            if memory[copy, length - 1, column]:
                return False
    return True
