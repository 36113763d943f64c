"""The columns of numbers that a user can choose for a table of results."""

from collections.abc import Iterable, Sequence

from ucray.analysis.selection.groups import Group
from ucray.analysis.selection.tunings import ALSO_RANS
from ucray.analysis.text.table import NONE, Bold, duration, fixed, money, naming
from ucray.errors import InputError, unknown
from ucray.library.references import without_noise

# By their names in CSV and JSON.
COLUMNS = ("ok", "best", "mean", "median", "worst", "std", "best_gap", "mean_gap", "optimal", "evaluations", "seconds")
# A narrow terminal keeps the first of these.
BY_IMPORTANCE = ("mean", "ok", "evaluations", "mean_gap", "best", "seconds", "std", "worst", "best_gap", "optimal")
# In each of these columns an instance's best value is bold. A gap is judged by the objective that it comes from.
COMPARED = ("best", "mean", "median", "worst", "best_gap", "mean_gap")
PASSED_LIMIT = "!"  # Follows the evaluations of a row that spent more than it was given.
UNCOUNTED = "?"  # Follows those of a row whose work they do not show.
REPAIRED = "*"  # Follows those of a row in which the final repair changed a commitment.
SEARCHED = "‡"  # Follows them instead if that repair was a local search.
REPAIR_NOTES = {
    REPAIRED: "After the budget, ucray repaired an infeasible commitment of this row by rule.",
    SEARCHED: "After the budget, ucray's own local search could repair and improve this row's commitments.",
}
WHOLE_MONEY_FROM = 100_000  # Where space is short, costs this large lose their cents.


def heading(column: str) -> str:
    return column.replace("_gap", " gap %")


def chosen_columns(columns: str | Iterable[str] | None) -> list[str] | None:
    """The user's choice, checked: names, or one text of them with commas, or "all"."""
    if columns is None:
        return None
    names = [str(name).strip() for name in (columns.split(",") if isinstance(columns, str) else columns)]
    if names == ["all"]:
        return list(COLUMNS)
    if not names:
        raise InputError("give at least one column")
    for name in names:
        if name not in COLUMNS:
            raise unknown("column", name, COLUMNS)
    return list(dict.fromkeys(names))


def _repair_flag(group: Group) -> str:
    if group.final_repair == "search" and group.objectives:
        return SEARCHED
    return REPAIRED if group.repaired_cells else ""


def flags(group: Group) -> str:
    return PASSED_LIMIT * group.passed_limit + UNCOUNTED * group.uncounted + _repair_flag(group)


def flag_notes(groups: Sequence[Group]) -> list[str]:
    notes = []
    if any(group.passed_limit for group in groups):
        notes.append(f"{PASSED_LIMIT} A run of this row passed its limit on evaluations or time, so it wins nothing.")
    if any(group.uncounted for group in groups):
        notes.append(f"{UNCOUNTED} This row's work was not counted in evaluations. Compare it at an equal time.")
    for flag, text in REPAIR_NOTES.items():
        flagged = [group for group in groups if _repair_flag(group) == flag]
        counted = [group for group in flagged if group.repaired_cells is not None]
        counts = [f"{group.label} on {group.subject.label} {fixed(group.repaired_cells, 1)}" for group in counted]
        if flagged:
            notes.append(" ".join([flag, text, *naming("Mean cells changed", counts)]))
    blind = dict.fromkeys(group.solver_label for group in groups if group.searched_on_estimates)
    notes += naming("Searched on hourly estimates, despite intertemporal or network constraints", list(blind))
    return notes


def _cells(group: Group, brief: bool) -> dict[str, str]:
    stats = group.statistics
    cells = {
        "ok": group.feasible_count,
        "best_gap": fixed(group.subject.gap(stats.best)),
        "mean_gap": fixed(group.subject.gap(stats.mean)),
        "optimal": NONE if stats.optimal is None else str(stats.optimal),
        "evaluations": fixed(group.mean_effort("evaluations"), 0) + flags(group),
        "seconds": duration(group.mean_effort("seconds")),
    }
    is_whole = brief and abs(group.subject.found or 0) >= WHOLE_MONEY_FROM
    for name in ("best", "mean", "median", "worst", "std"):
        value = getattr(stats, name)
        cells[name] = fixed(value, 0) if is_whole else money(value, stats.best)
    return cells


def _can_lead(group: Group) -> bool:
    """A tuning's candidates have no equal footing."""
    return group.is_fair and group.is_mostly_feasible and group.role not in ALSO_RANS


def _loss(group: Group, column: str) -> float:
    return without_noise(group.subject.loss(getattr(group.statistics, column.removesuffix("_gap"))))


def cells_of(rows: Sequence[Group], brief: bool = False) -> list[dict[str, str]]:
    """Every column's cell for each of one instance's rows. A lone row leads in none."""
    cells = [_cells(group, brief) for group in rows]
    if len(rows) == 1:
        return cells
    for name in COMPARED:
        losses = {place: _loss(group, name) for place, group in enumerate(rows) if _can_lead(group)}
        lowest = min(losses.values(), default=None)
        for place, loss in losses.items():
            if loss == lowest and cells[place][name] != NONE:
                cells[place][name] = Bold(cells[place][name])
    return cells


def marked(cell: str, before: str = "", after: str = "") -> str:
    """A cell with text around it, still bold if it was."""
    return type(cell)(f"{before}{cell}{after}")
