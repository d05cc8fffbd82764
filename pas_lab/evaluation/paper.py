"""The PAS paper's comparison (its Tables XI and XII), and whether its claims hold on our instances."""

from collections.abc import Sequence

from pas_env.errors import InputError
from pas_lab.evaluation.statistics import wilcoxon
from pas_lab.evaluation.summary import Summary
from pas_lab.evaluation.trials import Trial, plan
from pas_lab.tables import Table

SUITE = tuple(f"wmfs{number:02}" for number in range(1, 16))
RUNS = 10
RIVALS = ("milp", "ga", "sa", "ts", "alns")
MILP_SECONDS = dict(zip(SUITE, [3600] * 5 + [7200] * 5 + [14400] * 5, strict=True))

_Finding = tuple[bool | None, str]  # whether the claim holds (`None`: the rows cannot tell), and the evidence


def plan_paper(instances: Sequence[str], runs: int, milp_time_limit: float | None) -> list[Trial]:
    """The metaheuristics at their published budgets, then the MILP once on each instance."""
    if unknown := [name for name in instances if name not in SUITE]:
        raise InputError(f"the suite is {SUITE[0]} to {SUITE[-1]}, and has no {unknown[0]!r}")
    trials = plan(instances, [*RIVALS[1:], "sacp", "sacp-cp"], runs=runs)
    for name in instances:
        trials += plan([name], ["milp"], time_limit=MILP_SECONDS[name] if milp_time_limit is None else milp_time_limit)
    return trials


def paper_tables(summary: Summary) -> dict[str, Table]:
    return {"table-xi": _table_xi(summary), "table-xii": _table_xii(summary), "claims": _claims(summary)}


def _table_xi(summary: Summary) -> Table:
    methods = (*RIVALS, "sacp")
    columns = {"instance": "", **dict.fromkeys(methods, ".1f"), **{f"Q {rival} %": "+.2f" for rival in RIVALS}}
    rows = [
        [file, *(summary.mean(file, method) for method in methods), *(summary.q(file, rival) for rival in RIVALS)]
        for file in summary.files
    ]
    return Table("Table XI: mean makespans; Q is negative where SACP is better", columns, rows)


def _table_xii(summary: Summary) -> Table:
    rows = [[file, summary.mean(file, "sacp"), summary.mean(file, "sacp-cp")] for file in summary.files]
    columns = {"instance": "", "sacp": ".1f", "sacp-cp": ".1f"}
    return Table("Table XII: mean makespans with and without critical paths and points", columns, rows)


def _claims(summary: Summary) -> Table:
    claims = (
        ("1.1", "Most Q are negative", _most_q_are_negative),
        ("1.2", "All methods reach the optimum on wmfs01-02", _all_reach_the_optimum),
        ("1.3", "The MILP finds no schedule on wmfs04-15", _milp_finds_nothing),
        ("2.1", "SACP beats SACP-CP on most instances", _critical_paths_help),
    )
    verdicts = {True: "holds", False: "does not hold", None: "not tested"}
    rows = []
    for number, claim, test in claims:
        holds, evidence = test(summary)
        rows.append([number, claim, verdicts[holds], evidence])
    title = f"The paper's claims, on {len(summary.files)} of our {len(SUITE)} instances (its sizes, not its data)"
    return Table(title, dict.fromkeys(("insight", "claim", "verdict", "evidence"), ""), rows)


def _most_q_are_negative(summary: Summary) -> _Finding:
    pairs = {rival: summary.pairs("sacp", rival) for rival in RIVALS}
    wins = {rival: sum(sacp < other for sacp, other in pairs[rival]) for rival in RIVALS}
    negative, total = sum(wins.values()), sum(map(len, pairs.values()))
    each = ", ".join(f"{rival} {wins[rival]}/{len(pairs[rival])}" for rival in RIVALS)
    return (2 * negative > total if total else None), f"{negative} of {total} are: {each}"


def _all_reach_the_optimum(summary: Summary) -> _Finding:
    """The paper's table has equal means there, so every run must reach the optimum."""
    files = [file for file in SUITE[:2] if file in summary.files]
    if not files:
        return None, "neither was run"
    misses = []
    for file in files:
        means = {method: summary.mean(file, method) for method in (*RIVALS, "sacp")}
        best = min((row.objective for row in summary.rows if row.file == file and row.objective), default=None)
        if short := [method for method, mean in means.items() if mean is None or mean != best]:
            misses.append(f"on {file}, not in every run of {', '.join(short)}")
    if misses:
        return False, "; ".join(misses)
    if unproven := [file for file in files if summary.gap_to_bound(file, "sacp")]:
        return None, f"all agree, but nothing proves the optimum of {', '.join(unproven)}"
    return True, f"every run does on {', '.join(files)}"


def _milp_finds_nothing(summary: Summary) -> _Finding:
    rows = [row for row in summary.rows if row.method == "milp" and row.file in SUITE[3:]]
    tried = [row for row in rows if row.finished]
    untried = "".join(f"; {row.file} {row.status}" for row in rows if not row.finished)
    if not tried:
        return None, f"it ran on none of them{untried}"
    other = max((row.time_limit or 0 for row in tried if row.time_limit != MILP_SECONDS[row.file]), default=None)
    limit = f"{other:g} s, not the paper's limit" if other else "the paper's time limits"
    found = [row.file for row in tried if row.objective is not None]
    which = f" ({', '.join(found)})" if found else ""
    return not found, f"a schedule on {len(found)} of {len(tried)}{which} within {limit}{untried}"


def _critical_paths_help(summary: Summary) -> _Finding:
    pairs = summary.pairs("sacp", "sacp-cp")
    better, worse = sum(a < b for a, b in pairs), sum(a > b for a, b in pairs)
    evidence = f"better on {better} of {len(pairs)}, worse on {worse}; Wilcoxon p = {wilcoxon(pairs):.3g}"
    return (2 * better > len(pairs) if pairs else None), evidence
