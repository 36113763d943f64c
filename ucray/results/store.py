"""Writing a campaign folder. One driver holds it, and a thread of that driver stores rows as they come.

The driver only queues rows and checkpoints, so it never waits for the disk. Twice a second the writing thread stores
the queued rows, then as many checkpoints as it has time for, then the progress that `ucray status` shows. Every file is
written in full and renamed into place, so a kill at any moment leaves a folder that can be read and resumed. If the
thread cannot write, it stops, and the driver learns of it from `check`.
"""

import json
import logging
import threading
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from ucray.errors import InputError, printable
from ucray.formats.native import instance_text
from ucray.lease import LeaseLost
from ucray.model.instance import Instance
from ucray.model.scenario import Scenario
from ucray.results.checkpoints import Checkpoint, checkpoint_bytes, read_checkpoint
from ucray.results.folder import MARKER, Folder
from ucray.results.folder_lock import FolderLock
from ucray.results.parts import Parts, read_parts
from ucray.results.pending import REDOING, REMOVING, read_ids, write_ids
from ucray.results.schema import FORMAT, RUNS, TRACES, Row, to_table

log = logging.getLogger("ucray")
FLUSH_SECONDS = 0.5  # the writing thread's rest between two flushes
CHECKPOINT_SECONDS = 0.5  # the time that one flush gives to checkpoints, so that they cannot hold up rows
LAST_CHECKPOINT_SECONDS = 2.0  # the same for the last flush, after which unwritten checkpoints are lost
FAILED = ("error", "timeout")  # the statuses of rows that a later try replaces
SUBFOLDERS = ("runs", "traces", "instances", "scenarios", "checkpoints", "config", "provenance")


class StoreError(OSError):
    """The folder could not be written to. What it held is intact."""


class Stored(NamedTuple):
    """What the driver keeps in memory of a stored run."""

    status: str
    objective: float | None
    seconds: float
    evaluations: int | None


def _index(table: Any) -> dict[str, Stored]:
    """A part's runs by id."""
    columns = [table[name].to_pylist() for name in Stored._fields]
    runs = map(Stored, *columns)
    return dict(zip(table["run_id"].to_pylist(), runs, strict=True))


def is_campaign(path: Path) -> bool:
    """Whether a campaign is there. Raises InputError if one could not be started there either."""
    if (path / MARKER).exists():
        Folder(path)  # refuses a format that is too new
        return True
    if path.exists() and not path.is_dir():
        raise InputError(f"out: {path} is a file; give a folder")
    for name in SUBFOLDERS:
        if (path / name).exists():
            raise InputError(f"out: {path} is not a campaign folder, but has its own {name}; give another folder")
    return False


def stored_runs(path: Path) -> dict[str, Stored]:
    """The runs of a folder that stand, without touching it."""
    runs: dict[str, Stored] = {}
    if is_campaign(path):
        for _, table in read_parts(path / "runs", RUNS):
            runs |= _index(table)
    for run_id in read_ids(path / REMOVING) | read_ids(path / REDOING):
        runs.pop(run_id, None)
    return runs


class Store:
    """A campaign folder, created if need be, and locked until `close`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.index: dict[str, Stored] = {}  # every run that stands, stored or queued, by id
        self.progress: dict[str, Any] = {}  # set by the driver, and copied to progress.json
        self._part_of: dict[str, Path] = {}  # the part that holds each run's row
        self._redoing: set[str] = set()  # the runs whose rows are only kept until new ones replace them
        self._queued_rows: deque[Row] = deque()
        self._queued_checkpoints: dict[str, Checkpoint] = {}  # each run's newest
        self._checkpointed: set[str] = set()  # the runs that have a checkpoint on disk
        self._error: Exception | None = None  # what stopped the writing thread
        self._closing = threading.Event()
        is_campaign(path)  # refuses a path where none can be
        self._lock = FolderLock(path)
        self._runs = Parts(path / "runs", RUNS, self._lock.write)
        self._traces = Parts(path / "traces", TRACES, self._lock.write)
        with ExitStack() as on_failure, self._reporting_failure():
            on_failure.callback(self._lock.release)
            self._open()
            on_failure.pop_all()
        self._writer = threading.Thread(target=self._keep_flushing, name="ucray-store", daemon=True)
        self._writer.start()

    def _open(self) -> None:
        """Create what is missing, clear what a killed driver left half written, and index the stored runs."""
        if not (self.path / MARKER).exists() or Folder(self.path).version < FORMAT:
            self._lock.write(self.path / MARKER, json.dumps({"version": FORMAT}).encode())
        for name in SUBFOLDERS:
            (self.path / name).mkdir(exist_ok=True)
        for folder in (self.path, *(self.path / name for name in SUBFOLDERS)):
            for draft in folder.glob(".*.draft"):
                draft.unlink(missing_ok=True)
        for part, table in self._runs.open(self._set_aside):
            runs = _index(table)
            self.index |= runs
            self._part_of |= dict.fromkeys(runs, part)
        self._trace_parts = [part for part, _ in self._traces.open(self._set_aside)]  # reading them checks them
        self._checkpointed = {path.stem for path in self.path.glob("checkpoints/*.npz")}
        self._redoing = read_ids(self.path / REDOING)
        self._finish_removal()
        for run_id in self._redoing:
            self.index.pop(run_id, None)

    def remove(self, run_ids: Iterable[str]) -> None:
        """Take runs out for good. Call it before any row is added."""
        with self._reporting_failure():
            write_ids(self._lock, self.path / REMOVING, set(run_ids))
            self._finish_removal()

    def _finish_removal(self) -> None:
        run_ids = read_ids(self.path / REMOVING)
        if not run_ids:
            return
        for part, held in self._by_part(run_ids).items():
            self._runs.remove(part, held)
        for part in self._trace_parts:
            self._traces.remove(part, run_ids)
        for run_id in run_ids:
            self.index.pop(run_id, None)
            self._part_of.pop(run_id, None)
            self._drop_checkpoint(run_id)
        write_ids(self._lock, self.path / REMOVING, ())

    def redo(self, run_ids: Iterable[str]) -> None:
        """Have these runs count as missing, and start from nothing. Call it before any row is added."""
        with self._reporting_failure():
            for run_id in run_ids:
                self._drop_checkpoint(run_id)
                stored = self.index.pop(run_id, None)
                if stored is not None and stored.status not in FAILED:
                    self._redoing.add(run_id)
            write_ids(self._lock, self.path / REDOING, self._redoing)

    def _set_aside(self, part: Path, error: ValueError) -> None:
        """Move a damaged part to where no reader meets it."""
        target = self.path / "damaged" / f"{part.parent.name}-{time.time_ns()}-{part.name}.bad"
        target.parent.mkdir(exist_ok=True)
        part.rename(target)
        effect = "its runs will be redone" if part.parent.name == "runs" else "its runs have no convergence curve"
        log.warning(f"{part} is damaged ({error}). It was moved to {target}, and {effect}.")

    @contextmanager
    def _reporting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._failure(error) from None

    def _failure(self, error: Exception) -> StoreError:
        if isinstance(error, LeaseLost):
            return StoreError(f"stopped writing to {self.path}: {error}. What was stored is intact")
        return StoreError(
            f"cannot write to {self.path}: {getattr(error, 'strerror', None) or error}. What was stored is intact; "
            "free some disk space or fix the cause, then run the same command again"
        )

    def write(self, name: str, text: str) -> None:
        """Write one of the folder's files now, replacing any of that name."""
        with self._reporting_failure():
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            self._lock.write(self.path / name, text.encode(errors="backslashreplace"))

    def keep_instance(self, instance: Instance, scenario: Scenario) -> None:
        """Store an instance, and how it was made."""
        record = f"scenarios/{instance.id}.json"
        # A changed instance that was saved to a file and run from there has the same id, and keeps its scenario.
        if scenario.changes or not (self.path / record).exists():
            self.write(record, json.dumps(asdict(scenario)))
        self.write(f"instances/{instance.id}.json", instance_text(instance))

    def keep_launch(self, config: str, provenance: dict[str, Any]) -> str:
        """Store a command's config and provenance under the next number. Returns the provenance file's name."""
        numbers = [int(path.stem) for path in self.path.glob("provenance/*.json") if path.stem.isdecimal()]
        number = max(numbers, default=0) + 1
        self.write(f"config/{number:04d}.yaml", config)
        self.write(f"provenance/{number:04d}.json", json.dumps(provenance, indent=2))
        return f"provenance/{number:04d}.json"

    def add(self, row: Row) -> None:
        """Queue a run's row. It is in `index` at once. A failure never takes the place of a finished run."""
        if row["status"] in FAILED and row["run_id"] in self._redoing:
            failure = f"{row['solver']} on {row['instance']}, seed {row['seed']}, failed this time: {row['message']}"
            log.warning(printable(f"Warning: {failure}. Its earlier result is kept, and it is still to be done again."))
        else:
            self._queued_rows.append(row)
        self.index[row["run_id"]] = Stored(row["status"], row.get("objective"), row["seconds"], row.get("evaluations"))

    def keep_checkpoint(self, run_id: str, checkpoint: Checkpoint) -> None:
        """Queue a checkpoint, in place of any earlier one of that run."""
        self._queued_checkpoints[run_id] = checkpoint

    def checkpoint(self, run_id: str) -> Checkpoint | None:
        """The run's stored checkpoint, if it has a sound one."""
        if run_id in self._checkpointed:
            with suppress(FileNotFoundError):
                return read_checkpoint(self._checkpoint_path(run_id))
        return None

    def _checkpoint_path(self, run_id: str) -> Path:
        return self.path / "checkpoints" / f"{run_id}.npz"

    def check(self) -> None:
        """Raise StoreError if the writing thread has failed."""
        if self._error:
            raise self._failure(self._error)

    def close(self) -> None:
        """Store what is queued, and unlock the folder."""
        self._closing.set()
        self._writer.join()
        self._lock.release()
        self.check()

    # The rest runs in the writing thread.

    def _keep_flushing(self) -> None:
        try:
            closing = False
            while not closing:
                closing = self._closing.wait(FLUSH_SECONDS)
                self._flush_rows()
                self._flush_checkpoints(LAST_CHECKPOINT_SECONDS if closing else CHECKPOINT_SECONDS)
                self._flush_progress(running=not closing)
        except Exception as error:
            self._error = error

    def _flush_rows(self) -> None:
        rows = [self._queued_rows.popleft() for _ in range(len(self._queued_rows))]  # the driver may be adding more
        if not rows:
            return
        # Traces go first: one without a row is harmless, and is superseded when the run is redone.
        traces = [row["trace"] | {"run_id": row["run_id"]} for row in rows if row.get("trace")]
        if traces:
            self._traces.append(to_table(traces, TRACES))
        # A run that is stored already is replaced within its part, so that it is never there twice or not at all.
        row_of = {row["run_id"]: row for row in rows}
        for part, run_ids in self._by_part(row_of).items():
            self._runs.remove(part, run_ids, to_table([row_of[run_id] for run_id in run_ids], RUNS))
        new_ids = [run_id for run_id in row_of if run_id not in self._part_of]
        if new_ids:
            part = self._runs.append(to_table([row_of[run_id] for run_id in new_ids], RUNS))
            self._part_of |= dict.fromkeys(new_ids, part)
        for run_id, row in row_of.items():
            if row["status"] not in FAILED:  # the next try of a run that failed goes on from its checkpoint
                self._drop_checkpoint(run_id)
        if not self._redoing.isdisjoint(row_of):
            self._redoing.difference_update(row_of)
            write_ids(self._lock, self.path / REDOING, self._redoing)

    def _by_part(self, run_ids: Iterable[str]) -> dict[Path, list[str]]:
        """Those of the runs that are stored, by the part that holds them."""
        held_in = defaultdict(list)
        for run_id in run_ids:
            if run_id in self._part_of:
                held_in[self._part_of[run_id]].append(run_id)
        return held_in

    def _drop_checkpoint(self, run_id: str) -> None:
        self._queued_checkpoints.pop(run_id, None)
        if run_id in self._checkpointed:
            self._lock.confirm()
            self._checkpointed.remove(run_id)
            self._checkpoint_path(run_id).unlink(missing_ok=True)

    def _flush_checkpoints(self, seconds: float) -> None:
        """Write queued checkpoints, the one that has waited longest first, for about this long."""
        began = time.monotonic()
        while self._queued_checkpoints and time.monotonic() - began < seconds:
            run_id = list(self._queued_checkpoints)[0]  # from a copy, because the driver may be adding more
            checkpoint = self._queued_checkpoints.pop(run_id)
            self._lock.write(self._checkpoint_path(run_id), checkpoint_bytes(checkpoint))
            self._checkpointed.add(run_id)

    def _flush_progress(self, running: bool) -> None:
        """The time in this file tells a reader whether the driver is still alive."""
        if self.progress:
            record = self.progress | {"running": running, "time": time.time()}
            self._lock.write(self.path / "progress.json", json.dumps(record).encode())
