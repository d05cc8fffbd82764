"""From rows to the tables of a paper."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations

from pas_lab.evaluation.best_known import Known
from pas_lab.evaluation.statistics import estimate, holm, wilcoxon
from pas_lab.evaluation.trials import Row
from pas_lab.online.measures import percentiles
from pas_lab.tables import Cell, Table, percent_over

_PAPERS_REFERENCE = "sacp"


class Summary:
    """Runs are averaged over the seeds first, so that each instance counts once. Only runs with a schedule count.

    Gaps are to the values in `known`; without it, to the best of these rows. The paper's Q is measured from
    `reference`, by default SACP or else the first method.
    """

    def __init__(
        self, rows: Sequence[Row], known: Mapping[str, Known] | None = None, reference: str | None = None
    ) -> None:
        self.rows = rows
        self.files = list(dict.fromkeys(row.file for row in rows))
        self.methods = list(dict.fromkeys(row.method for row in rows))
        self.reference = reference or min(self.methods, key=lambda name: name != _PAPERS_REFERENCE, default="")
        self._precision = ".3f" if any(row.makespan and row.makespan % 1 for row in rows) else ".1f"
        self.best_name = "best found" if known is None else "best known"
        self.runs: dict[tuple[str, str], list[Row]] = defaultdict(list)  # by file and method
        self.bound: dict[str, float] = defaultdict(float)
        found: dict[str, float] = {}
        for row in rows:
            self.bound[row.file] = max(self.bound[row.file], row.lower_bound or 0)
            if row.objective is not None:
                self.runs[row.file, row.method].append(row)
                found[row.file] = min(row.objective, found.get(row.file, row.objective))
        self.best: dict[str, float | None] = dict(found) if known is None else {}
        for file, (bound, best) in (known or {}).items():
            if (bound or 0) <= found.get(file, float("inf")):  # Otherwise the line is about some other instance.
                self.bound[file], self.best[file] = max(self.bound[file], bound or 0), best

    def mean(self, file: str, method: str) -> float | None:
        return estimate([row.objective for row in self.runs[file, method]]).mean

    def seconds(self, file: str, method: str) -> float | None:
        return estimate([row.seconds for row in self.runs[file, method]]).mean

    def gap_to_bound(self, file: str, method: str) -> float | None:
        return percent_over(self.mean(file, method), self.bound[file])

    def gap_to_best(self, file: str, method: str) -> float | None:
        return percent_over(self.mean(file, method), self.best.get(file))

    def q(self, file: str, method: str) -> float | None:
        """Equation 22 of the PAS paper: negative where the reference is better than `method`."""
        return percent_over(self.mean(file, self.reference), self.mean(file, method))

    def pairs(self, first: str, second: str) -> list[tuple[float, float]]:
        """The two methods' means on each instance that both solved."""
        means = ((self.mean(file, first), self.mean(file, second)) for file in self.files)
        return [(one, other) for one, other in means if one is not None and other is not None]

    def solved(self, method: str) -> list[str]:
        return [file for file in self.files if self.runs[file, method]]

    def by_method(self) -> Table:
        columns = {
            "method": "",
            "instances": "d",
            "mean": self._precision,
            **dict.fromkeys(self._measures(), ".2f"),
            "seconds": ".3f",
        }
        rows: list[list[Cell]] = []
        for method in self.methods:
            files = self.solved(method)
            measures = (self.mean, *self._measures().values())
            means = (estimate([measure(file, method) for file in files]).mean for measure in measures)
            rows.append([method, len(files), *means])
        return Table("Methods: means over the instances that each solved", columns, rows)

    def by_instance(self) -> Table:
        spread = {**dict.fromkeys(("mean", "deviation", "95% margin"), self._precision), "best": ".12g"}
        columns = {
            "file": "",
            "method": "",
            "runs": "d",
            **spread,
            **dict.fromkeys(self._measures(), ".2f"),
            "seconds": ".3f",
        }
        rows: list[list[Cell]] = []
        for file in self.files:
            for method in self.methods:
                values = [row.objective for row in self.runs[file, method] if row.objective is not None]
                measures = [measure(file, method) for measure in self._measures().values()]
                rows.append([file, method, len(values), *estimate(values), min(values, default=None), *measures])
        return Table("Instances: the objective over the seeds", columns, rows)

    def comparisons(self) -> Table:
        columns = {"A": "", "B": "", "A better": "d", "equal": "d", "B better": "d", "A over B %": "+.2f"}
        columns |= {"95% margin": ".2f", "Wilcoxon p": ".3g", "Holm p": ".3g"}
        matches = {names: pairs for names in combinations(self.methods, 2) if (pairs := self.pairs(*names))}
        p_values = [wilcoxon(pairs) for pairs in matches.values()]
        rows: list[list[Cell]] = []
        for (names, pairs), p, corrected in zip(matches.items(), p_values, holm(p_values), strict=True):
            better, worse = sum(a < b for a, b in pairs), sum(a > b for a, b in pairs)
            mean, _, margin = estimate([percent_over(a, b) for a, b in pairs])
            rows.append([*names, better, len(pairs) - better - worse, worse, mean, margin, p, corrected])
        return Table("Pairs of methods: on the instances that both solved", columns, rows)

    def online(self) -> dict[str, Table]:
        """The tables that only online runs have."""
        columns = dict.fromkeys(("makespan", "weighted_tardiness", "flow_time"), self._precision)
        columns |= {"machine_utilisation": ".1%", **dict.fromkeys(("starts_moved", "time_moved", "reassigned"), ".1f")}
        outcomes: list[list[Cell]] = []
        timings: list[list[Cell]] = []
        for method in self.methods:
            if runs := [(row, row.measures) for row in self.rows if row.method == method and row.measures]:
                values = [vars(row) | vars(measures) for row, measures in runs]
                outcomes.append([method, *(estimate([run[name] for run in values]).mean for name in columns)])
                responses, plans = ([s for run in values for s in run[name]] for name in ("responses", "plan_times"))
                timings.append([method, len(plans), *(s and 1000 * s for s in percentiles(responses, plans).values())])
        headings = {"method": "", **{name.replace("_", " "): spec for name, spec in columns.items()}}
        clocks = {"method": "", "replans": "d", **{name.replace("_", " "): ".3f" for name in percentiles((), ())}}
        tables = {
            "online": Table("Online: means over the runs", headings, outcomes),
            "responses": Table("Milliseconds to the first decision and to the whole new plan", clocks, timings),
        }
        return tables if outcomes else {}

    def notes(self) -> list[str]:
        """What a reader of the tables must know: runs without a schedule, and gaps that are missing."""
        empty = Counter((r.file, r.method, r.status, r.message) for r in self.rows if r.objective is None)
        notes = [f"{file}, {method}: {n} × {status}: {why}" for (file, method, status, why), n in empty.items()]
        notes += [f"{r.file}, {r.method}, seed {r.seed}: {r.message}" for r in self.rows if r.measures and r.message]
        if unmatched := [file for file in self.files if self.best.get(file) is None]:
            notes.append(f"There is no {self.best_name} value for {', '.join(unmatched)}")
        return notes

    def _measures(self) -> dict[str, Callable[[str, str], float | None]]:
        return {
            "over bound %": self.gap_to_bound,
            f"over {self.best_name} %": self.gap_to_best,
            f"Q of {self.reference} %": self.q,
            "seconds": self.seconds,
        }
