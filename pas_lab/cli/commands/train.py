"""Train a policy. Run the same command again to go on after a kill, or with a larger budget to train further.

Without files it trains on a wide mix of generated shops. With files it trains on three fifths of them, selects on one
fifth, and shows the result on the last; it starts from the shipped policy, unless --start or --network is given.
"""

import argparse
import inspect
import re
import textwrap
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any, get_args, get_type_hints

import agents
from agents import Architecture, Curriculum, Policy, Settings
from agents.network.custom import BASELINES
from agents.training.curriculum import ratio
from agents.training.settings import CHOICES, PRESETS
from pas_env.instances.suite import load_instance
from pas_env.model.errors import InputError
from pas_env.model.instance import Instance
from pas_env.model.method import Run
from pas_env.model.schedule import Schedule
from pas_env.model.state import ShopState
from pas_env.online.scenario import Scenario
from pas_lab.cli.options import count
from pas_lab.methods import METHODS
from pas_lab.online.simulation import simulate

if TYPE_CHECKING:
    from agents.training.loop import Mapper

TEACHER_ITERATIONS = 20  # of `search` on each instance: about a tenth of a second


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="your own instances, at least three")
    add("--out", type=Path, required=True, metavar="DIR", help="the checkpoint folder")
    add("--preset", choices=PRESETS, help="the settings to begin with (default: quick, or fine-tune from a policy)")
    add("--start", metavar="DIR", help="a checkpoint to start from, or 'shipped'")
    add("--teacher", choices=("rule", "search"), default="rule", help="the method to imitate (default: rule)")
    add("--teacher-iterations", type=count, metavar="N", help=f"the budget of search (default: {TEACHER_ITERATIONS})")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--threads", type=count, default=1, metavar="N", help="the threads that play the episodes (default: 1)")
    add("--ray", metavar="ADDRESS", help="play the episodes on Ray's CPUs: `local`, or a cluster's HOST:PORT")

    add = parser.add_argument_group(
        "a network of your own, whose attribute env_options gives the defaults"
    ).add_argument
    add("--network", metavar="FILE.py:CLASS", help=f"a torch module, or a baseline: {', '.join(BASELINES)}")
    add("--graph", choices=("next", "full"), help="show it each job's next two operations, or all that remain")
    add(
        "--features",
        choices=("priced", "extended", "plain"),
        help="plain features are times and counts, without prices",
    )
    add("--edge-features", action=argparse.BooleanOptionalAction, help="show it the times on the edges")

    add = parser.add_argument_group("the shipped kind of network").add_argument
    add("--width", type=int, help=f"of the embeddings (default: {Architecture.width})")
    add("--rounds", type=int, help=f"of message passing (default: {Architecture.rounds})")
    add(
        "--afterstates",
        action=argparse.BooleanOptionalAction,
        help="the second stage (default: that of --start, or on)",
    )
    add("--blind-to", nargs="+", metavar="FEATURE", help="candidate features to hide, for ablations")

    _add_settings(parser.add_argument_group("settings, with the values of the preset quick"))


def _add_settings(group: Any) -> None:
    """A flag for each field of `Settings`, with the help that its docstring gives."""
    entries = re.findall(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", inspect.getdoc(Settings) or "", re.MULTILINE)
    helps = dict(entries)
    for name, hint in get_type_hints(Settings).items():
        flag = "--" + name.replace("_", "-")
        text = helps.get(name, "")
        if name == "stages":
            group.add_argument(flag, metavar="STAGE:PART,...", help=f"{text} For example: imitate:1,ppo:8,best:1")
            continue
        default = getattr(PRESETS["quick"], name)
        if default is not None:
            text += f" ({default})"
        kind, *_ = get_args(hint) or (hint,)  # `int | None` is read as an int
        metavar = {int: "N", float: "X"}.get(kind)
        group.add_argument(flag, type=kind, choices=CHOICES.get(name), metavar=metavar, help=text)


def run(args: argparse.Namespace) -> int:
    start = _start(args)
    settings = _settings(args, start)
    network = _network(args, start)
    teacher = _teacher(args)
    curriculum = None
    held_out: list[Instance] = []
    if args.files:
        if _given(args, "mix", "validation_size"):
            raise InputError("--mix and --validation-size are for generated shops, not for files")
        curriculum, held_out = Curriculum.own([load_instance(name) for name in args.files], settings.seed)

    with _workers(args.ray, args.threads) as (mapper, workers):
        print(f"Training into {args.out}.", flush=True)
        progress = agents.train(
            args.out,
            network,
            settings,
            env_options=_given(args, "graph", "features", "edge_features"),
            curriculum=curriculum,
            start=start,
            teacher=teacher,
            reference=rule,
            mapper=mapper,
            workers=workers,
        )
    minutes = progress.seconds / 60
    print(f"{progress.decisions:,} decisions in {minutes:.1f} minutes; objective over the rule's: {progress}")
    network_option = f" --network {args.network}" if args.network else ""
    print(f"Use the best policy with: --method gnn --checkpoint {args.out}{network_option}")
    if held_out:
        _report_held_out(held_out, start, Policy.load(args.out, args.network))
    return 0


def rule(problem: Instance | Scenario) -> Schedule:
    """The schedule of the dispatching rule for the problem's objective."""
    instance = problem.instance if isinstance(problem, Scenario) else problem
    method = "rule" if instance.objective == "makespan" else "atc"
    if isinstance(problem, Instance):
        return _schedule(method, instance, Run())
    schedule = simulate(problem, method).schedule
    assert schedule is not None
    return schedule


@dataclass(frozen=True)
class SearchTeacher:
    """`search` with a budget of iterations."""

    iterations: int

    @property
    def __name__(self) -> str:
        """What the run's recipe calls it."""
        return "search" if self.iterations == TEACHER_ITERATIONS else f"search with {self.iterations} iterations"

    def __call__(self, instance: Instance) -> Schedule:
        return _schedule("search", instance, Run(iterations=self.iterations))


def _schedule(method: str, instance: Instance, budget: Run) -> Schedule:
    schedule = METHODS[method].load()(ShopState(instance), budget).schedule
    assert schedule is not None
    return schedule


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of the options that the user has set."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _start(args: argparse.Namespace) -> Policy | None:
    if args.start == "shipped" and args.network:
        raise InputError("the shipped policy's weights are not those of --network")
    if args.start == "shipped" or (args.files and not args.start and not args.network):
        return Policy.load()
    return Policy.load(args.start, args.network) if args.start else None


def _settings(args: argparse.Namespace, start: Policy | None) -> Settings:
    changes = _given(args, *(each.name for each in fields(Settings)))
    if "minutes" in changes or "iterations" in changes:  # Either replaces the preset's whole budget.
        changes |= {"minutes": args.minutes, "iterations": args.iterations}
    if "stages" in changes:
        changes["stages"] = tuple(map(_stage, args.stages.split(",")))
    default_preset = "fine-tune" if start else "quick"
    return replace(PRESETS[args.preset or default_preset], **changes)


def _stage(text: str) -> tuple[str, float]:
    name, _, part = text.strip().partition(":")
    try:
        return name, float(part or 1)
    except ValueError:
        raise InputError(f"--stages: {text!r} is not STAGE:PART, such as ppo:0.9") from None


def _network(args: argparse.Namespace, start: Policy | None) -> Architecture | str | None:
    shape = _given(args, "width", "rounds", "blind_to", "afterstates")
    if not shape:
        return args.network
    flags = " and ".join("--" + name.replace("_", "-") for name in shape)
    if args.network:
        raise InputError(f"{flags} can only shape the shipped kind of network, not that of --network")
    if start and shape != {"afterstates": True}:
        raise InputError(
            f"{flags} cannot change the checkpoint that training starts from, except to add a second stage"
        )
    if start:
        assert isinstance(start.architecture, Architecture)
        return replace(start.architecture, afterstates=True)
    from agents.training.progress import has_afterstates_by_default  # The help need not wait for torch.

    usual = {"afterstates": has_afterstates_by_default(args.out)}
    return Architecture(**usual | shape | {"blind_to": tuple(args.blind_to or ())})


def _teacher(args: argparse.Namespace) -> Any:
    if args.teacher == "search":
        return SearchTeacher(args.teacher_iterations or TEACHER_ITERATIONS)
    if args.teacher_iterations:
        raise InputError("--teacher-iterations is the budget of --teacher search")
    return rule


@contextmanager
def _workers(address: str | None, threads: int) -> Iterator[tuple["Mapper", int]]:
    """A `map` that plays the episodes, and how many of its tasks run at a time."""
    if address is not None:
        from pas_lab.runtime.cluster import connect  # Ray is optional.

        with connect(address) as cluster:
            yield cluster.map, cluster.cores
    elif threads > 1:
        with ThreadPoolExecutor(threads) as pool:
            yield pool.map, threads
    else:
        yield map, 1


def _report_held_out(instances: Sequence[Instance], start: Policy | None, trained: Policy) -> None:
    references = list(map(rule, instances))

    def mean_ratio(policy: Policy) -> float:
        return fmean(map(ratio, instances, map(policy.solve, instances), references))

    names = textwrap.shorten(", ".join(instance.name for instance in instances), 60, placeholder=" ...")
    after = mean_ratio(trained)
    if start is None:
        print(f"Held out ({names}): {after:.3f}")
        return
    before = mean_ratio(start)
    print(f"Held out ({names}): {before:.3f} before, {after:.3f} after, a gain of {1 - after / (before or 1):.1%}")
