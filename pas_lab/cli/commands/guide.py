"""Train the guide of gnn-beam for one objective, on generated shops. The same command goes on after a kill.

The result is a checkpoint: the policy and the guide of --start, with the new weights for that objective. An iteration
takes about three seconds.
"""

import argparse
from dataclasses import asdict
from pathlib import Path

from agents.checkpoint import SHIPPED, load_guide, save_guide
from agents.guide import OBJECTIVES
from agents.policy import Policy
from pas_env.model.errors import InputError
from pas_lab.cli.commands import SUCCESS
from pas_lab.cli.options import count, whole_number

VALIDATION_WIDTH = 24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="the checkpoint folder")
    add("--objective", choices=OBJECTIVES, default=OBJECTIVES[0])
    add("--iterations", type=count, default=200, metavar="N", help="in all (default: %(default)s)")
    add("--seed", type=whole_number, default=0, metavar="S")
    add("--start", type=Path, metavar="DIR", help="the checkpoint to add the weights to (default: the shipped one)")
    add("--network", metavar="FILE.py:CLASS", help="that of --start, if it is your own")
    add("--validation-size", type=count, default=200, metavar="N", help="shops (default: %(default)s)")


def run(args: argparse.Namespace) -> int:
    from pas_lab.guided.training import GuideSettings, gain, run_file, train_guide  # The help need not wait for it.

    policy = Policy.load(args.start, args.network)
    is_new_folder = not (args.out / "policy.json").exists()
    is_start = args.start is not None and not is_new_folder and args.out.samefile(args.start)
    if not (is_new_folder or is_start or run_file(args.out, args.objective).exists()):
        raise InputError(f"{args.out} holds another checkpoint: add to it with --start {args.out}, or use a new folder")

    settings = GuideSettings(objective=args.objective, seed=args.seed)
    weights = train_guide(args.out, settings, args.iterations)
    guide = load_guide(args.out) or policy.guide or load_guide(SHIPPED) or {}
    if is_new_folder:
        policy.save(args.out)
    save_guide(args.out, guide | {args.objective: weights}, asdict(settings) | {"iterations": args.iterations})
    share = gain(weights, args.objective, args.validation_size, VALIDATION_WIDTH)
    print(
        f"On {args.validation_size} other shops it lowers the objective of a beam of {VALIDATION_WIDTH} by {share:.1%}."
    )
    print(f"Use it with: --method gnn-beam --checkpoint {args.out}")
    return SUCCESS
