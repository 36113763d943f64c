"""NumPy-style docstrings as Markdown."""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
# An unindented line, and the indented lines that describe it.
ENTRY = re.compile(r"^(\S.*)\n?((?:(?:[ ]+.*)?\n)*(?:[ ]+.*)?)", re.MULTILINE)
DEFINITION = re.compile(r"[^-\s].*\n {4}\S")  # a term, with its meaning indented below it
DOCTEST = re.compile(r"^>>>.*(?:\n.+)*", re.MULTILINE)
CODE_OR_TEXT = re.compile(r"(`+[^`]*`+)|([^`]+)")
LISTS_OF_NAMES = ("Parameters", "Attributes")
LISTS_OF_TYPES = ("Returns", "Yields", "Raises")
KEYS_SECTION = "Other Parameters"  # the keys have a page of their own
LONGEST_SIGNATURE = 110


def escaped(text: str) -> str:
    """Plain text, with code in backticks, in which Markdown finds no emphasis, formula or tag."""
    return CODE_OR_TEXT.sub(lambda part: part[1] or re.sub(r"([*$])", r"\\\1", part[2]).replace("<", "&lt;"), text)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        one_line = [" ".join(cell.split()) for cell in cells]
        return f"| {' | '.join(one_line)} |"

    return "\n".join([line(header), line(["---"] * len(header)), *map(line, rows)])


def _cell(text: str) -> str:
    """A bar would end the cell, unless it is within code."""
    return CODE_OR_TEXT.sub(lambda part: part[1] or part[2].replace("|", "&#124;"), escaped(text))


def _names(text: str) -> str:
    """A table with the first paragraph of each description. Any further ones follow it."""
    rows = []
    further = []
    for head, description in ENTRY.findall(text):
        names, _, kind = head.partition(" : ")
        title = ", ".join(f"`{name.strip()}`" for name in names.split(","))
        first, _, rest = textwrap.dedent(description).strip().partition("\n\n")
        if rest:
            further.append(f"{title}: {_prose(first)}\n\n{_prose(rest)}")
        rows.append([title, _cell(kind), "See below." if rest else _cell(first)])
    return "\n\n".join([table(["name", "type", "meaning"], rows), *further])


def _types(text: str) -> str:
    entries = []
    for head, description in ENTRY.findall(text):
        meaning = _prose(textwrap.dedent(description))
        entries.append(f"`{head}`: {meaning}" if meaning else f"`{head}`")
    return "\n\n".join(entries)


def _paragraph(text: str) -> str:
    if text.startswith(" "):  # a literal block, which Markdown reads as one too
        return text
    if ">>>" in text:
        return DOCTEST.sub(r"\n```pycon\n\g<0>\n```", text)
    if DEFINITION.match(text):
        return table(["name", "meaning"], [list(map(_cell, entry)) for entry in ENTRY.findall(text)])
    return escaped(text)


def _prose(text: str) -> str:
    return "\n\n".join(map(_paragraph, text.strip("\n").split("\n\n")))


def _section(title: str, text: str) -> str:
    if title == KEYS_SECTION:
        return "[Keys](keys.md) lists the keys."
    if title in LISTS_OF_NAMES:
        return f"**{title}**\n\n{_names(text)}"
    if title in LISTS_OF_TYPES:
        return f"**{title}** {_types(text)}"
    return f"**{title}**\n\n{_prose(text)}"


def as_markdown(target: Any) -> str:
    summary, *rest = SECTION.split(inspect.getdoc(target) or "")
    sections = [_section(title, text) for title, text in zip(rest[::2], rest[1::2], strict=True)]
    return "\n\n".join([_prose(summary), *sections])


def public_members(target: Any) -> dict[str, Any]:
    """The methods and properties that a class defines and documents. A function has none.

    The model's classes also have helpers for the rest of ucray, so there only a docstring with sections counts.
    """
    if not inspect.isclass(target):
        return {}
    has_helpers = target.__module__.startswith("ucray.model.")
    members = {}
    for name, value in vars(target).items():
        is_public = name == "__call__" or not name.startswith("_")
        is_code = inspect.isfunction(value) or isinstance(value, property | cached_property)
        docstring = inspect.getdoc(value) if is_public and is_code else None
        if docstring and (not has_helpers or SECTION.search(docstring)):
            members[name] = value
    return members


def signature(name: str, target: Any) -> str:
    """A call without annotations, as a block of code. It is empty for what a user does not call."""
    target = getattr(target, "py_func", target)  # of a numba function
    if not (inspect.isfunction(target) or dataclasses.is_dataclass(target)):
        return ""
    parameters = inspect.signature(target).parameters.values()
    plain = [parameter.replace(annotation=parameter.empty) for parameter in parameters if parameter.name != "self"]
    call = textwrap.fill(f"{name}{inspect.Signature(plain)}", LONGEST_SIGNATURE, subsequent_indent="    ")
    return f"```python\n{call}\n```"
