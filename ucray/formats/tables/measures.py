"""The unit of measurement that a heading gives, held against that of the field which it seems to name.

Two things can be wrong. It may be of the right kind and another size, as kW is for MW: the column is then refused,
since every number would be wrong by a factor. Or it may be of another kind, as in "b (t/MWh)" or "SD ($)": the heading
then only looks like the field, here the linear fuel cost or the shut-down ramp, and does not name it.

A few other sizes are converted and not refused: shares of capacity, ramps per minute, and heat rates.

A field's own unit of measurement is the `Field.measure` that its feature declares, such as "t/MWh". The model's own
fields have none here. Names in the code follow that attribute, because `unit` means a generating unit.
"""

import re
import unicodedata

from ucray.errors import InputError, brief

# Other sizes of power, time and money.
OTHER_SIZE = re.compile(
    r"(?<![a-z])(kwh?|gwh?|p\.?u\.?|minutes?|days?(?![ _-]?ahead))(?![a-z])"
    r"|(?<![a-z\d])(x ?|\N{MULTIPLICATION SIGN} ?)?(10 ?\^? ?\(?|1e)[-\N{MINUS SIGN}]\d"  # a factor
    r"|[x\N{MULTIPLICATION SIGN}] ?10\^?\d*"
    r"|%"
    r"|[(\[/] ?mins? ?[)\]]|/ ?\d* ?min\b"  # "min" means minutes only in brackets or after a slash
    r"|(?<![a-z])[km]([$€£]|usd|eur|gbp)|[$€£] ?'?000|thousand|million|(/|per) ?(month|week)"
)
# What a field in tonnes must not be given in. A plain "ton" is taken as metric, as papers mean it.
NOT_TONNES = re.compile(
    r"(?<![a-z])("
    r"[km]?g|(kilo)?gram(me)?s?|lbs?|[km]t|(kilo|mega)ton(ne)?s?|(short|long|us)[ _-]?tons?"
    r"|pounds?(?! ?(/|per) ?t)"  # pounds per tonne are money
    r"|m{0,2}btu|[gm]j"  # per fuel burnt, and not per MWh made
    r")(?=co2|nox|[^a-z]|$)"
)
MASS = r"(?:[km]?g|lbs?|[km]?t|(?:short[ _-]?)?ton(?:ne)?s?)(?:[ _]?(?:co2e?|nox))?"
PER = r"[ _]?(?:/|per)[ _]?"
# A mass in a unit of measurement. Short symbols count only beside a slash, as "P(t)" is a function of time.
MASS_MEASURE = re.compile(
    rf"(?<![a-z]){MASS}{PER}|{PER}{MASS}(?![a-z])|(?<![a-z])(kg|lbs?|tons|tonnes?)(?![a-z])", re.IGNORECASE
)
MONEY = re.compile(r"[$€£]|(?<![a-z])(usd|eur|gbp|cost)(?![a-z])")
EMISSION_WORD = re.compile(r"emission|co2|nox|carbon|(?<![a-z])(so2|sox|ghg)(?![a-z])")
SHARE = re.compile(r"%|(?<![a-z])(p\.?u\.?|percent(age)?|pct|share|fraction)(?![a-z])")
PER_MINUTE = re.compile(r"(/|per)[ _]?(?P<minutes>[1-9]\d{0,2})?[ _-]?min(s|utes?)?(?![a-z])|mw_?min$")
PER_YEAR = re.compile(r"(/|-|per |mw ?)(yr|year|annum)\b|(?<!\bn)/a\b")
PER_MW = re.compile(r"(/|per)[ _]?mw(?![a-z])")
RAMP_RATES = ("ramp", "ramp_up", "ramp_down")
SHARE_FIELDS = ("p_min", "initial_power", "ramp_startup", "ramp_shutdown", *RAMP_RATES)  # may be shares of capacity
# A storage unit's levels may be shares of its capacity, and its ratios may be in percent.
LEVEL_FIELDS = ("level_min", "initial_level", "final_level_min", "final_level_max")
RATIO_FIELDS = ("efficiency", "charge_efficiency", "discharge_efficiency", "round_trip_efficiency", "loss")
OWN_MEASURE_FIELDS = ("heat_rate", "hr_", "output_pct", "p_max_share", "p_min_share")  # whose readers look at it
SIGN_IN_CELLS = "% in each cell"  # added to the unit of measurement of such a column


def _plain(text: str) -> str:
    """In lower case, and with characters such as the subscript of CO₂ in their plain forms."""
    return unicodedata.normalize("NFKC", text).lower()


def _involves_tonnes(own_measure: str) -> bool:
    return "t" in own_measure.split("/")


def is_about_emissions(text: str) -> bool:
    """Whether a text names a pollutant, or has a mass in its unit of measurement."""
    plain = _plain(text)
    return bool(EMISSION_WORD.search(plain) or MASS_MEASURE.search(plain))


def is_other_kind(given: str, own_measure: str) -> bool:
    """Whether the unit of measurement or remark beside a field's name shows that something else is meant."""
    if PER_YEAR.search(_plain(given)):
        return True
    takes_mass = _involves_tonnes(own_measure) or is_about_emissions(own_measure)
    if is_about_emissions(given) and not takes_mass:
        return True
    numerator = own_measure.partition("/")[0]
    return numerator in ("MW", "MWh", "t") and MONEY.search(_plain(given)) is not None


def is_share(given: str) -> bool:
    return SHARE.search(_plain(given)) is not None


def size_of_share(given: str, largest: float) -> float:
    """0.01 for percent, and else 1. Values that never pass 1 are shares, as Excel has them, unless they are rates."""
    is_certain = given.endswith(SIGN_IN_CELLS) or re.search(r"% ?(/|per)", given)
    return 0.01 if re.search(r"(?i)%|percent|pct", given) and (is_certain or largest > 1) else 1.0


def minutes_of_rate(given: str) -> int | None:
    """The 15 of MW/15 min, or 1 for MW/min. None if it is not per minute."""
    match = PER_MINUTE.search(_plain(given))
    return int(match["minutes"] or 1) if match else None


def is_per_mw(given: str) -> bool:
    return PER_MW.search(_plain(given)) is not None


def other_size(given: str, own_measure: str) -> str | None:
    """The part of `given` that is a unit of measurement of another size than ucray works in, if it has one."""
    if own_measure == "MW":  # the load of "Day 1" is not measured in days
        given = re.sub(r"(?i)(?<!/)(?<!per )\bday", "", given.replace("_", " "))
    match = OTHER_SIZE.search(_plain(given))
    if match is None and _involves_tonnes(own_measure):
        match = NOT_TONNES.search(_plain(given))
    if match is None:
        return None
    measure = match[0].strip("()[]/ ")
    return None if measure in own_measure.lower().split("/") else measure


def refuse_other_size(heading: str, given: str, field: str, own_measure: str) -> None:
    """Refuse a column whose unit of measurement is of another size than ucray's, unless that is converted."""
    if field.startswith(OWN_MEASURE_FIELDS):
        return
    text = _plain(given)
    if field in RAMP_RATES:
        text = PER_MINUTE.sub("", text)
    if field in (*SHARE_FIELDS, *LEVEL_FIELDS, *RATIO_FIELDS):
        text = SHARE.sub("", text)
    if measure := other_size(text, own_measure):
        own = "metric tonnes, MW and hours" if _involves_tonnes(own_measure) else "MW and hours"
        raise InputError(f"the column {brief(heading)} is in {measure}; convert it, since ucray works in {own}")
