"""Adding up zones, and wind and sun.

Columns are summed only if they are parts of one whole. A forecast beside the actual load is not, nor is one month
beside another, nor a total beside its parts. Where a series may or may not be a total, the user is asked.
"""

import re
from collections.abc import Mapping

import numpy as np

from ucray.errors import InputError, brief, counted
from ucray.formats.tables.account import Notes
from ucray.formats.tables.columns import Column, InputTable, both_would_be
from ucray.formats.tables.headings import UNKNOWN, words_of
from ucray.formats.tables.options import NeedsOption

NO_TOTAL = "none"  # as the value of --total
# Words that mark one version of a series among several, and no part of it. MAR and DEC are the names of zones too.
VERSION = re.compile(
    r"\b(forecast\w*|predict\w*|actual|measured|observed|realised|realized|net|gross|residual|day ahead|da|rt|real time"
    r"|high|low|base|max\w*|min\w*|mean|average|avg|median"
    r"|p\d\d|(scenario|scen|case|sample|day|week|month|quarter|qtr|season|year|yr|profile)( ?\d+| [a-z]| [iv]+)?"
    r"|(fy|cy|y)?(19|20)\d\d( \d+)*|fy ?\d\d|(\d{4})?q[1-4]|[1-4](st|nd|rd|th)"
    r"|spring|summer|autumn|fall|winter|weekend|market"
    r"|(jan(uary)?|feb(ruary)?|march|apr(il)?|may|june?|july?|aug(ust)?|oct(ober)?|sept?|nov|(sept|nov|dec)ember)\d*"
    r"|(mon|tues|wednes|thurs|fri|satur|sun|week)day|mon|tue|wed|thu|fri|sat|sun)\b"
)
TOTAL = re.compile(r"\b((sub)?total|sum|system|all|overall|aggregate|gesamt)\b")
OPERATOR = re.compile(r"\b(ercot|rto|pjm|spp|nem|[a-z]*iso|iso ne)\b")  # whose name heads its own total
# The words of a heading that say only what is measured, and not where.
PLAIN_WORDS = re.compile(r"\b(load|demand|pd|d|mwh?|in|t|of|reserves?|renewables?|min|max|hourly|power)\b|\s")
PLACE = re.compile(r"zone|bus|area|region|node|north|south|east|west|central|\b\w?\d+\b|\b\w\b|^\w{1,2}$|^\d+$")
ROUNDED = 0.005  # as a share: a total may differ from the sum of its parts by this much, since each is rounded
NEAR = 0.05  # or by this much, if it includes losses
SAME_SHAPE = 0.02  # series that are shares of one load differ by no more than this, from rounding
MOST_PARTS_OF_A_COINCIDENCE = 3  # with so few others, one zone may well be as large as they are together

Series = Mapping[str, np.ndarray]  # by name


def _refuse_versions(columns: list[Column], field: str) -> None:
    versions = [{match[0] for match in VERSION.finditer(words_of(column.heading))} for column in columns]
    for column, version in zip(columns[1:], versions[1:], strict=True):
        if version != versions[0]:
            raise NeedsOption(
                f"{brief(columns[0].heading)} and {brief(column.heading)} look like versions of one series, and not "
                f"like parts to be summed; name each column to be read with --heading HEADING={field}",
                [{"headings": {columns[0].heading: field}}],
            )


def choose_columns(table: InputTable, whole: str, parts: tuple[str, ...]) -> None:
    """Leave in the table only the columns that add up to the field `whole`. The others become unknown ones."""
    guessed = table.guessed(whole, *parts)
    plain = [column for column in table.guessed(whole) if not PLAIN_WORDS.sub("", words_of(column.heading))]
    if any(column.is_named for column in table.all_of(whole)):
        chosen = []
    elif len(plain) > 1:
        raise both_would_be(plain[0], plain[1], whole)
    else:
        chosen = plain or guessed
    for field in (whole, *parts):
        _refuse_versions([column for column in chosen if column.field == field or "zone_demand" in parts], whole)
    for column in guessed:
        if not any(column is other for other in chosen):
            table.change(column, UNKNOWN)


def _mostly_within(share: float, values: np.ndarray, others: np.ndarray) -> bool:
    """Whether two series differ by no more than this share in most periods. Those with two zeros do not count."""
    agree = np.abs(values - others) <= share * np.abs(values)
    return bool(2 * np.count_nonzero(agree & (values != 0)) > np.count_nonzero((values != 0) | (others != 0)))


def _differ_in_shape(parts: Series) -> bool:
    """If all are fixed shares of one load, the one that is half of it equals the others together in every period."""
    shapes = np.array([values / (np.abs(values).sum() or 1) for values in parts.values()])
    return shapes.shape[1] > 2 and not np.allclose(shapes, shapes[0], rtol=SAME_SHAPE)


def _find_total(parts: Series) -> str | None:
    """The name of the series that is the total of the others, if one is. Only the largest can be."""
    words = {name: words_of(name) for name in parts}
    largest = max(parts, key=lambda name: (parts[name].sum(), bool(TOTAL.search(words[name]))))
    values = parts[largest]
    others = np.sum(list(parts.values()), axis=0) - values
    called_total = [name for name in parts if TOTAL.search(words[name]) or OPERATOR.search(words[name])]
    if len(called_total) == len(parts):  # as in "Total load, north" and "Total load, south"
        called_total = []
    is_general = all(set(words[largest].split()) <= set(each.split()) for each in words.values())
    is_near = len(parts) > 2 and _mostly_within(NEAR, values, others)
    is_equal = is_near and _mostly_within(ROUNDED, values, others)
    exceeds_others = values.sum() >= others.sum() and TOTAL.search(words[largest])
    if (is_near and (is_general or largest in called_total)) or (called_total == [largest] and exceeds_others):
        return largest
    if is_equal and _differ_in_shape(parts):
        return largest
    are_numbered_alike = len({re.sub(r"\d+", "", each) for each in words.values()}) == 1
    if are_numbered_alike or not (is_near or called_total):
        return None
    if is_equal and len(parts) - 1 > MOST_PARTS_OF_A_COINCIDENCE:
        return largest
    suspect = largest if is_near or largest in called_total else called_total[0]
    raise InputError(
        f"{brief(suspect)} may be a total of others, or a part like them; take one alone with --total NAME, sum them "
        f"all with --total {NO_TOTAL}, or leave out a subtotal with --heading HEADING=ignore"
    )


def _warn_of_total(name: str, values: np.ndarray, others: np.ndarray, what: str, notes: Notes) -> None:
    misses = np.abs(values - others)
    off = int(np.count_nonzero(misses > ROUNDED * np.abs(values)))
    worst = int(misses.argmax())
    if off:
        notes.warn(
            f"{name} is taken alone as {what}, though the others do not add up to it in {counted(off, 'period')}. "
            f"In period {worst + 1} it is {misses[worst]:,.6g} MW off their sum of {others[worst]:,.6g}."
        )
    elif not TOTAL.search(words_of(name)):
        notes.warn(f"{name} is the sum of the others, so it is taken alone as {what}.")


def summed(parts: Series, kind: str, what: str, said_total: str | None, notes: Notes) -> np.ndarray:
    """The sum of the series, or the one that is the others' total. `said_total` is the value of --total.

    In the account, the series are of this `kind` and the result is `what`.
    """
    together = np.sum(list(parts.values()), axis=0)
    if len(parts) == 1:
        return together
    said = (said_total or "").strip().lower()
    total = next((name for name in parts if said and name.lower() == said), None)
    if total is None and said != NO_TOTAL:
        versions = {match[0] for name in parts if (match := VERSION.fullmatch(words_of(name)))}
        if kind == "zone" and len(versions) > 1:
            raise InputError(
                f"its zones look like versions of one series; keep one, or sum them with --total {NO_TOTAL}"
            )
        total = _find_total(parts)
    if total is None:
        notes.record(kind, parts, f"summed as {what}")
        if what == "the demand" and not said and not all(PLACE.search(words_of(name)) for name in parts):
            notes.warn(f"{len(parts):,} {kind}s were summed as the demand, though not all are named like zones.")
        return np.round(together, 9)
    notes.record(kind, parts, f"left out, as part of {total}")
    notes.record(kind, [total], f"taken alone as {what}")
    _warn_of_total(total, parts[total], together - parts[total], what, notes)
    return parts[total]
