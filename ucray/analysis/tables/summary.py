"""The tables of every report: best, mean, worst and spread per group, and the runs that ended without a schedule."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

from ucray.analysis.selection.accounts import accounts_table
from ucray.analysis.selection.baselines import baseline_notes
from ucray.analysis.selection.groups import Group, by_subject, subjects_of
from ucray.analysis.selection.labels import shared_keys_notes
from ucray.analysis.selection.runs import Selection
from ucray.analysis.selection.tunings import ALSO_RANS, BOUND, CANDIDATE, DEFAULTS, PILOT, WINNER, contenders
from ucray.analysis.tables.columns import BY_IMPORTANCE, COLUMNS, cells_of, flag_notes, flags, heading, marked
from ucray.analysis.tables.emission_sweep import find_sweeps, sweep_tables
from ucray.analysis.tables.published import papers_table
from ucray.analysis.text.table import Table, first_few, money
from ucray.model.feature import remarks_on
from ucray.solvers.conditions import RESTARTED, STOPPED_EARLY

MOST_SEEDS_LISTED = 10  # A row of failures names up to this many seeds, and counts the rest.
ROLE_ORDER = {WINNER: 0, DEFAULTS: 1, "": 2, CANDIDATE: 3, PILOT: 4, BOUND: 5}
EARLY_STOPS = {
    RESTARTED: "Stopped early in some runs, and restarted until the budget was spent",
    STOPPED_EARLY: "Stopped before the budget was spent, for the reason in the run's message",
}

RowKey = tuple[str, str]  # an instance's id, and a row's label


def _early_stop_notes(groups: Sequence[Group]) -> list[str]:
    notes = []
    for remark, text in EARLY_STOPS.items():
        labels = [group.label for group in groups if any(remark in (each or "") for each in group.runs["message"])]
        if labels:
            notes.append(f"{text}: {', '.join(dict.fromkeys(labels))}.")
    return notes


def _notes(groups: Sequence[Group]) -> list[str]:
    """What a reader must know to read the main table."""
    subjects = subjects_of(groups)
    notes = [warning for subject in subjects for warning in subject.contradictions()]
    notes += shared_keys_notes([group for group in groups if group.role not in ALSO_RANS])
    references = [
        f"{subject.label} {money(subject.reference)} ({subject.reference_kind})"
        for subject in subjects
        if subject.reference_kind
    ]
    if references:
        notes.append(f"Gaps are to: {'; '.join(references)}.")
    if any(subject.reference_kind == "published" for subject in subjects):
        notes.append(
            "A published cost is UnitCommitment.jl's, found at a gap of 0.1% and with rounded flows, "
            "so a schedule can be cheaper."
        )
    if any(subject.sense == "max" for subject in subjects):
        notes.append("For a profit instance, best is highest.")
    if any(subject.known_as == "profit10" for subject in subjects):
        notes.append("profit10: prices unconfirmed. The paper does not print them.")
    if any(group.params.get("recovery") is False and not group.objectives for group in groups):
        notes.append("With recovery=false a dual solution is seldom feasible. recovery=merit_order is a plain repair.")
    if any(group.role == CANDIDATE for group in groups):
        notes.append("A tuning's other candidates raced on fewer seeds, so their results cannot be compared.")
    for subject in subjects:
        if subject.instance is not None:
            notes += [f"{subject.label}: {remark}" for remark in remarks_on(subject.instance)]
    notes += flag_notes(groups) + baseline_notes(groups) + _early_stop_notes(groups)
    counts = Counter(status for group in groups for status in group.runs["status"])
    left_out = [f"{status} {counts[status]:,}" for status in ("infeasible", "timeout", "error") if counts[status]]
    if left_out:
        notes.append(f"Runs left out of the statistics: {', '.join(left_out)}.")
    return notes


def main_table(groups: Sequence[Group], columns: Sequence[str] | None = None, worse: Collection[RowKey] = ()) -> Table:
    """`worse` holds the rows to mark as significantly worse than their instance's best."""
    if not groups:
        return Table("", [], text_columns=0, notes=["No run is stored yet."])
    names = columns or COLUMNS
    table = Table("", ["instance", "solver", "variant", *map(heading, names)], text_columns=3)
    if columns is None:
        table.by_importance = list(map(heading, BY_IMPORTANCE))
    marked_column = "mean" if "mean" in names else names[0]
    for rows in by_subject(groups):
        rows.sort(key=lambda group: ROLE_ORDER[group.role])
        for group, cells in zip(rows, cells_of(rows), strict=True):
            if (group.subject.id, group.label) in worse:
                cells[marked_column] = marked(cells[marked_column], after="†")
            if "evaluations" not in names:
                cells[marked_column] = marked(cells[marked_column], after=flags(group))
            table.rows.append([group.subject.label, group.solver_label, group.variant, *map(cells.__getitem__, names)])
    table.notes = _notes(groups)
    if worse:
        table.notes.append(
            "† Significantly worse than the instance's best row of several runs (Mann-Whitney, Holm's correction, 5%)."
        )
    return table if any(group.variant for group in groups) else table.without("variant")


def verdict_tables(selection: Selection, columns: Sequence[str] | None) -> list[Table]:
    """For each tuning, what it concluded, and its winner beside the defaults."""
    tables = []
    for tuning in selection.tunings:
        finalists = main_table(contenders(tuning.groups), columns)
        finalists.title = "The winner and the defaults, on fresh seeds"
        tables += [Table("", [], text_columns=0, notes=tuning.verdict), finalists]
    return tables


def further_tables(selection: Selection) -> list[Table]:
    """Those that have something to show of the costs by kind, the sweeps of emissions and the papers' results."""
    groups = selection.groups
    candidates = [
        accounts_table(groups, selection.accounts),
        *sweep_tables(find_sweeps(groups, selection.accounts)),
        papers_table(selection.contenders),
    ]
    return [table for table in candidates if table is not None]


def tables(selection: Selection, columns: Sequence[str] | None = None, worse: Collection[RowKey] = ()) -> list[Table]:
    """A tuning's verdict if there is one, the main table, and the further ones."""
    main = main_table(selection.groups, columns, worse)
    if selection.tunings:
        main.title = "All rows"
    return [*verdict_tables(selection, columns), main, *further_tables(selection)]


def failures_table(groups: Sequence[Group], statuses: Collection[str]) -> Table | None:
    """The runs with these statuses, with one row for the seeds that failed in the same way. None if none did."""
    table = Table("", ["instance", "solver", "status", "message", "seeds"], text_columns=5)
    for group in groups:
        seeds_by_failure = defaultdict(list)
        for seed, status, message in zip(group.runs["seed"], group.runs["status"], group.runs["message"], strict=True):
            if status in statuses:
                seeds_by_failure[status, message or ""].append(seed)
        for (status, message), seeds in seeds_by_failure.items():
            table.rows.append([group.subject.label, group.label, status, message, first_few(seeds, MOST_SEEDS_LISTED)])
    return table if table.rows else None
