"""Simulated annealing of a lineup. A cursor sweeps the list, and a move is timed from there on."""

import math
from typing import NamedTuple

import numpy as np

from baselines.chance import new_stream, uniform
from baselines.search.budget import Budget
from baselines.search.sequence import Found, copy_into, objective
from baselines.search.variants.lineup import Frame, Lineup, as_plan, from_plan
from baselines.search.variants.moves import Mix, Spot, propose, rebind
from baselines.search.variants.timing import Pass, play
from pas_env.compiled import Table, columns, inlined, kernel, table
from pas_env.shop import Shop

EFFORT = 500_000  # of an iteration, in turns timed
OVERHEAD = 25  # of a move, likewise
STEPS = 10  # the fewest temperatures in a cooling
TRIALS = 3.0  # the mean number of moves at each position
REBINDING = 0.15  # the tries at the start of a sweep, for each turn
MOST_THRIFT = 2.0
# In the shop's unit of time:
HEAT, LATE_HEAT = 8.0, 2.0
COOLING = 0.05
LEEWAY = 1.0
HASTE = 1.0
MIX = Mix()

STATUS = columns(cursor=np.int64, energy=np.float64, record=np.float64)


class Climate(NamedTuple):
    temperature: float
    leeway: float
    haste: float
    mix: Mix


class Bench(NamedTuple):
    status: Table  # one row
    current: Lineup
    trial: Lineup
    best: Lineup
    slots: Table  # at the cursor
    ends: Table  # the slots after a trial
    room: np.ndarray
    stream: np.ndarray


def time_lineup(shop: Shop, frame: Frame, lineup: Lineup) -> Found:
    """Time a lineup in which every loose row has a machine to choose."""
    slots = frame.opening.copy()
    play(shop, frame, lineup, slots, np.empty_like(lineup.order), Pass(0, len(lineup.order), np.inf, 1.0))
    return Found(objective(shop, slots["free"].copy()), as_plan(shop, frame, lineup))


def polish(shop: Shop, frame: Frame, start: Found, warmth: float, budget: Budget, rng: np.random.Generator) -> Found:
    """The best plan of one cooling from `start`. A `warmth` of 1 is the hottest that is of use."""
    lineup, status = from_plan(shop, frame, start.plan), table(1, STATUS)
    status.record, stream = start.objective, new_stream(int(rng.integers(2**63)))
    slots = frame.opening.copy(), frame.opening.copy()
    bench = Bench(status, lineup, lineup.copy(), lineup.copy(), *slots, np.empty_like(lineup.order), stream)
    hottest = warmth * shop.unit * (LATE_HEAT if shop.by_tardiness else HEAT / len(shop.operations))
    effort = 1 + int(EFFORT * min(1.0, budget.left / STEPS))
    while not budget.over:
        climate = Climate(hottest * COOLING**budget.progress, LEEWAY * shop.unit, HASTE, MIX)
        budget.spent += _anneal(shop, frame, bench, climate, effort) / EFFORT
        budget.run.report(status[0].record)
    return time_lineup(shop, frame, bench.best) if status[0].record < start.objective else start


@kernel
def _anneal(shop: Shop, frame: Frame, bench: Bench, climate: Climate, effort: int) -> int:
    """Go on with the sweep until `effort` is spent. Returns the effort."""
    status, current, trial, stream = bench.status[0], bench.current, bench.trial, bench.stream
    size, spent = len(current.order), 0
    while spent < effort:
        spent += OVERHEAD
        cursor, fresh = status.cursor, status.energy == 0
        rebinds = shop.bound and cursor == 0 and uniform(stream) * (1 + REBINDING * size) > 1
        if fresh:  # The first trial of a sweep only sorts the list.
            copy_into(bench.slots, frame.opening)
            _sort_by_start(trial)
        elif rebinds:
            if not rebind(shop, frame, trial, stream):
                continue
        elif uniform(stream) * (1 + TRIALS) < 1:
            play(shop, frame, trial, bench.slots, bench.room, Pass(cursor, cursor + 1, np.inf, 0.0))
            status.cursor = (cursor + 1) % size
            status.energy = status.energy if status.cursor else 0
            continue
        elif not propose(shop, frame, trial, Spot(cursor, bench.slots, bench.room, stream), climate.mix):
            continue
        slack = np.inf if fresh else -climate.temperature * math.log(1 - uniform(stream))
        copy_into(bench.ends, bench.slots)
        part = Pass(cursor, size, climate.leeway + slack / (len(shop.jobs) if shop.by_tardiness else 1), MOST_THRIFT * uniform(stream))
        reached = play(shop, frame, trial, bench.ends, bench.room, part)
        spent += reached - cursor + size // 8
        value, energy = _judge(shop, frame, bench.ends, climate.haste) if reached == size else (np.inf, np.inf)
        accepted = energy <= status.energy + slack
        if accepted:
            status.energy = energy
        if value < status.record:
            status.record = value
            _copy(bench.best, trial)
        _copy(current if accepted else trial, trial if accepted else current)
    return spent


@inlined
def _judge(shop: Shop, frame: Frame, slots: Table, haste: float) -> tuple[float, float]:
    """The objective, and the energy: the objective in time, and the mean end of jobs and machines to break its ties."""
    value, ends = objective(shop, slots["free"]), 0.0
    for slot in range(frame.layout.first_station):
        ends += slots[slot].free
    return value, 1 + value / frame.layout.weight + haste * ends / frame.layout.first_station


@inlined
def _sort_by_start(lineup: Lineup) -> None:
    """An insertion sort: the list is nearly sorted, and equal starts must keep their order."""
    order = lineup.order
    for position in range(1, len(order)):
        index = order[position]
        while position and lineup.starts[order[position - 1]] > lineup.starts[index]:
            order[position] = order[position - 1]
            position -= 1
        order[position] = index


@kernel
def _copy(target: Lineup, source: Lineup) -> None:
    copy_into(target.choices, source.choices)
    copy_into(target.homes, source.homes)
    copy_into(target.order, source.order)
    copy_into(target.starts, source.starts)
    copy_into(target.stations, source.stations)
