"""Dispatching rules: one pass that always takes the candidate in the window with the least score."""

from enum import IntEnum

import numpy as np

from pas_env.candidates import clamping_left, clamping_with, most_candidates, offer
from pas_env.compiled import NEVER, NONE, Row, Table, inlined, kernel, table
from pas_env.method import Result, Run
from pas_env.plan import STEP, to_schedule
from pas_env.shop import Shop, pack
from pas_env.state import ShopState
from pas_env.timing import Floor, book, new_floor, objective, reset

REGRET_WEIGHT = 1.5


class Rule(IntEnum):
    """The classic rules pick a job or a machine. They break ties by the earliest finish, then by the least regret."""

    REGRET = 0  # the method `rule`: least lost time and regret, less the job's urgency
    FIFO = 1  # the job that has waited longest
    SPT = 2  # the shortest processing time
    MOST_WORK = 3  # the job with the most work remaining
    EARLIEST_FINISH = 4
    RANDOM = 5


def dispatch(rule: Rule, state: ShopState, run: Run) -> Result:
    """Schedule by a rule. With `rule` bound, this is a method."""
    shop = pack(state)
    floor, candidates = new_floor(shop), table(most_candidates(shop), STEP)
    run.report(play(shop, floor, candidates, rule.value, np.random.default_rng(run.seed)))
    return Result(to_schedule(state, shop, floor.plan))


@kernel
def play(shop: Shop, floor: Floor, candidates: Table, rule: int, rng: np.random.Generator) -> float:
    """Fill `floor.plan` by a rule and return its objective."""
    reset(shop, floor)
    for _ in range(len(shop.operations)):
        offered = candidates[: offer(shop, floor, True, False, candidates)]
        now, most_work = NEVER, 1
        for step in offered:
            now = min(now, step.load_start)
        for job in range(len(shop.jobs)):
            if floor.jobs[job].operation < shop.jobs[job].end:
                most_work = max(most_work, _work_left(shop, floor.jobs[job]))
        best, best_score, operation = 0, (np.inf, 0, 0), NONE
        for index in range(len(offered)):
            step = offered[index]
            if step.operation != operation:
                operation, progress = step.operation, floor.jobs[shop.operations[step.operation].job]
                clamping, urgency = clamping_left(shop, progress), _work_left(shop, progress) / most_work
            regret = clamping_with(shop, step) - clamping
            first = rng.random() if rule == Rule.RANDOM else _score(shop, rule, step, progress, regret, now, urgency)
            score = (first, 0, 0) if rule == Rule.REGRET else (first, step.end, regret)
            if score < best_score:
                best, best_score = index, score
        book(shop, floor, offered[best])
    return objective(shop, floor)


@inlined
def _score(shop: Shop, rule: int, step: Row, progress: Row, regret: int, now: int, urgency: float) -> float:
    if rule == Rule.FIFO:
        return float(progress.ready)
    if rule == Rule.SPT:
        return float(step.end - step.start)
    if rule == Rule.MOST_WORK:
        return -urgency
    if rule == Rule.EARLIEST_FINISH:
        return float(step.end)
    delay, wait = step.load_start - now, step.start - step.load_end
    slower = step.end - step.start - shop.operations[step.operation].least_time
    return (delay + wait + slower + REGRET_WEIGHT * regret) / shop.unit - urgency


@inlined
def _work_left(shop: Shop, progress: Row) -> int:
    return shop.operations[progress.operation].time_left + clamping_left(shop, progress)
