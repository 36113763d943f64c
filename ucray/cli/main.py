"""The `ucray` command: messages on standard error, and errors turned into exit statuses."""

import io
import logging
import os
import shlex
import signal
import sys

from ucray.cli import exit_status
from ucray.cli.parser import parse
from ucray.errors import InputError, printable

log = logging.getLogger("ucray")


class _ToStandardError(logging.StreamHandler):
    def emit(self, record: logging.LogRecord) -> None:
        self.stream = sys.stderr  # the progress bar replaces it while it is drawn
        super().emit(record)


def _set_up() -> None:
    """Set up this process's logging, standard output and signals."""
    if not log.handlers:
        log.addHandler(_ToStandardError())
    log.setLevel(logging.DEBUG if os.environ.get("UCRAY_DEBUG") else logging.INFO)
    log.propagate = False
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is spelt out
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a kill then stops as cleanly as Ctrl-C


def _interrupted_text(words: list[str]) -> str:
    can_resume = bool(words) and words[0] in ("run", "tune")
    if not can_resume:
        return "Interrupted."
    # The folder remembers which runs are still to be done again.
    resuming = [word for word in words if word != "--redo"]
    return f"Interrupted. Finished runs are stored. To go on:\n  {shlex.join(['ucray', *resuming])}"


def main(words: list[str] | None = None) -> int:
    """Carry out one command, by default that of the command line, and return its exit status."""
    if words is None:
        words = sys.argv[1:]
    _set_up()
    try:
        name, arguments = parse(words)
        from ucray.cli import commands  # only now, so that --help need not wait for it

        status = getattr(commands, f"{name}_command")(arguments)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        log.error(_interrupted_text(words))
        return exit_status.INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has left. Python would fail again when it flushes standard output at exit.
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, sys.stdout.fileno())
        return exit_status.SUCCESS
    except (InputError, OSError) as error:
        log.error(f"ucray: {printable(str(error))}", exc_info=log.isEnabledFor(logging.DEBUG))
        return exit_status.BAD_INPUT if isinstance(error, InputError) else exit_status.FAILURE
