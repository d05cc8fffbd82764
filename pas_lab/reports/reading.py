"""The schedules that a user names, each with the shop state that it is feasible for."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from pas_env.checker import check
from pas_env.errors import InputError
from pas_env.formats import read_schedule
from pas_env.state import ShopState
from pas_env.ticks import rescaled
from pas_lab.inputs import load_instance
from pas_lab.outputs import require_writable
from pas_lab.reports.findings import Findings


def read_plans(instance_file: str, schedule_files: Sequence[str], events_file: str | None) -> list[Findings]:
    """All in one size of tick. Raises `InputError` for a schedule that the checker rejects."""
    instance, schedules = load_instance(instance_file), [read_schedule(file) for file in schedule_files]
    decimals = max(timed.decimals for timed in (instance, *schedules))
    state = ShopState(rescaled(instance, decimals))
    names = [Path(file).name for file in schedule_files]
    names = names if len(set(names)) == len(names) else list(schedule_files)
    plans = []
    for file, name, schedule in zip(schedule_files, names, schedules, strict=True):
        schedule = rescaled(schedule, decimals)
        if violations := check(state, schedule):
            raise InputError(f"{file}: the schedule is infeasible: {violations[0]}")
        plans.append(Findings(name, state, schedule))
    return plans


def require_output(out: str, suffixes: Sequence[str], inputs: Iterable[str | None]) -> None:
    """Raise `InputError` unless `out` has a known suffix, can be written, and is none of the files being read."""
    if Path(out).suffix.lower() not in suffixes:
        raise InputError(f"{out}: the name must end in {' or '.join(suffixes)}")
    if any(Path(out).resolve() == Path(file).resolve() for file in inputs if file):
        raise InputError(f"{out}: this is also an input, so the output needs another name")
    require_writable(out)
