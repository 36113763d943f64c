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
        self._address = locate(self.launch.address) if self.launch.address else None
        self.under_way = 0  # the runs that have been begun and have not ended
        self.failures: dict[str, str] = {}  # the messages of the runs that failed in this command, by id
        self._next_report_at = 0.0
        self._noted_solvers: set[SolverSpec] = set()
        self._pool: Pool | None = None
        self._scheduler: Scheduler | None = None
        self._kept_instances: set[str] = set()
        self._kept_sources: set[SolverSpec] = set()
        self._plan = Plan()
        self._planned_runs = 0
        self._callers_handlers = {kind: signal.getsignal(kind) for kind in SIGNALS}

    def __enter__(self) -> "Driver":
        self.store = Store(self.launch.out)
        _handle_signals(signal.default_int_handler)
        return self

    def __exit__(self, *_: object) -> None:
        _handle_signals(signal.SIG_IGN)  # a second Ctrl-C must not cut the last write short
        with ExitStack() as stack:  # these run last to first, each even if the one before has raised
            for kind, handler in self._callers_handlers.items():
                stack.callback(_set_handler, kind, handler or signal.SIG_DFL)
            if self._pool:
                stack.callback(self._pool.close)
            stack.callback(self.store.close)

    def complete(self, plan: Plan, redo: bool = False) -> list[str]:
        """Do the plan's missing runs, or with `redo` all of them, and return the ids of all its runs."""
        runs = {cell.run_id(seed): (cell, seed) for cell, seed in plan.runs()}
        if redo:
            self.store.redo(runs)
        missing = [(cell, seed) for run_id, (cell, seed) in runs.items() if not self.is_stored(cell, run_id)]
        kept = len(runs) - len(missing)
        log.info(f"{counted(len(runs), 'run')} in {self.launch.out}: {kept:,} kept, {len(missing):,} to do.")
        self.keep_plan(plan, list(runs))
        self.begin(missing)
        while self.under_way:
            self.wait(begun=len(runs), total=len(runs))
        return list(runs)

    def is_stored(self, cell: Cell, run_id: str) -> bool:
        """Whether a run needs no doing. One that has failed in this very command is not tried again."""
        return run_id in self.failures or self.launch.keeps(cell, self.store.index.get(run_id))

    def begin(self, runs: list[tuple[Cell, int]]) -> None:
        """Hand runs of the kept plan to the executor, which starts with the first."""
        if not runs:
            return
        self._note_solvers({cell.solver for cell, _ in runs})
        if self._scheduler is None:
            self.store.progress = {"seconds_left": None}
            self._scheduler = self._start()
        self._scheduler.add(self._plan.instances, runs)
        self.under_way += len(runs)

    def wait(self, begun: int, total: int) -> list[str]:
        """Wait briefly, store the runs that have ended, and return their ids.

        Of `total` runs, `begun` are stored or under way. That is for the progress shown.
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
            self._report(self._scheduler, begun, total)
        if self._on_progress:
            seconds_left = self.store.progress["seconds_left"]
            self._on_progress(Progress(begun - self.under_way, len(self.failures), total, seconds_left))
        return [row["run_id"] for row in rows]

    def _report(self, scheduler: Scheduler, begun: int, total: int) -> None:
        """Note what `ucray status` shows. On a large grid that takes long, and is done the more seldom."""
        began = time.monotonic()
        self._note_nodes()
        self.store.progress = {
            "seconds_left": scheduler.seconds_left(later=total - begun),
            "later": total - self._planned_runs,
            "nodes": scheduler.workers_by_node(),
        }
        self._next_report_at = began + max(REPORT_SECONDS, (time.monotonic() - began) / REPORT_SHARE)

    @property
    def capacity(self) -> int:
        """How many workers there could be now. It is 0 until there has been something to do."""
        return self._pool.capacity if self._pool else 0

    def explain_unsolved(self) -> None:
        """Say, for each instance on which no run found a schedule, whether it has one. All runs must have ended."""
        solved: set[str] = set()
        infeasible: dict[str, Instance] = {}
        for cell, seed in self._plan.runs():
            if cell.instance_id in solved:
                continue
            status = self.store.index[cell.run_id(seed)].status
            if status == "ok":
                solved.add(cell.instance_id)
                infeasible.pop(cell.instance_id, None)
            elif status == "infeasible":
                infeasible[cell.instance_id] = self._plan.instances[cell.instance_id]
        if not infeasible:
            return
        from ucray.diagnosis.elastic import diagnoses  # loads HiGHS

        for diagnosis in diagnoses(list(infeasible.values()), DIAGNOSIS_SECONDS):
            log.warning(printable(f"No run found a schedule. {diagnosis.text}"))

    def keep_plan(self, plan: Plan, run_ids: list[str]) -> None:
        """Store the plan's instances, plug-ins and warm starts, and the ids of its runs for `ucray status`."""
        self._plan = plan
        self._planned_runs = len(run_ids)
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
