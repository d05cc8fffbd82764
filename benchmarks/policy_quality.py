"""A policy's objectives on the WMFS suite, other shapes of shop, the built-in weeks, streams, and the public sets.

Usage: python benchmarks/policy_quality.py [--checkpoint DIR [--network FILE.py:CLASS]] [--public FOLDER...]
                                          [--method gnn-sample --time-limit 10]
Each FOLDER has a bounds.csv with the columns `file` and `best_known`, and a subfolder for each set.
"""

import argparse
import csv
from collections import defaultdict
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from statistics import fmean

from agents import Policy
from pas_env import WMFS
from pas_env.instances.weeks import WEEKS
from pas_env.online import Stream
from pas_lab import simulate, solve

USUAL = WMFS["wmfs10"]
SHAPES = {
    "one station": replace(USUAL, stations=1),
    "few pallets": replace(USUAL, pallets=4),
    "few machines": replace(USUAL, machines=3),
    "no flexibility": replace(USUAL, machines_per_operation=1, pallets_per_operation=1),
    "uneven jobs": replace(USUAL, operations=(2, 25)),
    "times in seconds": replace(USUAL, time_scale=60),
    "100 jobs": replace(WMFS["wmfs15"], jobs=100),
}


def suite(makespan):
    with (files("pas_env.instances") / "data" / "yardstick.csv").open() as file:
        yardstick = {Path(row["file"]).stem: row for row in csv.DictReader(file)}
    ratios = []
    for name in list(yardstick)[5:]:
        ours = makespan(name)
        rule = solve(name, "rule").objective
        others = [float(yardstick[name][column]) for column in ("rule", "learned", "best_found", "sacp")]
        ratios.append([ours / other for other in (rule, *others)])
        print(f"{name}: {ours}, rule {rule}", flush=True)
    means = ", ".join(f"{fmean(column):.3f}" for column in zip(*ratios, strict=True))
    print(f"over rule, and over the yardstick's rule, learned, best_found and sacp: {means}")


def shapes(makespan):
    for name, generator in SHAPES.items():
        instances = [generator(seed) for seed in range(1000, 1020)]
        ratio = fmean(makespan(instance) / solve(instance, "rule").objective for instance in instances)
        print(f"{name}: {ratio:.3f} of rule", flush=True)


def weeks(objective):
    ours = list(map(objective, WEEKS))
    rule = [solve(name, "atc-deferred").objective for name in WEEKS]
    print(f"weeks: {ours}, atc-deferred {rule}; by the sum {sum(ours) / sum(rule):.3f}", flush=True)


def streams(policy):
    for load in (0.6, 0.72):
        scenarios = [Stream(load=load)(seed) for seed in range(5)]
        ours = sum(simulate(scenario, "gnn", checkpoint=policy).objective for scenario in scenarios)
        rule = sum(simulate(scenario, "atc-deferred").objective for scenario in scenarios)
        print(f"streams at a load of {load}: {ours / rule:.3f} of atc-deferred, by the sum", flush=True)


def public(makespan, folder):
    gaps = defaultdict(list)
    with (folder / "bounds.csv").open() as file:
        for row in csv.DictReader(file):
            gaps[Path(row["file"]).parent].append(makespan(folder / row["file"]) / int(row["best_known"]) - 1)
    for name, own in gaps.items():
        print(f"{name} ({len(own)}): a mean gap of {fmean(own):.1%} to the best known", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checkpoint")
    parser.add_argument("--network")
    parser.add_argument("--public", type=Path, nargs="+", default=[], metavar="FOLDER")
    parser.add_argument("--method", default="gnn")
    parser.add_argument("--time-limit", type=float, help="on two threads; leaves out the other shapes and the streams")
    args = parser.parse_args()
    policy = Policy.load(args.checkpoint, args.network)

    def objective(instance):
        return solve(instance, args.method, time_limit=args.time_limit, threads=2, checkpoint=policy).objective

    suite(objective)
    weeks(objective)
    if not args.time_limit:
        shapes(objective)
        streams(policy)
    for folder in args.public:
        public(objective, folder)
