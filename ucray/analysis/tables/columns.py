"""The columns of figures that a user can choose for a table of results."""

from collections.abc import Iterable, Mapping, Sequence

from ucray.analysis.selection.groups import Group
from ucray.analysis.selection.tunings import ALSO_RANS
from ucray.analysis.text.table import NONE, Bold, duration, fixed, money, naming
from ucray.errors import InputError, unknown
from ucray.library.references import without_noise

# Each column's name, as in CSV and JSON, and its heading.
HEADINGS = {
    "ok": "ok",
    "best": "best",
    "mean": "mean",
    "median": "median",
    "worst": "worst",
    "std": "std",
    "best_gap": "best gap %",
    "mean_gap": "mean gap %",
    "optimal": "optimal",
    "evaluations": "evaluations",
    "seconds": "seconds",
}
# A narrow terminal keeps the first of these.
BY_IMPORTANCE = ("mean", "ok", "evaluations", "mean_gap", "best", "seconds", "std", "worst", "best_gap", "optimal")
# In each of these columns an instance's best figure is bold, as judged by the statistic that it stands for.
COMPARED = {
    "best": "best",
    "mean": "mean",
    "median": "median",
    "worst": "worst",
    "best_gap": "best",
    "mean_gap": "mean",
}
PASSED_LIMIT = "!"  # Follows the evaluations of a row that spent more than it was given.
UNCOUNTED = "?"  # Follows those of a row whose work they do not show.
REPAIRED = "*"  # Follows those of a row in which the final repair changed a commitment.
SEARCHED = "‡"  # Follows them instead if that repair was a local search.
WHOLE_MONEY_FROM = 100_000  # Where room is short, costs this large lose their cents.


def chosen_columns(columns: str | Iterable[str] | None) -> list[str] | None:
    """The user's choice, checked: names, or one text of them with commas, or "all"."""
    if columns is None:
        return None
    names = [str(name).strip() for name in (columns.split(",") if isinstance(columns, str) else columns)]
    if names == ["all"]:
        return list(HEADINGS)
    if not names:
        raise InputError("give at least one column")
    for name in names:
        if name not in HEADINGS:
            raise unknown("column", name, HEADINGS)
    return list(dict.fromkeys(names))


def _repair_flag(group: Group) -> str:
    if group.final_repair == "search" and group.objectives:
        return SEARCHED
    return REPAIRED if group.repaired_cells else ""


def _mean_cells(groups: Sequence[Group], flag: str) -> str:
    """The end of a flag's note."""
    counted = [group for group in groups if _repair_flag(group) == flag and group.repaired_cells is not None]
    counts = [f"{group.label} on {group.subject.label} {fixed(group.repaired_cells, 1)}" for group in counted]
    return "".join(naming(" Mean cells changed", counts))


def flags(group: Group) -> str:
    return PASSED_LIMIT * group.passed_limit + UNCOUNTED * group.uncounted + _repair_flag(group)


def flag_notes(groups: Sequence[Group]) -> list[str]:
    notes = []
    if any(group.passed_limit for group in groups):
        notes.append(f"{PASSED_LIMIT} A run of this row passed its limit on evaluations or time, so it wins nothing.")
    if any(group.uncounted for group in groups):
        notes.append(f"{UNCOUNTED} This row's work was not counted in evaluations. Compare it at an equal time.")
    repair_flags = set(map(_repair_flag, groups))
    if REPAIRED in repair_flags:
        text = "After the budget, ucray repaired an infeasible commitment of this row by rule."
        notes.append(f"{REPAIRED} {text}{_mean_cells(groups, REPAIRED)}")
    if SEARCHED in repair_flags:
        text = "After the budget, ucray's own local search could repair and improve this row's commitments."
        notes.append(f"{SEARCHED} {text}{_mean_cells(groups, SEARCHED)}")
    blind = dict.fromkeys(group.solver_label for group in groups if group.searched_on_estimates)
    notes += naming("Searched on hourly estimates where ramps, storage or a network join the hours", list(blind))
    return notes


def _cells(group: Group, brief: bool) -> dict[str, str]:
    figures = group.statistics
    cells = {
        "ok": f"{len(group.objectives)}/{group.run_count}",
        "best_gap": fixed(group.subject.gap(figures.best)),
        "mean_gap": fixed(group.subject.gap(figures.mean)),
        "optimal": NONE if figures.optimal is None else str(figures.optimal),
        "evaluations": fixed(group.mean_effort("evaluations"), 0) + flags(group),
        "seconds": duration(group.mean_effort("seconds")),
    }
    is_whole = brief and abs(group.subject.found or 0) >= WHOLE_MONEY_FROM
    for name in ("best", "mean", "median", "worst", "std"):
        value = getattr(figures, name)
        cells[name] = fixed(value, 0) if is_whole else money(value, figures.best)
    return cells


def _can_lead(group: Group) -> bool:
    """Figures of a minority of lucky runs would flatter a row, and a tuning's candidates have no equal footing."""
    return group.is_fair and group.role not in ALSO_RANS and 2 * len(group.objectives) > len(group.losses)


def _compared_losses(group: Group) -> Mapping[str, float]:
    if not _can_lead(group):
        return {}
    figures = group.statistics
    return {name: without_noise(group.subject.loss(getattr(figures, field))) for name, field in COMPARED.items()}


def cells_of(rows: Sequence[Group], brief: bool = False) -> list[dict[str, str]]:
    """Every column's cell for each of one instance's rows. A lone row leads in none."""
    cells = [_cells(group, brief) for group in rows]
    losses = list(map(_compared_losses, rows))
    for name in COMPARED if len(rows) > 1 else ():
        lowest = min((own[name] for own in losses if own), default=None)
        for row, own in zip(cells, losses, strict=True):
            if own and own[name] == lowest and row[name] != NONE:
                row[name] = Bold(row[name])
    return cells


def marked(cell: str, before: str = "", after: str = "") -> str:
    """A cell with text around it, still bold if it was."""
    return type(cell)(f"{before}{cell}{after}")
