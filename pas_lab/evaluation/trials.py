"""A trial is one run that is to be made. Its row is what came of it."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

from pas_env.errors import InputError, UnsupportedError
from pas_env.instance import Instance
from pas_env.method import Run
from pas_env.schedule import Schedule
from pas_lab.inputs import load_instance, load_policy
from pas_lab.interruption import Stop
from pas_lab.methods import find_method
from pas_lab.solving import solve
from pas_lab.tables import is_formula

if TYPE_CHECKING:
    from agents.policy import Policy


@dataclass(frozen=True, kw_only=True)
class Row:
    """One run. The fields, but for `trace`, are the columns of results.csv; docs/evaluation.md explains them."""

    file: str
    method: str
    seed: int
    makespan: int | None = None
    objective: float | None = None
    seconds: float | None = None
    schedule: str | None = None
    status: str
    lower_bound: float | None = None
    method_bound: float | None = None
    threads: int = 1
    time_limit: float | None = None
    iterations: int | None = None
    operations: int = 0
    instance_digest: str = ""
    policy_digest: str = ""
    environment: str = ""
    message: str = ""
    format: Literal["pas-results/1"] = "pas-results/1"
    trace: tuple[tuple[float, float], ...] = ()

    @property
    def finished(self) -> bool:
        """Whether the method ran to its end. Any other run is tried again on resuming."""
        return self.status not in ("refused", "failed", "interrupted")


@dataclass(frozen=True)
class Trial:
    """Everything that a run depends on. It can be pickled, so a worker reads no file."""

    file: str
    instance: Instance
    instance_digest: str
    method: str
    policy: "Policy | None"
    policy_digest: str
    seed: int
    time_limit: float | None
    iterations: int | None
    threads: int

    @cached_property
    def key(self) -> str:
        """A file name that changes with anything that could change the result."""
        inputs = self.file, self.instance_digest, self.policy_digest, self.time_limit, self.iterations, self.threads
        stem = re.sub(r"[^A-Za-z0-9_-]", "_", Path(self.file).stem)[:60]
        return f"{stem}_{self.method}_{self.seed}_{digest(inputs)}"

    def row(self, status: str, message: str = "", **found: object) -> Row:
        """A row with those fields that a trial has too, and what was `found`."""
        shared = vars(self).keys() & Row.__dataclass_fields__.keys()
        settings = {name: getattr(self, name) for name in shared} | found
        return Row(status=status, message=message, operations=self.instance.num_operations, **settings)


class Outcome(NamedTuple):
    key: str
    row: Row
    schedule: Schedule | None = None


def plan(
    files: Iterable[str | Path],
    methods: Sequence[str],
    *,
    runs: int = 1,
    seed: int = 0,
    time_limit: float | None = None,
    iterations: int | None = None,
    threads: int = 1,
    checkpoint: "str | Path | Policy | None" = None,
) -> list[Trial]:
    """A trial for each file, method and seed from `seed` on. Every input is read and validated here."""
    Run(seed, time_limit, iterations, threads)
    limit = None if time_limit is None else float(time_limit)
    entries = {method: find_method(method) for method in methods}
    policy = load_policy(methods, checkpoint)
    policies = {method: policy if entry.takes_policy else None for method, entry in entries.items()}
    digests = {method: _policy_digest(policy) for method, policy in policies.items()}
    trials = []
    for file, instance in _read_all(files).items():
        content = digest(instance)
        trials += [
            Trial(file, instance, content, method, policies[method], digests[method], each, limit, iterations, threads)
            for method in entries
            for each in range(seed, seed + runs)
        ]
    return trials


def perform(trial: Trial, stop: Stop) -> Outcome:
    """Make the run. Whatever goes wrong becomes its row, so that the other runs go on."""
    try:
        solution = solve(
            trial.instance,
            trial.method,
            time_limit=trial.time_limit,
            iterations=trial.iterations,
            seed=trial.seed,
            threads=trial.threads,
            checkpoint=trial.policy,
            stop=stop,
        )
    except UnsupportedError as error:
        return Outcome(trial.key, trial.row("refused", str(error)))
    except Exception as error:
        return Outcome(trial.key, trial.row("failed", f"{type(error).__name__}: {error}"))
    row = trial.row(
        "interrupted" if solution.interrupted else solution.status,
        "" if solution.schedule else "found no schedule within its budget",
        makespan=solution.schedule.makespan if solution.schedule else None,
        objective=solution.objective,
        seconds=round(solution.seconds, 6),
        lower_bound=solution.lower_bound,
        method_bound=solution.method_bound,
        trace=solution.trace,
    )
    return Outcome(trial.key, row, solution.schedule)


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def _policy_digest(policy: "Policy | None") -> str:
    if policy is None:
        return ""
    return digest((asdict(policy.architecture), sorted((name, w.tobytes()) for name, w in policy.weights.items())))


def _read_all(files: Iterable[str | Path]) -> dict[str, Instance]:
    """Each distinct file's instance, or one error that names every bad file."""
    instances, faults, seen = {}, [], set()
    for file in map(str, files):
        try:
            instance = load_instance(file)
        except InputError as error:
            faults.append(str(error))
            continue
        if Path(file).resolve() not in seen:
            seen.add(Path(file).resolve())
            # With "./" a name such as "=1.json" is still the same file, and no formula to a spreadsheet.
            instances[f"./{file}" if is_formula(file) else file] = instance
    if faults:
        raise InputError("\n".join(faults))
    return instances
