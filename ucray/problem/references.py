"""Known optima and the papers' figures, for reports. No solver imports this."""

import csv
from dataclasses import dataclass
from functools import cache

from ucray.problem.catalogue import DATA, built_in
from ucray.problem.instance import Instance, same_numbers


@dataclass(frozen=True)
class Optimum:
    best_known: float
    bound: float
    proven: bool


@dataclass(frozen=True)
class Published:
    """One row of a paper's table."""

    paper: str
    table: str
    instance: str
    solver: str
    params: dict[str, float]
    best: float | None
    mean: float | None
    runs: int | None
    note: str


def _rows(name: str) -> list[dict[str, str]]:
    with open(DATA / name, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@cache
def optima() -> dict[str, Optimum]:
    return {
        row["instance"]: Optimum(float(row["best_known"]), float(row["bound"]), row["proven"] == "true")
        for row in _rows("optima.csv")
    }


@cache
def published() -> list[Published]:
    """The figures of methods that ucray has. Other methods, which the papers only quote, have capitals."""
    figures = []
    for row in _rows("published.csv"):
        solver, *settings = row["method"].split()
        if solver.islower():
            params = {key: float(value) for key, value in (setting.split("=") for setting in settings)}
            best, mean = (float(row[key]) if row[key] else None for key in ("best", "mean"))
            runs = int(row["runs"]) if row["runs"] else None
            note = "prices unconfirmed" if built_in(row["instance"]).market else row["note"]
            figures.append(
                Published(row["paper"], row["table"], row["instance"], solver, params, best, mean, runs, note)
            )
    return figures


def reference_name(instance: Instance) -> str | None:
    """The built-in system that this instance is, judged by its numbers and never by its name."""
    return next((name for name in optima() if same_numbers(built_in(name), instance)), None)


def optimum_of(instance: Instance) -> Optimum | None:
    return optima().get(reference_name(instance) or "")


def gap_percent(objective: float | None, reference: float | None, sense: str) -> float | None:
    """How much worse than the reference, in percent of it."""
    if objective is None or not reference:
        return 0.0 if objective == reference == 0 else None
    return 100 * (objective - reference if sense == "min" else reference - objective) / abs(reference)


def without_noise(value: float) -> float:
    """Two pricings of one schedule can differ in their last digits, and must still tie."""
    return float(f"{value:.11g}")
