"""Importing and compiling a method before its clock starts."""

import io
import multiprocessing
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from pkgutil import resolve_name
from typing import TYPE_CHECKING, cast

from pas_env.engine.progress import compiling
from pas_env.instances.suite import builtin
from pas_env.model.instance import Instance
from pas_env.model.method import Run
from pas_env.model.state import ShopState
from pas_lab.methods import find_method
from pas_lab.runtime.machine import usable_cores

if TYPE_CHECKING:
    from agents.policy import Policy

_warm: set[tuple] = set()


def warm_up(name: str, policy: "Policy | None", problem: Instance | ShopState) -> bool:
    """Make a method ready for a problem. That takes time only once in each process.

    Args:
        name: of the method.
        policy: its policy, if it takes one.
        problem: the state that it is about to solve, or an instance for all the states that it may get into.

    Returns:
        Whether anything had to be compiled.
    """
    entry = find_method(name)
    key = (name, type(policy.actor) if policy else None)  # A user's network is played by other compiled code.
    with compiling(name) as progress:
        if entry.warm_up:
            resolve_name(entry.warm_up)(problem)
        if key not in _warm and (entry.takes_policy or not entry.warm_up):
            entry.load(policy)(ShopState(builtin(entry.example)), Run(iterations=1))
    _warm.add(key)
    return progress.functions > 0


@contextmanager
def compiling_aside(name: str) -> Iterator[None]:
    """While the block runs, compile the shipped network and then a method in another process, if a core is free."""
    if usable_cores() < 2:
        yield
        return
    process = multiprocessing.get_context("spawn").Process(target=_fill_cache, args=(name,), daemon=True)
    process.start()
    try:
        yield
        process.join()
    finally:
        process.terminate()


def _fill_cache(name: str) -> None:
    """Say nothing: the parent shows its own progress, and meets any fault itself when it uses the method."""
    with redirect_stderr(io.StringIO()), suppress(Exception, KeyboardInterrupt):
        from agents.actor import CompiledActor  # Most commands need no policy.
        from agents.policy import Policy

        cast(CompiledActor, Policy.load().actor).compile_network()
        warm_up(name, None, builtin(find_method(name).example))
