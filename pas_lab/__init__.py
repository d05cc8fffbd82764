"""What people run: the method table, evaluation and the `pas` command.

The names below are imported on first use, so that `pas --help` answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pas_lab.cli import main
    from pas_lab.methods import METHODS, Entry
    from pas_lab.online.simulation import Replanning, Simulation, simulate
    from pas_lab.solving import Solution, solve

__all__ = ["METHODS", "Entry", "Replanning", "Simulation", "Solution", "main", "simulate", "solve"]

_HOMES = {
    "main": "cli",
    **dict.fromkeys(("METHODS", "Entry"), "methods"),
    **dict.fromkeys(("Replanning", "Simulation", "simulate"), "online.simulation"),
    **dict.fromkeys(("Solution", "solve"), "solving"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
