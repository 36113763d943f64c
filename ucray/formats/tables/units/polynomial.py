"""A fuel cost that is written out, such as 90 + 11P + 0.002P^2. It is parsed term by term, and never evaluated."""

import re
import unicodedata

from ucray.errors import LIMITS_PAGE, InputError, brief

LONGEST = 300  # characters
COEFFICIENTS = ("cost_fixed", "cost_linear", "cost_quadratic")  # by the power of the output
VARIABLE = r"[a-z]{1,3}(?:_?\d{1,4}|_[a-z]{1,2})?"
TERM = re.compile(
    r"(?P<sign>[-+])"
    r"(?P<number>(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,3})?)?\*?"
    rf"(?:(?P<variable>{VARIABLE})(?:\^(?P<power>\d)|(?P<squared>\*(?P=variable)))?)?"
    r"(?:\*(?P<factor>\d+[.,]?\d*))?"
    r"(?=[-+]|$)"
)
MEASURE = re.compile(r"\(?[$€£]/h(r|our)?\)?$")
NOT_QUADRATIC = re.compile(r"sin|cos|abs|exp|log|sqrt|\||\^[3-9]")
SPELLINGS = {"²": "^2", "³": "^3", "**": "^", ".^": "^", ".*": "*", "\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"}
SPELLINGS |= {"\N{MULTIPLICATION SIGN}": "*", "\N{MIDDLE DOT}": "*", "{": "", "}": ""}


def _plain(text: str) -> str:
    """The right-hand side, without spaces or a unit of measurement, and with a sign in front."""
    for fancy, plain in SPELLINGS.items():
        text = text.replace(fancy, plain)
    text = "".join(unicodedata.normalize("NFKC", text).lower().split()).rpartition("=")[2]
    text = MEASURE.sub("", text)
    return text if text.startswith(("+", "-")) else f"+{text}"


def looks_like_polynomial(text: str) -> bool:
    """Whether a cell has several terms, of which one is a number times a variable."""
    plain = _plain(text[:LONGEST])
    return re.search(r"\d\*?[px](?![a-z]{3})", plain) is not None and ("+" in plain[1:] or "^" in plain)


def coefficients(text: str) -> dict[str, float]:
    """By the name of each field."""
    plain = _plain(text[: LONGEST + 1])
    if NOT_QUADRATIC.search(plain):
        raise InputError(f"{brief(text)} is not a quadratic. {LIMITS_PAGE}")
    refusal = InputError(f"{brief(text)} is not a cost such as 90 + 11P + 0.002P^2")
    found = dict.fromkeys(COEFFICIENTS, 0.0)
    variables = set()
    position = 0
    while position < len(plain):
        term = TERM.match(plain, position)
        if term is None or not (term["number"] or term["variable"]) or len(text) > LONGEST:
            raise refusal
        power = 0
        if term["variable"]:
            variables.add(term["variable"])
            power = 2 if term["squared"] else int(term["power"] or 1)
        value = float(term["sign"] + (term["number"] or "1").replace(",", "."))
        found[COEFFICIENTS[power]] += value * float((term["factor"] or "1").replace(",", "."))
        position = term.end()
    if len(variables) > 1:  # as in 11P + 0.002P2, where the 2 may be a power or a unit's number
        raise refusal
    return found
