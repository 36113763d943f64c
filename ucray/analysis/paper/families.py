"""The families of pglib-uc and of UnitCommitment.jl's library. Their files have names such as 2020-01-27.

A file states no family, so it is told by the fleet, or by the name together with the file's format. Only the paper's
names and citations depend on this.
"""

import re
from typing import NamedTuple

from ucray.analysis.selection.subjects import Subject
from ucray.features.ramps.limits import UCJL


class Family(NamedTuple):
    name: str
    sources: tuple[str, ...]  # keys of `references.SOURCES`


# By the pattern of the units' names, and the sizes of the family's fleets.
PGLIB = {
    (r"\d+_[A-Z]+_\d+", (73,)): Family("rts_gmlc", ("knueven2018", "barrows2019")),
    (r"GEN\d+", (610,)): Family("ca", ("knueven2018",)),
    (r"GEN\d+", (934, 978)): Family("ferc", ("knueven2018",)),
}
# By the pattern of the instance's name. The first that matches counts.
UCJL_LIBRARY = {
    r"case\d+pegase-.*": Family("matpower", ("xavier2020", "zimmerman2011", "josz2016", "fliscounakis2013")),
    r"case\d+rte-.*": Family("matpower", ("xavier2020", "zimmerman2011", "josz2016")),
    r"case\d+[a-z]*-\d{4}-\d\d-\d\d": Family("matpower", ("xavier2020", "zimmerman2011")),
    r"\d+_0_\d+_w": Family("or-lib", ("xavier2020", "beasley1990", "frangioni2006")),
    r"UC_\d+h_\d+g": Family("tejada19", ("xavier2020", "tejada2019")),
}


def family_of(subject: Subject) -> Family | None:
    if subject.instance is None:
        return None
    units = subject.instance.units
    for (pattern, sizes), family in PGLIB.items():
        if len(units) in sizes and all(re.fullmatch(pattern, unit.name) for unit in units):
            return family
    if units[0].ramp_rules != UCJL:
        return None
    _, _, file = (subject.known_as or "").partition("/")  # a file that is known by its content may have any name
    name = file.replace("/", "-") or subject.scenario.base
    return next((family for pattern, family in UCJL_LIBRARY.items() if re.fullmatch(pattern, name)), None)
