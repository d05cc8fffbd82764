"""Steps a second of CPU time of the online vector environment on a stream, beside `PAS-v0`'s on the same cell.

`PAS-v0` schedules the cell's catalogue as one order book, and `PASOnline-v0` meets orders from it and breakdowns.
Random actions overload the cell, so that all 32 places are taken. Those of a simple rule keep up with a light load.
The time to choose the actions is not counted, and that of resets is.

Usage: python benchmarks/online_env_speed.py
"""

import time
from statistics import median

import gymnasium
import numpy as np

from pas_env import FEATURES
from pas_env.online import Stream

COPIES = 64
STEPS = 400  # of each environment in each round
ROUNDS = 5
CELL = Stream().cell(0)
RULE = [list(FEATURES["candidates"]).index(name) for name in ("finish", "regret")]
rng = np.random.default_rng(0)


def at_random(observations, masks):
    return (rng.random(COPIES) * masks.sum(axis=1)).astype(int)


def by_rule(observations, masks):
    """The candidate that finishes first, counting the clamping that it adds."""
    offered = masks.sum(axis=1).max()
    scores = observations["candidates"][:, :offered, RULE].sum(axis=2)
    return np.where(masks[:, :offered], scores, np.inf).argmin(axis=1)


def speeds(env_id, instance, policy):
    """Yield the steps a second of one round after another."""
    envs = gymnasium.make_vec(env_id, COPIES, instance=instance, defer_unloads=True)
    observations, infos = envs.reset(seed=0)
    while True:
        steps = 0
        seconds = 0.0
        for _ in range(STEPS):
            actions = policy(observations, infos["action_mask"])
            began = time.process_time()
            observations, _, ended, _, infos = envs.step(actions)
            seconds += time.process_time() - began
            steps += COPIES - ended.sum()  # The step that restarts a copy is not counted.
        yield steps / seconds


if __name__ == "__main__":
    for policy in by_rule, at_random:
        offline = speeds("PAS-v0", CELL, policy)
        online = speeds("PASOnline-v0", Stream(cell=CELL, load=0.4, jobs=None), policy)
        rounds = [(next(offline), next(online)) for _ in range(1 + ROUNDS)][1:]  # The first compiles, and fills up.
        plain, streamed = np.median(rounds, axis=0)
        ratio = median(second / first for first, second in rounds)
        print(f"{policy.__name__:10} PAS-v0 {plain:8,.0f}, PASOnline-v0 {streamed:8,.0f} steps a second: {ratio:.2f}")
