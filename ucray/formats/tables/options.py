"""The options of `ucray import`, and refusals that name all the missing ones at once.

Where a table can mean two things, its reader raises NeedsOption with the answers that would settle it. `attempt` then
reads the table again with each answer, to meet whatever would stop the user next. So one refusal lists everything, and
the options that it suggests are known to get through.
"""

import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, Generic, TypeVar

from ucray.errors import InputError
from ucray.files import PathLike
from ucray.formats.tables.account import Notes

Answer = Mapping[str, Any]  # values for one or more options, by their names in Options
Result = TypeVar("Result")
MOST_TRIES = 12  # after these, only the first answer to each question is tried
MOST_QUESTIONS = 10
MOST_NAMES_SHOWN = 5


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `import_tables`, which describes each."""

    name: str | None = None
    storage: PathLike | None = None
    losses: PathLike | None = None
    columns: str | Sequence[str] | None = None
    load_columns: str | Sequence[str] | None = None
    storage_columns: str | Sequence[str] | None = None
    headings: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    load_sheet: str | None = None
    storage_sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    quadratic: str | None = None
    cold_start_hours: str | None = None
    fuel_price: float | Mapping[str, float] | None = None
    reserve_fraction: float | None = None
    reserve_call_probability: float | None = None
    period_minutes: float | None = None
    average_minutes: float | None = None
    day: str | int | None = None
    days: int | None = None
    date_order: str | None = None
    time_zone: str | None = None
    fill_gaps: bool = False
    repeats: str | None = None
    total: str | None = None
    contingencies: bool = False
    single_bus: bool = False

    def with_answer(self, answer: Answer) -> "Options":
        values = dict(answer)
        for name, value in answer.items():
            if isinstance(value, Mapping) and isinstance(getattr(self, name), Mapping):
                values[name] = {**getattr(self, name), **value}
        return replace(self, **values)


def flag_of(option: str) -> str:
    return "--heading" if option == "headings" else f"--{option.replace('_', '-')}"


def as_typed(answer: Answer) -> str:
    """An answer as it is written on the command line."""
    words = []
    for name, value in answer.items():
        values = [f"{key}={item}" for key, item in value.items()] if isinstance(value, Mapping) else [value]
        for each in values:
            words += [flag_of(name)] if each is True else [flag_of(name), str(each)]
    return shlex.join(words)


class NeedsOption(InputError):
    """A refusal that one of `answers` settles. What a column holds is never guessed in this way."""

    def __init__(self, message: str, answers: Sequence[Answer]) -> None:
        super().__init__(message)
        self.answers = answers


def some_names(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMES_SHOWN:,} more" if len(names) > MOST_NAMES_SHOWN else ""
    return ", ".join(names[:MOST_NAMES_SHOWN]) + more


@dataclass
class ReadAttempt(Generic[Result]):
    """How a reading went. With refusals, any result rests on the answers that were tried for them."""

    notes: Notes  # of the reading with the user's own options
    result: Result | None = None
    refusals: list[str] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)


def attempt(read: Callable[[Options, Notes], Result], given: Options) -> ReadAttempt[Result]:
    """Read a table, answering for the user wherever that is needed to get further."""
    tries = count(1)

    def go_on(options: Options, questions_left: int) -> ReadAttempt[Result]:
        notes = Notes()
        try:
            return ReadAttempt(notes, read(options, notes))
        except NeedsOption as error:
            question = error.with_traceback(None)
        except InputError as error:
            return ReadAttempt(notes, refusals=[str(error)])
        failures: list[ReadAttempt[Result]] = []
        for answer in question.answers:
            answered = options.with_answer(answer)
            if answered == options or not questions_left or (next(tries) > MOST_TRIES and failures):
                continue
            later = go_on(answered, questions_left - 1)
            if later.result is not None:
                return ReadAttempt(notes, later.result, [str(question), *later.refusals], [answer, *later.answers])
            failures.append(later)
        still_wrong = failures[0].refusals if failures else []
        return ReadAttempt(notes, refusals=[str(question), *still_wrong])

    return go_on(given, MOST_QUESTIONS)


def refuse_unless_settled(attempts: Sequence[ReadAttempt[Any]]) -> None:
    """Raise one error for everything that these readings were refused for."""
    refusals = list(dict.fromkeys(refusal for each in attempts for refusal in each.refusals))
    if not refusals:
        return
    message = refusals[0]
    if len(refusals) > 1:
        numbered = []
        last_file = None
        for number, refusal in enumerate(refusals, 1):
            file, _, rest = refusal.partition(": ")
            numbered.append(f"({number}) {rest if file == last_file else refusal}")
            last_file = file
        message = f"{len(refusals)} things must be settled. {'. '.join(numbered)}"
    if all(each.result is not None for each in attempts):
        typed = dict.fromkeys(as_typed(answer) for each in attempts for answer in each.answers)
        message += f". If it is what you mean, add: {' '.join(typed)}"
    raise InputError(message)
