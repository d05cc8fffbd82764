"""The policy as a scheduling method."""

from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np

from agents.policy import Policy
from agents.rollout import complete, new_pass, play_greedily
from pas_env.method import Result, Run
from pas_env.plan import to_schedule
from pas_env.shop import pack
from pas_env.state import ShopState

DEFAULT_ROUNDS = 128  # in each, every thread draws one sample
BEAM_WIDTH = 6
PASS_MARGIN = 1.3  # a sampled pass may take this much longer than the greedy one


def gnn(state: ShopState, run: Run, policy: Policy | None = None) -> Result:
    """One greedy pass."""
    schedule = (policy or Policy.load()).solve(state)
    run.report(schedule.makespan)
    return Result(schedule)


def gnn_sample(state: ShopState, run: Run, policy: Policy | None = None) -> Result:
    """A beam search by rollouts: keep the start of one of the best plans, and let the policy sample the rest.

    The part that is kept grows as the budget is spent. The greedy pass comes first, so the result is never worse.
    """
    state.instance.require_only((), "the policy")
    layers, shop, rng = (policy or Policy.load()).layers, pack(state), np.random.default_rng(run.seed)
    passes, length = [new_pass(shop) for _ in range(run.threads)], len(shop.operations)
    play_greedily(layers, passes[0])
    plans = {passes[0].episode.status[0].estimate: passes[0].steps.copy()}  # by makespan, which merges copies
    run.report(min(plans))
    pass_share = PASS_MARGIN * run.spent()  # of the time limit
    with ThreadPoolExecutor(run.threads) as pool:
        for rounds in count():
            spent = run.spent(rounds) if run.has_budget or run.stopped else rounds / DEFAULT_ROUNDS
            # A sample must end within the time limit too, so those of a very large shop keep more.
            in_time = 1 - (1 - run.spent()) / pass_share if run.time_limit else 0
            if (kept := int(length * max(spent, in_time))) >= length:
                break
            starts = [plans[makespan][:kept] for makespan in rng.choice(list(plans), run.threads)]
            samples = [
                pool.submit(complete, layers, current, start, rng.random(length - kept))
                for current, start in zip(passes, starts, strict=True)
            ]
            plans |= {sample.result(): current.steps.copy() for sample, current in zip(samples, passes, strict=True)}
            plans = {makespan: plans[makespan] for makespan in sorted(plans)[:BEAM_WIDTH]}
            run.report(min(plans))
    return Result(to_schedule(state, shop, plans[min(plans)]))
