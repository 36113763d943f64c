"""A campaign: a locked folder, an executor that starts when there is work, and only the missing runs."""

import json
import logging
import signal
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, datetime
from typing import Any

from ucray.campaign.planning.cell import Cell
from ucray.campaign.planning.config import Config
from ucray.campaign.planning.config_text import config_text
from ucray.campaign.planning.grid import Plan
from ucray.campaign.ray.join import locate
from ucray.campaign.ray.pool import RayPool
from ucray.campaign.running.launch import Launch
from ucray.campaign.running.pool import InlinePool, Pool
from ucray.campaign.running.provenance import machine
from ucray.campaign.running.scheduler import Scheduler
from ucray.errors import counted, printable
from ucray.files import format_json
from ucray.interrupts import SIGNALS
from ucray.model.instance import Instance
from ucray.results.folder import EARLIER_VERSIONS, FIRST_RUNS, Folder, start_file
from ucray.results.progress import Progress
from ucray.results.store import FAILED, Store
from ucray.solvers.external.plugins.code import Code
from ucray.solvers.registry import SolverSpec

log = logging.getLogger("ucray")
REPORT_SECONDS = 0.5  # between two estimates of the time left
REPORT_SHARE = 0.02  # of the driver's time, the most that they may take
DIAGNOSIS_SECONDS = 120.0  # for all of a campaign's unsolved instances together


def _set_handler(kind: signal.Signals, handler: Any) -> None:
    """Python lets only the main thread handle signals. In any other, they are left as they are."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(kind, handler)


def _handle_signals(handler: Any) -> None:
    for kind in SIGNALS:
        _set_handler(kind, handler)


class Driver:
    """A context manager. SIGTERM acts as Ctrl-C within it, and on leaving, everything finished is stored."""

    def __init__(self, config: Config, on_progress: Callable[[Progress], None] | None = None) -> None:
        self.launch = Launch.of(config)
        self._config = config
        self._on_progress = on_progress
        self._address = self.launch.address
        if self._address:
            self._address = locate(self._address)
        self.under_way = 0  # the runs that have been begun and have not ended
        self.failures: dict[str, str] = {}  # the messages of the runs that failed in this command, by id
        self._next_report_at = 0.0
        self._noted_solvers: set[SolverSpec] = set()
        self._pool: Pool | None = None
        self._scheduler: Scheduler | None = None
        self._kept_instances: set[str] = set()
        self._kept_sources: set[SolverSpec] = set()
        self._unsolved: dict[str, Instance] = {}  # by id: some run ended without a schedule, and none with one
        self._solved: set[str] = set()
        self._callers_handlers = {kind: signal.getsignal(kind) for kind in SIGNALS}

    def __enter__(self) -> "Driver":
        self.store = Store(self.launch.out)
        _handle_signals(signal.default_int_handler)
        return self

    def __exit__(self, *_: object) -> None:
        _handle_signals(signal.SIG_IGN)  # a second Ctrl-C must not cut the last write short
        with ExitStack() as stack:  # these run last to first, each even if the one before has raised
            stack.callback(self._restore_signals)
            if self._pool:
                stack.callback(self._pool.close)
            stack.callback(self.store.close)

    def _restore_signals(self) -> None:
        for kind, handler in self._callers_handlers.items():
            _set_handler(kind, handler or signal.SIG_DFL)

    def complete(self, plan: Plan, part_of: tuple[int, int] | None = None, redo: bool = False) -> list[str]:
        """Do the plan's missing runs, or with `redo` all of them, and return the ids of all its runs.

        If the plan is one step of a tuning, `part_of` is the tuning's runs so far and in all, for the progress shown.
        """
        if redo:
            self.store.redo(cell.run_id(seed) for cell, seed in plan.runs())
        run_ids, missing = self._find_missing(plan)
        kept = len(run_ids) - len(missing)
        if part_of is None:
            log.info(f"{counted(len(run_ids), 'run')} in {self.launch.out}: {kept:,} kept, {len(missing):,} to do.")
        self.keep_inputs(plan, run_ids)
        earlier, total = part_of or (0, len(run_ids))
        self.begin(plan.instances, missing)
        while self.under_way:
            self.wait(done_by_then=earlier + len(run_ids), total=total)
        self.note_outcomes(plan)
        return run_ids

    def is_stored(self, cell: Cell, run_id: str) -> bool:
        """Whether a run needs no doing. One that has failed in this very command is not tried again."""
        return run_id in self.failures or self.launch.keeps(cell, self.store.index.get(run_id))

    def begin(self, instances: dict[str, Instance], runs: list[tuple[Cell, int]]) -> None:
        """Hand runs to the executor, which starts with the first."""
        if not runs:
            return
        self._note_solvers({cell.solver for cell, _ in runs})
        if self._scheduler is None:
            self.store.progress = {"seconds_left": None}
            self._scheduler = self._start()
        self._scheduler.add(instances, runs)
        self.under_way += len(runs)

    def wait(self, done_by_then: int, total: int, held_back: int = 0) -> list[str]:
        """Wait briefly, store the runs that have ended, and return their ids.

        Of `total` runs, so many are done once all that are under way have ended, and `held_back` more are in
        the stored plan. That is for the progress shown.
        """
        assert self._scheduler is not None
        rows = self._scheduler.step()
        for row in rows:
            self.store.add(row)
            if row["status"] in FAILED:
                self.failures[row["run_id"]] = row["message"]
        self.under_way -= len(rows)
        self.store.check()
        if time.monotonic() >= self._next_report_at or not self.under_way:
            self._report(self._scheduler, later=total - done_by_then, held_back=held_back)
        if self._on_progress:
            seconds_left = self.store.progress["seconds_left"]
            self._on_progress(Progress(done_by_then - self.under_way, len(self.failures), total, seconds_left))
        return [row["run_id"] for row in rows]

    def _report(self, scheduler: Scheduler, later: int, held_back: int) -> None:
        """Note what `ucray status` shows. On a large grid that takes long, and is done the more seldom."""
        began = time.monotonic()
        self._note_nodes()
        self.store.progress = {
            "seconds_left": scheduler.seconds_left(later),
            "later": later - held_back,
            "nodes": scheduler.workers_by_node(),
        }
        self._next_report_at = began + max(REPORT_SECONDS, (time.monotonic() - began) / REPORT_SHARE)

    @property
    def capacity(self) -> int:
        """How many workers there could be now. It is 0 until there has been something to do."""
        return self._pool.capacity if self._pool else 0

    def note_outcomes(self, plan: Plan) -> None:
        """Remember the instances on which nothing was found. All the plan's runs must have ended."""
        for cell, seed in plan.runs():
            if cell.instance_id in self._solved:
                continue
            status = self.store.index[cell.run_id(seed)].status
            if status == "ok":
                self._solved.add(cell.instance_id)
                self._unsolved.pop(cell.instance_id, None)
            elif status == "infeasible":
                self._unsolved[cell.instance_id] = plan.instances[cell.instance_id]

    def explain_unsolved(self) -> None:
        """Say, once for each instance on which no run found a schedule, whether it has one."""
        if not self._unsolved:
            return
        from ucray.diagnosis.elastic import diagnoses  # loads HiGHS

        for diagnosis in diagnoses(list(self._unsolved.values()), DIAGNOSIS_SECONDS):
            log.warning(printable(f"No run found a schedule. {diagnosis.text}"))

    def _find_missing(self, plan: Plan) -> tuple[list[str], list[tuple[Cell, int]]]:
        """The ids of all the plan's runs, and the cell and seed of each that is still to do."""
        run_ids = []
        missing = []
        for cell, seed in plan.runs():
            run_id = cell.run_id(seed)
            run_ids.append(run_id)
            if not self.is_stored(cell, run_id):
                missing.append((cell, seed))
        return run_ids, missing

    def keep_inputs(self, plan: Plan, run_ids: list[str]) -> None:
        """Store the plan's instances, plug-ins and warm starts, and the ids of its runs for `ucray status`."""
        self.store.write("plan.json", json.dumps(run_ids))
        for instance_id in plan.instances.keys() - self._kept_instances:
            self.store.keep_instance(plan.instances[instance_id], plan.scenarios[instance_id])
            self._kept_instances.add(instance_id)
        for cell in plan.cells.values():
            self._keep_source(cell.solver)
        starts = {cell.warm_start.id: cell.warm_start for cell in plan.cells.values() if cell.warm_start}
        for start in starts.values():
            self.store.write(start_file(start.id), format_json({"commitment": start.commitment.tolist()}))

    def _keep_source(self, solver: SolverSpec) -> None:
        """Store a plug-in's code as text, which nothing ever reads back. Each version keeps its first text."""
        if not isinstance(solver.code, Code) or solver in self._kept_sources:
            return
        self._kept_sources.add(solver)
        for name, text in solver.code.as_text().items():
            path = f"sources/{solver.version}/{name}"
            if not (self.store.path / path).exists():
                self.store.write(path, text)
        if solver.version != solver.code.version:
            earlier = Folder(self.store.path).earlier_versions() | {solver.code.version: solver.version}
            self.store.write(EARLIER_VERSIONS, json.dumps(earlier, indent=2))

    def _note_solvers(self, solvers: set[SolverSpec]) -> None:
        """Record when each version was first run, by which a report knows a plug-in's newest."""
        if solvers <= self._noted_solvers:
            return
        self._noted_solvers |= solvers
        now = datetime.now(UTC).isoformat(timespec="microseconds")
        known = Folder(self.store.path).first_runs()
        first_runs = {f"{solver.name}@{solver.version}": now for solver in solvers} | known
        if first_runs != known:
            self.store.write(FIRST_RUNS, json.dumps(first_runs, indent=2, sort_keys=True))

    def _start(self) -> Scheduler:
        """Record the launch in the folder, and start the executor."""
        launch = self.launch
        started = datetime.now(UTC).isoformat(timespec="seconds")
        self._provenance = {"started": started, **machine(), "nodes": {}}
        self._provenance_file = self.store.keep_launch(config_text(self._config), self._provenance)
        try:
            if launch.executor == "inline":
                self._pool = InlinePool()
            else:
                self._pool = RayPool(self._address, launch.workers, launch.memory_limit)
        except SystemExit:  # ray.init installs a SIGTERM handler of its own, which exits
            raise KeyboardInterrupt from None
        _handle_signals(signal.default_int_handler)
        return Scheduler(self._pool, self.store, launch.limit_for, launch.checkpoint_seconds)

    def _note_nodes(self) -> None:
        """Rewrite the launch's provenance when a node has joined."""
        if self._pool and self._pool.machines.keys() != self._provenance["nodes"].keys():
            self._provenance["nodes"] = dict(self._pool.machines)
            self.store.write(self._provenance_file, json.dumps(self._provenance, indent=2))
