"""A campaign's progress: redrawn in place on a terminal, and as plain lines otherwise."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import groupby
from typing import TYPE_CHECKING

from ucray.analysis.progress import progress_text
from ucray.errors import InputError

if TYPE_CHECKING:
    from ucray.analysis.status import Status
    from ucray.results.progress import Progress

SHORTEST_PAUSE = 5.0  # Seconds between plain lines, at least.
PAUSE_WITHOUT_ESTIMATE = 60.0  # The same, while the time left is not known, and a line would say little.
ELAPSED_PER_PAUSE = 10  # Pauses grow to the time so far over this, so that a long campaign's log stays short.
LONGEST_PAUSE = 300.0  # They grow no further than this many seconds.
START_SECONDS = 10  # For a watched campaign to start.
WATCH_SECONDS = 1.0  # Between two readings of a folder, at least.
READING_SHARE = 0.2  # A large folder is read more seldom, so that it takes no more than this share of the time.


class _PlainLines:
    """Prints a line now and then, for a log file."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._last_line = self._began

    def show(self, progress: Progress) -> None:
        shortest = PAUSE_WITHOUT_ESTIMATE if progress.seconds_left is None else SHORTEST_PAUSE
        grown = min((self._last_line - self._began) / ELAPSED_PER_PAUSE, LONGEST_PAUSE)
        now = time.monotonic()
        if now - self._last_line >= max(shortest, grown):
            self._last_line = now
            print(progress_text(progress), file=sys.stderr, flush=True)


@contextmanager
def showing_progress() -> Iterator[Callable[[Progress], None]]:
    """Gives the function to pass as `on_progress`."""
    if not sys.stderr.isatty():
        yield _PlainLines().show
        return
    import rich.console
    import rich.progress

    bar = rich.progress.Progress(
        rich.progress.SpinnerColumn(),
        rich.progress.TimeElapsedColumn(),
        rich.progress.BarColumn(),
        rich.progress.TextColumn("{task.description}"),
        console=rich.console.Console(stderr=True),
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
    )
    with bar:
        task = bar.add_task("starting", total=None)

        def show(progress: Progress) -> None:
            bar.update(task, completed=progress.done, total=progress.total, description=progress_text(progress))

        yield show


def _readings(read: Callable[[], Status]) -> Iterator[str]:
    """Until the campaign has stopped. One that has not been seen running is given a while to start."""
    patient_until = time.monotonic() + START_SECONDS
    while True:
        began = time.monotonic()
        is_patient = began < patient_until
        try:
            status = read()
        except InputError:  # there may be no folder yet
            if not is_patient:
                raise
        else:
            yield status.text
            if status.is_running:
                patient_until = began
            elif not is_patient:
                return
        time.sleep(max(WATCH_SECONDS, (time.monotonic() - began) / READING_SHARE))


def watch(read: Callable[[], Status]) -> None:
    """Show a campaign's status until it stops running."""
    if not sys.stdout.isatty():
        for text, _ in groupby(_readings(read)):  # only what has changed
            print(text, flush=True)
        return
    import rich.live
    import rich.text

    with rich.live.Live(auto_refresh=False) as live:
        for text in _readings(read):
            live.update(rich.text.Text(text), refresh=True)
