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

MIN_LENT_BYTES = 2**18  # A smaller array is quicker to make anew.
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


class _Memory:
    """The memory of one array, and what is known of its latest loan."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype) -> None:
        array = np.zeros(shape, dtype)
        self.cells = array.view(np.int32)  # Every array has 32 bits, so one `_wipe` serves all.
        self.interface = array.__array_interface__
        self.rows = np.zeros(len(array), np.int32)  # in use, for each copy
        self.loan: Callable[[], _Loan | None] = lambda: None  # a weak reference


class _Loan:
    """The base of a lent array. NumPy keeps it alive for as long as that array or any view of it."""

    def __init__(self, memory: _Memory) -> None:
        self.memory = memory
        self.__array_interface__ = memory.interface


class _Lender:
    """Lends one of a graph's arrays, whose rows the entry `kind` of the counts gives."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype, kind: int) -> None:
        self._new_memory = partial(_Memory, shape, dtype)
        self._kind = kind
        self._latest: _Memory | None = None
        self._known: deque[_Memory] = deque(maxlen=MAX_MEMORIES)  # whose rows in use are noted

    def lend(self) -> np.ndarray:
        memory = next((each for each in self._known if each.loan() is None), None)
        if memory is not None:
            self._known.remove(memory)
        if memory is None or not _wipe(memory.cells, memory.rows):
            memory = self._new_memory()
        loan = _Loan(memory)
        memory.loan = weakref.ref(loan)
        self._latest = memory
        return np.asarray(loan)

    def note_rows(self, counts: np.ndarray) -> None:
        assert self._latest is not None
        self._latest.rows[:] = counts[:, self._kind]
        self._known.append(self._latest)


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
