"""Redo the experiments of Zhou, Du, Liu and Shen (2024) on their example pmf01, and on shops of the sizes pmf02-15.

They are the first solutions with and without MDT (Table 8), IALNS-MDT against a solver, GA, TS and SA (Tables 9 and
10), and the study of removing pallets (Table 11), which runs along with pmf05 and goes into DIR/pallets.
At full size this takes up to 9.5 hours for the solver, and half an hour for the rest.
"""

from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from baselines.ialns.method import first_generation
from pas_env.checker import check
from pas_env.instances.suite import builtin
from pas_env.io.formats import read_schedule
from pas_env.model.instance import Instance
from pas_env.model.method import Run
from pas_env.model.state import ShopState
from pas_env.neighbours.clamping import SIZES
from pas_lab.cli.commands import SUCCESS
from pas_lab.cli.evaluating import run_and_report
from pas_lab.cli.papers.claims import (
    Finding,
    against_best,
    always_lower,
    beats,
    claims_table,
    lead_grows,
    mostly_lower,
    reaches_optimum,
    solver_proves,
)
from pas_lab.cli.papers.comparison import add_options, compare, draw, measures_table, plan_comparison
from pas_lab.evaluation.summary import Summary
from pas_lab.evaluation.trials import Trial
from pas_lab.solving import require_feasible
from pas_lab.studies.resizing import without_pallet
from pas_lab.tables import Cell, Table, percent_over

PUBLISHED = "ialns-mdt"
RIVALS = ("cpsat", "ga-clamping", "ts-clamping", "sa-clamping")
SOLVER_SECONDS = dict(zip(SIZES, [900] * 4 + [1800] * 5 + [3600] * 6, strict=True))
STUDIED = "pmf05"  # the size of the shop from which pallets are removed
WHOLE = "all-pallets"  # the name of that shop with all of them


class FirstSolutions(NamedTuple):
    """A row of Table 8: the mean makespan of the best of the first population, by how it gets its pallets."""

    case: str
    operations: int
    at_random: float
    by_delay: float


def add_arguments(parser: ArgumentParser) -> None:
    add_options(parser, [*RIVALS, PUBLISHED], runs=5)


def run(args: Namespace) -> int:
    planned = trials(args)
    cases = {trial.file: trial.instance for trial in planned if trial.method == PUBLISHED}

    def all_tables(summary: Summary) -> dict[str, Table]:
        return tables(summary, [_first_solutions(instance, args.runs) for instance in cases.values()])

    status = compare(args, planned, PUBLISHED, all_tables)
    return _study(args) if status == SUCCESS and STUDIED in cases else status


def trials(args: Namespace) -> list[Trial]:
    """The runs that the options ask for."""
    cases = {name: draw(name, shop) for name, shop in SIZES.items()}
    cases["pmf01"] = replace(builtin("clamp-on-machine"), name="pmf01")  # It has that size, and that optimum of 42.
    return plan_comparison(args, cases, SOLVER_SECONDS)


def tables(summary: Summary, first: Sequence[FirstSolutions] = ()) -> dict[str, Table]:
    """The paper's tables, and the verdicts on its claims."""
    names = list(SIZES)
    heuristics = RIVALS[1:]
    first_pairs = [(row.by_delay, row.at_random) for row in first]
    findings = [
        ("MDT gives shorter first solutions", mostly_lower(first_pairs)),
        ("It gains more on larger cases", lead_grows([row.operations for row in first], first_pairs)),
        ("IALNS-MDT finds the optimum of pmf01-02", reaches_optimum(summary, PUBLISHED, names[:2])),
        ("The solver proves no optimum of pmf03-15", solver_proves(summary, names[2:], expected=False)),
        *((f"IALNS-MDT beats {rival} on most cases", beats(summary, PUBLISHED, rival)) for rival in RIVALS),
        ("It is the best on each of pmf05-15", always_lower(against_best(summary, PUBLISHED, RIVALS, names[4:]))),
        ("It mostly takes less time than GA, TS and SA", mostly_lower(_seconds_against(summary, heuristics))),
    ]
    columns = {"instance": "", "three strings": ".1f", "MDT": ".1f", "MDT %": "+.2f"}
    rows = [[row.case, row.at_random, row.by_delay, percent_over(row.by_delay, row.at_random)] for row in first]
    of_rivals = {"cpsat": ("seconds", "gap %", "best")} | dict.fromkeys(heuristics, ("seconds", "mean"))
    of_published = {PUBLISHED: ("seconds", "worst", "best", "mean")} | dict.fromkeys(RIVALS, ("Q %",))
    title = f"The paper's claims, on {len(summary.files)} of {len(SIZES)} cases (its sizes, not its data)"
    return {
        "table-8": Table("Table 8: the best of the first population, by how it is decoded", columns, rows),
        "table-9": measures_table("Table 9: the rivals' makespans", summary, of_rivals),
        "table-10": measures_table(f"Table 10: Q is negative where {PUBLISHED} is better", summary, of_published),
        "claims": claims_table(title, findings),
    }


def _seconds_against(summary: Summary, rivals: Sequence[str]) -> list[tuple[float, float]]:
    """The mean time of the published method and that of a rival, for each case and each rival."""
    times = [
        (summary.seconds(file, PUBLISHED), summary.seconds(file, rival)) for file in summary.files for rival in rivals
    ]
    return [(own, other) for own, other in times if own is not None and other is not None]


def _first_solutions(instance: Instance, runs: int) -> FirstSolutions:
    """A case's row of Table 8, from so many seeds."""
    at_random = _first_makespan(ShopState(instance), runs, by_delay=False)
    by_delay = _first_makespan(ShopState(instance), runs, by_delay=True)
    return FirstSolutions(instance.name, instance.num_operations, at_random, by_delay)


def _first_makespan(state: ShopState, runs: int, by_delay: bool) -> float:
    """The best makespan of the first population, as the mean over so many seeds."""
    makespans = []
    for seed in range(runs):
        schedule = first_generation(state, Run(seed), by_delay).schedule
        assert schedule is not None
        require_feasible(PUBLISHED, check(state, schedule))
        makespans.append(schedule.makespan)
    return fmean(makespans)


def _study(args: Namespace) -> int:
    """Solve a shop of pmf05's size without each pallet in turn. No operation in it depends on a single one."""
    out = Path(args.out, "pallets")
    whole = draw(WHOLE, replace(SIZES[STUDIED], pallets_per_operation=(2, 5)))
    pallets = [pallet.name for pallet in whole.pallets]
    cases = {WHOLE: whole}
    for name in pallets:
        smaller = without_pallet(whole, name)
        assert smaller, "every operation has two pallets or more"
        cases[f"without-{name}"] = replace(smaller, name=f"without-{name}")
    changes = {"out": out, "instances": None, "method": [PUBLISHED], "checkpoint": None, "network": None}
    planned = plan_comparison(Namespace(**vars(args) | changes), cases)
    return run_and_report(planned, str(out), args.workers, extra=partial(_study_tables, out, pallets))


def _study_tables(out: Path, pallets: Sequence[str], summary: Summary) -> dict[str, Table]:
    """Table 11, and the verdict on its claim."""
    schedules = [read_schedule(out / row.schedule) for row in summary.runs[WHOLE, PUBLISHED] if row.schedule]
    if not schedules:
        return {}
    activities = [activity for schedule in schedules for activity in schedule.activities]
    uses = Counter(activity.pallet for activity in activities if activity.kind == "process")
    base = summary.mean(WHOLE, PUBLISHED)
    means = {name: summary.mean(f"without-{name}", PUBLISHED) for name in sorted(pallets, key=lambda name: uses[name])}
    rows: list[list[Cell]] = [["none", None, base, None]]
    rows += [[name, uses[name] / len(schedules), mean, percent_over(mean, base)] for name, mean in means.items()]
    columns = {"removed": "", "its operations with all pallets": ".1f", "makespan": ".1f", "change %": "+.2f"}
    least_used, *_, most_used = means
    lower = means[least_used]
    higher = means[most_used]
    finding: Finding = (None, "one was not run")
    if lower and higher:
        finding = (higher > lower, f"{higher:.1f} without {most_used}, {lower:.1f} without {least_used}")
    claim = ("The most used pallet is missed more than the least used", finding)
    return {
        "table-11": Table("Table 11: mean makespans without one pallet, the least used first", columns, rows),
        "claims": claims_table("The paper's claim", [claim]),
    }
