"""The table of instances by methods, and the wins, ties and losses of one method against the others."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ucray.analysis.selection.baselines import baseline_notes
from ucray.analysis.selection.groups import Group, by_method, by_subject
from ucray.analysis.selection.labels import find_method, shared_keys_notes
from ucray.analysis.statistics.inference import LEVEL, TOO_FEW, compare_with
from ucray.analysis.statistics.ranking import League
from ucray.analysis.tables.columns import cells_of, flag_notes, flags, heading, marked
from ucray.analysis.text.table import NONE, Table, fixed

WIN = "+"
TIE = "≈"
LOSS = "−"
IN_WORDS = {"ok": "feasible runs", "std": "standard deviation", "optimal": "optimal runs"}


@dataclass(frozen=True)
class Duels:
    """How one method fares against each other method on each instance."""

    method: str  # its label
    outcomes: dict[tuple[str, str], str]  # WIN, TIE or LOSS, by instance id and the rival's label
    undecidable: int  # the ties that had too few runs for any other outcome
    was_named: bool  # if not, it was picked for its rank

    @staticmethod
    def of(groups: Sequence[Group], league: League, against: str | None) -> "Duels | None":
        """Without a name, the method with the best mean rank. None if there is no such method."""
        if against is not None:
            method = find_method(groups, against)
        elif len(league.methods) > 1:
            testable = [place for place, rows in enumerate(league.methods) if rows[0].run_count > 1]
            best = min(testable or [0], key=lambda place: league.mean_ranks[place])
            method = league.methods[best][0].label
        else:
            return None
        outcomes = {}
        undecidable = 0
        for rows in by_subject(group for group in groups if group.is_fair):
            labels = [group.label for group in rows]
            if method not in labels:
                continue
            for pair in compare_with([group.losses for group in rows], labels.index(method), against is not None):
                outcome = {None: TIE, pair.first: LOSS, pair.second: WIN}[pair.loser]
                outcomes[rows[0].subject.id, labels[pair.second]] = outcome
                undecidable += pair.verdict == TOO_FEW
        return Duels(method, outcomes, undecidable, was_named=against is not None)

    def score_against(self, rival: str) -> Counter[str]:
        return Counter(outcome for (_, label), outcome in self.outcomes.items() if label == rival)

    def notes(self, with_signs: bool) -> list[str]:
        outcomes = f"better ({WIN}), worse ({LOSS}) or neither ({TIE})" if with_signs else "better, worse or neither"
        family = "its rivals" if self.was_named else "all pairs, as it was picked for its mean rank"
        notes = [
            f"{self.method} is significantly {outcomes} by a two-sided "
            f"Mann-Whitney test at {LEVEL:.0%}, with Holm's correction over {family}. Infeasible runs rank last."
        ]
        if self.undecidable:
            notes.append(f"{self.undecidable:,} of the ties have too few runs for any other outcome.")
        return notes


def _score_text(score: Counter[str]) -> str:
    return f"{score[WIN]}/{score[TIE]}/{score[LOSS]}" if score else NONE


def duels_table(groups: Sequence[Group], duels: Duels) -> Table:
    table = Table("Wins, ties and losses", [f"{duels.method} against", "wins", "ties", "losses"], text_columns=1)
    for rows in by_method(groups):
        score = duels.score_against(rows[0].label)
        if score:
            table.rows.append([rows[0].label, *(str(score[outcome]) for outcome in (WIN, TIE, LOSS))])
    table.notes = ["Each instance counts once.", *duels.notes(with_signs=False)]
    return table


def _instance_rows(
    rows: Sequence[Group], methods: Sequence[str], columns: Sequence[str], duels: Duels | None
) -> list[list[str]]:
    """One line for each column. The first carries each method's feasible runs, flags and outcome."""
    subject = rows[0].subject
    cells_by_method = {}
    for group, cells in zip(rows, cells_of(rows, brief=True), strict=True):
        remarks = [] if "evaluations" in columns else [flags(group)]
        if group.lacks_schedules and "ok" not in columns:
            remarks.append(f"({cells['ok']})")
        outcome = duels.outcomes.get((subject.id, group.label), "") if duels else ""
        before = "".join(f"{remark} " for remark in remarks if remark)
        first = cells[columns[0]]
        if first == NONE and before:
            first = ""
            before = before.rstrip()
        cells[columns[0]] = marked(first, before, f" {outcome}".rstrip())
        cells_by_method[group.label] = cells
    return [
        [subject.label, heading(column), *(cells_by_method.get(method, {}).get(column, "") for method in methods)]
        for column in columns
    ]


def compact_table(groups: Sequence[Group], league: League, columns: Sequence[str], duels: Duels | None) -> Table:
    """One row for each instance and chosen column, and one column for each method."""
    methods = [rows[0].label for rows in sorted(by_method(groups), key=lambda rows: rows[0].method_number)]
    names = " and ".join(IN_WORDS.get(column, column.replace("_", " ")) for column in columns)
    table = Table(f"Instances by methods: {names}", ["instance", "statistic", *methods], text_columns=2)
    for rows in by_subject(groups):
        table.rows += _instance_rows(rows, methods, columns, duels)
    if duels and duels.outcomes:
        table.totals.append([f"{WIN}/{TIE}/{LOSS}", "", *(_score_text(duels.score_against(each)) for each in methods)])
    if league.can_be_ranked:
        ranks = {rows[0].label: rank for rows, rank in zip(league.methods, league.mean_ranks, strict=True)}
        table.totals.append(["mean rank", "", *(fixed(ranks.get(method), 2) for method in methods)])

    table.notes = shared_keys_notes(groups)
    if any(group.lacks_schedules for group in groups):
        table.notes.append("Statistics are over the feasible runs, and a fraction counts these where some were not.")
    if any(group.subject.sense == "max" for group in groups):
        table.notes.append("For a profit instance, best is highest.")
    if league.can_be_ranked:
        table.notes += [f"Mean ranks: {note[0].lower()}{note[1:]}" for note in league.notes]
    table.notes += flag_notes(groups) + baseline_notes(groups)
    if duels and duels.outcomes:
        table.notes += duels.notes(with_signs=True)
    return table if len(columns) > 1 else table.without("statistic")
