"""Redo Table 4 of the assembly-trees paper, and its trial of MFISA without each strategy.

`mfisa` is the best of the paper's eleven values of alpha. Nearly all the time goes to `search`.
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean
from typing import Any

from baselines.mfisa.driving import Strategies
from baselines.mfisa.method import ALPHAS, mfisa
from pas_env.checker import check
from pas_env.model.instance import Instance
from pas_env.model.method import Run
from pas_env.model.state import ShopState
from pas_env.neighbours.trees import SIZES
from pas_lab.cli.options import span
from pas_lab.cli.papers.claims import beats, claims_table, lead_over_grows, mostly_lower
from pas_lab.cli.papers.comparison import add_options, compare, draw, means_table, plan_comparison
from pas_lab.evaluation.summary import Summary
from pas_lab.solving import require_feasible
from pas_lab.tables import Table

RULES = ("jmrw", "mlw", "ect")
USUAL = f"alpha {ALPHAS[0]}"
AVERAGE = "mean over alpha"


def add_arguments(parser: ArgumentParser) -> None:
    add_options(parser, [*RULES, "mfisa"], runs=1)
    hint = "the range from which each machine of an operation draws its time (default: %(default)s)"
    parser.add_argument("--times", type=span, default="5-50", metavar="LOW-HIGH", help=hint)


def run(args: Namespace) -> int:
    cases = {name: draw(name, replace(size, times=args.times)) for name, size in SIZES.items()}
    trials = plan_comparison(args, cases, once=[*RULES, "mfisa"])
    return compare(args, trials, "mfisa", lambda summary: tables(summary, cases))


def tables(summary: Summary, cases: Mapping[str, Instance]) -> dict[str, Table]:
    """The paper's tables, and the verdicts on its claims."""
    variants = {file: _variants(ShopState(cases[file])) for file in summary.solved("mfisa")}
    findings = [(f"MFISA beats {rule} on most cases", beats(summary, "mfisa", rule)) for rule in RULES]
    findings += [(f"Its lead over {rule} grows with size", lead_over_grows(summary, "mfisa", rule)) for rule in RULES]
    by_rules = {file: [row.objective or 0 for rule in RULES for row in summary.runs[file, rule]] for file in variants}
    for column in (AVERAGE, USUAL):
        pairs = [(variants[file][column], min(values)) for file, values in by_rules.items() if values]
        findings.append((f"Its {column} beats the best rule on most cases", mostly_lower(pairs)))
    for name in Strategies._fields:
        pairs = [(row[USUAL], row[f"no {name.upper()}"]) for row in variants.values()]
        findings.append((f"{name.upper()} shortens most schedules", mostly_lower(pairs)))
    columns = {"instance": ""} | dict.fromkeys(next(iter(variants.values()), ()), ".1f")
    title = f"The paper's claims, on {len(summary.files)} of our {len(SIZES)} trees (its sizes, not its data)"
    return {
        "table-4": means_table("Table 4: makespans", summary, "mfisa", RULES),
        "strategies": Table(
            f"Single passes of MFISA; those without a strategy have {USUAL}",
            columns,
            [[file, *row.values()] for file, row in variants.items()],
        ),
        "claims": claims_table(title, findings),
    }


def _variants(state: ShopState) -> dict[str, float]:
    """The makespan of a single pass of MFISA: on average, as usual, and without each strategy."""
    makespans = [_makespan(state, alphas=[alpha]) for alpha in ALPHAS]
    without = {f"no {name.upper()}": _makespan(state, **{name: False}) for name in Strategies._fields}
    return {AVERAGE: fmean(makespans), USUAL: makespans[0], **without}


def _makespan(state: ShopState, **settings: Any) -> int:
    schedule = mfisa(state, Run(iterations=1), **settings).schedule
    assert schedule is not None
    require_feasible(f"mfisa with {settings}", check(state, schedule))
    return schedule.makespan
