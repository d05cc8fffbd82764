"""Observation and action spaces that are large enough for every instance of a source."""

from collections.abc import Callable

import numpy as np
from gymnasium import spaces

from pas_env.engine.compiled import NONE
from pas_env.envs.episode import Episode
from pas_env.envs.observation.graph import LIMIT, LOOKAHEAD, Capacity, empty_graph
from pas_env.envs.observation.nodes import capacity_for
from pas_env.envs.options import Options
from pas_env.envs.sources import Problem, Source, read_problem
from pas_env.instances.generator import Generator
from pas_env.model.errors import InputError

MASK = "action_mask"  # the key in `info`, and on request in the observation
TRIAL_DRAWS = 64  # from a function, to learn how large its instances are
MAX_INDEX = 2**24  # Stable-Baselines3 turns every array into float32, which is exact up to here.


def capacity_for_source(source: Source[Problem], options: Options) -> Capacity:
    """The rows that the largest instances of a source need."""
    needs = [capacity_for(options.new_episode(problem.shop)) for problem in source.items]
    for function in source.functions:
        if isinstance(function, Generator):
            needs.append(_capacity_for_generator(function, options))
        else:
            needs.append(_capacity_for_function(function, options))
    return Capacity(*np.max(needs, axis=0).tolist())


def fitting_episode(problem: Problem, options: Options, capacity: Capacity) -> Episode:
    """An episode at its start. Raises `InputError` unless its observations fit, as compiled code does not check."""
    name = problem.state.instance.name
    episode = options.new_episode(problem.shop)
    for kind, rows, room in zip(Capacity._fields, capacity_for(episode), capacity, strict=True):
        if rows > max(room, 1):
            raise InputError(
                f"{name} needs {rows} rows of {kind}, and the spaces have {room}: when you make the environment, "
                "give all instances as a list in instance=, or the largest in spaces_for="
            )
    return episode


def observation_space(capacity: Capacity, options: Options) -> spaces.Space:
    """The space of one copy's observations."""
    boxes: dict[str, spaces.Space] = {}
    for name, array in empty_graph(capacity, view=options.view)._asdict().items():
        if array.dtype == np.float32:
            boxes[name] = spaces.Box(-LIMIT, LIMIT, array.shape, array.dtype)
        else:
            boxes[name] = spaces.Box(NONE, MAX_INDEX, array.shape, array.dtype)
    if options.mask_in_observation:
        boxes[MASK] = spaces.MultiBinary(capacity.candidates)
    return spaces.Dict(boxes)


def _capacity_for_generator(generator: Generator, options: Options) -> Capacity:
    """The most that any of its instances can need."""
    machines = generator.most_machines_per_operation
    pallets = generator.most_pallets_per_operation
    stations = max(1, generator.stations) if options.mode.choose_stations else 1
    # A pallet is loaded at any station, and then kept or unloaded at any. A deferred unload is offered beside those.
    ways_to_clamp = max(1, pallets * stations * (1 + stations))
    nodes = generator.jobs * (generator.most_operations if options.view.graph == "full" else LOOKAHEAD)
    return Capacity(
        operations=nodes,
        machines=generator.machines,
        pallets=generator.pallets,
        stations=generator.stations,
        shops=1,
        candidates=generator.jobs * (machines * ways_to_clamp + stations),
        machine_edges=nodes * machines,
        pallet_edges=nodes * pallets,
    )


def _capacity_for_function(function: Callable[[np.random.Generator], object], options: Options) -> Capacity:
    """The most that some trial draws need, plus their range: about seven standard deviations above the mean.

    The draws have a seed of their own, so that copies of an environment in other processes get the same spaces.
    """
    rng = np.random.default_rng(0)
    needs = [capacity_for(options.new_episode(read_problem(function(rng)).shop)) for _ in range(TRIAL_DRAWS)]
    return Capacity(*(np.max(needs, axis=0) + np.ptp(needs, axis=0)).tolist())
