"""Reading instances and schedules, and writing instances. `docs/formats.md` describes the files."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, fields
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from pas_env.errors import InputError
from pas_env.files import write_atomically
from pas_env.fjs import parse_fjs
from pas_env.instance import Instance, Job, Operation
from pas_env.schedule import SCHEDULE_FORMAT, Schedule

__all__ = ["INSTANCE_FORMAT", "read_instance", "read_schedule", "write_instance"]

INSTANCE_FORMAT = "pas-instance/1"

_SINGULAR = {
    "jobs": "job",
    "operations": "operation",
    "machines": "machine",
    "stations": "station",
    "pallets": "pallet",
    "modules": "module",
    "configurations": "configuration",
    "activities": "activity",
}
# What a value must be, for each of pydantic's kinds of error.
_EXPECTED = {
    "int_type": "a whole number",
    "float_type": "a number",
    "string_type": "text",
    "tuple_type": "a list",
    "dict_type": "an object",
    "dataclass_type": "an object",
}


def read_instance(path: str | Path) -> Instance:
    """Read a JSON instance, or a (flexible) job shop in the `.fjs` family. The file's stem is the default name."""
    path = Path(path)
    with _reading(path) as text:
        if path.suffix.lower() == ".json" or text.lstrip().startswith(("{", "[")):
            return _build(Instance, {"name": path.stem} | _parse_json(text, INSTANCE_FORMAT))
        return parse_fjs(text, path.stem)


def read_schedule(path: str | Path) -> Schedule:
    """Read a schedule and verify the makespan that it states. `check` says whether it is feasible."""
    with _reading(Path(path)) as text:
        document = _parse_json(text, SCHEDULE_FORMAT)
        if "makespan" not in document:
            raise InputError("'makespan' is missing")
        stated = document.pop("makespan")
        schedule = _build(Schedule, document)
        if type(stated) is not int or stated != schedule.makespan:
            raise InputError(f"the makespan is given as {_show(stated)}, but the last job ends at {schedule.makespan}")
        return schedule


def write_instance(instance: Instance, path: str | Path) -> None:
    """Save as JSON, a job a line, without the values that are the default."""
    head = {"format": INSTANCE_FORMAT, "name": instance.name} | _without_defaults(asdict(instance), Instance)
    jobs = [
        _without_defaults(job, Job) | {"operations": [_without_defaults(o, Operation) for o in job["operations"]]}
        for job in head.pop("jobs")
    ]
    dump = json.JSONEncoder(default=lambda number: number.item()).encode  # Times may be NumPy scalars.
    head_lines = "".join(f" {dump(key)}: {dump(value)},\n" for key, value in head.items())
    job_lines = ",\n".join(f"  {dump(job)}" for job in jobs)
    write_atomically(path, f'{{\n{head_lines} "jobs": [\n{job_lines}\n ]\n}}\n')


def _without_defaults(values: dict[str, Any], model: type) -> dict[str, Any]:
    return {field.name: values[field.name] for field in fields(model) if values[field.name] != field.default}


@contextmanager
def _reading(path: Path) -> Iterator[str]:
    """The text of a file. Any `InputError` in the block gains the file's name."""
    try:
        yield _read_text(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: it is nested too deeply") from None


def _read_text(path: Path) -> str:
    try:
        text = path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError("it is not UTF-8 text") from None
    if "\0" in text:
        raise InputError("it is not UTF-8 text")
    if not text.strip():
        raise InputError("it is empty")
    return text


def _parse_json(text: str, expected: str) -> dict[str, Any]:
    """The keys of a JSON object in the `expected` format, other than `format` itself."""
    try:
        document = json.loads(text, object_pairs_hook=_refuse_repeated_keys)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except ValueError:
        raise InputError("a number has too many digits") from None
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f'expected a JSON object with "format": "{expected}"')
    found = document.pop("format")
    if found != expected:
        if str(found).partition("/")[0] == expected.partition("/")[0]:
            raise InputError(f"the format is {_show(found)}, and this version of pas-env reads only {expected}")
        raise InputError(f"the format is {_show(found)}, not {expected}")
    return document


def _refuse_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {key!r} appears twice in {_show(result)}")
    return result


def _build(model: type, document: dict[str, Any]) -> Any:
    """Turn JSON values into a dataclass. Pydantic checks keys and types, and the dataclass checks the rest."""
    try:
        return _adapter(model).validate_json(json.dumps([document]))[0]
    except ValidationError as errors:
        # A misspelt key is also a missing one, and the misspelling is the better clue.
        error = min(errors.errors(), key=lambda error: error["type"] != "unexpected_keyword_argument")
    kind, location = error["type"], error["loc"][1:]
    if kind == "json_invalid":
        raise InputError("it is nested too deeply, or has a broken Unicode escape or an overlong number")
    if kind == "missing":
        location, cause = location[:-1], f"{location[-1]!r} is missing"
    elif kind == "unexpected_keyword_argument":
        location, cause = location[:-1], f"unknown key {location[-1]!r}"
    elif kind == "value_error":
        cause = str(error["ctx"]["error"])
    else:
        expected = _EXPECTED.get(kind) or error.get("ctx", {}).get("expected", "another value")
        cause = f"expected {expected}, not {_show(error['input'])}"
    raise InputError(f"{_place(document, location)}: {cause}" if location else cause)


@cache
def _adapter(model: Any) -> TypeAdapter:
    """Plain dataclasses take their configuration from what contains them, hence the list."""
    return TypeAdapter(list[model], config=ConfigDict(strict=True, extra="forbid"))


def _place(value: Any, location: Sequence[int | str]) -> str:
    """Say `("jobs", 0, "operations", 1)` as "job W1, operation 2"."""
    words: list[str] = []
    for step in location:
        value = value[step]
        if isinstance(step, int):
            name = value.get("name") if isinstance(value, dict) else None
            words[-1] = f"{_SINGULAR[words[-1]]} {name if isinstance(name, str) else step + 1}"
        elif words[-1:] == ["machines"]:
            words[-1] = f"the time on {step}"
        else:
            words.append(step)
    return ", ".join(words)


def _show(value: Any) -> str:
    text = json.dumps(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
