"""Train the policy with one thing taken away, for equal times, and plot the learning curves beside the shipped one's.

Usage: python benchmarks/ablations.py --out DIR [--minutes M] [--seed S] [--plot FILE]
Finished runs in DIR are reused. Each policy then plays 300 fresh shops of the training mix and 60 of WMFS sizes.
"""

import argparse
import csv
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
from matplotlib.figure import Figure

from agents import Architecture, Policy, Settings, train
from agents.checkpoint import SHIPPED
from agents.training.curriculum import ratio
from agents.training.mixes import DEFAULT_MIX, MIXES
from pas_env import WMFS
from pas_lab.cli.commands.train import rule

WHOLE = Architecture(afterstates=True)
NEVER_DEFERS = "no deferred unloads"
# The network, and the changed settings. Validation always defers unloads, so it cannot select in a run that never does.
ABLATIONS = {
    "whole": (WHOLE, {}),
    "no message passing": (replace(WHOLE, rounds=0), {}),
    "no afterstates": (replace(WHOLE, afterstates=False), {}),
    "no imitation": (WHOLE, {"stages": (("ppo", 1),)}),
    NEVER_DEFERS: (WHOLE, {"booked_share": 1.0, "validate_every": 10**9}),
}
TEST_SEED = (0, 0, 2)  # apart from the streams of training and of validation


def solve_without_deferring(policy, instance):
    env = gymnasium.make("PAS-v0", instance=instance, **policy.env_options).unwrapped
    observation, _ = env.reset()
    ended = False
    while not ended:
        observation, _, ended, _, _ = env.step(policy.act(observation))
    return env.schedule()


def plot(folders, path):
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    for name, folder in {"shipped": SHIPPED, **folders}.items():
        with (folder / "curve.csv").open() as file:
            rows = list(csv.DictReader(file))[1:]
        axes = left if name == "shipped" else right
        axes.plot([float(row["seconds"]) / 60 for row in rows], [float(row["ratio"]) for row in rows], ".-", label=name)
    for axes in (left, right):
        axes.set(xlabel="minutes of training")
        axes.axhline(1, color="grey", linewidth=0.8)
        axes.legend(frameon=False)
    left.set_ylabel("validation, over the rule")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--minutes", type=float, default=5)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path)
    parser.add_argument(
        "--mix",
        choices=sorted(MIXES.keys() - {"streams", "everything"}),
        default=DEFAULT_MIX,
    )
    args = parser.parse_args()

    settings = Settings(seed=args.seed, minutes=args.minutes, mix=args.mix)
    rng = np.random.default_rng(TEST_SEED)
    sets = {
        "mix": [MIXES[args.mix](rng) for _ in range(300)],
        "WMFS sizes": [shop(rng) for shop in list(WMFS.values())[5:] for _ in range(6)],
    }
    references = {name: list(map(rule, instances)) for name, instances in sets.items()}
    folders = {name: args.out / name.replace(" ", "-") for name in ABLATIONS}
    for name, (architecture, changes) in ABLATIONS.items():
        progress = train(folders[name], architecture, replace(settings, **changes), teacher=rule, reference=rule)
        policy = Policy.load(folders[name])
        solve = solve_without_deferring if name == NEVER_DEFERS else Policy.solve
        cells = []
        for kind, instances in sets.items():
            schedules = [solve(policy, instance) for instance in instances]
            ratios = np.array(list(map(ratio, instances, schedules, references[kind])))
            cells.append(f"{kind} {ratios.mean():.3f} ± {ratios.std() / len(ratios) ** 0.5:.3f}")
        print(f"{name}: {', '.join(cells)}; {progress.decisions_per_second:,.0f} decisions a second", flush=True)
    if args.plot:
        plot({name: folder for name, folder in folders.items() if name != NEVER_DEFERS}, args.plot)
