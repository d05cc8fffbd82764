"""The command-line options that several commands share."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterable
from typing import TYPE_CHECKING

from pas_env.io.formats import INSTANCE_SUFFIXES
from pas_lab.inputs import load_policy
from pas_lab.methods import METHODS, AnyMethod
from pas_lab.online.hindsight import method_behind

if TYPE_CHECKING:
    from agents.policy import Policy

INSTANCE_HELP = "an instance file (JSON, Excel, CSV or .fjs), or a built-in name such as wmfs06"
EVENTS_HELP = (
    "a JSON file or a sheet of events, a folder with one named after each instance, or `builtin` for those of wmfs06-15"
)


def count(text: str) -> int:
    """The type of an option that is 1 or more."""
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"must be a whole number of 1 or more, not {text!r}")
    return int(text)


def whole_number(text: str) -> int:
    """The type of an option that is 0 or more."""
    if not text.isdecimal():
        raise ArgumentTypeError(f"must be a whole number of 0 or more, not {text!r}")
    return int(text)


def span(text: str) -> int | tuple[int, int]:
    """The type of an option that is a number, or a range such as 4-8."""
    low, dash, high = text.partition("-")
    if dash and count(low) > count(high):
        raise ArgumentTypeError(f"must run from low to high, not {text!r}")
    return (count(low), count(high)) if dash else count(low)


def names(text: str) -> list[str]:
    """The distinct names in a list with commas."""
    return list(dict.fromkeys(name.strip() for name in text.split(",")))


def add_run_options(parser: ArgumentParser, threads: int, budget: str = "the method's own budget") -> None:
    """Add what a run of a method takes, with these defaults, and the list of methods under the help."""
    add = parser.add_argument
    add("--time-limit", type=float, metavar="SECONDS", help=f"for each run (default: {budget})")
    add("--iterations", type=count, metavar="N", help="a budget that repeats exactly, in the method's own unit")
    add("--seed", type=int, default=0, metavar="S", help="the random seed (default: 0)")
    add("--threads", type=count, default=threads, metavar="N", help="for each run (default: %(default)s)")
    add_policy_options(parser)
    summaries = {name: entry.summary for name, entry in METHODS.items()}
    summaries["FILE.py:FUNCTION"] = "your own function (state, run), which returns a pas_env.Result"
    parser.epilog = "methods:\n" + "\n".join(f"  {name:<17}{summary}" for name, summary in summaries.items())


def add_policy_options(parser: ArgumentParser) -> None:
    """Add the options that `chosen_policy` reads."""
    add = parser.add_argument
    add("--checkpoint", metavar="DIR", help="a folder that training wrote (default: the shipped policy)")
    add("--network", metavar="FILE.py:CLASS", help="the network that the checkpoint was trained with, if it had one")


def chosen_policy(args: Namespace, methods: Iterable[AnyMethod]) -> "Policy | None":
    """The policy that the options name, if one of `methods` takes a policy."""
    return load_policy(map(method_behind, methods), args.checkpoint, args.network)


def add_stability_option(parser: ArgumentParser) -> None:
    """Add --stability."""
    hint = "give up W units of the objective to move the open operations one unit less (default: 0)"
    parser.add_argument("--stability", type=float, default=0.0, metavar="W", help=hint)


def add_replanning_options(parser: ArgumentParser) -> None:
    """Add the fields of `Replanning`."""
    parser.add_argument("--period", type=float, metavar="T", help="replan only at multiples of T, not at each event")
    add_stability_option(parser)


def add_instance_output(parser: ArgumentParser) -> None:
    """Add --out, for a command that writes an instance."""
    parser.add_argument("--out", required=True, metavar="FILE", help=f"ends in {', '.join(INSTANCE_SUFFIXES)}")


def add_folder_options(parser: ArgumentParser) -> None:
    """Add --out and --workers, for a command that makes many runs."""
    add = parser.add_argument
    add("--out", required=True, metavar="DIR", help="where the results go; runs already finished there are kept")
    add("--workers", type=count, metavar="N", help="runs at a time (default: as many as the cores allow)")
