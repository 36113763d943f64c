"""A campaign's progress in words, and as a bar in a notebook."""

import html
import logging
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

from ucray.analysis.text.table import time_text

REDRAW_SECONDS = 0.5


def progress_text(progress: Any) -> str:
    failed = f", {progress.failed:,} failed" if progress.failed else ""
    return f"{progress.done:,}/{progress.total:,} runs{failed}, time left {time_text(progress.seconds_left)}"


class _NotebookBar:
    """Plain HTML that is replaced in place, so it needs no widgets."""

    def __init__(self, display: Callable[..., Any]) -> None:
        self._display = display
        self._handle: Any = None
        self._drawn_at = 0.0

    def show(self, progress: Any) -> None:
        if time.monotonic() - self._drawn_at < REDRAW_SECONDS and progress.done < progress.total:
            return
        self._drawn_at = time.monotonic()
        text = progress_text(progress)
        bar = f'<progress value="{progress.done}" max="{progress.total}"></progress> {html.escape(text)}'
        content = {"text/plain": text, "text/html": bar}
        if self._handle is None:
            self._handle = self._display(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)


def _is_not_about_widgets(record: logging.LogRecord) -> bool:
    return "ipywidgets" not in record.getMessage()


def notebook_progress() -> Callable[[Any], None] | None:
    """A function for `on_progress` if this process is a notebook's kernel, which has IPython loaded already."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return None
    # Ray and Optuna ask for widgets as they are imported, for displays that ucray does not use.
    warnings.filterwarnings("ignore", "IProgress not found")
    logging.getLogger("ray.widgets.util").addFilter(_is_not_about_widgets)
    return _NotebookBar(sys.modules["IPython.display"].display).show
