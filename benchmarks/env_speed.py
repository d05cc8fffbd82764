"""Steps a second on a 15×15 job shop, with random legal actions and full observations, beside JSSEnv.

Needs the `benchmarks` extra. Usage: python benchmarks/env_speed.py
"""

import tempfile
import time
from pathlib import Path
from statistics import median

import gymnasium
import numpy as np
from JSSEnv.envs import JssEnv

from pas_env import Generator

COPIES, SECONDS, ROUNDS = 64, 1.0, 5
SHOP = Generator.job_shop(15, 15)(0)
rng = np.random.default_rng(0)


def jssenv():
    rows = (
        " ".join(f"{SHOP.machines.index(name)} {time}" for op in job.operations for name, time in op.machines.items())
        for job in SHOP.jobs
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "shop"
        path.write_text("\n".join(["15 15", *rows]))
        env = JssEnv({"instance_path": path})
    return one_at_a_time(env, env.get_legal_actions)


def single():
    env = gymnasium.make("PAS-v0", instance=SHOP)
    return one_at_a_time(env, env.unwrapped.action_masks)


def one_at_a_time(env, mask):
    env.reset()

    def step():
        legal = mask().nonzero()[0]
        if env.step(legal[int(rng.random() * len(legal))])[2]:
            env.reset()
        return 1

    return step


def vector():
    env = gymnasium.make_vec("PAS-v0", num_envs=COPIES, instance=SHOP)
    env.reset()

    def step():
        ended = env.step((rng.random(COPIES) * env.action_masks().sum(1)).astype(int))[2]
        return COPIES - ended.sum()  # The step that restarts a copy is not counted.

    return step


def rate(step):
    steps, began = 0, time.perf_counter()
    while (seconds := time.perf_counter() - began) < SECONDS:
        steps += step()
    return steps / seconds


if __name__ == "__main__":
    steppers = {"JSSEnv": jssenv(), "PAS-v0": single(), f"PAS-v0, {COPIES} copies": vector()}
    rounds = [{name: rate(step) for name, step in steppers.items()} for _ in range(ROUNDS)]
    for name in steppers:
        speed, ratio = median(r[name] for r in rounds), median(r[name] / r["JSSEnv"] for r in rounds)
        print(f"{name:20}{speed:10,.0f} steps a second{ratio:7.1f} × JSSEnv")
