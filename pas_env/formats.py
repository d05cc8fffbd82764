"""Reading instances and schedules, and writing instances. `docs/formats.md` describes the files."""

import json
from pathlib import Path

from pas_env.documents import build, convert_to_ticks, parse_document, plain
from pas_env.errors import InputError
from pas_env.files import located, read_text, write_atomically
from pas_env.fjs import parse_fjs
from pas_env.instance import Instance
from pas_env.schedule import SCHEDULE_FORMAT, Schedule
from pas_env.ticks import in_units

INSTANCE_FORMAT = "pas-instance/1"


def read_instance(path: str | Path, encoding: str | None = None) -> Instance:
    """Read a JSON instance, or a (flexible) job shop in the `.fjs` family. The file's stem is the default name."""
    path = Path(path)
    with located(path):
        text = read_text(path, encoding)
        if path.suffix.lower() == ".json" or text.lstrip().startswith(("{", "[")):
            document = {"name": path.stem} | parse_document(text, INSTANCE_FORMAT)
            return build(Instance, document, decimals=convert_to_ticks(document))
        return parse_fjs(text, path.stem)


def read_schedule(path: str | Path, least_decimals: int = 0) -> Schedule:
    """Read a schedule and verify the makespan that it states. `check` says whether it is feasible.

    Its ticks have as many decimal places as its times need, and at least `least_decimals`.
    """
    with located(path):
        document = parse_document(read_text(path), SCHEDULE_FORMAT)
        decimals = convert_to_ticks(document, least_decimals)
        stated = document.pop("makespan", None)
        schedule = build(Schedule, document, decimals=decimals)
        if stated is None:
            raise InputError("'makespan' is missing")
        if stated != schedule.makespan:
            given, found = in_units(stated, decimals), in_units(schedule.makespan, decimals)
            raise InputError(f"the makespan is given as {given}, but the last job ends at {found}")
        return schedule


def write_instance(instance: Instance, path: str | Path) -> None:
    """Save as JSON, a job a line, without the values that are the default."""
    head = {"format": INSTANCE_FORMAT, "name": instance.name} | plain(instance, instance.decimals)
    head.pop("decimals", None)
    job_lines = ",\n".join(f"  {json.dumps(job)}" for job in head.pop("jobs"))
    head_lines = "".join(f" {json.dumps(key)}: {json.dumps(value)},\n" for key, value in head.items())
    write_atomically(path, f'{{\n{head_lines} "jobs": [\n{job_lines}\n ]\n}}\n')
