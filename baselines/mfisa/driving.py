"""The loop over driven times of Yang, Xie and Zhang (2023, section 4.1), for MFISA and for its three rival rules.

A *driven time* is a moment at which an operation ends. Then the idle machines plan their next operations, those
start, and the clock moves on to the next end.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from baselines.mfisa.reverse_schedule import (
    UNSET,
    ReverseSchedule,
    completion,
    earliest_completion,
    is_idle,
    is_schedulable,
    list_candidates,
    occupy_machines,
    plan_operation,
    subsequent_path,
    withdraw,
)
from baselines.mfisa.strategies import allocate, parallelise, preempt
from baselines.mfisa.tree import Tree
from pas_env.engine.compiled import NEVER, NONE, inlined, kernel


class Strategies(NamedTuple):
    """Which of the four strategies are used."""

    fods: bool
    ooas: bool
    pos: bool
    pops: bool


class Rule(IntEnum):
    """Which pair of a schedulable operation and an idle machine goes first. Ties go to the earliest end.

    JMRW and ECT say nothing of machines, so under them an operation waits for the one that would end it first.
    """

    JMRW = 0  # the operation with the longest subsequent path
    MLW = 1  # the machine with the least workload
    ECT = 2  # the earliest end


@kernel
def dispatch_by_mfisa(tree: Tree, reverse: ReverseSchedule, strategies: Strategies, alpha: float) -> None:
    """Steps 2 to 10, on a new reverse schedule."""
    may_preempt = strategies.pops
    while True:
        list_candidates(tree, reverse)
        allocate(tree, reverse, strategies.ooas, strategies.fods)
        if strategies.pos:
            parallelise(tree, reverse, strategies.fods)
        if may_preempt and preempt(tree, reverse, alpha):
            for machine in reverse.machines:
                if machine.planned != NONE:
                    withdraw(tree, reverse, machine.planned)
            continue
        advanced = _advance(tree, reverse)
        had_locks = False
        for option, times_left in enumerate(reverse.locked):
            if times_left:
                had_locks = True
                reverse.locked[option] = times_left - 1 if advanced else 0
        if advanced:
            may_preempt = strategies.pops
        elif had_locks:  # Operations have given way to each other's successors, and no next driven time would come.
            may_preempt = False
        else:
            return


@kernel
def dispatch_by_rule(tree: Tree, reverse: ReverseSchedule, rule: int) -> None:
    """At each driven time, dispatch by a `Rule` until no idle machine takes anything."""
    while True:
        list_candidates(tree, reverse)
        while _plan_by_rule(tree, reverse, rule):
            occupy_machines(reverse)
        if not _advance(tree, reverse):
            return


@inlined
def _plan_by_rule(tree: Tree, reverse: ReverseSchedule, rule: int) -> bool:
    """Plan the pair of an operation and a machine that goes first, and say whether there was one."""
    now = reverse.progress[0].now
    best_operation = UNSET
    best_option = UNSET
    best_rank = (np.inf, NEVER)
    for operation in reverse.candidates[: reverse.progress[0].candidates]:
        for option in range(tree.nodes[operation].first_option, tree.nodes[operation].end_option):
            machine = tree.options[option].machine
            if not (is_idle(reverse, machine) and is_schedulable(tree, reverse, operation)):
                continue
            end = completion(tree, reverse, operation, option, now)
            if rule != Rule.MLW and end > earliest_completion(tree, reverse, operation, now, machine):
                continue
            priority = 0.0
            if rule == Rule.JMRW:
                priority = -subsequent_path(tree, reverse, operation)
            elif rule == Rule.MLW:
                priority = float(reverse.machines[machine].workload)
            rank = (priority, end)
            if rank < best_rank:
                best_operation = operation
                best_option = option
                best_rank = rank
    if best_operation != NONE:
        plan_operation(tree, reverse, best_operation, best_option)
    return best_operation != NONE


@kernel
def _advance(tree: Tree, reverse: ReverseSchedule) -> bool:
    """Step 9: start the planned operations and go to the next end of any. Says whether there is one."""
    progress = reverse.progress[0]
    next_end = NEVER
    for machine in reverse.machines:
        if machine.planned != NONE:
            reverse.sequence[progress.started] = machine.planned
            progress.started += 1
            machine.workload += tree.options[reverse.operations[machine.planned].option].time
            machine.planned = NONE
        if machine.latest != NONE and not reverse.operations[machine.latest].done:
            next_end = min(next_end, reverse.operations[machine.latest].end)
    if next_end == NEVER:
        return False
    progress.now = next_end
    for machine in reverse.machines:
        if machine.latest != NONE and reverse.operations[machine.latest].end == next_end:
            reverse.operations[machine.latest].done = True
    return True
