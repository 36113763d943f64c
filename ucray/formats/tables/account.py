"""What the user is told about an import: what became of each column and row, and what was assumed."""

import logging
import textwrap
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ucray.errors import printable
from ucray.model.instance import Instance
from ucray.model.periods import MINUTES_PER_HOUR

NAMES_WIDTH = 56  # characters of the account's column of names, in which longer lists are wrapped


class Entry(NamedTuple):
    """What became of one column, of a row or a stretch of rows, or of a whole table."""

    place: str  # the file, and its sheet if it has several
    kind: str  # "column", "row", "zone" or "table"
    name: str
    fate: str


class Notes:
    """The account of one reading of a table. Each message is kept once."""

    def __init__(self) -> None:
        self.place = ""  # of what is recorded next
        self.levels: dict[str, int] = {}  # by message, its level in the log
        self._fates: dict[tuple[str, str, str], str] = {}

    def record(self, kind: str, names: Iterable[str], fate: str) -> None:
        """Say what became of these, in place of anything that was said of them before."""
        for name in names:
            self._fates[self.place, kind, name or "(no heading)"] = fate

    def note(self, text: str) -> None:
        self.levels[f"Note: {text}"] = logging.INFO

    def warn(self, text: str) -> None:
        self.levels[f"Warning: {text}"] = logging.WARNING

    @property
    def entries(self) -> list[Entry]:
        return [Entry(*subject, fate) for subject, fate in self._fates.items()]


def _totals(instance: Instance) -> str:
    energy = sum(instance.demand) * instance.period_minutes / MINUTES_PER_HOUR
    capacity = sum(unit.p_max for unit in instance.units)
    power = sum(np.max(storage.discharge_max) for storage in instance.storage)
    level = sum(np.max(storage.level_max) for storage in instance.storage)
    with_storage = f", storage {power:,.8g} MW and {level:,.8g} MWh" if instance.storage else ""
    return (
        f"Peak {max(instance.demand):,.8g} MW, energy {energy:,.12g} MWh, "
        f"periods of {instance.period_minutes:g} minutes, fleet's capacity {capacity:,.8g} MW{with_storage}."
    )


def account_lines(entries: Iterable[Entry], instance: Instance | None) -> list[str]:
    """One table, with a line for all that share a fate. It ends with the instance's totals."""
    places: dict[str, dict[tuple[str, str], list[str]]] = {}
    for entry in entries:
        places.setdefault(entry.place, {}).setdefault((entry.kind, entry.fate), []).append(printable(entry.name))
    lines = []
    for place, names in places.items():
        lines.append(printable(place))
        for (kind, fate), alike in names.items():
            first, *more = textwrap.wrap(", ".join(alike), NAMES_WIDTH, break_on_hyphens=False) or [""]
            lines.append(f"  {kind:6}  {first:{NAMES_WIDTH}}  {printable(fate)}")
            lines += [f"  {'':6}  {line}" for line in more]
    return lines if instance is None else [*lines, _totals(instance)]
