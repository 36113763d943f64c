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
    rows = []
    for head, description in ENTRY.findall(text):
        names, _, kind = head.partition(" : ")
        rows.append([", ".join(f"`{name.strip()}`" for name in names.split(",")), _cell(kind), _cell(description)])
    return table(["name", "type", "meaning"], rows)


def _types(text: str) -> str:
    entries = [f"`{head}`\n{escaped(textwrap.dedent(description))}" for head, description in ENTRY.findall(text)]
    return "\n\n".join(entry.strip().replace("`\n", "`: ", 1) for entry in entries)


def _prose(text: str) -> str:
    """Paragraphs, of which some may be examples."""
    paragraphs = []
    for paragraph in text.strip("\n").split("\n\n"):
        if paragraph.startswith(" "):
            paragraphs.append(paragraph)
        elif ">>>" in paragraph:
            paragraphs.append(DOCTEST.sub(r"\n```pycon\n\g<0>\n```", paragraph))
        else:
            paragraphs.append(escaped(paragraph))
    return "\n\n".join(paragraphs)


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
    """The methods and properties that a class defines and documents. A function has none."""
    if not inspect.isclass(target):
        return {}
    members = {}
    for name, value in vars(target).items():
        is_public = name == "__call__" or not name.startswith("_")
        is_code = inspect.isfunction(value) or isinstance(value, property | cached_property)
        if is_public and is_code and value.__doc__:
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
