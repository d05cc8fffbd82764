"""How time and memory grow with the length of a stream.

It times `pas evaluate` on two streams, from reading the files to the stored result, in CPU seconds. Then it runs the
environment without an end, and measures all that it holds, by the size of its pickle.

Usage: python benchmarks/long_streams.py [SHORT LONG]
"""

import pickle
import sys
import tempfile
import time
from pathlib import Path

import gymnasium

from pas_env import FEATURES, write_instance
from pas_env.online import Stream
from pas_lab import evaluate, plan_trials

LOAD = 0.4  # light enough for simple rules to keep up
METHOD = "atc"
RULE = [list(FEATURES["candidates"]).index(name) for name in ("finish", "regret")]


def seconds_to_evaluate(jobs):
    scenario = Stream(load=LOAD, jobs=jobs)(0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_instance(scenario.instance, folder / "cell.json")
        scenario.write(folder / "events.json")
        began = time.process_time()
        trials = plan_trials([folder / "cell.json"], [METHOD], events=folder / "events.json")
        [row] = evaluate(trials, folder / "out").rows
        if row.status != "feasible":
            raise RuntimeError(row.message)
        return time.process_time() - began


def run_without_an_end(events):
    env = gymnasium.make("PASOnline-v0", instance=Stream(load=LOAD, jobs=None), defer_unloads=True)
    observation, info = env.reset(seed=0)
    size = sum(array.nbytes for array in observation.values())
    print(f"{env.action_space.n} actions, and {size / 1000:.0f} kB an observation")
    met = 0
    for quarter in range(1, 5):
        steps = 0
        began = time.process_time()
        while met < quarter * events / 4:
            observation, _, _, _, info = env.step(best_action(observation, info))
            met += info["events"]
            steps += 1
        speed = steps / (time.process_time() - began)
        history, rest = kilobytes(env.unwrapped)
        print(f"after {met:6,} events: {speed:6,.0f} steps a second, {history:6,} kB of history, {rest:,} kB besides")


def best_action(observation, info):
    """The candidate that finishes first, counting the clamping that it adds. That keeps the cell from filling up."""
    return observation["candidates"][: info["action_mask"].sum(), RULE].sum(axis=1).argmin()


def kilobytes(env):
    """Of the history from which the schedule is built (the jobs, the events and the activities), and of all else."""
    run = env.batch.runs[0]
    history = (run.cell.log, run.cell.orders, run.cell.events, run._events, run._jobs)
    whole = len(pickle.dumps((history, env)))
    own = len(pickle.dumps(history))
    return own // 1000, (whole - own) // 1000


if __name__ == "__main__":
    short, long = map(int, sys.argv[1:] or (1000, 10_000))
    seconds_to_evaluate(20)  # imports and compiles
    times = {jobs: seconds_to_evaluate(jobs) for jobs in (short, long)}
    for jobs, seconds in times.items():
        print(f"{jobs:6,} arrivals: {seconds:6.1f} s, {seconds / times[short]:4.1f} times the first")
    run_without_an_end(long)
