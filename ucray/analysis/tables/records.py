"""The rows of a report as records for programs: unrounded, and written as JSON or CSV."""

import json
from collections.abc import Sequence
from typing import Any

from ucray.analysis.selection.accounts import AccountsByRun, mean_accounts
from ucray.analysis.selection.groups import Group
from ucray.analysis.tables.published import printed_results
from ucray.features.emissions import TONNES
from ucray.files import csv_text
from ucray.library.references import gap_percent
from ucray.solvers.versions import as_stored

Record = dict[str, Any]


def record(group: Group, by_run: AccountsByRun) -> Record:
    """One row of the report. Statistics cover the `ok` runs."""
    subject = group.subject
    stats = group.statistics
    printed = next(iter(printed_results(group)), None)
    accounts = mean_accounts(group, by_run)
    return {
        "instance": subject.name,
        "solver": group.solver,
        "params": as_stored(group.solver, group.params),
        "settings": group.settings,
        "islands": group.settings.get("islands.count", 1),
        "sense": subject.sense,
        "runs": group.run_count,
        "ok": len(group.objectives),
        "best": stats.best,
        "mean": stats.mean,
        "median": stats.median,
        "worst": stats.worst,
        "std": stats.std,
        "reference": subject.reference,
        "reference_kind": subject.reference_kind,
        "best_gap": subject.gap(group.best),
        "mean_gap": subject.gap(stats.mean),
        "bound": subject.bound,
        "bound_gap": gap_percent(group.best, subject.bound, subject.sense),
        "optimal": stats.optimal,
        "seconds": group.mean_effort("seconds"),
        "evaluations": group.mean_effort("evaluations"),
        "paper_best": printed.statistics.best if printed else None,
        "paper_mean": printed.statistics.mean if printed else None,
        "paper_note": printed.note if printed and printed.note else None,
        "instance_id": subject.id,
        "solver_version": group.version,
        "emissions": accounts.quantities.get(TONNES) if accounts else None,
        "passed_limit": group.passed_limit,
        "counted": not group.uncounted,
        "label": group.label,
        "repaired_cells": group.repaired_cells,
        "final_repair": group.final_repair,
        "searched_on_estimates": group.searched_on_estimates,
        "no_better_than": " ".join(group.no_better_than) or None,
    }


def with_columns(records: Sequence[Record], columns: Sequence[str] | None) -> list[Record]:
    """The records with only what names a row, and these columns. What followed the budget is kept if anything did."""
    if columns is None:
        return list(records)
    names = ["instance", "solver", "label", "runs", *columns]
    if any(each["repaired_cells"] or each["final_repair"] == "search" for each in records):
        names += ["repaired_cells", "final_repair"]
    return [{name: each[name] for name in names} for each in records]


def as_json(records: Sequence[Record]) -> str:
    """A JSON list, with one record to a line."""
    lines = [json.dumps(each, ensure_ascii=False) for each in records]
    return "[\n" + ",\n".join(lines) + "\n]\n"


def as_csv(records: Sequence[Record]) -> str:
    """A header and one row per record. Parameters and settings are each one cell of JSON."""
    if not records:
        return csv_text([])
    header = list(records[0])
    rows = [[json.dumps(value) if isinstance(value, dict) else value for value in each.values()] for each in records]
    return csv_text([header, *rows])
