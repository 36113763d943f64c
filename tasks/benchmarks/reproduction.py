import tempfile
from collections import defaultdict
from collections.abc import Iterator

import ucray
from ucray.analysis.groups import Group
from ucray.analysis.results import selection_of
from ucray.analysis.summary import paper_figures
from ucray.problem.references import Published, gap_percent

NOTABLY_WORSE = 0.15  # percent


def _ours(group: Group, figure: Published) -> tuple[float | None, str]:
    value = group.best if figure.best else group.mean
    return value, f"{value:,.0f} ({len(group.objectives)}/{len(group.runs['seed'])})" if value else "none feasible"


def papers() -> Iterator[str]:
    """The rows of docs/reproduction.md: each printed figure beside ours."""
    with tempfile.TemporaryDirectory() as out:
        groups = selection_of(ucray.run(experiment="papers", out=out)).groups
    rows: dict[tuple[str, ...], dict[bool, tuple[Group, Published]]] = defaultdict(dict)
    for group in groups:
        bare = group.params.get("recovery") is False or group.params.get("finish") == "trim"
        for figure in paper_figures(group):
            method = " ".join(
                [
                    group.solver,
                    *(f"{key}={value:g}" for key, value in figure.params.items()),
                ]
            )
            rows[figure.paper, figure.table, group.subject.name, method][bare] = group, figure
    for (paper, table, instance, method), versions in sorted(
        rows.items(), key=lambda row: (row[0][0], row[0][1].zfill(2))
    ):
        group, figure = versions[False]
        (value, ours), theirs = _ours(group, figure), figure.best or figure.mean
        worse = gap_percent(value, theirs, group.subject.sense)
        shown = f"{round(worse, 2) + 0:+.2f}"
        cells = [table, instance, method, "best" if figure.best else "mean", f"{theirs:,.0f}", ours]
        cells += [f"**{shown}**" if worse > NOTABLY_WORSE else shown, f"{group.subject.reference:,.0f}"]
        yield f"{paper} | " + " | ".join([*cells, _ours(*versions[True])[1] if True in versions else ""]) + " |"
