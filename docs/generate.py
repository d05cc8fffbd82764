"""The MkDocs hook that writes the manual's reference tables from the code.

A page asks for one with a line such as `<!-- generated: api pas_env -->`: a key of `GENERATORS`, then its arguments.
"""

import argparse
import ast
import re
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path

from pas_env import FEATURES, WMFS
from pas_env.envs.observation.features import EDGE_FEATURES, EDGE_WEIGHTS, FURTHER_FEATURES, PLAIN_FEATURES
from pas_lab import METHODS
from pas_lab.cli import COMMANDS

ROOT = Path(__file__).parents[1]
REQUEST = re.compile(r"^<!-- generated: (.+) -->$", re.MULTILINE)
PUBLIC_NAMES = re.compile(r"^__all__ = (\[[^]]*])", re.MULTILINE)


def on_page_markdown(markdown: str, **_: object) -> str:
    """Replace each request on a page by its text."""
    return REQUEST.sub(lambda request: _generate(*request[1].split()), markdown)


def _generate(name: str, *arguments: str) -> str:
    return "\n\n".join(GENERATORS[name](*arguments))


def _table(headings: list[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines)


def features() -> Iterator[str]:
    """The columns of each array of the observation."""
    return _column_tables(FEATURES)


def further_features() -> Iterator[str]:
    """The columns that `features="extended"` appends."""
    for array, columns in FURTHER_FEATURES.items():
        if columns:
            yield f"### `{array}`"
            yield _table(["name", "meaning"], ([f"`{name}`", meaning] for name, meaning in columns.items()))


def plain_features() -> Iterator[str]:
    """The columns with `features="plain"`."""
    return _column_tables(PLAIN_FEATURES)


def edge_features() -> Iterator[str]:
    """The columns of the edges' weights with `edge_features=True`."""
    return _column_tables({array: EDGE_WEIGHTS | columns for array, columns in EDGE_FEATURES.items()})


def _column_tables(arrays: dict[str, dict[str, str]]) -> Iterator[str]:
    for array, columns in arrays.items():
        yield f"### `{array}`"
        rows = ([index, f"`{name}`", meaning] for index, (name, meaning) in enumerate(columns.items()))
        yield _table(["column", "name", "meaning"], rows)


def methods() -> Iterator[str]:
    """Each method, with the options that not all take."""
    rows = []
    for name, entry in METHODS.items():
        options = {"`--start`": entry.takes_start, "`--checkpoint`": entry.takes_policy}
        rows.append([f"`{name}`", entry.summary, ", ".join(option for option, taken in options.items() if taken)])
    yield _table(["method", "what it is", "takes"], rows)


def sizes() -> Iterator[str]:
    """The sizes of the WMFS shops."""
    rows = (
        [f"`{name}`", size.jobs, size.operations, size.machines, size.pallets, size.stations]
        for name, size in WMFS.items()
    )
    yield _table(["name", "jobs", "operations a job", "machines", "pallets", "stations"], rows)


def commands() -> Iterator[str]:
    """The help of each command."""
    for name in COMMANDS:
        yield from _help(command_parser(name))


def command_parser(name: str) -> argparse.ArgumentParser:
    """The parser of `pas NAME`."""
    command = import_module(f"pas_lab.cli.commands.{name}")
    parser = argparse.ArgumentParser(
        prog=f"pas {name}", description=command.__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    command.add_arguments(parser)
    return parser


def _help(parser: argparse.ArgumentParser) -> Iterator[str]:
    text = parser.format_help().partition("\nmethods:\n")[0]  # They have a page of their own.
    yield f"## {parser.prog}"
    yield f"```text\n{text.strip()}\n```"
    for action in parser._actions:  # argparse has no public way to list subcommands.
        if action.nargs == argparse.PARSER:
            for subcommand in action.choices.values():
                yield from _help(subcommand)


def example(name: str) -> Iterator[str]:
    """A file of examples/."""
    code = (ROOT / "examples" / f"{name}.py").read_text(encoding="utf-8")
    yield f"```python\n{code}```"


def api(package: str) -> Iterator[str]:
    """A request to mkdocstrings for each module of `package` that has an `__all__`."""
    for path in sorted((ROOT / package).rglob("*.py"), key=lambda path: path.parts):
        public = PUBLIC_NAMES.search(path.read_text(encoding="utf-8"))  # Importing them all would load torch.
        if public:
            module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
            yield f"## `{module}`"
            for name in ast.literal_eval(public[1]):
                yield f"::: {module}.{name}\n    options: {{heading_level: 3, show_root_full_path: false}}"


GENERATORS = {
    each.__name__: each
    for each in (features, further_features, plain_features, edge_features, methods, sizes, commands, example, api)
}
