"""Tables and figures as one HTML file that needs no network and no script."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from ucray.analysis.text.table import Bold, Table


@dataclass
class Section:
    """A part of the page, under a heading of its own."""

    title: str
    tables: Sequence[Table] = ()
    pictures: list[str] = field(default_factory=list)  # from `html_picture`


@cache
def _macros() -> Any:
    """The template's macros, `show`, `draw` and `page`, as functions. They escape all text that they are given."""
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.tests["bold"] = lambda cell: isinstance(cell, Bold)
    return environment.get_template("report.html.jinja").module


def html_tables(tables: Iterable[Table]) -> str:
    """The tables alone, for a notebook."""
    return "".join(str(_macros().show(table)) for table in tables)


def html_picture(caption: str, svg: bytes) -> str:
    """Markup, which `page` does not escape again."""
    return _macros().draw(caption, base64.b64encode(svg).decode())


def html_page(title: str, lead: str, sections: Sequence[Section]) -> str:
    """A whole page. `lead` is the paragraph under its title."""
    return str(_macros().page(title, lead, sections))
