"""A running executable and the lines that pass between it and the worker.

No call here waits longer than it is told to, and nothing that the executable writes is kept without a limit.
"""

import errno
import os
import select
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

from ucray.errors import InputError, printable
from ucray.files import MEGABYTE

KEEPER = Path(__file__).with_name("keeper.py")
READ_BYTES = 65_536
KEPT_ERROR_BYTES = 600  # the end of its standard error that a row's message shows
MOST_ERROR_BYTES = 64 * MEGABYTE  # more than this on standard error, between two lines of output, is a flood
MOST_UNREAD_BYTES = MEGABYTE  # of replies that wait for it, beyond what the pipe holds
EXIT_SECONDS = 0.25  # the time that it gets to end by itself, once its input or its output is closed
LONGEST_POLL_SECONDS = 3600.0
LOOKS_BEFORE_SLEEP = 30  # about a microsecond each
START_HINTS = {
    errno.ENOEXEC: "; a script must begin with a line such as #!/usr/bin/env python3",
    errno.ENOENT: "; the interpreter in its first line is missing on this machine, or that line ends as on Windows",
    errno.EACCES: "; if the folder for temporary files allows no executables, set TMPDIR to one that does",
}


class Process:
    """Starts `command` in `folder`, under a keeper that removes the folder afterwards. Call `stop` in any case."""

    def __init__(self, command: list[str], folder: Path, longest_line: int) -> None:
        self._control, keepers_end = socket.socketpair()
        with keepers_end:
            self._keeper = subprocess.Popen(
                [sys.executable, "-I", "-S", KEEPER, str(keepers_end.fileno()), folder, *command],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                cwd=folder,
                pass_fds=[keepers_end.fileno()],
                start_new_session=True,  # a Ctrl-C goes to ucray alone
            )
        assert self._keeper.stdin and self._keeper.stdout and self._keeper.stderr
        self._pipes = (self._keeper.stdin, self._keeper.stdout, self._keeper.stderr)
        self._input, self._output, self._errors = (pipe.fileno() for pipe in self._pipes)
        os.set_blocking(self._input, False)
        os.set_blocking(self._errors, False)
        self._poll = select.poll()
        self._poll.register(self._output, select.POLLIN)
        self._poll.register(self._errors, select.POLLIN)
        self._longest_line = longest_line
        self._received = b""
        self._unsent = b""
        self._output_has_ended = False
        self._error_tail = b""
        self._error_bytes = 0  # since its last line of output

    def read_line(self, seconds: float) -> bytes | None:
        """Its next line, or None once its output has ended. Raises TimeoutError if none comes in time."""
        deadline = time.monotonic() + seconds
        while b"\n" not in self._received and not self._output_has_ended:
            if len(self._received) > self._longest_line:
                raise InputError(
                    f"the executable flooded its output: {len(self._received):,} bytes with no end of line"
                )
            seconds_left = deadline - time.monotonic()
            if seconds_left <= 0:
                raise TimeoutError
            self._exchange(min(seconds_left, LONGEST_POLL_SECONDS))
        if not self._received:
            return None
        line, _, self._received = self._received.partition(b"\n")
        self._error_bytes = 0
        return line

    def _ready_pipes(self, seconds: float) -> list[tuple[int, int]]:
        """An executable can answer faster than a sleeping process wakes, so this looks a few times before sleeping."""
        for _ in range(LOOKS_BEFORE_SLEEP):
            os.sched_yield()  # to the executable, if it shares this core
            ready = self._poll.poll(0)
            if ready:
                return ready
        return self._poll.poll(1000 * seconds)

    def _exchange(self, seconds: float) -> None:
        """Wait until one of the pipes is ready, and serve it."""
        for pipe, _ in self._ready_pipes(seconds):
            if pipe == self._output:
                data = os.read(pipe, READ_BYTES)
                self._received += data
                self._output_has_ended = not data
            elif pipe == self._input:
                self._poll.unregister(pipe)
                self._send()
            elif not self._read_errors():
                self._poll.unregister(pipe)
        if self._error_bytes > MOST_ERROR_BYTES:
            raise InputError("the executable flooded its standard error")

    def _read_errors(self) -> bool:
        """Take in some of its standard error, and say whether there was any."""
        try:
            data = os.read(self._errors, READ_BYTES)
        except BlockingIOError:
            return False
        self._error_tail = (self._error_tail + data)[-KEPT_ERROR_BYTES:]
        self._error_bytes += len(data)
        return bool(data)

    def write_line(self, line: bytes) -> None:
        """What its pipe has no space for is sent later, so it may print many lines before it reads any."""
        self._unsent += line + b"\n"
        self._send()
        if len(self._unsent) > MOST_UNREAD_BYTES:
            raise InputError("the executable flooded its output with candidates, and does not read their losses")

    def _send(self) -> None:
        try:
            sent = os.write(self._input, self._unsent)
        except BlockingIOError:
            sent = 0
        except BrokenPipeError:  # it has closed its input, and how it ends will tell whether that is a fault
            sent = len(self._unsent)
        self._unsent = self._unsent[sent:]
        if self._unsent:
            self._poll.register(self._input, select.POLLOUT)

    def stop(self) -> str | None:
        """End it and all that it started. Returns what went wrong, if it failed by itself."""
        to_program, from_program, errors = self._pipes
        to_program.close()
        with self._control, from_program, errors:
            self._control.settimeout(EXIT_SECONDS)
            try:
                report = self._control.recv(READ_BYTES)
            except TimeoutError:
                report = b""
            self._control.shutdown(socket.SHUT_WR)
            self._keeper.wait()
            while self._error_bytes <= MOST_ERROR_BYTES and self._read_errors():
                pass
        return _failure(report.decode())

    @property
    def last_words(self) -> str:
        """The end of its standard error, on one line."""
        return printable(" ".join(self._error_tail.decode(errors="replace").split()))


def _failure(report: str) -> str | None:
    """A keeper's report in words, or None for an executable that ended well or had to be killed."""
    kind, _, digits = report.partition(" ")
    number = int(digits or 0)
    if kind == "errno":
        return f"the executable could not be started: {os.strerror(number)}{START_HINTS.get(number, '')}"
    if number < 0:
        return f"the executable crashed with signal {-number} ({signal.strsignal(-number)})"
    if number > 0:
        return f"the executable ended with exit status {number}"
    return None
