"""What a table's headings mean, in the spellings that people use.

A heading is reduced to its lower-case letters and digits, so that "Min. up-time" and "MinUpTime" are one spelling.
If that spelling is unknown, it is tried again without its unit of measurement, in brackets or after the name.
The spellings here are those of the model's own fields. Each feature declares those of its fields.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ucray.errors import unknown
from ucray.formats.tables.cells import Cell, as_text, is_blank, looks_numeric
from ucray.formats.tables.measures import MASS, PER, is_about_emissions, is_other_kind
from ucray.model.registry import Field, declared_fields

# Each field, and its spellings besides its own name.
UNIT_SPELLINGS = {
    "name": "unit units unitname gen generator generatorname id unitid genid genuid plant unitno no resource",
    "kind": "type unittype gentype planttype technology tech carrier category resourcetype",
    "fuel": "fueltype fuelname",
    "thermal": "therm",
    "count": "numunits nunits numberofunits noofunits unitcount nrunits quantity qty copies",
    "unit_size": "capsize",
    "p_max": "pgmax maxoutput maxcapacity pnom capacity max maxpower maxp qmax maxgen poweroutputmax "
    "existingcapmw installedcapacity nameplatecapacity ratedcapacity",
    "p_min": "pgmin minoutput mincapacity min minpower minp qmin mingen poweroutputmin minload minstablelevel "
    "minstablegeneration",
    "p_max_share": "pmaxpu",
    "p_min_share": "pminpu",
    "cost_fixed": "a0 c0 fixed fixedcost noload noloadcost standbycost constant",
    "cost_linear": "a1 c1 b linear linearcost marginalcost variablecost costmwh costpermwh costusdmwh costeurmwh",
    "cost_quadratic": "a2 c2 quad quadratic quadraticcost marginalcostquadratic",
    "cost_points": "",
    "cost_polynomial": "costcurveequation costequation costfunction costcurve equation fuelcostfunction polynomial",
    "vom": "vomcost varom varomcost variableom variableomcost variableoandm varomcostpermwh",
    "heat_rate": "heatratemmbtupermwh averageheatrate avgheatrate",
    "efficiency": "",
    "fuel_price": "fuelcost",
    "a": "",
    "c": "",
    "min_up": "minuptime uptime minuphours tminup ton tup mut ut up minon minontime timeupmin",
    "min_down": "mindowntime downtime mindownhours tmindown toff tdown mdt dt down minoff minofftime timedownmin",
    "hot_cost": "hotstartcost hotstart hsc hot sh hcost hotstartupcost",
    "cold_cost": "coldstartcost coldstart csc cold sc ccost coldstartupcost",
    "hot_hours": "hothrs hotstarthours",
    "cold_start_hours": "csh coldhrs coldhours coldstarthrs coldstarthour coldstarttime tcold tcoldstart cshour",
    "startup_cost": "cstartup startcost startup suc st nonfuelstartcost startcostpermw startupcostpermw",
    "startup_base": "",
    "startup_rise": "",
    "startup_tau": "tau",
    "startup_steps": "",
    "start_heat": "startfuel startupfuel startfuelmmbtupermw",
    "start_heat_hot": "",
    "start_heat_warm": "",
    "start_heat_cold": "",
    "start_time_warm": "",
    "start_time_cold": "",
    "up_time_before": "",
    "down_time_before": "",
    "committable": "",
    "initial_hours": "initstat initialstatus initialstate initstatus initstate inistate initial init ini is status",
    "hours_in_status": "hoursinstate timeinstatus",
    "must_run": "",
    "ramp": "ramprate ramplimit",
}
LOAD_SPELLINGS = {
    "time": "t timestamp datetime snapshot snapshots starttime timeofday settlementdate utctimestamp mtu times timesec "
    "timemin",
    "date": "oprdt deliverydate",
    "year": "",
    "month": "",
    "day": "",
    "hour": "hours hr h he hourending hourofday hournumber oprhr",
    "minute": "minutes",
    "period": "periods interval timeindex timestep step timeperiod settlementperiod tradingperiod halfhour slot",
    "period_minutes": "duration",
    "zone": "zones zoneid zonename loadzone bus busi busid busname region regionid area node location",
    "demand": "load pd d systemload loaddemand totalload totaldemand forecasteddemand",
    "reserve": "reserves spinningreserve sr r reserverequirement forecastedreserve reserveup upreserve spinreserve",
    "zone_demand": "",
    "wind": "",
    "solar": "",
}
# Families of headings, for a heading that is no known spelling. They are searched for in its words, in lower case.
NOT_POWER = (
    r"(?!.*(factor|shed|cost|price|curtail|response|voll|error|std|share|loss|flow|segment|mvar|peak|fraction|percent"
    r"|speed|direction|gust|chill|irradia|radiation|angle|capacity|installed|heat|cool|\bgas\b|hydrogen"
    r"|\b(cf|pu|no|id|type|code|flag|min|m s|w m\w*)\b))"
)
LOAD_FAMILIES = {
    "wind": re.compile(rf"^{NOT_POWER}(?!.*(load|demand)).*(\bwind(?!ow|sor)|wind\b)"),
    "solar": re.compile(rf"^{NOT_POWER}(?!.*(load|demand)).*(solar|photovoltaic|\b(rt)?pv\d*\b)"),
    "zone_demand": re.compile(rf"^{NOT_POWER}.*(\b(load|demand)|(load|demand)\b|\bpd ?\d+\b)"),
}
# The points of a heat rate curve, each of which is a field of its own, such as hr_incr_2.
CURVE_POINT = re.compile(r"(?P<kind>outputpct|hravg|hrincr)(?P<point>\d{1,2})")
CURVE_KINDS = {"outputpct": "output_pct", "hravg": "hr_avg", "hrincr": "hr_incr"}
TIME_FIELDS = ("time", "date", "year", "month", "day", "hour", "minute", "period")
# These describe a row, and every other field is a number.
LABEL_FIELDS = ("name", "kind", "fuel", "zone", "bus", "period_minutes", *TIME_FIELDS)
SUMMED_FIELDS = ("demand", "zone_demand", "wind", "solar", "reserve", "renewable_min", "renewable_max")
REPEATABLE_FIELDS = (*SUMMED_FIELDS, "capacity")  # a storage unit has one capacity in MW and one in MWh
# The fields of tables that give other fields in another way.
STANDS_FOR = {
    "p_min_share": ("p_min",),
    "ramp": ("ramp_up", "ramp_down"),
    "startup_cost": ("hot_cost", "cold_cost"),
    "p_max": ("charge_max", "discharge_max"),
    "duration": ("level_max",),
    "round_trip_efficiency": ("charge_efficiency", "discharge_efficiency"),
}
UNKNOWN = ""  # in place of a field, for a column that is not understood
IGNORE = "ignore"  # in place of a field, for a column that the user has said to leave out
IGNORE_SPELLINGS = (IGNORE, "_", "-", "")
LONGEST_HEADING = 200  # characters; the rest of a heading is not looked at

IN_BRACKETS = re.compile(r"[(\[{].*[)\]}]")
# A unit of measurement after the name.
TRAILING_MEASURE = re.compile(
    r"[$€£].*"  # cost $/h
    r"|\s+in\s+\S+$"  # capacity in MW
    r"|(?i:[ _](mw|%|pu)[ _]?(/|per)[ _]?\d* ?min(ute)?$)"  # ramp rate MW/min
    r"|(?i:[ _](per|/)[ _]?min(ute)?$)"
    r"|(?i:[ _](p\.?u\.?|percent(age)?|pct|%|share|fraction)$)"  # Ramp_Up_Percentage
    r"|(?i:[ _](m{0,2}btu|[kgm]j)\b.*)"  # heat rate Btu/kWh
    r"|,.*"  # capacity, MW
    rf"|(?i:[ _]{MASS}{PER}.*)"  # emission_linear t/MWh
    rf"|(?i:[ _](usd|eur|gbp){PER}{MASS}$)"  # carbon price EUR/t
)
# A unit of measurement that is run together with the name, as in "PmaxMW".
ATTACHED_MEASURE = re.compile(r"(mw(/?h(r|our)?)?2?|hours|hrs|hr|h|usd|eur|mwmin|m{1,2}btu)$")
# An ignored column of text with one of these in its heading would have changed the problem.
MATTERS = re.compile(
    r"ramp|cost|shut|start|valve|prohib|poz|must|outage|limit|min|max|heat|price|loss|wind|solar|reserve|initial|cyclic|active$|service|status|^[def]$"
)
# The words of a heading whose column is known to change nothing: a place, a number that only names, an electrical
# rating, a cost that no schedule alters, or the weather.
HARMLESS = re.compile(
    r"^(r |bus |gen |unit |plant |node )?(id|uid|index|no|code|group)$|^unnamed\b"
    r"|^(bus|node|zone|region|area|cluster|owner|weekday|week|day of week|season|holiday|remarks?|notes?|comments?)$"
    r"|\b(lat|latitude|lon|lng|longitude|year(?! ?\d)|age|lifetime|vintage|temp|temperature|humidity)\b"
    r"|\b(mvar|mva|q ?max|q ?min|qg|vg|v setpoint|voltage|kv|inertia|damping|mbase|mw inj)\b|\bx p u$"
    r"|\b(inv|investment|capital|capex|fom|fixed om|fixed o m|mttf|mttr|maint|sulfur)\b|^for$|^start time hot"
)


def words_of(heading: Cell) -> str:
    """A heading in lower case, with one space between its words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", _plain_heading(heading))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def is_harmless(heading: str) -> bool:
    return HARMLESS.search(words_of(heading)) is not None


def _plain_heading(heading: Cell) -> str:
    """A heading's text, with full-width brackets and the like in their plain forms."""
    return unicodedata.normalize("NFKC", as_text(heading)[:LONGEST_HEADING])


def _spelling(text: str) -> str:
    """Only the letters and digits, in lower case and without accents, and with min and max for the longer words."""
    decomposed = unicodedata.normalize("NFKD", text.lower().replace("τ", "tau"))
    return re.sub(r"[^a-z0-9]|(?<=min|max)imum", "", decomposed)


def _spellings_of(heading: str) -> tuple[str, ...]:
    """What a heading may be a spelling of: all of it, less and less of what follows the name, or its words rotated."""
    without_brackets = IN_BRACKETS.sub("", heading)
    name = TRAILING_MEASURE.sub("", without_brackets)
    *others, last = words_of(name).split() or [""]
    forms = (heading, without_brackets, name, ATTACHED_MEASURE.sub("", _spelling(name)), "".join([last, *others]))
    return tuple(map(_spelling, forms))


def _beside_name(heading: str) -> str:
    """The parts of a heading that give a unit of measurement or a remark."""
    in_brackets = IN_BRACKETS.findall(heading)
    trailing = [match[0] for match in TRAILING_MEASURE.finditer(IN_BRACKETS.sub("", heading))]
    return " ".join(in_brackets + trailing)


@dataclass(frozen=True)
class Vocabulary:
    """The fields that a table can have, and how they are spelt."""

    by_spelling: Mapping[str, str]
    declared: Mapping[str, Field]  # the fields that belong to features, by name
    families: Mapping[str, re.Pattern[str]]
    named: Mapping[str, str]  # the fields that the user has given to headings, which are in lower case

    @cached_property
    def fields(self) -> set[str]:
        return set(self.by_spelling.values())

    def __or__(self, other: "Vocabulary") -> "Vocabulary":
        return Vocabulary({**self.by_spelling, **other.by_spelling}, {**self.declared, **other.declared}, {}, {})

    def with_headings(self, headings: Mapping[str, str]) -> "Vocabulary":
        """With those of the user's headings whose fields this vocabulary has."""
        usable = {heading.strip().lower(): name for heading, name in headings.items() if self.has_field(name)}
        return replace(self, named={heading: self.field_named(name) for heading, name in usable.items()})

    def measure(self, field: str) -> str:
        """The unit of measurement that a field's feature declares. It is empty for the model's own fields."""
        return self.declared[field].measure if field in self.declared else ""

    def rules_out(self, field: str, remark: str) -> bool:
        """Whether a unit of measurement or a remark shows that a heading is not the field that it spells."""
        return field not in LABEL_FIELDS and is_other_kind(remark, self.measure(field))

    def _spelt_like(self, heading: str) -> str | None:
        for spelling in _spellings_of(heading):
            if spelling in self.by_spelling:
                return self.by_spelling[spelling]
            point = CURVE_POINT.fullmatch(spelling)
            if point and "heat_rate" in self.fields:
                return f"{CURVE_KINDS[point['kind']]}_{int(point['point'])}"
        words = words_of(heading)
        return next((field for field, family in self.families.items() if family.search(words)), None)

    def meaning(self, heading: Cell) -> str | None:
        """The field that a heading spells, with or without its unit of measurement."""
        text = _plain_heading(heading)
        field = self._spelt_like(text)
        if field is None or field == text:
            return field
        return None if self.rules_out(field, _beside_name(text)) else field

    def field_of(self, heading: Cell) -> str | None:
        """The field that the user has given to a heading, or else the one that it spells."""
        if is_blank(heading) or looks_numeric(heading):
            return None
        return self.named.get(as_text(heading).lower()) or self.meaning(heading)

    def may_matter(self, heading: str) -> bool:
        """Whether a column that is ignored looks as if it would have changed the problem."""
        if MATTERS.search(heading.lower()) or is_about_emissions(heading):
            return True
        is_spelt_like_a_field = self._spelt_like(_plain_heading(heading)) is not None
        return is_spelt_like_a_field and self.meaning(heading) is None

    def has_field(self, name: str) -> bool:
        return name.strip().lower() in IGNORE_SPELLINGS or self.meaning(name) is not None

    def field_named(self, name: str) -> str:
        """The field that an option names, or IGNORE."""
        if not self.has_field(name):
            raise unknown("field", name, {*self.fields, IGNORE})
        return self.meaning(name) or IGNORE


def vocabulary_of(spellings: Mapping[str, str], declared: Sequence[Field] = ()) -> Vocabulary:
    """A spelling that is claimed twice goes to the field that has it as its name, and else to the model's own."""
    declared_by_name = {field.name: field for field in declared}
    by_spelling = {_spelling(spelling): field.name for field in declared for spelling in field.spellings}
    by_spelling |= {spelling: name for name, others in spellings.items() for spelling in others.split()}
    by_spelling |= {_spelling(name): name for name in (*declared_by_name, *spellings)}
    return Vocabulary(by_spelling, declared_by_name, families={}, named={})


def unit_vocabulary() -> Vocabulary:
    """The headings of a table of units, given the features that are registered now."""
    return vocabulary_of(UNIT_SPELLINGS, declared_fields("unit"))


def load_vocabulary() -> Vocabulary:
    """The headings of a table of load, given the features that are registered now."""
    vocabulary = vocabulary_of(LOAD_SPELLINGS, declared_fields("instance") + declared_fields("market"))
    return replace(vocabulary, families=LOAD_FAMILIES)
