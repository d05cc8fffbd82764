"""Schedule the PAS paper's example and a shop of WMFS size with the rule, SACP and the shipped policy."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from pas_env.analysis.gantt import write_gantt
from pas_env.instances.suite import builtin
from pas_env.model.ticks import in_units
from pas_lab.cli.commands import SUCCESS
from pas_lab.cli.outputs import require_writable
from pas_lab.inputs import load_policy
from pas_lab.runtime.warm_up import compiling_aside, warm_up
from pas_lab.solving import solve
from pas_lab.tables import Cell, Table, percent_over

SHOPS = ("stations-1", "wmfs11")
METHODS = ("rule", "sacp", "gnn")
COLUMNS = {"shop": "", "operations": "d", "method": "", "makespan": ".15g", "over bound %": ".1f", "seconds": ".3f"}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="where schedules and charts go")


def run(args: Namespace) -> int:
    charts = {name: args.out / f"{name}.png" for name in SHOPS}
    for chart in charts.values():
        require_writable(chart)
    _compile_side_by_side()
    rows: list[list[Cell]] = []
    notes = []
    for name, chart in charts.items():
        instance = builtin(name)
        schedules = {}
        for method in METHODS:
            solution = solve(instance, method, progress=True)
            if solution.interrupted:
                raise KeyboardInterrupt
            schedule = solution.schedule
            assert schedule, "only the exact solvers can fail to find a schedule"
            schedules[method] = schedule
            schedule.write(args.out / f"{name}-{method}.json")
            gap = percent_over(schedule.makespan, solution.lower_bound)
            makespan = in_units(schedule.makespan, schedule.decimals)
            rows.append([name, instance.num_operations, method, makespan, gap, solution.seconds])
        best = min(schedules, key=lambda method: schedules[method].makespan)
        write_gantt(instance, schedules[best], chart)
        notes.append(f"Gantt chart of {name} by {best}: {chart}")
    print(Table("Every schedule has passed the checker.", COLUMNS, rows).text(), *notes, sep="\n")
    return SUCCESS


def _compile_side_by_side() -> None:
    """If the rule has to be compiled, so have the other two. The network and SACP then take a second core."""
    example = builtin(SHOPS[0])
    if warm_up("rule", None, example):
        with compiling_aside("sacp"):
            warm_up("gnn", load_policy(["gnn"], None), example)
