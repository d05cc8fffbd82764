"""Redo the PAS paper's Tables XI and XII on the built-in suite, and say which of its claims hold there.

At full size this takes many hours, nearly all of them for the MILP. It resumes like `pas evaluate`.
"""

from argparse import ArgumentParser, Namespace

from pas_lab.evaluation.console import run_and_report
from pas_lab.evaluation.paper import RUNS, SUITE, paper_tables, plan_paper
from pas_lab.options import add_folder_options, count, names


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_folder_options(parser)
    add("--runs", type=count, default=RUNS, metavar="N", help="of each metaheuristic (default: %(default)s)")
    add("--instances", type=names, default=SUITE, metavar="A,B", help="such as wmfs01,wmfs06 (default: all fifteen)")
    add("--milp-time-limit", type=float, metavar="SECONDS", help="(default: the paper's 1, 2 or 4 hours, by size)")


def run(args: Namespace) -> int:
    trials = plan_paper(args.instances, args.runs, args.milp_time_limit)
    # That the MILP refuses the largest shops is a finding here, and no fault.
    return run_and_report(trials, args.out, args.workers, reference="sacp", extra=paper_tables, faults=["failed"])
