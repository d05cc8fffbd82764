"""Making and changing typed lists in compiled code. From Python, their methods would be compiled in every process."""

from typing import Any

from numba.typed import List

from pas_env.engine.compiled import allocating


@allocating
def repeated(item: Any, size: int) -> List:
    """A list that holds one item so many times."""
    items = List()
    for _ in range(size):
        items.append(item)
    return items


@allocating
def put(items: List, index: int, item: Any) -> None:
    """Replace an item."""
    items[index] = item
