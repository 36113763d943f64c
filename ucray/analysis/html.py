"""The report as one HTML page, with statistics, figures and provenance."""

from ucray.analysis.figures.canvas import SCREEN
from ucray.analysis.figures.gallery import MOST_INSTANCES_DRAWN, TUNING, Gallery, charts
from ucray.analysis.selection.groups import by_subject
from ucray.analysis.selection.runs import Selection
from ucray.analysis.tables import summary
from ucray.analysis.tables.full_report import FullReport
from ucray.analysis.text.html import Section, html_page, html_picture
from ucray.analysis.text.table import Table
from ucray.errors import counted


def _provenance(selection: Selection) -> Table:
    """Where, when and with what software each command ran."""
    header = ["folder", "started", "host", "CPU", "ucray", "Python", "packages", "nodes"]
    table = Table("", header, text_columns=len(header))
    for name, folder in selection.folders_by_name.items():
        for launch in folder.launches():
            facts = [str(launch.get(key, "")) for key in ("started", "host", "cpu", "ucray", "python")]
            packages = ", ".join(f"{name} {version}" for name, version in launch.get("packages", {}).items())
            table.rows.append([name, *facts, packages, ", ".join(launch.get("nodes", ()))])
    return table


def _opening_paragraph(selection: Selection) -> str:
    verified = sum(len(group.objectives) for group in selection.groups)
    text = f"{counted(len(selection.runs), 'run')}, of which {verified:,} ended in a verified schedule."
    count = len(by_subject(selection.contenders))
    if count > MOST_INSTANCES_DRAWN:
        text += f" Figures are drawn for the first {MOST_INSTANCES_DRAWN} of {count} instances; filter to see others."
    return text


def html_report(report: FullReport) -> str:
    selection = report.selection
    verdicts = summary.verdict_tables(selection, report.columns)
    sections = {TUNING: Section(TUNING, verdicts)} if verdicts else {}
    main, *further = report.result_tables()[len(verdicts) :]
    main.title = "All rows"
    results = Section("Results", [*report.overview_tables(), main, *further])
    for title, _, chart in charts(SCREEN, Gallery(report).drawings()):
        sections.setdefault(title, Section(title)).pictures.append(html_picture(chart.caption, chart.image("svg")))
    page = list(sections.values())
    page.insert(1 if verdicts else 0, results)
    page.append(Section("Statistics", report.statistics_tables()))
    failures = summary.failures_table(selection.groups, ("infeasible", "timeout", "error"))
    if failures is not None:
        page.append(Section("Runs without a schedule", [failures]))
    page.append(Section("Provenance", [_provenance(selection)]))
    return html_page("ucray: " + ", ".join(selection.folders_by_name), _opening_paragraph(selection), page)
