"""How far a campaign has come, read from its folder while it runs."""

import math
import time
from collections import Counter
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ucray.analysis.selection.groups import by_subject, with_best_run
from ucray.analysis.selection.runs import Selection
from ucray.analysis.text.table import Table, fixed, money, time_text
from ucray.analysis.text.terminal import as_terminal
from ucray.files import PathLike

SILENT_SECONDS = 5  # A driver writes progress.json twice a second, so one that is silent for this long has stopped.
UNCHANGED_SECONDS = 15  # the same for one that was seen writing, whose file system may stall


class Status(NamedTuple):
    text: str
    is_running: bool


def _progress_lines(selection: Selection, progress: dict[str, Any] | None) -> list[str]:
    """How many of the last command's runs are done, and whether it is still running."""
    (folder,) = selection.folders
    runs = selection.runs
    planned_ids = folder.record("plan.json")
    if not isinstance(planned_ids, list):
        planned_ids = runs["run_id"].to_pylist()
    stored = runs.filter(pc.is_in(runs["run_id"], pa.array(planned_ids, pa.string())))
    counts = Counter(stored["status"].to_pylist())
    failed = counts["error"] + counts["timeout"]
    done = len(stored) - failed
    left = len(planned_ids) - len(stored)
    lines = [
        f"Last command: {done:,} of {len(planned_ids):,} runs done "
        f"({counts['infeasible']:,} infeasible), {failed:,} failed, {left:,} left."
    ]

    if progress:
        lines.append(f"Running. Time left: {time_text(progress['seconds_left'])}.")
        if progress.get("later"):
            lines.append(f"Up to {progress['later']:,} tuning runs follow these.")
    elif left or counts["error"]:
        lines.append("Not running. The same command goes on from here.")
    else:
        lines.append("Finished.")
    return lines


def _best_so_far(selection: Selection) -> Table:
    table = Table("", ["instance", "found by", "best so far", "gap %"], text_columns=2)
    for rows in by_subject(selection.groups):
        leader = with_best_run(rows)
        if leader is not None:
            gap = leader.subject.gap(leader.best)
            table.rows.append([leader.subject.label, leader.label, money(leader.best), fixed(gap)])
    return table


def _workers_by_host(nodes: dict[str, dict[str, int]]) -> Table:
    """A node's name is its host's, and on a cluster also a part of its id."""
    workers: Counter[str] = Counter()
    busy: Counter[str] = Counter()
    for node, counts in nodes.items():
        host = node.partition("/")[0]
        workers[host] += counts["workers"]
        busy[host] += counts["busy"]
    table = Table("", ["host", "workers", "busy"], text_columns=1)
    table.rows = [[host, f"{workers[host]:,}", f"{busy[host]:,}"] for host in sorted(workers)]
    return table


class StatusReader:
    """Reads what `ucray status` prints, once or again and again."""

    def __init__(self, path: PathLike) -> None:
        self._path = path
        self._written_at: float | None = None  # by the driver's clock
        self._changed_at = -math.inf  # by this process's

    def _live_progress(self, selection: Selection) -> dict[str, Any] | None:
        """What the driver last wrote, if it is still running. Its clock may differ, so a change counts too."""
        (folder,) = selection.folders
        progress = folder.record("progress.json") or {}
        if not progress.get("running"):
            return None
        if self._written_at not in (None, progress["time"]):
            self._changed_at = time.monotonic()
        self._written_at = progress["time"]
        is_recent = time.time() - progress["time"] < SILENT_SECONDS
        return progress if is_recent or time.monotonic() - self._changed_at < UNCHANGED_SECONDS else None

    def read(self) -> Status:
        selection = Selection([self._path])
        progress = self._live_progress(selection)
        parts = [*_progress_lines(selection, progress), as_terminal(_best_so_far(selection))]
        if progress and progress.get("nodes"):
            parts.append(as_terminal(_workers_by_host(progress["nodes"])))
        return Status("\n".join(parts), is_running=progress is not None)
