"""Schedule one instance and write the checked schedule. Ctrl-C ends the run and saves its best so far."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from pas_env.analysis.gantt import GANTT_SUFFIXES, write_gantt
from pas_env.analysis.measures import utilisation
from pas_env.instances.suite import load_instance
from pas_env.io.files import log_note
from pas_env.io.formats import read_schedule
from pas_env.io.spreadsheet.export import SHEET_SUFFIXES
from pas_env.io.spreadsheet.reclamp_note import note_kept_clamped
from pas_env.model.errors import InputError
from pas_env.model.instance import Instance
from pas_env.model.schedule import Schedule
from pas_env.model.ticks import aligned, in_units
from pas_lab.cli.commands import FAILURE, INTERRUPTED, SUCCESS
from pas_lab.cli.options import INSTANCE_HELP, add_run_options, chosen_policy
from pas_lab.cli.outputs import files_read, note_end_of_calendar, require_apart, require_suffix
from pas_lab.inputs import load_log
from pas_lab.methods import best_method
from pas_lab.reports.wording import late_orders
from pas_lab.runtime.machine import usable_cores
from pas_lab.solving import Solution, solve
from pas_lab.tables import Cell, Table, percent_over

MAX_DEFAULT_THREADS = 8


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help=INSTANCE_HELP)
    add("--out", required=True, metavar="SCHEDULE.json", help="where the schedule goes")
    add("--method", metavar="A", help="(default: gnn-beam, or search without pallets and in the neighbouring shops)")
    add_run_options(parser, threads=min(usable_cores(), MAX_DEFAULT_THREADS))
    add("--start", metavar="SCHEDULE.json", help="a feasible schedule to improve on")
    add("--gantt", metavar="FILE", help=f"also draw a Gantt chart: {', '.join(GANTT_SUFFIXES)}")


def run(args: Namespace) -> int:
    instance = load_instance(args.file)
    start = None
    if args.start:
        instance, start = aligned(instance, read_schedule(args.start))
        start = Schedule(start.activities, start.decimals)  # A first plan has no past.
    _check_outputs(args)
    if args.method is None:
        args.method = best_method(instance)
    if load_log(args.file, instance, None).events:
        log_note(args.file, "a first plan ignores the Events table; `pas replan` then takes it into account")
    solution = solve(
        instance,
        args.method,
        time_limit=args.time_limit,
        iterations=args.iterations,
        seed=args.seed,
        threads=args.threads,
        checkpoint=chosen_policy(args, [args.method]),
        start=start,
        progress=True,
    )
    ending = f"{'interrupted after' if solution.interrupted else 'in'} {solution.seconds:.3f} s"
    if solution.schedule is None:
        print(f"pas solve: {args.method} found no schedule ({ending})", file=sys.stderr)
        return INTERRUPTED if solution.interrupted else FAILURE
    solution.schedule.write(args.out)
    late = late_orders(instance, solution.schedule)
    if late:
        print(late)
    print(f"{instance.name} by {args.method}, {ending}")
    _describe(instance, solution.schedule, solution)
    note_kept_clamped(args.file, instance, solution.schedule)
    print(f"Wrote {args.out}")
    if args.gantt:
        write_gantt(instance, solution.schedule, args.gantt)
        print(f"Wrote {args.gantt}")
    return INTERRUPTED if solution.interrupted else SUCCESS


def _check_outputs(args: Namespace) -> None:
    """Refuse before the run an output that could not be written, or would replace an input."""
    require_apart(args.out, *files_read(args))
    if Path(args.out).suffix.lower() in SHEET_SUFFIXES:
        raise InputError(f"{args.out}: a schedule is a .json file; `pas worklists` turns it into a spreadsheet")
    if args.gantt:
        require_apart(args.gantt, *files_read(args), args.start, args.out)
        require_suffix(args.gantt, GANTT_SUFFIXES)


def _describe(instance: Instance, schedule: Schedule, solution: Solution) -> None:
    """Print the objective with its bound, and the utilisation."""

    def shown(ticks: float) -> str:
        return f"{in_units(ticks, instance.decimals):.15g}"

    if instance.clock.has_dates:
        print(f"The plan ends {instance.clock.moment(schedule.makespan)}. The figures are in {instance.unit}:")
    if instance.objective != "makespan":
        print(f"makespan {shown(schedule.makespan)}")
    objective = schedule.objective(instance)
    line = f"{instance.objective.replace('-', ' ')} {shown(objective)}, lower bound {shown(solution.lower_bound)}"
    gap = percent_over(objective, solution.lower_bound)
    if gap is not None:
        line += f", gap {gap:.1f}%"
    if gap == 0:
        line += " (optimal)"
    print(line)
    note_end_of_calendar(instance, schedule)
    print(f"\n{_utilisation_table(instance, schedule).text()}")


def _utilisation_table(instance: Instance, schedule: Schedule) -> Table:
    """A row for each kind of resource that the shop has. Changeovers and closed periods are shown if there are any."""
    all_kinds = utilisation(instance, schedule)._asdict()
    usages = {kind: usage for kind, usage in all_kinds.items() if getattr(instance, kind)}
    rare = [share for share in ("changeover", "closed") if any(getattr(usage, share) for usage in usages.values())]
    shares = ("total", "processing", "clamping", "waiting", *rare)
    rows: list[list[Cell]] = [[kind, *(getattr(usage, share) for share in shares)] for kind, usage in usages.items()]
    return Table("Utilisation", {"": "", **dict.fromkeys(shares, ".1%")}, rows)
