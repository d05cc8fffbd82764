"""Plug in your own agent: anything that turns an observation of `PAS-v0` into one of the legal actions."""

import gymnasium
import numpy as np

import pas_env
from agents import Policy

COLUMNS = list(pas_env.FEATURES["candidates"])
COSTS = {"priced_regret": 1, "job_cost": 1, "pallet_cost": 1, "machine_cost": 1, "idle_cost": 0.5, "job_gain": -0.2}


def my_agent(observation, mask):
    """The legal candidate with the least weighted sum of a few features."""
    cost = sum(weight * observation["candidates"][:, COLUMNS.index(name)] for name, weight in COSTS.items())
    return np.where(mask, cost, np.inf).argmin()


def play(agent, instance):
    env = gymnasium.make("PAS-v0", instance=instance, defer_unloads=True)
    (observation, _), ended = env.reset(), False
    while not ended:
        observation, _, ended, _, _ = env.step(agent(observation, env.unwrapped.action_masks()))
    return env.unwrapped.schedule()


instance, policy = pas_env.builtin("wmfs06"), Policy.load()
for name, agent in {"mine": my_agent, "shipped": lambda observation, _: policy.act(observation)}.items():
    schedule = play(agent, instance)
    assert not pas_env.check(instance, schedule)
    print(f"{name}: makespan {schedule.makespan}")
