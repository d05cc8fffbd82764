"""Check a schedule against its instance. Each violation is named, and the exit status is then 1."""

from argparse import ArgumentParser, Namespace

from pas_env.checker import check
from pas_env.formats import read_schedule
from pas_lab.commands import FAILURE, SUCCESS
from pas_lab.inputs import load_instance
from pas_lab.options import INSTANCE_HELP


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=INSTANCE_HELP)
    parser.add_argument("schedule", metavar="SCHEDULE.json")


def run(args: Namespace) -> int:
    instance, schedule = load_instance(args.file), read_schedule(args.schedule)
    if violations := check(instance, schedule):
        print(*violations, sep="\n")
        print(f"infeasible: {len(violations)} violation{'s' * (len(violations) > 1)}")
        return FAILURE
    objective = "" if instance.objective == "makespan" else f", weighted tardiness {schedule.objective(instance):.12g}"
    print(f"feasible: makespan {schedule.makespan}{objective}")
    return SUCCESS
