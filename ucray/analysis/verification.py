"""`ucray verify`: checking stored runs again, from nothing but what their folders hold.

Each schedule goes through the verifier, in as many processes as there are cores, and its cost must be the stored one. A
bound cannot be proven again without solving, but it can be refuted: by any verified schedule of the same instance that
is cheaper, or by a known optimum. One part of a folder is in memory at a time.
"""

import json
import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from ucray.analysis.selection.runs import Selection, schedule_in
from ucray.child import usable_cores
from ucray.errors import InputError
from ucray.model.instance import Instance
from ucray.results.folder import Folder
from ucray.results.parts import read_parts
from ucray.results.progress import Progress
from ucray.results.schema import RUNS, TRACES, Row, cell_id_of, rows_of, run_id_of
from ucray.verification.check import check_stored

MOST_RUNS_IN_BATCH = 50
BATCHES_PER_PROCESS = 4  # at least so many are made, and at most so many wait


@dataclass(frozen=True, kw_only=True)
class Verification:
    """What `verify` found when it checked stored runs again.

    A run fails if its schedule breaks a constraint, if its cost is not the stored one or not the end of its trace, if
    its instance is changed or missing, or if its solver, keys and seed do not give its id. A bound cannot be proven
    without solving again, so it fails only if a verified schedule or a known optimum refutes it. Deleted rows, counts,
    times and a trace's earlier points cannot be checked.

    Attributes
    ----------
    runs : int
        How many runs were checked.
    failures : dict of str to tuple of str
        What is wrong, by the id of each run that fails or the path of each damaged file.

    Examples
    --------
    >>> import ucray
    >>> results = ucray.run(instance="wood4", solver="priority_list", seeds=2, executor="inline", out="study")
    >>> found = ucray.verify(results)
    >>> found.passed, found.runs, found.failures
    (True, 2, {})
    """

    runs: int
    failures: dict[str, tuple[str, ...]]

    @property
    def passed(self) -> bool:
        """Whether no run fails and no file is damaged."""
        return not self.failures


Findings = list[tuple[str, list[str]]]  # each run's id and its faults

_instances: dict[str, Instance | None] = {}  # by id; only a process that checks has them


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _set_up(instances: dict[str, Instance | None]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers a Ctrl-C
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    _instances.update(instances)


def _has_own_id(row: Row) -> bool:
    try:
        params = json.loads(row["params"])
        settings = json.loads(row["settings"])
    except (ValueError, RecursionError):
        return False
    cell_id = cell_id_of(row["instance_id"], row["solver"], row["solver_version"], params, settings)
    return run_id_of(cell_id, row["seed"]) == row["run_id"]


def _faults_of(row: Row) -> list[str]:
    instance = _instances[row["instance_id"]]
    if instance is None:
        return ["its instance is missing from the folder, or damaged"]
    if (instance.id, instance.name, instance.sense) != (row["instance_id"], row["instance"], row["sense"]):
        return ["the folder's instance is not the one that its row names"]
    if not _has_own_id(row):
        return ["its solver, parameters, settings or seed are not those that it was run with"]
    if row["status"] != "ok":
        return [] if row["objective"] is None else [f"it has an objective, but its status is {row['status']}"]
    if any(row[column] is None for column in ("commitment", "power", "objective")):
        return ["its commitment, its power or its objective is missing"]
    try:
        return check_stored(instance, schedule_in(row, instance))
    except (ValueError, TypeError) as error:
        return [f"its schedule cannot be read: {error}"]


def _check(batch: pa.Table) -> Findings:
    return [(row["run_id"], _faults_of(row)) for row in rows_of(batch)]


class _Verifier:
    def __init__(self, selection: Selection) -> None:
        self.selection = selection
        self.total = len(selection.matching_runs)
        self.processes = usable_cores()
        self.failures: dict[str, list[str]] = defaultdict(list)

    def _note_damage(self, path: Path, error: ValueError) -> None:
        self.failures[str(path)].append(f"the file is damaged ({error})")

    def _batches_of(self, folder: Folder, run_ids: set[str]) -> Iterator[pa.Table]:
        size = min(max(self.total // (BATCHES_PER_PROCESS * self.processes), 1), MOST_RUNS_IN_BATCH)
        for _, part in read_parts(folder.path / "runs", RUNS, damaged=self._note_damage):
            wanted = [index for index, run_id in enumerate(part["run_id"].to_pylist()) if run_id in run_ids]
            for first in range(0, len(wanted), size):
                yield part.take(wanted[first : first + size])  # a slice would be sent with its whole part

    def _findings(self, executor: ProcessPoolExecutor) -> Iterator[Findings]:
        waiting: deque[Future[Findings]] = deque()
        for _, folder, run_ids in self.selection.ids_by_folder(self.selection.matching_runs):
            for batch in self._batches_of(folder, set(run_ids.to_pylist())):
                waiting.append(executor.submit(_check, batch))
                if len(waiting) >= BATCHES_PER_PROCESS * self.processes:
                    yield waiting.popleft().result()
        for future in waiting:
            yield future.result()

    def check_schedules(self, on_progress: Callable[[Progress], None] | None) -> None:
        instances = {subject.id: subject.instance for subject in self.selection.subjects.values()}
        by_forking = multiprocessing.get_context("fork")  # any other start would run the user's script again
        executor = ProcessPoolExecutor(self.processes, by_forking, _set_up, (instances,))
        began = time.monotonic()
        done = 0
        try:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of a fork beside threads
                for findings in self._findings(executor):
                    for run_id, faults in findings:
                        if faults:
                            self.failures[run_id] += faults
                    done += len(findings)
                    if on_progress:
                        seconds_left = (time.monotonic() - began) * (self.total - done) / done
                        on_progress(Progress(done, len(self.failures), self.total, seconds_left))
        finally:
            executor.shutdown(cancel_futures=True)

    def check_traces(self) -> None:
        """A run that was done again can have several, and a run whose trace was set aside has none."""
        ends: dict[str, list[float | None]] = defaultdict(list)
        for folder in self.selection.folders:
            for _, part in read_parts(folder.path / "traces", TRACES, ["run_id", "objective"], self._note_damage):
                for trace in part.to_pylist():
                    ends[trace["run_id"]] += (trace["objective"] or [])[-1:]
        for run in self.selection.matching_runs.select(["run_id", "objective"]).drop_null().to_pylist():
            run_id = run["run_id"]
            if run_id in ends and run_id not in self.failures and run["objective"] not in ends[run_id]:
                self.failures[run_id].append("its trace does not end at its objective")

    def check_bounds(self) -> None:
        runs = self.selection.matching_runs.select(["run_id", "instance_id", "objective", "bound"]).to_pylist()
        verified = defaultdict(list)  # the objectives, by instance id
        for run in runs:
            if run["objective"] is not None and run["run_id"] not in self.failures:
                verified[run["instance_id"]].append(run["objective"])
        subjects = self.selection.subjects
        best = {instance_id: min(own, key=subjects[instance_id].loss) for instance_id, own in verified.items()}
        for run in runs:
            if fault := subjects[run["instance_id"]].refutation(run["bound"], best.get(run["instance_id"])):
                self.failures[run["run_id"]].append(fault)


def verify_runs(selection: Selection, on_progress: Callable[[Progress], None] | None = None) -> Verification:
    verifier = _Verifier(selection)
    verifier.check_schedules(on_progress)
    verifier.check_bounds()
    verifier.check_traces()
    if not verifier.total and not verifier.failures:
        raise InputError("no run is stored yet, so there is nothing to verify")
    return Verification(runs=verifier.total, failures={key: tuple(own) for key, own in verifier.failures.items()})
