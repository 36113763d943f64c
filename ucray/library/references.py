"""Known optima and the papers' results, for reports. No solver imports this."""

import csv
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

from ucray.library.catalogue import DATA, NONCONVEX_FILES, READINGS, built_in
from ucray.model.instance import Instance, as_json, digest, same_numbers

SIGNIFICANT_DIGITS = 11  # objectives that agree to this many digits are a tie


@dataclass(frozen=True)
class Optimum:
    """What is known about the optimum of a built-in system, or of a file of UnitCommitment.jl's library."""

    best_known: float  # the objective of the best schedule found
    bound: float  # no schedule is better than this
    proven: bool  # whether the best known schedule is optimal
    is_published: bool = False  # if so, both numbers are another solver's, and a close yardstick but no proof

    @property
    def word(self) -> str:
        """What a table calls `best_known`."""
        if self.is_published:
            return "published"
        return "optimum" if self.proven else "best known"


class Statistics(NamedTuple):
    """What a paper can print about a method's runs. None stands for a number that it leaves out."""

    best: float | None
    mean: float | None
    median: float | None
    worst: float | None
    std: float | None
    cv_percent: float | None
    optimal: float | None  # how many runs found the optimum


@dataclass(frozen=True, eq=False)
class Published:
    """One row of a paper's table."""

    paper: str  # the authors and the year, joined by hyphens
    table: str  # the table's number, or a section's number and the word "text"
    instance: str
    method: str  # a solver and the parameters that the paper sets, or a rival's name
    statistics: Statistics
    runs: int | None
    seconds: float | None  # per run, on the authors' hardware
    note: str

    @property
    def solver(self) -> str:
        """The method without its parameters."""
        return self.method.split()[0]

    @property
    def params(self) -> dict[str, float]:
        """The parameters that the method sets, written there as NAME=VALUE."""
        settings = (word.split("=") for word in self.method.split() if "=" in word)
        return {name: float(value) for name, value in settings}

    @property
    def source(self) -> str:
        """Such as "Yen 2011, Table III"."""
        first_author, *_, year = self.paper.split("-")
        kind = "section" if "text" in self.table else "Table"
        number = self.table.split()[0]
        return f"{first_author.title()} {year}, {kind} {number}"


def _rows(name: str) -> list[dict[str, str]]:
    """The rows of one of the library's CSV files, by heading."""
    with open(DATA / name, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@cache
def optima() -> dict[str, Optimum]:
    """The known optima, by the name of the built-in system."""
    known = {}
    for row in _rows("optima.csv"):
        known[row["instance"]] = Optimum(
            best_known=float(row["best_known"]),
            bound=float(row["bound"]),
            proven=row["proven"] == "true",
        )
    return known


@cache
def _library_files() -> dict[str, tuple[str, Optimum]]:
    """The name and the published results of each known file of UnitCommitment.jl's library, by its fingerprint."""
    return {
        row["fingerprint"]: (row["file"], Optimum(float(row["best_cost"]), float(row["bound"]), False, True))
        for row in _rows("ucjl.csv")
    }


@lru_cache(maxsize=64)
def fingerprint(instance: Instance) -> str:
    """A hash of all but the instance's own name, so that it survives renaming, unpacking and reformatting the file."""
    return digest(as_json(instance) | {"name": ""})


def known_optimum(name: str) -> Optimum:
    """By a name that `reference_name` gave."""
    return optima().get(name) or dict(_library_files().values())[name]


def _printed_row(row: dict[str, str]) -> Published:
    def printed(column: str) -> float | None:
        return float(row[column]) if row.get(column) else None

    return Published(
        paper=row["paper"],
        table=row["table"],
        instance=row["instance"],
        method=row["method"],
        statistics=Statistics._make(map(printed, Statistics._fields)),
        runs=int(row["runs"]) if row["runs"] else None,
        seconds=printed("seconds_per_run"),
        note=row["note"],
    )


@cache
def published() -> list[Published]:
    """The papers' results for methods that ucray has."""
    return [_printed_row(row) for row in _rows("published.csv")]


@cache
def quoted() -> list[Published]:
    """The results of rival methods, as the papers quote them from elsewhere."""
    return [_printed_row(row) for row in _rows("quoted.csv")]


def reference_name(instance: Instance) -> str | None:
    """The built-in system or library file that this instance is, judged by its numbers and never by its name."""
    if instance.has_parts:
        name, _ = _library_files().get(fingerprint(instance), (None, None))
        return name
    alike = [name for name in optima() if (name in (*NONCONVEX_FILES, *READINGS)) != instance.is_convex]
    return next((name for name in alike if same_numbers(built_in(name), instance)), None)


def optimum_of(instance: Instance) -> Optimum | None:
    """What is known about this instance's optimum, if anything."""
    name = reference_name(instance)
    return None if name is None else known_optimum(name)


def gap_percent(objective: float | None, reference: float | None, sense: str) -> float | None:
    """How much worse than the reference, in percent of it. None if that has no meaning."""
    if objective is None or reference is None:
        return None
    if reference == 0:
        return 0.0 if objective == 0 else None
    shortfall = objective - reference if sense == "min" else reference - objective
    return 100 * shortfall / abs(reference)


def without_noise(value: float) -> float:
    """Two evaluations of one schedule can differ in their last digits, and must still tie."""
    return float(f"{value:.{SIGNIFICANT_DIGITS}g}")
