"""Progress on standard error: a bar on a terminal, plain lines otherwise."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ucray.analysis.table import time_text

LINE_SECONDS, SILENT_SECONDS = 5.0, 60.0  # between lines, after and before the first run has ended


def _words(progress: Any) -> str:
    failed = f", {progress.failed:,} failed" if progress.failed else ""
    return f"{progress.done:,}/{progress.total:,} runs{failed}, time left {time_text(progress.seconds_left)}"


@contextmanager
def showing_progress() -> Iterator[Callable[[Any], None]]:
    if not sys.stderr.isatty():
        began = shown = time.monotonic()

        def line(progress: Any) -> None:
            nonlocal shown
            pause = LINE_SECONDS if progress.seconds_left is not None else SILENT_SECONDS
            if time.monotonic() - shown >= max(pause, min((shown - began) / 10, 300)):
                shown = time.monotonic()
                print(_words(progress), file=sys.stderr, flush=True)

        yield line
        return
    from rich import console, progress

    columns = (
        progress.SpinnerColumn(),
        progress.TimeElapsedColumn(),
        progress.BarColumn(),
        progress.TextColumn("{task.description}"),
    )
    with progress.Progress(
        *columns, console=console.Console(stderr=True), transient=True, refresh_per_second=4, redirect_stdout=False
    ) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda now: bar.update(task, completed=now.done, total=now.total, description=_words(now))
