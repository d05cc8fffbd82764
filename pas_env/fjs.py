"""The text files in which job shop and flexible job shop benchmarks circulate."""

import re
from collections.abc import Callable, Iterator

from pas_env.errors import InputError
from pas_env.instance import Instance, Job, Operation

__all__ = ["parse_fjs"]

MOST_MACHINES = 100_000  # Beyond this the header is a mistake, and believing it would fill the memory.

Route = list[dict[int, int]]  # for each operation of a job, the time on each machine, numbered as in the file


def parse_fjs(text: str, name: str) -> Instance:
    """Read a header and a line for each job. Machines count from 0 if a machine 0 appears, else from 1."""
    lines = [words for line in text.splitlines() if (words := line.partition("#")[0].split())]
    header, *rows = lines or [[]]
    if not re.fullmatch(r"[0-9]{1,9} [0-9]{1,9}( [0-9.]+)?", " ".join(header)):
        raise InputError("expected a JSON instance, or a first line with the numbers of jobs and machines")
    jobs, machines = map(int, header[:2])
    if machines > MOST_MACHINES:
        raise InputError(f"the first line announces {machines:,} machines; the limit is {MOST_MACHINES:,}")
    try:
        routes = _routes(rows[:jobs], _flexible_route)
    except InputError:
        if len(header) > 2 or not _visits_each_machine(rows[0], machines):
            raise
        routes = _routes(rows[:jobs], lambda words: [_options(words, 1, n) for n in range(1, machines + 1)])
    if len(rows) != jobs:
        raise InputError(f"the first line announces {jobs} jobs, and {len(rows)} lines follow")
    return _instance(name, machines, routes)


def _visits_each_machine(row: list[str], machines: int) -> bool:
    """Whether a line reads as a classic job shop's: a machine and a time for each machine, and no counts."""
    return len(row) == 2 * machines and len(set(row[::2])) == machines


def _routes(rows: list[list[str]], read_route: Callable[[Iterator[str]], Route]) -> list[Route]:
    routes = []
    for job, row in enumerate(rows, 1):
        words = iter(row)
        try:
            routes.append(read_route(words))
        except InputError as error:
            raise InputError(f"job J{job}, {error}") from None
        if next(words, None):
            raise InputError(f"job J{job}: the line goes on after its {len(routes[-1])} operations")
    return routes


def _flexible_route(words: Iterator[str]) -> Route:
    operations = range(1, _take(words, "the number of operations") + 1)
    return [_options(words, _take(words, f"operation {n}: the number of machines"), n) for n in operations]


def _options(words: Iterator[str], count: int, operation: int) -> dict[int, int]:
    times: dict[int, int] = {}
    for _ in range(count):
        machine = _take(words, f"operation {operation}: a machine")
        if machine in times:
            raise InputError(f"operation {operation}: machine {machine} is listed twice")
        times[machine] = _take(words, f"operation {operation}: the time on machine {machine}")
    return times


def _take(words: Iterator[str], what: str) -> int:
    word = next(words, None)
    if word is None:
        raise InputError(f"{what} is missing: the line ends too soon")
    if not re.fullmatch(r"[0-9]{1,18}", word):
        raise InputError(f"{what} must be a whole number of 0 or more, not {word[:20]!r}")
    return int(word)


def _instance(name: str, machines: int, routes: list[Route]) -> Instance:
    first = 0 if any(0 in times for route in routes for times in route) else 1
    names = {first + index: f"M{index + 1}" for index in range(machines)}
    jobs = []
    for job, route in enumerate(routes, 1):
        for number, times in enumerate(route, 1):
            if unknown := times.keys() - names.keys():
                known = f"the machines are {first} to {first + machines - 1}"
                raise InputError(f"job J{job}, operation {number}: it names machine {min(unknown)}, and {known}")
        jobs.append(Job(f"J{job}", tuple(Operation({names[m]: time for m, time in times.items()}) for times in route)))
    return Instance(name=name, machines=tuple(names.values()), jobs=tuple(jobs))
