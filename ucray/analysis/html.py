"""Tables and figures as one HTML file that needs no network and no script."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from ucray.analysis.table import Bold, Table


@dataclass
class Section:
    title: str
    tables: Sequence[Table] = ()
    figures: dict[str, Any] = field(default_factory=dict)  # by the name of its file


def _svg(figure: Any) -> str:
    from ucray.analysis.plots import image

    return base64.b64encode(image(figure, "svg")).decode()


@cache
def _macros() -> Any:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
    )
    environment.tests["bold"], environment.filters["svg"] = (lambda cell: isinstance(cell, Bold)), _svg
    return environment.get_template("report.html.jinja").module


def html_tables(tables: Iterable[Table]) -> str:
    return "".join(str(_macros().show(table)) for table in tables)


def html_page(title: str, lead: str, sections: Sequence[Section]) -> str:
    return str(_macros().page(title, lead, sections))
