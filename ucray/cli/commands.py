"""One function per command, named NAME_command: it calls the API, prints, and returns the exit status.

A command imports what only it needs when it is called, so that the others start quickly.
"""

import logging
import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import ucray
from ucray.analysis.text.terminal import as_terminal
from ucray.cli import exit_status, listings, printing
from ucray.cli.progress import showing_progress, watch
from ucray.errors import InputError, brief, counted, printable
from ucray.files import write_output
from ucray.solvers import LIBRARIES

if TYPE_CHECKING:
    from ucray.analysis.selection.runs import Selection

log = logging.getLogger("ucray")

# Without --format, a report takes its format from the name of its file.
FORMAT_BY_SUFFIX = {".csv": "csv", ".json": "json", ".md": "markdown", ".tex": "latex", ".html": "html", ".htm": "html"}
# A report is text, so a file with one of these endings would not open.
NOT_TEXT = (".pdf", ".png", ".svg", ".xls", ".xlsx", ".doc", ".docx", ".parquet")
PLOT_FORMATS = ("png", "svg", "pdf")
FAILURES_SHOWN = 10  # `run` lists up to this many kinds of failure.


class Words(NamedTuple):
    """The words of a command that reads folders."""

    paths: list[str]
    where: dict[str, list[str]]
    exclude: dict[str, list[str]]

    def open(self, **options: Any) -> "ucray.Results":
        return ucray.open_results(*self.paths, where=self.where, exclude=self.exclude, **options)


def _selection(results: "ucray.Results") -> "Selection":
    from ucray.api.results import selection_of

    return selection_of(results)


def _sorted_words(words: list[str]) -> Words:
    """Tell paths from KEY=VALUE and KEY!=VALUE. A word that names something on disk is a path, even with "=" in it."""
    found = Words([], {}, {})
    for word in words:
        if "=" not in word or os.path.exists(word):
            found.paths.append(word)
            continue
        key, text = word.split("=", 1)
        values = [text]  # the whole text too, since a name may have a comma in it
        listed = text.removeprefix("[").removesuffix("]") if key.startswith("seed") else text
        if listed != text or "," in text:
            values += listed.split(",")
        if key.endswith("!"):
            found.exclude.setdefault(key.removesuffix("!"), []).extend(values)
        else:
            found.where[key] = values
    return found


def run_command(arguments: Namespace) -> int:
    from ucray.analysis.tables.summary import failures_table

    if arguments.dry_run:
        sys.stdout.write(listings.plan_text(ucray.dry_run(*arguments.settings, redo=arguments.redo)))
        return exit_status.SUCCESS
    with showing_progress() as on_progress:
        results = ucray.run(*arguments.settings, on_progress=on_progress, redo=arguments.redo)
    sys.stdout.write(results.report(width=printing.terminal_width()))

    groups = _selection(results).groups
    failures = failures_table(groups, ("error", "timeout"))
    if failures is not None:
        failures.rows = failures.rows[:FAILURES_SHOWN]
        sys.stderr.write(f"\nFailed runs\n{as_terminal(failures)}")
    if any("error" in group.runs["status"] for group in groups):
        return exit_status.FAILURE
    return exit_status.SUCCESS


def solve_command(arguments: Namespace) -> int:
    try:
        schedule = ucray.solve(*arguments.settings)
    except ucray.NoSchedule as error:
        log.error(f"ucray: {printable(str(error))}")
        return exit_status.FAILURE
    sys.stdout.write(printing.schedule_text(schedule))
    return exit_status.SUCCESS


def tune_command(arguments: Namespace) -> int:
    with showing_progress() as on_progress:
        tuning = ucray.tune(*arguments.settings, on_progress=on_progress)
    print("\n".join(map(printable, tuning.summary.splitlines())))
    return exit_status.FAILURE if tuning.errors else exit_status.SUCCESS


def _report_format(arguments: Namespace) -> str:
    suffix = Path(arguments.output or "").suffix.lower()
    if suffix in NOT_TEXT:
        suffixes = ", ".join(FORMAT_BY_SUFFIX)
        raise InputError(f"a report cannot be a {suffix} file; use {suffixes} or .txt, or --figures DIR")
    return arguments.format or FORMAT_BY_SUFFIX.get(suffix, "table")


def _write_report(results: "ucray.Results", arguments: Namespace) -> None:
    text = results.report(
        _report_format(arguments),
        statistics=arguments.statistics,
        target=arguments.target,
        width=None if arguments.output else printing.terminal_width(),
        columns=arguments.columns,
        against=arguments.against,
        compact=arguments.compact,
    )
    if arguments.output:
        write_output(arguments.output, text)
    else:
        sys.stdout.write(text)


def report_command(arguments: Namespace) -> int:
    results = _sorted_words(arguments.words).open(
        group_by=arguments.group_by and arguments.group_by.split(","),
        newest=arguments.newest,
        by_folder=arguments.by_folder,
        labels=dict(arguments.label),
    )
    if arguments.paper is None or arguments.output or arguments.format:
        _write_report(results, arguments)
    if arguments.paper is not None:
        main, *others = results.save_paper(arguments.paper, columns=arguments.columns, against=arguments.against)
        log.info(printable(f"Wrote {main} and {len(others):,} files beside it. Run `pdflatex main.tex` there."))
    if arguments.figures:
        paths = results.save_figures(arguments.figures, target=arguments.target)
        log.info(f"Saved {len(paths)} files in {arguments.figures}.")
    return exit_status.SUCCESS


def status_command(arguments: Namespace) -> int:
    from ucray.analysis.status import StatusReader

    reader = StatusReader(arguments.folder)
    if arguments.watch:
        watch(reader.read)
    else:
        sys.stdout.write(reader.read().text)
    return exit_status.SUCCESS


def export_command(arguments: Namespace) -> int:
    words = _sorted_words(arguments.words)
    sources = words.paths
    from_campaign = len(sources) != 1 or os.path.isdir(sources[0]) or words.where or words.exclude or arguments.run_id
    if from_campaign:
        schedule = words.open().schedule(arguments.run_id)
        options = {} if arguments.price_seconds is None else {"price_seconds": arguments.price_seconds}
        schedule.save(arguments.output, **options)
        log.info(f"Saved the schedule with objective {schedule.objective:,.2f} as {arguments.output}.")
        return exit_status.SUCCESS

    instance = ucray.load_instance(sources[0])
    if arguments.output.lower().endswith(".json"):
        ucray.save_instance(instance, arguments.output)
    else:
        ucray.export_tables(instance, arguments.output, arguments.load)
    return exit_status.SUCCESS


def repeat_command(arguments: Namespace) -> int:
    results = _sorted_words(arguments.words).open()
    row = _selection(results).row(arguments.run_id)
    differences = ucray.repeat(results, row["run_id"], plugin=arguments.plugin)
    verdict = "does not match" if differences else "matches"
    print(printable(f"Run {row['run_id']} ({row['instance']}, {row['solver']}, seed {row['seed']}) {verdict}."))
    if not differences:
        return exit_status.SUCCESS

    for name, (stored, repeated) in differences.items():
        is_matrix = isinstance(stored or repeated, list | dict)
        if is_matrix:
            print(f"  {name} differs")
        else:
            print(printable(f"  {name}: stored {stored}, now {repeated}"))
    if row["stopped_by"] == "clock":
        print("It was stopped by the clock, so its seed does not fix its result.")
    return exit_status.FAILURE


def _confirmed(question: str) -> bool:
    """Anything but a yes is a no, the end of the input too."""
    sys.stdout.flush()
    sys.stderr.write(f"{question} [y/N] ")
    sys.stderr.flush()
    answer = sys.stdin.readline() if sys.stdin else ""
    return answer.strip().lower() in ("y", "yes")


def remove_command(arguments: Namespace) -> int:
    results = _sorted_words(arguments.words).open()
    runs = counted(len(results), "run")
    sys.stdout.write(listings.removal_text(_selection(results).groups))
    if arguments.dry_run or not len(results):
        print(f"{runs} would go. Nothing was removed.")
        return exit_status.SUCCESS
    if not arguments.yes and not _confirmed(f"Remove {runs} for good?"):
        log.error("\nNothing was removed. Answer y, or give --yes.")
        return exit_status.FAILURE
    ucray.remove(results)
    print(f"Removed {runs}.")
    return exit_status.SUCCESS


def verify_command(arguments: Namespace) -> int:
    results = _sorted_words(arguments.words).open()
    with showing_progress() as on_progress:
        found = ucray.verify(results, on_progress=on_progress)
    sys.stdout.write(printing.verification_text(found, _selection(results)))
    return exit_status.SUCCESS if found.passed else exit_status.FAILURE


def _instance_to_check(words: list[str]) -> "ucray.Instance":
    """A built-in name or a file, or the one instance of a campaign folder that its filters leave."""
    from ucray.library.catalogue import is_built_in

    first, *filters = words
    if not filters and (is_built_in(first) or not os.path.isdir(first)):
        return ucray.load_instance(first)
    selection = _selection(_sorted_words(words).open())
    subjects = [selection.subjects[each] for each in selection.runs["instance_id"].unique().to_pylist()]
    if len(subjects) != 1:
        names = brief([subject.label for subject in subjects])
        raise InputError(f"{first} has the instances {names}; pick one, as in `ucray check {first} instance=NAME FILE`")
    (subject,) = subjects
    if subject.instance is None:
        raise InputError(f"the folder has lost the instance {subject.name}; run the campaign again to restore it")
    return subject.instance


def check_command(arguments: Namespace) -> int:
    instance = _instance_to_check(arguments.instance)
    found = ucray.check(
        instance,
        arguments.schedule,
        claimed=arguments.claimed,
        hours_as=arguments.hours_as,
        decimal=arguments.decimal,
        encoding=arguments.encoding,
        headings=_headings(arguments.heading),
    )
    sys.stdout.write(printing.check_text(found, instance))
    return exit_status.SUCCESS if found.feasible else exit_status.FAILURE


def _headings(words: list[str]) -> dict[str, str]:
    """The field that each heading means, from the values of --heading."""
    fields = {}
    for word in words:
        heading, _, field = word.rpartition("=")
        if not heading:
            raise InputError("--heading takes HEADING=FIELD, as in --heading 'Rated power=p_max'")
        fields[heading] = field
    return fields


def _fuel_prices(words: list[str] | None) -> float | dict[str, float] | None:
    """One price, or one for each fuel, from the values of --fuel-price."""
    prices = {}
    for word in words or []:
        fuel, _, price = word.rpartition("=")
        try:
            prices[fuel] = float(price)
        except ValueError:
            raise InputError("--fuel-price takes PRICE or FUEL=PRICE, as in --fuel-price coal=2.1") from None
    if "" in prices and len(prices) > 1:
        raise InputError("give --fuel-price once for all fuels, or once for each, and not both")
    return prices.get("", prices or None)


def _is_same_file(first: str, second: str) -> bool:
    return os.path.exists(first) and os.path.exists(second) and os.path.samefile(first, second)


def import_command(arguments: Namespace) -> int:
    from ucray.diagnosis.bounds import evident_fault

    options: dict[str, Any] = vars(arguments)  # the others are named as `import_tables` names them
    output = options.pop("output")
    plot = options.pop("plot")
    plot_format = Path(plot or "").suffix.lower().removeprefix(".")
    if plot is not None and plot_format not in PLOT_FORMATS:
        raise InputError(f"the name of --plot must end in .{', .'.join(PLOT_FORMATS)}, not {brief(plot)}")
    options["headings"] = _headings(options.pop("heading"))
    options["fuel_price"] = _fuel_prices(options["fuel_price"])
    options["name"] = options["name"] or Path(output).stem
    for table in (options["units"], options["load"], options["storage"], options["losses"]):
        if table and _is_same_file(table, output):
            raise InputError(f"--output {output} would overwrite a table that is being read")
    account = ucray.explain_import(**options)
    instance = account.instance
    ucray.save_instance(instance, output)
    if plot is not None:
        write_output(plot, account.plot().image(plot_format))
    if fault := evident_fault(instance):
        log.warning(printable(f"Warning: the instance is infeasible: {fault}."))
    print(printable(f"Wrote {output}: {counted(len(instance.units), 'unit')}, {instance.horizon}."))
    return exit_status.SUCCESS


def list_command(arguments: Namespace) -> int:
    if arguments.solver in LIBRARIES:
        sys.stdout.write(listings.library_text(arguments.solver))
    elif arguments.solver:
        sys.stdout.write(listings.parameters_text(arguments.solver))
    else:
        sys.stdout.write(listings.catalogue_text())
    return exit_status.SUCCESS


def prepare_command(arguments: Namespace) -> int:
    from ucray.kernels.cache import cache_folder, wanted_folder
    from ucray.solvers.preparation import prepare_solvers

    if cache_folder() != wanted_folder():
        raise InputError("the kernel cache cannot be written; set UCRAY_CACHE to a folder that can")
    for name in prepare_solvers(arguments.solvers):
        log.info(printable(f"Ready: {name}"))
    print(printable(f"The compiled kernels are in {cache_folder()}."))
    return exit_status.SUCCESS
