"""A table of text, and how numbers are written in its cells."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any

NONE = "-"  # Stands in a cell that has no number.
CENTS = 2  # Money has at least this many decimals.
MONEY_DIGITS = 6  # Small amounts get more decimals, until they show this many digits.
MOST_DECIMALS = 12  # No amount gets more decimals than this.
BRIEF_SECONDS = 0.1  # A shorter time gets a third decimal.
MOST_NAMED_IN_A_NOTE = 6
LONGEST_SECONDS = 1e9  # A longer estimate is cut to this, so that a timedelta can hold it.


class Bold(str):
    """A cell that holds the best of its column."""


@dataclass
class Table:
    """Every cell is plain text. Each output format escapes it in its own way, so that users' names stay text."""

    title: str
    header: list[str]
    text_columns: int  # how many columns, from the left, hold text and not numbers
    rows: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    totals: list[list[str]] = field(default_factory=list)  # rows that sum up the others
    by_importance: Sequence[str] = ()  # the headings that a narrow terminal keeps; without any, it keeps all
    has_running_text: bool = False  # whether its last column holds sentences, which a paper gives the page's width

    def with_columns(self, columns: Sequence[int]) -> "Table":
        def picked(row: Sequence[str]) -> list[str]:
            return [row[column] for column in columns]

        return replace(
            self,
            header=picked(self.header),
            rows=list(map(picked, self.rows)),
            totals=list(map(picked, self.totals)),
            text_columns=sum(column < self.text_columns for column in columns),
        )

    def without(self, heading: str) -> "Table":
        unwanted = self.header.index(heading)
        return self.with_columns([column for column in range(len(self.header)) if column != unwanted])


def as_typed(value: Any) -> str:
    """A key's value as a user would type it."""
    return value if isinstance(value, str) else json.dumps(value)


def money(value: float | None, scale: float | None = None) -> str:
    """Cents, or more digits where costs are so small that cents would hide the differences.

    Amounts with the same `scale` get the same number of decimals.
    """
    if value is None:
        return NONE
    size = abs(scale or value)
    decimals = CENTS
    if size:
        whole_digits = math.floor(math.log10(size)) + 1
        decimals = min(max(CENTS, MONEY_DIGITS - whole_digits), MOST_DECIMALS)
    return f"{value:,.{decimals}f}"


def fixed(value: float | None, decimals: int = 3) -> str:
    if value is None:
        return NONE
    rounded = round(value, decimals) + 0.0  # adding 0.0 turns -0.0 into 0.0
    return f"{rounded:,.{decimals}f}"


def duration(seconds: float | None) -> str:
    """A run's time, in seconds."""
    if seconds is None:
        return NONE
    return fixed(seconds, 3 if seconds < BRIEF_SECONDS else 2)


def time_text(seconds: float | None) -> str:
    """An estimate of the time left, as in "1:02:03"."""
    if seconds is None:
        return "not known yet"
    return str(timedelta(seconds=round(min(seconds, LONGEST_SECONDS))))


def first_few(items: Sequence[object], most: int) -> str:
    """Such as "a, b and 3 more"."""
    text = ", ".join(map(str, items[:most]))
    return f"{text} and {len(items) - most:,} more" if len(items) > most else text


def naming(reason: str, labels: Sequence[str]) -> list[str]:
    """A note that names rows, or none if there are none."""
    return [f"{reason}: {first_few(labels, MOST_NAMED_IN_A_NOTE)}."] if labels else []
