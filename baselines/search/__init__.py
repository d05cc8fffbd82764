"""`search`, the project's own method: see docs/search.md."""

from baselines.search.method import search, warm_up

__all__ = ["search", "warm_up"]
