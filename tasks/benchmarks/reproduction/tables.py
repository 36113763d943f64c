"""The printed figures beside ours, and those that we miss, as Markdown."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from benchmarks.reproduction.runs import BALCI, VALENZUELA, YEN, YUAN, Runs
from ucray.analysis.selection.groups import Group, value_text
from ucray.analysis.tables.published import Comparison, comparisons
from ucray.library.references import Published, Statistics, gap_percent, published

TITLES = {
    VALENZUELA: "Valenzuela and Smith 2002",
    BALCI: "Balci and Valenzuela 2004",
    YEN: "Yen et al. 2011",
    YUAN: "Yuan et al. 2005",
}
NOTABLY_WORSE = 0.15  # percent of a printed objective
WIDER = 2  # a spread that is this many times the printed one is a miss
PRINTED_CV = 0.001  # the last digit of a printed CV, which can stand as 0.000
FEWER_OPTIMAL = 3  # so many fewer optimal runs in ten are a miss
OBJECTIVES = ("best", "mean", "median", "worst")
HEADINGS = {"cv_percent": "CV %", "optimal": "optimal runs"}


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]], figures: int = 0) -> str:
    """The last `figures` columns are set to the right."""
    rule = ["---"] * (len(header) - figures) + ["---:"] * figures
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def _reading(group: Group, printed: Published) -> str:
    """The keys that choose it. `start` is fixed by the table, and is no reading."""
    chosen = [name for name in group.changed if name not in printed.params and name != "start"]
    return " ".join(f"{name}={value_text(group.params[name])}" for name in sorted(chosen, reverse=True))


def _missed(group: Group, printed: Published) -> dict[str, str]:
    """By statistic, how far ours falls short of the printed one."""
    missed = {}
    for name, theirs, ours in zip(Statistics._fields, printed.statistics, group.statistics, strict=True):
        if theirs is None or ours is None:
            continue
        if name in OBJECTIVES:
            worse = gap_percent(ours, theirs, group.subject.sense)
            if worse > NOTABLY_WORSE:
                missed[name] = f"{name} {worse:.2f}%"
        elif name == "optimal":
            if ours <= theirs - FEWER_OPTIMAL:
                missed[name] = f"{ours} optimal runs for {theirs:.0f}"
        elif ours > WIDER * max(theirs, PRINTED_CV):
            missed[name] = "spread"
    infeasible = len(group.runs["seed"]) - len(group.objectives)
    if infeasible:
        missed["runs"] = f"{infeasible} infeasible"
    return missed


def _by_table(runs: Runs) -> dict[str, list[Comparison]]:
    def order(comparison: Comparison) -> tuple[int, str]:
        number = comparison.printed.table  # Arabic, or Roman and below IX
        return list(TITLES).index(comparison.printed.paper), number.zfill(2) if number.isdigit() else number

    tables = defaultdict(list)
    for comparison in sorted(comparisons(runs.groups), key=order):
        tables[comparison.printed.source].append(comparison)
    return tables


def _cells(figures: Statistics, columns: Sequence[str], bold: Iterable[str] = ()) -> list[str]:
    cells = []
    for name in columns:
        value = getattr(figures, name)
        decimals = {"cv_percent": 3, "std": 1}.get(name, 0)
        text = "" if value is None else f"{value:,.{decimals}f}"
        cells.append(f"**{text}**" if name in bold else text)
    return cells


def _one_table(table: Sequence[Comparison]) -> str:
    columns = [
        name for name in Statistics._fields if any(getattr(each.printed.statistics, name) is not None for each in table)
    ]
    rows = []
    for subject, printed, ours in table:
        figures = [*_cells(printed.statistics, columns), f"{printed.seconds:,g}" if printed.seconds else ""]
        rows.append([subject.name, printed.method, "printed" if ours else "quoted", str(printed.runs or ""), *figures])
        for group in sorted(ours, key=lambda group: _reading(group, printed)):
            missed = _missed(group, printed)
            feasible = f"{len(group.objectives)}/{len(group.runs['seed'])}"
            feasible = f"**{feasible}**" if "runs" in missed else feasible
            source = f"ucray {_reading(group, printed)}".strip()
            seconds = f"{group.mean_effort('seconds'):.2g}" if printed.seconds else ""
            rows.append(["", "", source, feasible, *_cells(group.statistics, columns, missed), seconds])
    header = ["instance", "method", "source", "runs", *(HEADINGS.get(name, name) for name in columns), "seconds"]
    notes = dict.fromkeys(
        f"\n{'Printed' if ours else 'Quoted'} rows: {printed.note}.\n" for _, printed, ours in table if printed.note
    )
    return markdown_table(header, rows, 2 + len(columns)) + "".join(notes)


def every_figure(runs: Runs) -> str:
    sections = []
    for source, table in _by_table(runs).items():
        title = f"{TITLES[table[0].printed.paper]},{source.partition(',')[2]}"
        sections.append(f"## {title}\n\n{_one_table(table)}")
    return "\n".join(sections)


def misses(runs: Runs, at_defaults: bool) -> str:
    """At the defaults, each miss by name. For the other readings, how many of a table's rows have one."""
    rows = []
    for source, table in _by_table(runs).items():
        by_method = defaultdict(list)
        for subject, printed, ours in table:
            for group in ours:
                reading = _reading(group, printed)
                if (reading == "") == at_defaults:
                    settings = [f"{name}={value:g}" for name, value in printed.params.items() if name != "iterations"]
                    case = " ".join(settings) if subject.name == "wood4" else subject.name
                    by_method[f"{group.solver} {reading}".strip()].append((case, _missed(group, printed)))
        counts = []
        for method, cases in sorted(by_method.items()):
            missing = [f"{case}: {', '.join(missed.values())}" for case, missed in cases if missed]
            if missing and at_defaults:
                rows.append([source, f"`{method}`", "; ".join(missing)])
            elif missing:
                counts.append(f"`{method}` {len(missing)} of {len(cases)}")
        if counts:
            rows.append([source, "; ".join(counts)])
    header = ["table", "method", "what is missed, and by how much"] if at_defaults else ["table", "rows with a miss"]
    return markdown_table(header, rows)


def times_found(runs: Runs) -> str:
    """Balci and Valenzuela's Table 5, with one column for each setting of the swarm."""
    settings = [row for row in published() if (row.paper, row.table) == (BALCI, "5")]
    readings = {"default": {}, "`false`": {"recovery": False}}
    for recovery in ("merit_order", "single_hours"):
        readings[f"`{recovery}`"] = {"recovery": recovery}
        readings[f"`{recovery}`, `fitness=cost`"] = {"recovery": recovery, "fitness": "cost"}
    header = ["w, c₁, c₂", *("{w:g}, {c1:g}, {c2:g}".format(**row.params) for row in settings)]
    rows = [["printed", *(f"{row.statistics.optimal:.0f}" for row in settings)]]
    for name, reading in readings.items():
        counts = [runs.row("wood4", "pso_lr", **row.params, **reading).statistics.optimal for row in settings]
        rows.append([name, *map(str, counts)])
    return markdown_table(header, rows, len(settings))
