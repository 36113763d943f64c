"""Stored runs, as the public API shows them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from ucray.analysis.selection.runs import Selection
from ucray.analysis.tables import records, summary
from ucray.analysis.tables.columns import chosen_columns
from ucray.analysis.tables.run_columns import with_gaps_and_keys
from ucray.analysis.text.latex import as_latex
from ucray.analysis.text.markdown import as_markdown
from ucray.analysis.text.table import Table
from ucray.analysis.text.terminal import as_terminal
from ucray.api.schedule import Schedule, for_users
from ucray.errors import InputError, number, unknown
from ucray.files import PathLike
from ucray.results.schema import SCALARS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ucray.analysis.figures.gallery import Gallery
    from ucray.analysis.tables.full_report import FullReport

ColumnNames = str | Sequence[str] | None  # names, or one text of them with commas, or "all"

FORMATS = ("table", "csv", "json", "markdown", "latex", "html")
TARGET = 0.1  # By default, a run is a success if its gap is at most this many percent.


class Results:
    """The stored runs of one or more campaign folders, as `run` and `open_results` return them.

    It prints as the report's main table, and shows as one in a notebook. Its `len` is the number of runs. Each row of
    that table pools the seeds of one solver with one choice of settings on one instance.

    A gap is in percent of the instance's reference, and is positive when worse. The reference is the known optimum or
    best known objective of a built-in system, or the published cost of a file of UnitCommitment.jl's library, or else
    the tightest bound of any run in the folders.

    Examples
    --------
    >>> import ucray
    >>> results = ucray.run(instance="wood4", solver="milp", seeds=2, executor="inline", out="study")
    >>> len(results)
    2
    >>> (row,) = results.summary()
    >>> row["solver"], row["ok"], round(row["best"])
    ('milp', 2, 74676)
    >>> results.runs().select(["seed", "status"]).sort_by("seed").to_pylist()
    [{'seed': 0, 'status': 'ok'}, {'seed': 1, 'status': 'ok'}]
    """

    def __init__(self, selection: Selection) -> None:
        self._selection = selection

    def __len__(self) -> int:
        return len(self._selection.runs)

    def __repr__(self) -> str:
        return self.report().rstrip()

    def _repr_html_(self) -> str:
        from ucray.analysis.text.html import html_tables

        return html_tables(summary.tables(self._selection))

    def _full_report(self, target: float, columns: ColumnNames = None, against: str | None = None) -> "FullReport":
        from ucray.analysis.tables.full_report import FullReport  # SciPy is slow to import, and only statistics need it

        return FullReport(self._selection, number("target", target, 0), chosen_columns(columns), against)

    def _gallery(self, target: float) -> "Gallery":
        from ucray.analysis.figures.gallery import Gallery  # Matplotlib is slow to import too

        return Gallery(self._full_report(target))

    def runs(self, *, schedules: bool = True) -> pa.Table:
        """One row per run, as an Arrow table. Its `to_pandas()` gives a data frame, if pandas is installed.

        Parameters
        ----------
        schedules : bool
            Whether to read the columns that hold each run's schedule. Without them it is faster, and needs less memory.

        Returns
        -------
        pyarrow.Table
            The columns of a campaign folder's ``runs/``, which are null where an earlier format lacks them, and then:

            ``gap``
                The run's gap in percent, to the same reference as the report's. Null without a schedule or a reference.
            ``solver.NAME``
                One for each parameter of any run's solver, such as ``solver.population``, defaults included.
            ``time_limit``, ``max_evaluations``, ``final_repair``, ``warm_start``, ``islands.NAME``, ``baselines``
                One for each setting that any run has.

            A parameter or setting is null for a run that lacks it. Its column holds booleans, integers or floats if
            all its values are such. Otherwise it holds each value as it would be typed, such as "true" beside
            "merit_order".
        """
        runs = self._selection.runs
        stored = self._selection.with_schedules(runs) if schedules else runs.select(SCALARS)
        return with_gaps_and_keys(stored, self._selection.subjects)

    def traces(self) -> pa.Table:
        """The convergence traces.

        Returns
        -------
        pyarrow.Table
            One row per run that has a trace: its ``run_id``, and lists of equal length of ``iterations``,
            ``evaluations``, ``seconds``, the best ``objective`` so far and the ``bound``.
        """
        return self._selection.traces_by_run().as_table()

    def summary(self) -> list[dict[str, Any]]:
        """One unrounded record per row of the main table, as the formats "json" and "csv" give them.

        Returns
        -------
        list of dict
            Statistics cover the runs whose status is "ok". A value that does not exist is None. The keys are:

            ``instance``, ``instance_id``, ``sense``
                The instance's name, a hash of its content, and "min" for a cost or "max" for a profit.
            ``solver``, ``solver_version``, ``label``
                The solver, its version, and the row's name, which has the keys that tell it from other rows.
            ``params``, ``settings``, ``islands``
                The solver's parameters, the run's other keys such as its budget, and the number of islands.
            ``runs``, ``ok``
                How many runs there are, and how many ended in a verified schedule.
            ``best``, ``mean``, ``median``, ``worst``, ``std``
                Of the objective, with the sample standard deviation. For a profit, best is highest.
            ``reference``, ``reference_kind``
                What gaps are measured from, and whether that is an "optimum", "best known", "published" or a "bound".
            ``best_gap``, ``mean_gap``
                The gaps of the best and the mean objective, in percent.
            ``bound``, ``bound_gap``
                The tightest bound of any run on the instance, and the best objective's gap to it, in percent.
            ``optimal``
                How many runs are within one part in a million of the reference. A bound counts only once some run has
                met it, and a cost below a proven bound never counts.
            ``seconds``, ``evaluations``
                Means over the "ok" runs, or if there are none, over the infeasible ones.
            ``paper_best``, ``paper_mean``, ``paper_note``
                What the paper prints whose experiment this row repeats, and any remark on that.
            ``emissions``
                The mean tonnes emitted.
            ``passed_limit``
                Whether a run spent more than `max_evaluations`, or passed `time_limit` by more than 10% plus 0.25 s.
            ``counted``
                False if the evaluations leave out some of the work: a function never evaluated through ucray, `dp` or
                `milp` ran under `max_evaluations`, or release 1.0 ran under it.
            ``final_repair``, ``repaired_cells``
                What could follow the budget ("rule", "none" or "search"), and the mean unit-periods that it changed.
            ``searched_on_estimates``
                Whether the solver judged candidates hour by hour, despite intertemporal or network constraints.
            ``no_better_than``
                The baselines that the row does not beat, among "priority_list" and "random_search", joined by spaces.
        """
        return [records.record(group, self._selection.accounts) for group in self._selection.groups]

    def schedule(self, run_id: str | None = None) -> Schedule:
        """A run's schedule.

        Parameters
        ----------
        run_id : str, optional
            A run's id, or its first characters. By default the best run, which needs results of one instance.

        Returns
        -------
        Schedule
        """
        return for_users(self._selection.schedule(run_id))

    def report(
        self,
        format: str = "table",
        *,
        statistics: bool = False,
        target: float = TARGET,
        width: int | None = None,
        columns: ColumnNames = None,
        against: str | None = None,
        compact: bool = False,
    ) -> str:
        """The report as text, as `ucray report` prints it.

        After the main table come the mean costs by kind if an instance has more than fuel and start-ups, cost against
        emissions for a sweep of the emission price, and the papers' results for the same runs with the rivals that
        they quote. The keys that rows share are in a note.

        Parameters
        ----------
        format : {"table", "markdown", "csv", "json", "latex", "html"}
            CSV and JSON hold the records of `summary`. In CSV, text that a spreadsheet would run as a formula gets a
            leading apostrophe. LaTeX is a whole document of booktabs tables in landscape. HTML is one file that works
            offline, and also has every figure, the failures and the provenance.
        statistics : bool
            Whether to add the tables that the notes describe. LaTeX and HTML always have them.
        target : float
            The gap, in percent, within which a run is a success. Without a reference, the gap is to the best run.
        width : int, optional
            The characters that a "table" must fit. It then keeps the most important columns and names the rest. Chosen
            `columns` are all kept, in several blocks.
        columns : str or sequence of str, optional
            Names, as a list or joined by commas, or "all". They are these keys of `summary`:

            ``ok``
                The runs that ended in a verified schedule, out of all runs.
            ``best``, ``mean``, ``median``, ``worst``, ``std``
                Of those runs' objectives.
            ``best_gap``, ``mean_gap``
                In percent.
            ``optimal``
                The runs that reached the reference.
            ``evaluations``, ``seconds``
                The means per run.
        against : str, optional
            The method whose wins, ties and losses against each other one are counted. By default, the one with the
            best mean rank.
        compact : bool
            Whether a table of instances by methods, with the mean or the chosen columns, replaces the main table.

        Returns
        -------
        str

        Notes
        -----
        Bold marks an instance's best value, among the rows that kept their limits and were feasible in more than half
        of their runs. The evaluations can carry flags: ``!`` for `passed_limit`, ``?`` if not `counted`, ``*`` if the
        final repair changed a commitment by rule, and ``‡`` if it was a local search. A row with ``!``, or with ``?``
        under `max_evaluations`, is left out of the tests and ranks.

        The statistics are:

        Interval of the mean, CV, quality
            Student's 95% interval, the standard deviation over the mean, and 100 less the best run's gap.
        Success, expected seconds
            The runs within `target`, and the time to reach it if a run that misses it is followed by another.
        Pairwise tests
            Two-sided Mann-Whitney tests at 5% with Holm's correction. Infeasible runs rank last, and errors and
            timeouts are left out. The p-value is exact, ties included, up to 31 runs against 31. ``†`` marks a row that
            loses to the best row that has several runs.
        A
            Vargha and Delaney's effect size: the probability that a run of one row beats a run of the other.
        Wins, ties and losses
            The same test on each instance, shown as ``+``, ``≈`` and ``−``. A method named by `against` is corrected
            for its rivals alone, so it can win here where the table of all pairs finds no difference.
        Ranks
            On each instance a method beats a rival if A is above 0.5, and methods are ranked by how many they beat. If
            some methods did not run on some instances, either those methods or those instances are left out and named,
            whichever keeps more rows.
        Friedman's test
            For at least three methods and three instances. Its p-value is from all permutations, or from 20,000 random
            ones and then written with ``≈``. Beyond 300 ranks it is from the chi-squared distribution.
        Time against size
            The slope of log seconds against log units, for a method that ran on three sizes of fleet.
        """
        if format not in FORMATS:
            raise unknown("format", format, FORMATS)
        if format in ("csv", "json"):
            if compact or against is not None:
                raise InputError(f"{format} has one record per row; use another format for compact or against")
            chosen = records.with_columns(self.summary(), chosen_columns(columns))
            return records.as_csv(chosen) if format == "csv" else records.as_json(chosen)
        if format == "html":
            from ucray.analysis.html import html_report

            return html_report(self._full_report(target, columns, against))

        tables = self._tables(statistics or format == "latex", target, columns, against, compact)
        if format == "latex":
            return as_latex(tables)
        if format == "markdown":
            return "\n".join(map(as_markdown, tables))
        return "\n".join(as_terminal(table, width) for table in tables)

    def _tables(
        self, statistics: bool, target: float, columns: ColumnNames, against: str | None, compact: bool
    ) -> list[Table]:
        if not len(self) or not (statistics or compact or against is not None):
            return summary.tables(self._selection, chosen_columns(columns))
        full = self._full_report(target, columns, against)
        tables = [full.compact_table()] if compact else full.result_tables()
        if statistics:
            tables += full.statistics_tables()
        elif not compact:
            tables += full.duels_tables()
        return tables

    def plot(
        self, kind: str = "convergence", instance: str | None = None, *, target: float = TARGET, paper: bool = False
    ) -> "Figure":
        """One of the report's figures.

        A row that cannot be drawn is named in the caption, and a label such as ``ga (9/10)`` counts the feasible runs.
        Gaps have the same reference as in the tables, or without one are to the best run.

        Parameters
        ----------
        kind : str
            One of these:

            ``convergence``
                The median run's gap, with quartiles for up to four rows. More than half of a row's runs must be
                feasible. It is drawn by evaluations if some rows have such a budget and no more rows have only a time
                limit, and otherwise by seconds. Without intertemporal or network constraints, built-in solvers are
                traced at the ends of iterations, four times per doubling, so a curve can show a gain a little late.
            ``convergence-by-evaluation``, ``convergence-by-time``, ``convergence-by-iteration``
                The same, with the axis chosen.
            ``boxes``
                Each row's final gaps in order of rank, as dots unless more than half of its runs are feasible.
            ``time-to-target``
                The share of runs that have come within `target`, against time. Some run must have.
            ``dispatch``, ``commitment``
                The best schedule. With more than twelve units, a band such as ``U3 to U9`` holds those units and all
                between them in the instance.
            ``congestion``
                Its 20 most loaded lines in each period, after the worst N-1 contingency. It needs lines with limits.
            ``storage``
                The levels and outputs of its storage units.
            ``cost-curves``
                Its outputs on the units' cost curves. It needs valve points, prohibited zones or losses.
            ``heat-map``
                The mean gap of each setting whose runs were mostly feasible. It needs two swept keys of one solver.
            ``critical-difference``
                Each method at its mean rank, with a bar across those that Nemenyi's test cannot tell apart. It needs
                two methods on two instances.
            ``performance-profile``
                The share of instances on which a method's median run is within so many percent of the best method's.
                It needs the same.
            ``targets``
                The share of runs and targets reached within so many evaluations. The targets are nine gaps from 5% to
                0.01%, and each instance counts equally. Some run must have reached one.
            ``time-against-size``
                Mean seconds against units. It needs three sizes of fleet.
            ``parameter``, ``importance``
                A tuned key against the result, and each key's share in what made a setting good. They need a tuning.
            ``cost-against-tonnes``, ``profit-against-tonnes``
                The objective against emissions. They need a sweep of `scenario.emission_price`.
        instance : str, optional
            For a kind that belongs to one instance, its name. By default the first.
        target : float
            The gap of "time-to-target", in percent.
        paper : bool
            Whether it has the width and the type of an IEEE column, and no title.

        Returns
        -------
        matplotlib.figure.Figure
            It shows in a notebook, and can be changed or saved. Its `get_label()` returns the whole caption.
        """
        from ucray.analysis.figures.canvas import PAPER, SCREEN

        return self._gallery(target).plot(kind, instance, PAPER if paper else SCREEN)

    def save_paper(self, folder: PathLike, *, columns: ColumnNames = None, against: str | None = None) -> list[str]:
        """Write the tables, figures, set-up and references for an IEEE paper.

        ``pdflatex main.tex`` compiles them in one pass, given IEEEtran, which Debian has in ``texlive-publishers``. To
        use a fragment, copy it and its PDF beside your paper, load ``booktabs`` and ``graphicx``, and input it. Its
        label is ``tab:NAME`` for ``table-NAME.tex``, and ``fig:figure-NAME`` for ``figure-NAME.tex``.

        Parameters
        ----------
        folder : path
            Where to write. Earlier files are replaced, but never a .tex or .bib file that ucray did not write.
        columns : str or sequence of str, optional
            As in `report`.
        against : str, optional
            As in `report`. It is also the proposed method, whose best schedules are printed. By default that is one
            that you labelled, or else your own, or else the best ranked.

        Returns
        -------
        list of str
            The paths, with main.tex first:

            ``main.tex``
                A preview of everything, with the command that makes it again.
            ``setup.tex``
                A paragraph with the methods, instances, seeds, budget, machine and versions.
            ``references.bib``
                What that paragraph cites. Add the sources of your own data.
            ``table-*.tex``
                The methods' encodings and repairs, their parameters, the results, the tests, and the proposed method's
                best schedule on each of the first 30 instances, up to 10,000 cells. A float is one column wide if it
                fits and otherwise two, and a table that is larger than a page is cut into parts.
            ``figure-*.pdf``, ``figure-*.tex``
                Each figure and its float. They are vector graphics of one column's width, with 8 pt text, and can be
                printed in grey. A commitment of more than 10,000 cells is embedded as a picture.

        Notes
        -----
        Settings are given in words, as in "at most 5,000 evaluations". A file of pglib-uc or of UnitCommitment.jl's
        library is cited, and named with its family unless you labelled it. Labels are text, not LaTeX. Accents and
        Greek letters are printed, and any other character that pdflatex lacks appears as its code. A warning names
        each instance on which neither baseline ran.
        """
        from ucray.analysis.paper.command import report_command
        from ucray.analysis.paper.document import write_paper
        from ucray.analysis.paper.wording import named_for_print

        command = report_command(self._selection, os.fspath(folder), chosen_columns(columns), against)
        with named_for_print(self._selection):
            return write_paper(self._full_report(TARGET, columns, against), Path(folder).expanduser(), command)

    def save_figures(self, folder: PathLike, *, target: float = TARGET) -> list[str]:
        """Save each figure of the HTML report as PDF and PNG.

        Parameters
        ----------
        folder : path
            Where to write.
        target : float
            As in `plot`.

        Returns
        -------
        list of str
            The paths.
        """
        return self._gallery(target).save(os.fspath(folder))


def selection_of(results: Results) -> Selection:
    """For ucray's own commands, which need more than the public methods give."""
    return results._selection
