"""The functions behind `ucray run`, `solve`, `tune`, `report`, `verify`, `repeat` and `remove`.

Each imports what it needs.
"""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any, Unpack

from ucray.analysis.progress import notebook_progress
from ucray.api.keys import RunKeys, SolveKeys, TuneKeys, listing
from ucray.errors import InputError, counted, number, printable, whole
from ucray.solvers import LIBRARIES, PROGRAM
from ucray.solvers.versions import is_built_in, unmarked

if TYPE_CHECKING:
    from ucray.analysis.verification import Verification
    from ucray.api.results import Results
    from ucray.api.schedule import Schedule
    from ucray.campaign.planning.config import Config
    from ucray.campaign.tuning.tuner import Tuning
    from ucray.files import PathLike
    from ucray.results.progress import Progress

log = logging.getLogger("ucray")
Setting = str | Mapping[str, Any]  # a "key=value" word, or keys with their values
# The columns in which a repeated run must match the stored one.
REPEATED = ("status", "stopped_by", "objective", "bound", "evaluations", "commitment", "power", "reserve")


class NoSchedule(RuntimeError):
    """Raised by `solve` if it finds no feasible schedule, or if its solver raises.

    The message gives the reason. For a search that found nothing, it says whether the instance is infeasible, and if
    so, in which hour and by how many MW.

    Examples
    --------
    >>> import ucray
    >>> def all_off(instance, rng):
    ...     return [[0] * instance.hours for _ in instance.units]
    >>> try:
    ...     ucray.solve(instance="wood4", solver=all_off)
    ... except ucray.NoSchedule:
    ...     print("no schedule")
    no schedule
    """


def _config(command: str, settings: Sequence[Setting], keys: Mapping[str, Any]) -> Config:
    from ucray.campaign.planning.config import read_config

    return read_config(command, [*settings, keys])


def _as_stored(key: str, wanted: Any) -> list[Any]:
    """A filter's values. It takes what `run` takes, so a set, a file or a plug-in also stands for its stored name."""
    from ucray.campaign.planning.groups import option, options
    from ucray.library.catalogue import load_instance

    values = list(wanted) if isinstance(wanted, list | tuple | range) else [wanted]
    texts = [value for value in values if isinstance(value, str)]
    for text in texts:
        if key == "solver" and text.startswith(f"{PROGRAM}:"):
            values.append(f"{PROGRAM}:{os.path.basename(text.partition(':')[2])}")
        elif key == "solver" and ".py:" in text:
            values.append(os.path.basename(text).replace(".py:", ":"))
        elif key == "instance" and text in options("instance"):
            values += option("instance", text)["names"]
        elif key == "folder":
            values.append(os.path.basename(os.path.abspath(text)))
        elif key == "instance" and os.path.isfile(text):
            values.append(load_instance(text).name)
    return values


def open_results(
    *folders: PathLike,
    where: Mapping[str, Any] | None = None,
    group_by: Sequence[str] | None = None,
    exclude: Mapping[str, Any] | None = None,
    newest: bool = False,
    by_folder: bool = False,
    labels: Mapping[str, str] | None = None,
) -> Results:
    """Open the stored runs of one or more campaign folders.

    Parameters
    ----------
    *folders : str or path
        The folders. Their runs are pooled, and a run that several hold counts once.
    where : mapping, optional
        Keeps the runs that have this value, or one of these values, for each key. A key is "instance", "solver",
        "seed", "status", "stopped_by", "solver_version", "run_id", "folder", or any key that can be swept. A solver's
        parameter also leaves out the solvers that lack it, with a warning.
    group_by : sequence of str, optional
        Lets only these keys make separate rows. Instances, solvers and their versions are never pooled.
    exclude : mapping, optional
        Leaves out the runs that have any of these values.
    newest : bool
        Keeps only the newest version of each solver.
    by_folder : bool
        Gives each folder's runs rows of their own.
    labels : mapping, optional
        New names for solvers, for single rows such as "ga population=20", or for instances.

    Returns
    -------
    Results
        The chosen runs.

    Examples
    --------
    >>> import ucray
    >>> _ = ucray.run(instance="wood4", solver=["milp", "priority_list"], seeds=2, executor="inline", out="study")
    >>> results = ucray.open_results("study", where={"solver": "milp"})
    >>> [(row["solver"], row["runs"]) for row in results.summary()]
    [('milp', 2)]
    """
    from ucray.analysis.selection.runs import Selection, View
    from ucray.api.results import Results

    if not folders:
        raise InputError("give at least one campaign folder")
    view = View(
        where={key: _as_stored(key, value) for key, value in (where or {}).items()},
        exclude={key: _as_stored(key, value) for key, value in (exclude or {}).items()},
        newest=newest,
        group_by=[group_by] if isinstance(group_by, str) else group_by,
        by_folder=by_folder,
        labels=dict(labels or {}),
    )
    return Results(Selection(folders, view))


@listing(RunKeys)
def run(
    *settings: Setting,
    on_progress: Callable[[Progress], None] | None = None,
    redo: bool = False,
    **keys: Unpack[RunKeys],
) -> Results:
    """Do the runs of a grid that its campaign folder does not hold yet.

    Parameters
    ----------
    *settings : str or mapping
        Keys as "key=value" words, or as mappings. A dotted key can be written in either, and also nested:
        `{"solver.population": 20}` and `solver={"name": "ga", "population": 20}` set the same parameter.
    on_progress : callable, optional
        Called as runs end. Its one argument has `done`, `failed`, `total` and `seconds_left`. Without it, a notebook
        shows a progress bar.
    redo : bool
        Whether the stored runs are done again too. Each stays until its new result replaces it.
    **keys
        The keys of `ucray run`. A list or a range sweeps a key.

    Returns
    -------
    Results
        All runs of the grid, the ones that were already stored included.

    Examples
    --------
    >>> import ucray
    >>> results = ucray.run(instance="wood4", solver=["milp", "priority_list"], seeds=2, executor="inline", out="study")
    >>> for row in results.summary():
    ...     print(f"{row['solver']}: {row['mean_gap']:.2f}% above the optimum")
    milp: 0.00% above the optimum
    priority_list: 0.45% above the optimum
    """
    in_notebook = notebook_progress()  # before Ray or a library is imported
    from ucray.analysis.selection.runs import Selection
    from ucray.api.results import Results
    from ucray.campaign.planning.grid import make_plan
    from ucray.campaign.running.driver import Driver
    from ucray.solvers.registry import forget_plugins

    if redo:
        forget_plugins()
    config = _config("run", settings, keys)
    plan = make_plan(config)
    with Driver(config, on_progress or in_notebook) as driver:
        run_ids = driver.complete(plan, redo=redo)
    driver.explain_unsolved()
    return Results(Selection([driver.launch.out], run_ids=run_ids))


@listing(RunKeys)
def dry_run(*settings: Setting, redo: bool = False, **keys: Unpack[RunKeys]) -> list[dict[str, Any]]:
    """Say what `run` would do, without running or writing anything.

    Parameters
    ----------
    *settings : str or mapping
        Keys as words or mappings, as for `run`.
    redo : bool
        Whether the stored runs count as left to do.
    **keys
        The keys of `ucray run`.

    Returns
    -------
    list of dict
        One for each row of the table to come. It has the row's `instance`, `solver`, `params` and `settings`, the names
        of the parameters that are `changed` from their defaults, its number of `runs`, and how many are `left`.

    Examples
    --------
    >>> import ucray
    >>> rows = ucray.dry_run(instance="wood4", solver="priority_list", seeds=3, scenario={"load_scale": [0.9, 1.0]})
    >>> [(row["instance"], row["left"]) for row in rows]
    [('wood4[load_scale=0.9]', 3), ('wood4', 3)]
    """
    from ucray.campaign.planning.grid import make_plan
    from ucray.campaign.running.launch import Launch
    from ucray.results.store import stored_runs

    config = _config("run", settings, keys)
    plan = make_plan(config)
    launch = Launch.of(config)
    stored = stored_runs(launch.out)
    records = []
    for cell in plan.cells.values():
        seeds = plan.seeds[cell.id]
        missing = [seed for seed in seeds if redo or not launch.keeps(cell, stored.get(cell.run_id(seed)))]
        records.append(
            {
                "instance": cell.instance,
                "solver": cell.solver.name,
                "params": cell.stored_params,
                "changed": list(cell.changed),
                "settings": cell.settings,
                "runs": len(seeds),
                "left": len(missing),
            }
        )
    return records


@listing(SolveKeys)
def solve(*settings: Setting, **keys: Unpack[SolveKeys]) -> Schedule:
    """Do one run in this process.

    Parameters
    ----------
    *settings : str or mapping
        Keys as words or mappings, as for `run`.
    **keys
        The keys of `ucray solve`, with one value each.

    Returns
    -------
    Schedule
        The verified schedule.

    Raises
    ------
    NoSchedule
        If the solver finds no feasible schedule.

    Examples
    --------
    >>> import ucray
    >>> schedule = ucray.solve(instance="wood4", solver="milp")
    >>> round(schedule.objective)
    74676
    """
    from ucray.api.schedule import for_users
    from ucray.campaign.planning.grid import make_plan
    from ucray.campaign.running.scheduler import run_alone
    from ucray.model.schedule import PRICE_SECONDS, from_fields

    config = _config("solve", settings, keys)
    if "instance" not in config.given:
        raise InputError("solve needs an instance, as in instance=kazarlis10")
    seed = whole("seed", config.value("seed"), 0)
    plan = make_plan(config, seed)
    out = config.value("out")
    price_seconds = config.value("price_seconds")
    price_seconds = PRICE_SECONDS if price_seconds is None else number("price_seconds", price_seconds, 0)
    if len(plan.cells) > 1:
        raise InputError("solve takes one value for each key; use `ucray run` for a grid")
    if out is not None and os.path.isdir(out):
        raise InputError(f"out: {out} is a folder; give a file, such as schedule.json")
    (cell,) = plan.cells.values()
    instance = plan.instances[cell.instance_id]
    row = run_alone(instance, cell, seed)
    if row["status"] != "ok":
        message = f"{cell.solver.name} on {instance.name}: {row['message']}"
        if row["status"] == "infeasible":
            from ucray.diagnosis.elastic import diagnose  # loads HiGHS

            message += f". {diagnose(instance).text}"
        raise NoSchedule(message)
    if row["repaired_cells"]:
        cells = counted(row["repaired_cells"], "unit-period")
        log.info(printable(f"After the budget, the final repair changed {cells} of {cell.solver.name}'s commitment."))
    schedule = for_users(from_fields(row, instance))
    if out is not None:
        schedule.save(out, price_seconds=price_seconds)
    return schedule


@listing(TuneKeys)
def tune(*settings: Setting, on_progress: Callable[[Progress], None] | None = None, **keys: Unpack[TuneKeys]) -> Tuning:
    """Search for a solver's best parameters, and test them against its defaults on fresh seeds.

    Each `solver.` or `islands.` key that is to be tuned gets a space: "interval(a,b)", "tag(log,interval(a,b))",
    "range(a,b)" or "choice(x,y)".

    Parameters
    ----------
    *settings : str or mapping
        Keys as words or mappings, as for `run`.
    on_progress : callable, optional
        As for `run`.
    **keys
        The keys of `ucray tune`.

    Returns
    -------
    Tuning
        The winner, and whether its gain is significant.

    Examples
    --------
    >>> import ucray
    >>> space = "solver.encoding=choice(bits,priority)"
    >>> keys = {"instance": "wood4", "solver": "random_search", "max_evaluations": 5, "executor": "inline"}
    >>> tuning = ucray.tune(space, keys, budget=40, out="tuned")
    >>> list(tuning.best)
    ['solver.encoding']
    """
    in_notebook = notebook_progress()  # before Optuna is imported
    from ucray.campaign.tuning.tuner import Tuner

    config = _config("tune", settings, keys)
    return Tuner(config).tune(on_progress or in_notebook)


def _differences(stored: Mapping[str, Any], repeated: Mapping[str, Any]) -> dict[str, tuple[Any, Any]]:
    """The columns in which two rows of one run differ, each with both values."""
    from ucray.model.schedule import as_lists
    from ucray.results.schema import SERIES

    differences = {}
    for name in (*REPEATED, *SERIES):
        value: Any = repeated.get(name)
        if isinstance(value, Mapping):
            value = as_lists(value)
        if hasattr(value, "tolist"):  # a stored row holds lists, and a fresh one arrays
            value = value.tolist()
        if stored[name] != value:
            differences[name] = (stored[name], value)
    return differences


def remove(results: Results) -> int:
    """Delete runs and their traces from their folders, without asking.

    Parameters
    ----------
    results : Results
        The runs to delete, as `open_results` has chosen them.

    Returns
    -------
    int
        How many runs were deleted.

    Examples
    --------
    >>> import ucray
    >>> _ = ucray.run(instance="wood4", solver="priority_list", seeds=5, executor="inline", out="study")
    >>> ucray.remove(ucray.open_results("study", where={"seed": [3, 4]}))
    2
    """
    from ucray.api.results import selection_of
    from ucray.results.store import Store

    selection = selection_of(results)
    with ExitStack() as stack:  # every folder is locked before any is changed
        stores = [stack.enter_context(closing(Store(folder.path))) for folder in selection.folders]
        for store, (_, _, run_ids) in zip(stores, selection.ids_by_folder(selection.matching_runs), strict=True):
            store.remove(run_ids.to_pylist())
    return len(selection.runs)


def verify(results: Results | PathLike, *, on_progress: Callable[[Progress], None] | None = None) -> Verification:
    """Check every stored schedule, cost and bound again. This needs only the folder, and no plug-in.

    Parameters
    ----------
    results : Results, str or path
        The runs, or a campaign folder.
    on_progress : callable, optional
        As for `run`.

    Returns
    -------
    Verification
        The runs that fail, with their faults.

    Examples
    --------
    >>> import ucray
    >>> _ = ucray.run(instance="wood4", solver="priority_list", seeds=2, executor="inline", out="study")
    >>> ucray.verify("study").passed
    True
    """
    from ucray.analysis.verification import verify_runs
    from ucray.api.results import selection_of

    if isinstance(results, str | os.PathLike):
        results = open_results(results)
    return verify_runs(selection_of(results), on_progress or notebook_progress())


def repeat(results: Results | PathLike, run_id: str | None = None, *, plugin: Any = None) -> dict[str, tuple[Any, Any]]:
    """Do a stored run again in this process, and compare the two results.

    Parameters
    ----------
    results : Results, str or path
        The runs, or a campaign folder.
    run_id : str, optional
        The run's id, or its first characters. By default the best run is taken.
    plugin : str, function or class, optional
        The plug-in or executable that did the run. It must be given again, since code is never taken from a folder.

    Returns
    -------
    dict
        The columns that differ, each as the pair of its stored and its repeated value. An empty dict is a match. A
        built-in solver's version is listed only if a result differs too.

    Examples
    --------
    >>> import ucray
    >>> _ = ucray.run(instance="wood4", solver="priority_list", seeds=1, executor="inline", out="study")
    >>> ucray.repeat("study")
    {}
    """
    from ucray.api.results import selection_of
    from ucray.campaign.planning.grid import make_cell
    from ucray.campaign.planning.versions import as_stored_in
    from ucray.campaign.running.scheduler import run_alone
    from ucray.solvers.registry import find_solver

    if isinstance(results, str | os.PathLike):
        results = open_results(results)
    selection = selection_of(results)
    stored = selection.row(run_id)
    instance = selection.subjects[stored["instance_id"]].instance
    if instance is None:
        raise InputError(f"the folder has lost the instance {stored['instance']}; run the campaign again to restore it")
    prefix, colon, _ = stored["solver"].partition(":")
    is_installed = is_built_in(stored["solver"], stored["solver_version"]) or (colon and prefix in LIBRARIES)
    if plugin is None and not is_installed:
        form = "program:PATH" if prefix == PROGRAM else "FILE.py:NAME"
        raise InputError(
            f"{stored['solver']} is a plug-in, and code is never taken from a folder; give --plugin {form}"
        )
    settings = json.loads(stored["settings"])
    if "warm_start" in settings:
        settings["warm_start"] = selection.warm_start(str(settings["warm_start"]))
    spec = find_solver(stored["solver"] if plugin is None else plugin)
    for folder in selection.folders:
        if unmarked(stored["solver_version"]) != spec.version:
            spec = as_stored_in(folder.path, spec)
    cell = make_cell(instance, spec, json.loads(stored["params"]), settings)
    repeated = run_alone(instance, cell, stored["seed"])
    differences = _differences(stored, repeated)
    if plugin is not None and stored["evaluations"] == 1:  # as the first release counted every function
        differences.pop("evaluations", None)
    # A correction to a built-in solver leaves many of its runs as they were, and those still match.
    if stored["solver_version"] != cell.solver_version and (differences or plugin is not None):
        return {"solver_version": (stored["solver_version"], cell.solver_version)} | differences
    return differences
