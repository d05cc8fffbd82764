"""The policy dispatching in compiled code."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents.inference import Layers, choose, evaluate
from pas_env.compiled import Table, allocating, table
from pas_env.episode import Episode, commit, dispatch, new_episode, restart, survey
from pas_env.graph import Graph, empty_graph
from pas_env.observe import capacity_for, observe
from pas_env.plan import STEP
from pas_env.shop import Shop

_CHUNK = 32


class Pass(NamedTuple):
    """An episode, room to observe it, and its steps in the order of dispatch."""

    episode: Episode
    graph: Graph
    steps: Table


def new_pass(shop: Shop) -> Pass:
    episode = new_episode(shop)
    return Pass(episode, empty_graph(capacity_for(episode)), table(len(shop.operations), STEP))


def play_greedily(layers: Layers, current: Pass, give_up: Callable[[], bool] = lambda: False) -> bool:
    """Make all decisions of a new pass, a few at a time so that Ctrl-C is heard. False if it gave up."""
    length = len(current.steps)
    for first in range(0, length, _CHUNK):
        if give_up():
            return False
        play(layers, current, first, 0.0, np.zeros(min(_CHUNK, length - first)))
    return True


@allocating
def play(layers: Layers, current: Pass, first: int, temperature: float, chances: np.ndarray) -> None:
    """Make decisions `first`, `first + 1`, ..., one for each of `chances`."""
    episode = current.episode
    for turn in range(len(chances)):
        action = 0
        if episode.status[0].offered > 1:
            observe(episode, current.graph)
            action = choose(evaluate(layers, current.graph)[0], temperature, chances[turn])
        current.steps[first + turn] = episode.candidates[action]
        dispatch(episode, action)


@allocating
def complete(layers: Layers, current: Pass, steps: Table, chances: np.ndarray) -> float:
    """Replay `steps`, sample the other decisions, one for each of `chances`, and return the objective."""
    episode = current.episode
    restart(episode)
    for turn in range(len(steps)):
        current.steps[turn] = steps[turn]
        commit(episode, steps[turn])
    survey(episode)
    play(layers, current, len(steps), 1.0, chances)
    return episode.status[0].estimate
