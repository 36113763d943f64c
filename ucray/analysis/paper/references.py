"""The sources of ucray's methods, data and statistics, as BibTeX and as a plain list."""

from collections.abc import Iterable
from typing import NamedTuple

from ucray.analysis.paper.families import family_of
from ucray.analysis.selection.groups import Group
from ucray.analysis.selection.subjects import Subject
from ucray.analysis.selection.versions import is_plugin


class Source(NamedTuple):
    """Its text is LaTeX. Braces keep a title's capitals."""

    kind: str
    author: str
    title: str
    year: str = ""
    venue: str = ""
    volume: str = ""
    number: str = ""
    pages: str = ""
    doi: str = ""


VENUE_FIELDS = {"article": "journal", "book": "publisher", "misc": "howpublished"}
SOURCES = {
    "ucray": Source("misc", "{The ucray project}", "{ucray}: a distributed experiment runner for unit commitment"),
    "valenzuela2002": Source(
        "article",
        "J. Valenzuela and A. E. Smith",
        "A seeded memetic algorithm for large unit commitment problems",
        *("2002", "Journal of Heuristics", "8", "2", "173--195"),
    ),
    "balci2004": Source(
        "article",
        "H. H. Balci and J. F. Valenzuela",
        "Scheduling electric power generators using particle swarm optimization combined with the {Lagrangian} "
        "relaxation method",
        *("2004", "International Journal of Applied Mathematics and Computer Science", "14", "3"),
    ),
    "yen2011": Source(
        "misc",
        "L. T. X. Yen and D. Sharma and D. Srinivasan and N. M. Pindoriya",
        "A modified hybrid particle swarm optimization approach for unit commitment",
        "2011",
    ),
    "ting2006": Source(
        "article",
        "T. O. Ting and M. V. C. Rao and C. K. Loo",
        "A novel approach for unit commitment problem via an effective hybrid particle swarm optimization",
        *("2006", "IEEE Transactions on Power Systems", "21", "1", "411--418"),
    ),
    "yuan2005": Source(
        "misc",
        "X. Yuan and Y. Yuan and C. Wang and X. Zhang",
        "An improved {PSO} approach for profit-based unit commitment in electricity market",
        "2005",
    ),
    "zheng": Source(
        "misc", "H. Zheng and B. Gou", "A new algorithm of unit commitment based on on/off decision criterion"
    ),
    "kazarlis1996": Source(
        "article",
        "S. A. Kazarlis and A. G. Bakirtzis and V. Petridis",
        "A genetic algorithm solution to the unit commitment problem",
        *("1996", "IEEE Transactions on Power Systems", "11", "1", "83--92"),
    ),
    "bard1988": Source(
        "article",
        "J. F. Bard",
        "Short-term scheduling of thermal-electric generators using {Lagrangian} relaxation",
        *("1988", "Operations Research", "36", "5", "756--766"),
    ),
    "turgeon1978": Source(
        "article",
        "A. Turgeon",
        "Optimal scheduling of thermal generating units",
        *("1978", "IEEE Transactions on Automatic Control", "23", "6"),
    ),
    "wood1996": Source(
        "book", "A. J. Wood and B. F. Wollenberg", "Power Generation, Operation, and Control", "1996", "Wiley"
    ),
    "huangfu2018": Source(
        "article",
        "Q. Huangfu and J. A. J. Hall",
        "Parallelizing the dual revised simplex method",
        *("2018", "Mathematical Programming Computation", "10", "1", "119--142"),
    ),
    "mealpy": Source(
        "article",
        "{Van Thieu}, N. and S. Mirjalili",
        "{MEALPY}: An open-source library for latest meta-heuristic algorithms in {Python}",
        *("2023", "Journal of Systems Architecture"),
    ),
    "pymoo": Source(
        "article",
        "J. Blank and K. Deb",
        "{pymoo}: Multi-objective optimization in {Python}",
        *("2020", "IEEE Access", "8", "", "89497--89509"),
    ),
    "scipy": Source(
        "article",
        "P. Virtanen and others",
        "{SciPy} 1.0: Fundamental algorithms for scientific computing in {Python}",
        *("2020", "Nature Methods", "17", "3", "261--272"),
    ),
    "xavier2020": Source(
        "misc",
        "A. S. Xavier and A. M. Kazachkov and F. Qiu",
        "{UnitCommitment.jl}: A {Julia/JuMP} optimization package for security-constrained unit commitment",
        *("2020", "Software, Zenodo"),
        doi="10.5281/zenodo.4269874",
    ),
    "zimmerman2011": Source(
        "article",
        r"R. D. Zimmerman and C. E. Murillo-S{\'a}nchez and R. J. Thomas",
        "{MATPOWER}: Steady-state operations, planning, and analysis tools for power systems research and education",
        *("2011", "IEEE Transactions on Power Systems", "26", "1", "12--19"),
    ),
    "josz2016": Source(
        "misc",
        "C. Josz and S. Fliscounakis and J. Maeght and P. Panciatici",
        "{AC} power flow data in {MATPOWER} and {QCQP} format: {iTesla}, {RTE} snapshots, and {PEGASE}",
        *("2016", "arXiv:1603.01533"),
    ),
    "fliscounakis2013": Source(
        "article",
        "S. Fliscounakis and P. Panciatici and F. Capitanescu and L. Wehenkel",
        "Contingency ranking with respect to overloads in very large power systems taking into account uncertainty, "
        "preventive and corrective actions",
        *("2013", "IEEE Transactions on Power Systems", "28", "4", "4909--4917"),
    ),
    "beasley1990": Source(
        "article",
        "J. E. Beasley",
        "{OR-Library}: Distributing test problems by electronic mail",
        *("1990", "Journal of the Operational Research Society", "41", "11"),
    ),
    "frangioni2006": Source(
        "article",
        "A. Frangioni and C. Gentile",
        "Solving nonlinear single-unit commitment problems with ramping constraints",
        *("2006", "Operations Research", "54", "4", "767--775"),
    ),
    "tejada2019": Source(
        "article",
        r"D. A. Tejada-Arango and S. Lumbreras and P. S{\'a}nchez-Mart{\'i}n and A. Ramos",
        "Which unit-commitment formulation is best? {A} systematic comparison",
        *("2020", "IEEE Transactions on Power Systems", "35", "4", "2926--2936"),
    ),
    "knueven2018": Source(
        "misc",
        "B. Knueven and J. Ostrowski and J.-P. Watson",
        "On mixed integer programming formulations for the unit commitment problem",
        *("2018", "Optimization Online"),
    ),
    "barrows2019": Source(
        "article",
        "C. Barrows and others",
        "The {IEEE} {Reliability} {Test} {System}: A proposed 2019 update",
        *("2020", "IEEE Transactions on Power Systems", "35", "1", "119--127"),
    ),
    "demsar2006": Source(
        "article",
        r"J. Dem{\v{s}}ar",
        "Statistical comparisons of classifiers over multiple data sets",
        *("2006", "Journal of Machine Learning Research", "7", "", "1--30"),
    ),
    "walters1993": Source(
        "article",
        "D. C. Walters and G. B. Sheble",
        "Genetic algorithm solution of economic dispatch with valve point loading",
        *("1993", "IEEE Transactions on Power Systems", "8", "3"),
    ),
    "sinha2003": Source(
        "article",
        "N. Sinha and R. Chakrabarti and P. K. Chattopadhyay",
        "Evolutionary programming techniques for economic load dispatch",
        *("2003", "IEEE Transactions on Evolutionary Computation", "7", "1", "83--94"),
    ),
    "gaing2003": Source(
        "article",
        "Z.-L. Gaing",
        "Particle swarm optimization to solving the economic dispatch considering the generator constraints",
        *("2003", "IEEE Transactions on Power Systems", "18", "3", "1187--1195"),
    ),
    "das2010": Source(
        "misc",
        "S. Das and P. N. Suganthan",
        "Problem definitions and evaluation criteria for {CEC} 2011 competition on testing evolutionary algorithms on "
        "real world optimization problems",
        *("2010", "Technical report"),
    ),
    "pedroso2014": Source(
        "misc",
        "J. P. Pedroso and M. Kubo and A. Viana",
        "Unit commitment with valve-point loading effect",
        *("2014", "arXiv:1404.4944"),
    ),
    "dolan2002": Source(
        "article",
        r"E. D. Dolan and J. J. Mor{\'e}",
        "Benchmarking optimization software with performance profiles",
        *("2002", "Mathematical Programming", "91", "2", "201--213"),
    ),
}
# By a built-in solver's name, or a library's.
OF_SOLVER = {
    **dict.fromkeys(("ga", "ma", "seeded_ma", "dp"), "valenzuela2002"),
    **dict.fromkeys(("lr", "pso_lr"), "balci2004"),
    **dict.fromkeys(("hpso", "mhpso"), "yen2011"),
    **dict.fromkeys(("auto", "annealing", "branch_and_price", "redispatch", "priority_list"), "ucray"),
    **{f"{library}:": library for library in ("mealpy", "pymoo", "scipy")},
    "ipso": "yuan2005",
    "milp": "huangfu2018",
}
# By the start of a built-in instance's name.
OF_INSTANCE = {
    "kazarlis": "kazarlis1996",
    "bard10": "bard1988",
    "turgeon10": "turgeon1978",
    "wood4": "wood1996",
    "random100": "valenzuela2002",
    "profit10": "yuan2005",
    "eld3": "walters1993",
    **dict.fromkeys(("eld13", "eld40"), "sinha2003"),
    **dict.fromkeys(("eld6", "eld15"), "gaing2003"),
    **dict.fromkeys(("eld6-cec", "eld15-cec", "eld140", "ded5", "ded10"), "das2010"),
    **dict.fromkeys(("ucp13", "ucp40"), "pedroso2014"),
}


def of_method(group: Group) -> list[str]:
    """The keys of a method's sources. A plug-in has none, even if it has a built-in solver's name."""
    library, colon, _ = group.solver.partition(":")
    if is_plugin(group) or library + colon not in OF_SOLVER:
        return []
    keys = [OF_SOLVER[library + colon]]
    if group.params.get("subproblem") == "criterion":
        keys.append("zheng")
    if group.solver == "hpso":  # the method is theirs, and is built as Yen et al. describe it
        keys.insert(0, "ting2006")
    return keys


def of_instance(subject: Subject) -> list[str]:
    """The keys of the sources of a built-in system or a library's file, also for a scenario of one."""
    if family := family_of(subject):
        return list(family.sources)
    name = subject.known_as or subject.scenario.base
    return [key for start, key in OF_INSTANCE.items() if name.startswith(start)]


def bibtex(keys: Iterable[str]) -> str:
    entries = []
    for key in keys:
        fields = SOURCES[key]._asdict()
        kind = fields.pop("kind")
        fields[VENUE_FIELDS[kind]] = fields.pop("venue")
        lines = [f"  {name} = {{{value}}}," for name, value in fields.items() if value]
        entries.append("\n".join([f"@{kind}{{{key},", *lines, "}\n"]))
    return "\n".join(entries)


def as_printed(key: str) -> str:
    """A source as a line of a list of references."""
    source = SOURCES[key]
    authors = source.author.replace(" and others", " et al.").replace(" and ", ", ")
    parts = [
        source.venue and rf"\emph{{{source.venue}}}",
        source.volume and f"vol.~{source.volume}",
        source.number and f"no.~{source.number}",
        source.pages and f"pp.~{source.pages}",
        source.year,
        source.doi and f"doi:~{source.doi}",
    ]
    details = ", ".join(part for part in parts if part)
    return f"{authors}, ``{source.title},'' {details}." if details else f"{authors}, ``{source.title}.''"
