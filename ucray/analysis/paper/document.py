"""Writing the paper's folder: one fragment for each table and figure, and `main.tex`, which includes them all."""

import itertools
import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ucray.analysis.figures.canvas import PAPER
from ucray.analysis.figures.gallery import CONVERGENCE_KINDS, Gallery, charts
from ucray.analysis.paper import methods, references
from ucray.analysis.paper.floats import breakable, figure_float, table_floats
from ucray.analysis.paper.setup import Setup
from ucray.analysis.paper.wording import InWords
from ucray.analysis.selection.baselines import without_a_baseline
from ucray.analysis.tables import comparison, summary
from ucray.analysis.tables.full_report import FullReport
from ucray.analysis.text.table import Table, naming
from ucray.errors import InputError, printable
from ucray.files import write_output

log = logging.getLogger("ucray")
NO_BASELINE = "Warning: nothing shows that the methods beat the priority list or random search, as neither ran on"
SIGNATURE = "% Written by ucray."  # begins each text file, so that a later command knows what it may replace
USUAL_COLUMNS = ("ok", "best", "mean", "worst", "std", "mean_gap", "evaluations", "seconds")
SCREEN_ONLY = (*CONVERGENCE_KINDS.values(), "time-to-target")  # these repeat what `convergence` shows
PREAMBLE = r"""\documentclass[journal]{IEEEtran}
\usepackage[T1]{fontenc}
\usepackage{booktabs,graphicx}
% The next lines serve only this preview: it has floats and hardly any text, and compiles in one pass without BibTeX.
\extrafloats{1000}
\maxdeadcycles=2000
\renewcommand{\label}[1]{}
\setlength{\emergencystretch}{4em}"""


def _tables(report: FullReport) -> Iterator[Table]:
    selection = report.selection
    columns = report.columns or USUAL_COLUMNS
    yield methods.methods_table(report.groups)
    yield methods.parameters_table(report.groups)
    yield from report.overview_tables(always=True)
    results = replace(summary.main_table(report.groups, columns), title="Results")
    for tuning in selection.tunings:
        results.notes += [f"{line.rstrip('.')}." for line in tuning.verdict if not line.startswith("Run ")]
    yield results
    yield from report.duels_tables()
    yield report.pairwise.table
    yield comparison.ranks_table(report.league)
    yield from summary.further_tables(selection)
    yield from methods.schedule_tables(report)


def _in_words(table: Table, words: InWords) -> Table:
    """A copy without keys in its caption, its notes and its rows' names."""

    def worded(row: Sequence[str]) -> list[str]:
        return [*map(words, row[: table.text_columns]), *row[table.text_columns :]]

    return replace(
        table,
        title=words(table.title),
        header=list(map(words, table.header)),
        rows=list(map(worded, table.rows)),
        notes=list(map(words, table.notes)),
    )


def _file_stem(title: str) -> str:
    return "-".join(re.findall("[a-z]+", title.partition(":")[0].lower()))


def _main_text(fragments: Sequence[str], cited: Sequence[str], command: str) -> str:
    lines = [
        PREAMBLE,
        *(rf"\bibcite{{{key}}}{{{number}}}" for number, key in enumerate(cited, 1)),
        r"\begin{document}",
        r"\section{Experimental set-up}",
        r"\input{setup.tex}",
        "",
        "These tables and figures were made by the command",
        rf"\begin{{flushleft}}\footnotesize\ttfamily {breakable(command)}\end{{flushleft}}",
    ]
    if cited:
        lines.append(rf"\begin{{thebibliography}}{{{len(cited)}}}")
        lines += [rf"\item {references.as_printed(key)}" for key in cited]
        lines.append(r"\end{thebibliography}")
    for kind in ("table", "figure"):
        lines += [rf"\input{{{name}}}" for name in fragments if name.startswith(kind)]
        lines.append(r"\clearpage")
    return "\n".join([*lines, r"\end{document}", ""])


def _refuse_to_overwrite(paths: Sequence[Path]) -> None:
    """A folder may hold the user's own main.tex or references.bib."""
    for path in paths:
        if path.is_file() and not path.read_bytes().startswith(SIGNATURE.encode()):
            raise InputError(f"{path} was not written by ucray, and would be overwritten; give --paper another folder")


def write_paper(report: FullReport, folder: Path, command: str) -> list[str]:
    """Write every file, or none if one of the user's own is in the way. Returns their paths, main.tex first."""
    if not report.groups:
        raise InputError("no run is stored yet, so there is nothing for a paper")
    if lacking := without_a_baseline(report.groups):
        log.warning(printable("".join(naming(NO_BASELINE, lacking)) + " Run the campaign again with baselines=true."))
    words = InWords(report.groups)
    fragments: dict[str, str] = {}
    for table in _tables(report):
        stem = _file_stem(table.title)
        names = (stem if number == 1 else f"{stem}-{number:02d}" for number in itertools.count(1))
        name = next(name for name in names if f"table-{name}.tex" not in fragments)
        if table.rows:
            fragments[f"table-{name}.tex"] = table_floats(_in_words(table, words), name)
    pictures = {}
    drawings = [drawing for drawing in Gallery(report).drawings() if drawing.kind not in SCREEN_ONLY]
    for _, stem, chart in charts(PAPER, drawings):
        name = f"figure-{stem}".replace("_", "-")
        pictures[f"{name}.pdf"] = chart.image("pdf")
        fragments[f"{name}.tex"] = figure_float(words(str(chart.get_label())), name)

    setup = Setup(report)
    texts = {
        "main.tex": _main_text(list(fragments), list(setup.cited), command),
        "setup.tex": setup.text,
        "references.bib": references.bibtex(setup.cited),
        **fragments,
    }
    _refuse_to_overwrite([folder / name for name in texts])
    for name, text in texts.items():
        # BibTeX would take an @ in the command for the start of an entry.
        remark = "" if name.endswith(".bib") else f" To make it again:\n% {printable(command)}"
        write_output(folder / name, f"{SIGNATURE}{remark}\n{text}")
    for name, content in pictures.items():
        write_output(folder / name, content)
    return [str(folder / name) for name in (*texts, *pictures)]
