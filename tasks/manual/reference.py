"""The parts of the reference that are generated from the code.

A page asks for one with a line such as `<!-- generated: keys -->`, which names a function in GENERATORS.
"""

import argparse
import dataclasses
import json
import re
import typing
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
from docstrings import as_markdown, escaped, public_members, signature, table

import ucray
from ucray.api import keys
from ucray.cli.parser import command_parsers
from ucray.formats.tables.headings import load_vocabulary, unit_vocabulary
from ucray.formats.tables.storage import storage_vocabulary
from ucray.model.registry import registered
from ucray.results import schema
from ucray.solvers import BUILT_IN
from ucray.solvers.parameters import Parameter, choice_text
from ucray.solvers.protocol import Solver, Support
from ucray.solvers.registry import find_solver, solver_class

MARKER = re.compile(r"^<!-- generated: (\w+) -->$", re.MULTILINE)
# The sections of the Python reference, each with the modules whose public names it holds.
API_SECTIONS = {
    "Running and results": ("ucray.api.", "ucray.campaign.", "ucray.analysis.verification", "ucray.errors"),
    "Checking a schedule": ("ucray.verification.",),
    "Instances": ("ucray.model.", "ucray.library."),
    "Files and tables": ("ucray.formats.", "ucray.analysis.import_account"),
    "Writing a method": ("ucray.solvers.",),
}


def _public_name(name: str) -> Iterator[str]:
    target = getattr(ucray, name)
    yield f"### `{name}`"
    yield signature(f"ucray.{name}", target)
    yield as_markdown(target)
    for member_name, member in public_members(target).items():
        yield f"#### `{name}.{member_name}`"
        yield signature(member_name, member)
        yield as_markdown(member)


def api() -> Iterator[str]:
    for title, modules in API_SECTIONS.items():
        yield f"## {title}"
        names = [name for name in ucray.__all__ if ucray._MODULES[name].startswith(modules)]
        for name in sorted(names, key=str.swapcase):  # functions before classes
            yield from _public_name(name)


def _argument(action: argparse.Action) -> str:
    """An argument as it is typed."""
    if action.choices:
        value = "|".join(action.choices)
    elif isinstance(action.metavar, tuple):
        value = " ".join(action.metavar)
    else:
        value = action.metavar or action.dest.upper()
    words = action.option_strings if action.nargs == 0 else [*action.option_strings, value]
    return f"`{' '.join(words)}`"


def commands() -> Iterator[str]:
    for name, parser in command_parsers().items():
        yield f"## `ucray {name}`"
        yield parser.description
        actions = [action for action in parser._actions if action.dest != "help"]
        yield table(["argument", "meaning"], [[_argument(action), escaped(action.help)] for action in actions])
        if name in keys.BY_COMMAND:
            yield "[Keys](keys.md) lists its keys."
        _, _, examples = parser.epilog.partition("example:\n")
        yield "\n".join(["```sh", *map(str.strip, examples.splitlines()), "```"])


def _keys_table(described: dict[str, keys.Key]) -> str:
    rows = [[f"`{name}={key.form}`", key.meaning, key.default] for name, key in described.items()]
    return table(["key", "meaning", "default"], rows)


def all_keys() -> Iterator[str]:
    grid = keys.described(keys.GridKeys)
    campaign = keys.described(keys.CampaignKeys)
    yield "## What is run"
    yield "`run`, `solve` and `tune` take these keys. `run` can sweep each of them."
    yield _keys_table(grid)
    yield "## How and where"
    yield "`run` and `tune` take these keys, with one value each."
    yield _keys_table(campaign)
    shared = [*grid.values(), *campaign.values()]
    for command, own in keys.BY_COMMAND.items():
        yield f"## Only for `{command}`"
        yield _keys_table({name: key for name, key in keys.described(own).items() if key not in shared})


def _values(parameter: Parameter) -> str:
    """The values that a parameter accepts."""
    choices = typing.get_args(parameter.type)
    if choices:
        return ", ".join(f"`{choice_text(choice)}`" for choice in choices)
    if parameter.type is bool:
        return "`true`, `false`"
    words = [parameter.type.__name__]
    if parameter.low > -float("inf"):
        words.append(f"from {parameter.low:g}")
    if parameter.high < float("inf"):
        words.append(f"up to {parameter.high:g}")
    return " ".join(words)


def _default(value: Any) -> str:
    if value is dataclasses.MISSING:
        return "required"
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def _support(solver: type[Solver]) -> Iterator[str]:
    by_support = defaultdict(list)
    for feature in registered():
        by_support[solver.support_for(feature.name)].append(feature.title)
    exact = ["cost instances"] if solver.minimises_cost else []
    runs_with = {"islands": solver.has_islands(), "a warm start": solver.takes_warm_start}
    lists = {
        "Exact for": exact + by_support[Support.EXACT],
        "Relaxed for": by_support[Support.RELAXED],
        "Refuses": by_support[None],
        "Can run with": [name for name, can in runs_with.items() if can],
    }
    yield "\n".join(f"- **{title}:** {', '.join(items)}." for title, items in lists.items() if items)


def solvers() -> Iterator[str]:
    for name, (_, summary) in BUILT_IN.items():
        solver = solver_class(find_solver(name))
        yield f"## `{name}`"
        yield f"{summary}."
        yield from _support(solver)
        rows = [
            [f"`solver.{parameter.name}`", _default(parameter.default), _values(parameter), escaped(parameter.doc)]
            for parameter in solver.described().values()
        ]
        yield table(["key", "default", "values", "meaning"], rows) if rows else "It has no parameters."


def _type_name(kind: pa.DataType) -> str:
    if pa.types.is_map(kind):
        return "map"
    if pa.types.is_list(kind):
        return f"list of {_type_name(kind.value_type)}"
    return str(kind)


def _columns_table(columns: pa.Schema, meanings: dict[str, str]) -> str:
    rows = [[f"`{column.name}`", _type_name(column.type), meanings[column.name]] for column in columns]
    return table(["column", "type", "meaning"], rows)


def columns() -> Iterator[str]:
    yield "### Runs"
    yield _columns_table(schema.RUNS, schema.RUN_MEANINGS)
    yield "### Traces"
    yield _columns_table(schema.TRACES, schema.TRACE_MEANINGS)
    yield "### Format versions"
    yield f"The format's version is {schema.FORMAT}. Files that were written in an earlier one lack these columns."
    rows = [[str(old), ", ".join(f"`{name}`" for name in names)] for old, names in schema.LACKED_BEFORE.items()]
    yield table(["version", "columns that it lacks"], rows)


def headings() -> Iterator[str]:
    vocabularies = {"Units": unit_vocabulary(), "Load": load_vocabulary(), "Storage": storage_vocabulary()}
    for title, vocabulary in vocabularies.items():
        spellings = defaultdict(list)
        for spelling, field in vocabulary.by_spelling.items():
            spellings[field].append(spelling)
        yield f"## {title}"
        yield table(["field", "headings"], [[f"`{field}`", ", ".join(spellings[field])] for field in sorted(spellings)])


GENERATORS = {
    "api": api,
    "commands": commands,
    "keys": all_keys,
    "solvers": solvers,
    "columns": columns,
    "headings": headings,
}


def filled_in(page: str) -> str:
    """A page's Markdown, with the generated text in place of each marker."""
    return MARKER.sub(lambda marker: "\n\n".join(filter(None, GENERATORS[marker[1]]())), page)
