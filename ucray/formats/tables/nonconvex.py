"""Valve points, prohibited zones and losses in tables."""

import re
from itertools import chain
from typing import Any

from ucray.errors import InputError, brief
from ucray.formats.tables.account import Notes
from ucray.formats.tables.cells import Sheet, is_blank, looks_numeric
from ucray.formats.tables.columns import InputTable
from ucray.formats.tables.headings import IN_BRACKETS, words_of
from ucray.model.losses import Losses

LOSSES_SHEET = "losses"
NONCONVEX_FIELDS = ("valve_amplitude", "valve_frequency", "prohibited_zones")
# A table with none of these says nothing of switching.
SWITCHING_FIELDS = (
    "min_up", "min_down", "initial_hours", "hours_in_status", "up_time_before", "down_time_before", "committable",
    "must_run", "hot_cost", "cold_cost", "startup_cost", "startup_tau", "startup_steps", "shutdown_cost",
)  # fmt: skip
LETTER = re.compile(r"([def]) ?[ij]?")  # a heading such as "e" or "e_i"
VALVE_LETTERS = (["e", "f"], ["d", "e"])  # the amplitude and the frequency, as papers write them
MEGAWATTS = re.compile(r"\d+(?:\.\d*)?(?:e[-+]?\d+)?")
BETWEEN_MEGAWATTS = re.compile(r"(?:[-\s,;:()\[\]\N{EN DASH}]|to|and)*")


def find_valve_letters(table: InputTable) -> None:
    """Read e and f, or d and e, as the valve-point effect. With all three letters, they could be emissions."""
    by_letter = {}
    for column in table.unknown_numbers():
        if match := LETTER.fullmatch(words_of(IN_BRACKETS.sub("", column.heading))):
            by_letter[match[1]] = column
    follows_a_quadratic = table.all_of("a", "c") and not table.all_of("valve_amplitude", "valve_frequency")
    if follows_a_quadratic and sorted(by_letter) in VALVE_LETTERS:
        amplitude, frequency = (by_letter[letter] for letter in sorted(by_letter))
        table.change(amplitude, "valve_amplitude")
        table.change(frequency, "valve_frequency")


def is_dispatch_table(table: InputTable, has_losses: bool) -> bool:
    """Whether its units are those of an economic dispatch problem that is not convex, and so are always on."""
    return bool(has_losses or table.all_of(*NONCONVEX_FIELDS)) and not table.all_of(*SWITCHING_FIELDS)


def zones_in(text: str) -> list[list[float]]:
    """Papers write them as [210 240] [350 380], as 210-240, 350-380, and in many like ways."""
    numbers = [float(digits) for digits in MEGAWATTS.findall(text)]
    if numbers == [0]:
        return []
    if len(numbers) % 2 or not BETWEEN_MEGAWATTS.fullmatch(MEGAWATTS.sub("", text)):
        raise InputError(f"{brief(text)} is not a list of zones such as 210:240 350:380")
    return [[low, high] for low, high in zip(numbers[::2], numbers[1::2], strict=True)]


def read_losses(sheet: Sheet, units: int, notes: Notes) -> Losses:
    """The rows of b, then perhaps one for b0, and then perhaps b00. Cells of text are taken for labels."""
    rows = [[cell for cell in row if not is_blank(cell) and looks_numeric(cell)] for row in sheet.cells]
    sheet.settle_decimal(chain.from_iterable(rows))
    numbers = [[sheet.number(cell) for cell in row] for row in rows if row]
    b = numbers[:units]
    further = numbers[units:]
    lengths = [len(row) for row in further]
    if [len(row) for row in b] != [units] * units or lengths not in ([], [units], [1], [units, 1]):
        raise InputError(
            f"the losses need {units} rows of {units} numbers for b, one for each unit, and then may have a row for b0 "
            f"and a single number for b00. The rows have {brief([len(row) for row in numbers])} numbers. "
            "Remove any row or column that only numbers the units"
        )
    arguments: dict[str, Any] = {"b": b}
    if lengths[:1] == [units]:
        arguments["b0"] = further.pop(0)
    if further:
        ((arguments["b00"],),) = further
    notes.record("table", [sheet.name or LOSSES_SHEET], f"losses: {', '.join(arguments)}")
    return Losses(**arguments)


def loss_rows(losses: Losses) -> list[list[Any]]:
    """The table that `read_losses` reads."""
    b0 = losses.b0 or [0.0] * len(losses.b)
    return [*(["b", *row] for row in losses.b), ["b0", *b0], ["b00", losses.b00]]
