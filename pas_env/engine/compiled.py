"""How the project uses Numba: five decorators, and tables with named columns.

Compiled code works on named tuples of tables. A table is a NumPy record array, so `jobs[3].ready` reads the same in
compiled code as in Python. Compiled functions release the GIL, and do not check their indices. In the
engine and the environments, only a constant index may count a table's rows from the end.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np

from pas_env.engine.cache import Locator, cache_folder
from pas_env.engine.compiler import EntryPoint, SharedEntryPoint

Table: TypeAlias = Any  # a record array
Row: TypeAlias = Any  # one record of a table; writing to it writes to the table

NONE = -1  # in place of an index
NEVER = 2**61  # later than any time, yet safe to add to another

_Function = TypeVar("_Function", bound=Callable[..., Any])


def columns(**types: type) -> np.dtype:
    """The row type of a table."""
    return np.dtype(list(types.items()), align=True)


def table(size: int, row: np.dtype) -> Table:
    """A table of zeros."""
    return np.zeros(size, row).view(np.recarray)


def kernel(function: _Function) -> _Function:
    """Compile a function that neither makes nor returns arrays: it skips reference counts, which outweigh the work."""
    return _compile(EntryPoint, function, _nrt=False)


def inlined(function: _Function) -> _Function:
    """Compile a `kernel` that is pasted into its callers."""
    return _compile(EntryPoint, function, _nrt=False, forceinline=True)


def shared(function: _Function) -> _Function:
    """Compile a large `kernel` once for all its callers. Any other function is compiled again within each."""
    return _compile(SharedEntryPoint, function, _nrt=False)


def allocating(function: _Function) -> _Function:
    """Compile a function that makes arrays or uses lists. A `kernel` cannot call it."""
    return _compile(EntryPoint, function, _nrt=True)


def shared_allocating(function: _Function) -> _Function:
    """Compile a large `allocating` function once for all its callers."""
    return _compile(SharedEntryPoint, function, _nrt=True)


def _compile(kind: type[EntryPoint], function: Callable, **options: bool) -> Any:
    config: Any = numba.config
    if config.DISABLE_JIT:
        return function
    compiled = kind(function, **options)
    if cache_folder(function.__module__) is not None:
        usual_locators = config.CACHE_LOCATOR_CLASSES
        config.CACHE_LOCATOR_CLASSES = f"{Locator.__module__}.{Locator.__name__}"  # for our own functions alone
        try:
            compiled.enable_caching()
        finally:
            config.CACHE_LOCATOR_CLASSES = usual_locators
    return compiled
