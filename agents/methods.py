"""The policy as a scheduling method."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from agents.policy import Policy
from agents.rollout import Pass, extend, new_pass, play_greedily
from pas_env.compiled import Table
from pas_env.method import Result, Run
from pas_env.plan import to_schedule
from pas_env.shop import pack
from pas_env.state import ShopState

DEFAULT_SAMPLES = 64


@dataclass(frozen=True)
class Beam:
    stride: int = 8  # decisions between two selections
    survivors: float = 0.125  # the part of the samples that is continued
    temperature: float = 1.0


def gnn(state: ShopState, run: Run, policy: Policy | None = None) -> Result:
    """One greedy pass."""
    schedule = (policy or Policy.load()).solve(state)
    run.report(schedule.makespan)
    return Result(schedule)


def gnn_sample(state: ShopState, run: Run, policy: Policy | None = None, beam: Beam | None = None) -> Result:
    """A stochastic beam search: the policy samples a few decisions at a time, and its critic picks which plans go on.

    `run.iterations` is the number of samples in each stride. The greedy pass comes first, so it is never worse.
    """
    state.instance.require_only((), "the policy")
    policy, beam, shop = policy or Policy.load(), beam or Beam(), pack(state)
    passes, length = [new_pass(shop) for _ in range(run.threads)], len(shop.operations)
    parents = [passes[0].steps[:0]]
    play_greedily(policy.layers, passes[0])
    best = passes[0].episode.status[0].estimate, passes[0].steps.copy()
    run.report(best[0])
    most = run.iterations or (math.inf if run.time_limit else DEFAULT_SAMPLES)
    began = run.spent()

    def sample(thread: int, current: Pass, parents: list[Table]) -> dict[float, Table]:
        """One thread's part of a stride: plans by their expected objective, which also merges equal ones."""
        done, children, number = len(parents[0]), {}, thread
        end, rng = min(length, done + beam.stride), np.random.default_rng([run.seed, done, thread])
        deadline = began + (0.97 - began) * _work_done(end / length)
        while number < most and (number == 0 or run.spent() < deadline):
            # Each survivor is continued greedily once, and by chance from then on.
            parent, temperature = parents[number % len(parents)], beam.temperature * (number >= len(parents))
            expected = extend(policy.layers, current, parent, temperature, rng.random(end - done))
            if expected not in children:
                children[expected] = current.steps[:end].copy()
            number += run.threads
        return children

    with ThreadPoolExecutor(run.threads) as pool:  # The beam takes at least as long as the greedy pass did.
        while began < 0.45 and len(parents[0]) < length and not run.stopped:
            parts = pool.map(partial(sample, parents=parents), range(run.threads), passes)
            children = {expected: steps for part in parts for expected, steps in part.items()}
            ranked = sorted(children)[: math.ceil(beam.survivors * len(children))]
            parents = [children[expected] for expected in ranked]
    if len(parents[0]):  # The leader is complete, unless the run was stopped on the way.
        makespan = extend(policy.layers, passes[0], parents[0], 0.0, np.zeros(length - len(parents[0])))
        if makespan < best[0]:
            best = makespan, passes[0].steps
    run.report(best[0])
    return Result(to_schedule(state, shop, best[1]))


def _work_done(progress: float) -> float:
    """Decisions get cheaper as jobs finish, so the early ones get more of the time."""
    return 1.3 * progress - 0.3 * progress**2
