"""The two dispatching rules that defer unloads: `rule-deferred` and `atc-deferred`.

A step ends with its processing. Whether the workpiece then leaves its pallet is a later step, which is taken when the
queues at that time are known (see `pas_env.engine.candidates`). The candidate with the lowest score goes first. The
score is a weighted sum of the time that the candidate loses, plus what its job lacks in priority. The priority of
`atc-deferred` is the logarithm of the apparent tardiness cost of Vepsalainen and Morton (1987), with a lookahead that
grows with the backlog.
"""

from typing import NamedTuple

import numpy as np

from pas_env.engine.candidates import (
    Mode,
    clamping_left,
    clamping_with,
    current_fit,
    is_open,
    moves_home,
    offer,
    take,
    time_left,
)
from pas_env.engine.compiled import NEVER, NONE, Row, Table, inlined, kernel
from pas_env.engine.shop import Shop
from pas_env.engine.timing import ANY, PartialSchedule, time_clamping

# These and the weights below are tuned by an evolution strategy, on generated shops of every kind.
WORK_LEFT_WEIGHT = 2.5  # of a job's remaining time, over the largest of any job
ATC_STAKE_WEIGHT = 1.1  # of the logarithm of a job's weight
ATC_WORK_WEIGHT = 0.6  # of the logarithm of its remaining time
ATC_SLACK_WEIGHT = 3.75  # of its slack, in lookaheads
ATC_BACKLOG_SHARE = 0.7  # The lookahead is the mean remaining time of a job, plus this share of the backlog.
MAX_SLACK = 14.0  # in lookaheads; a job without a due date has this much


class Weights(NamedTuple):
    """A rule's score. Times count in the shop's unit, and a start that is one unit later than the earliest costs 1."""

    by_due_dates: bool  # whether a job's priority is its apparent tardiness cost, or else its remaining time
    regret: float  # clamping time that the job could have avoided
    wait: float  # on the pallet, for the machine
    slower: float  # processing time above the least, with changeovers and longer paths
    bottleneck: float  # processing time, times the machine's workload over the backlog
    blocked: float  # from the end of processing until a station is free, as overnight
    length: float  # a bonus for the least processing time
    few_machines: float  # a bonus, over the number of the operation's machines
    few_pallets: float  # a bonus for a load, over the number of the operation's pallets
    unload: float  # the cost of an unload, beside its delay and its regret


REGRET_WEIGHTS = Weights(
    by_due_dates=False,
    regret=2.0,
    wait=1.3,
    slower=1.15,
    bottleneck=0.3,
    blocked=0.0,
    length=0.2,
    few_machines=0.3,
    few_pallets=0.85,
    unload=0.2,
)
ATC_WEIGHTS = Weights(
    by_due_dates=True,
    regret=4.3,
    wait=1.8,
    slower=1.4,
    bottleneck=0.4,
    blocked=0.6,
    length=0.25,
    few_machines=0.25,
    few_pallets=0.5,
    unload=0.65,
)


class Tally(NamedTuple):
    """What a rule keeps beside the partial schedule."""

    workloads: np.ndarray  # (machines,) each open operation's least time, shared evenly among its machines
    priorities: np.ndarray  # (jobs,) of those that have a candidate


def new_tally(shop: Shop) -> Tally:
    """The tally of a shop in which nothing is booked."""
    choices = shop.operations.end_option - shop.operations.first_option
    shares = np.repeat(shop.operations.least_time / choices, choices)
    workloads = np.zeros(shop.machines)
    np.add.at(workloads, shop.options.machine, shares)
    return Tally(workloads, np.zeros(len(shop.jobs)))


@kernel
def take_deferring_steps(
    shop: Shop, partial: PartialSchedule, candidates: Table, tally: Tally, weights: Weights, steps: int
) -> bool:
    """Dispatch up to `steps` candidates. Returns False if the plan is finished before that."""
    for _ in range(steps):
        count = offer(shop, partial, Mode(window=True, choose_stations=False, defer_unloads=True), candidates)
        if not count:
            return False
        offered = candidates[:count]
        now = NEVER
        for step in offered:
            now = min(now, step.load_start)
        backlog = 1.0  # the largest workload
        for workload in tally.workloads:
            backlog = max(backlog, workload)
        max_priority = _fill_priorities(shop, partial, offered, tally, weights.by_due_dates, now, backlog)

        best = 0
        min_score = np.inf
        for index in range(count):
            step = offered[index]
            job = shop.operations[step.operation].job
            score = _loss(shop, partial, step, tally, weights, now, backlog)
            if current_fit(partial.jobs[job]) == NONE:  # A job on a pallet has the top priority, as it blocks others.
                score += max_priority - tally.priorities[job]
            if score < min_score:
                best = index
                min_score = score
        if offered[best].option != NONE:
            _reduce_workloads(shop, tally, shop.operations[offered[best].operation])
        take(shop, partial, offered[best])
    return True


@inlined
def _fill_priorities(
    shop: Shop, partial: PartialSchedule, offered: Table, tally: Tally, by_due_dates: bool, now: int, backlog: float
) -> float:
    """Write the priority of each job that has a candidate, and return the highest."""
    max_work = 1
    all_work = 1
    open_jobs = 0
    for number in range(len(shop.jobs)):
        if is_open(shop, partial, number):
            work = _work_left(shop, partial, number)
            max_work = max(max_work, work + shop.jobs[number].tail)
            all_work += work
            open_jobs += 1
    lookahead = all_work / open_jobs + ATC_BACKLOG_SHARE * backlog

    max_priority = -np.inf
    number = NONE
    for step in offered:
        if shop.operations[step.operation].job == number:  # A job's candidates stand together.
            continue
        number = shop.operations[step.operation].job
        job = shop.jobs[number]
        work = _work_left(shop, partial, number)
        if by_due_dates:
            slack = min(MAX_SLACK, max(0, job.target - now - work) / lookahead)
            priority = ATC_STAKE_WEIGHT * np.log(job.stake + 1e-9)
            priority -= ATC_WORK_WEIGHT * np.log(work + shop.unit)
            priority -= ATC_SLACK_WEIGHT * slack
        else:
            priority = WORK_LEFT_WEIGHT * (work + job.tail) / max_work
        tally.priorities[number] = priority
        max_priority = max(max_priority, priority)
    return max_priority


@inlined
def _work_left(shop: Shop, partial: PartialSchedule, job: int) -> int:
    """The least time that an open job still needs, with its loads and unloads."""
    return time_left(shop, partial, job) + clamping_left(shop, partial.jobs[job])


@inlined
def _loss(
    shop: Shop, partial: PartialSchedule, step: Row, tally: Tally, weights: Weights, now: int, backlog: float
) -> float:
    """A candidate's score, but for the priority. Taking a bound pallet from its allocated machine adds 1."""
    operation = shop.operations[step.operation]
    progress = partial.jobs[operation.job]
    regret = clamping_with(shop, step) - clamping_left(shop, progress)
    lost = step.load_start - now + weights.regret * regret
    if step.option == NONE:
        return lost / shop.unit + weights.unload

    fit = shop.fits[step.fit]
    time = step.end - step.start
    lost += weights.wait * (step.start - step.load_end)
    lost += weights.slower * (time - operation.least_time + operation.detour + step.lead)
    lost += weights.bottleneck * time * tally.workloads[shop.options[step.option].machine] / backlog
    lost -= weights.length * operation.least_time
    if weights.blocked and step.defers:
        _, unload_start = time_clamping(shop, partial, fit, ANY, step.end, fit.unload)
        lost += weights.blocked * (unload_start - step.end)

    bonus = weights.few_machines / (operation.end_option - operation.first_option)
    if fit.pallet != NONE and current_fit(progress) == NONE:
        bonus += weights.few_pallets / (operation.end_fit - operation.first_fit)
    return lost / shop.unit - bonus + moves_home(shop, partial, step)


@inlined
def _reduce_workloads(shop: Shop, tally: Tally, operation: Row) -> None:
    """Take an operation that is dispatched out of its machines' workloads."""
    share = operation.least_time / (operation.end_option - operation.first_option)
    for option in shop.options[operation.first_option : operation.end_option]:
        tally.workloads[option.machine] -= share
