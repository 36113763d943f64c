"""A lock for file systems that many hosts share, on which `flock` may be missing or may hold for one host only.

A lease is a numbered file in a folder of its own, and the highest number holds. Its holder rewrites it every second.
Whoever wants the lease watches that file. If it stays the same for STALE_SECONDS, the holder is taken to be dead, and
the next number is created, which only one process can do. No clocks are compared between hosts. On the holder's own
host its process is simply looked up, so there is no wait.

A holder that was only frozen must not go on as if nothing had happened. So it calls `confirm` before each write. The
holder rewrites its file and then looks for a successor, while a successor creates its file and then reads the holder's
again. At least one of the two therefore sees the other, and gives way.
"""

import json
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ucray.files import read_shared, sync

BEAT_SECONDS = 1.0
STALE_SECONDS = 10.0
TRUSTED_SECONDS = 3.0  # after a beat, no successor can have begun for well over this long
LOOK_SECONDS = 0.1
STATE_FIELD = 0  # these two count the fields of /proc/PID/stat that follow the executable's name
START_FIELD = 19


class LeaseLost(OSError):
    """Another process took over while this one was silent."""


class Holder(NamedTuple):
    number: int
    content: bytes


def _machine() -> str:
    """Equal for two processes only if they know each other by the same process ids."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{socket.gethostname()} {boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return secrets.token_hex(8)


def _start_time(process: int) -> str | None:
    """What tells a live process from a later one with its id. None if it has ended."""
    try:
        fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None
    return None if fields[STATE_FIELD] == "Z" else fields[START_FIELD]


def _is_alive_here(content: bytes, folder: Path) -> bool | None:
    """None if the holder is another host's or user's, whose processes may be hidden, or if the folder may be a copy."""
    try:
        record = json.loads(content)
        if record["machine"] != _machine() or record["user"] != os.getuid():
            return None
        if _start_time(int(record["process"])) != record["started"]:
            return False
        return True if record["folder"] == str(folder) else None
    except (ValueError, KeyError, TypeError):
        return None


class Lease:
    def __init__(self, folder: Path, on_watching: Callable[[], None] | None = None) -> None:
        self._folder = folder.resolve()
        self._on_watching = on_watching  # called before a wait of up to STALE_SECONDS
        self._number = 0  # of its own file, while it holds the lease
        self._token = secrets.token_hex(8)
        self._beats = 0
        self._beat_at = 0.0
        self._is_lost = False
        self._beating = threading.Lock()
        self._released = threading.Event()

    def _file(self, number: int) -> Path:
        return self._folder / str(number)

    def _content(self, number: int) -> bytes | None:
        try:
            return read_shared(self._file(number))
        except FileNotFoundError:
            return None

    def _numbers(self) -> list[int]:
        try:
            return sorted(int(name) for name in os.listdir(self._folder) if name.isdecimal())
        except FileNotFoundError:
            return []

    def _is_newest(self, number: int) -> bool:
        return self._numbers()[-1:] == [number]

    def _holder(self) -> Holder | None:
        while numbers := self._numbers():
            content = self._content(numbers[-1])
            if content is not None:
                return Holder(numbers[-1], content)
        return None

    def _is_dead(self, holder: Holder) -> bool:
        """Watch a holder until it is known to be dead, or something changes."""
        is_alive = _is_alive_here(holder.content, self._folder)
        if is_alive is not None:
            return not is_alive
        if self._on_watching:
            self._on_watching()
        deadline = time.monotonic() + STALE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(LOOK_SECONDS)
            if self._content(holder.number) != holder.content:
                return False
        return True

    def _succeed(self, holder: Holder | None) -> bool:
        """Create the next file. False if another process was quicker, or if the holder has woken."""
        number = holder.number + 1 if holder else 1
        self._folder.mkdir(parents=True, exist_ok=True)
        try:
            with open(self._file(number), "xb") as file:
                file.write(self._record())
        except FileExistsError:
            return False
        has_woken = holder is not None and self._content(holder.number) != holder.content
        if has_woken or not self._is_newest(number):
            self._file(number).unlink(missing_ok=True)
            return False
        for earlier in self._numbers()[:-1]:
            self._file(earlier).unlink(missing_ok=True)
        self._number = number
        self._beat_at = time.monotonic()
        threading.Thread(target=self._keep_beating, name="ucray-lease", daemon=True).start()
        return True

    def acquire(self) -> bool:
        """Take the lease, unless a live process has it. To tell can take STALE_SECONDS. A Lease is taken only once."""
        while True:
            holder = self._holder()
            if holder is None or self._is_dead(holder):
                if self._succeed(holder):
                    return True
            elif self._content(holder.number) is not None:
                return False

    def wait_until_free(self) -> None:
        """Return once nobody has the lease. That of a dead holder is cleared away."""
        while holder := self._holder():
            if self._is_dead(holder):
                successor = Lease(self._folder)
                if successor._succeed(holder):
                    successor.release()
            else:
                time.sleep(LOOK_SECONDS)

    def _record(self) -> bytes:
        self._beats += 1
        record = {
            "token": self._token,
            "beat": self._beats,
            "machine": _machine(),
            "folder": str(self._folder),
            "user": os.getuid(),
            "process": os.getpid(),
            "started": _start_time(os.getpid()),
        }
        return json.dumps(record).encode()

    def _is_own_file(self) -> bool:
        return self._token.encode() in (self._content(self._number) or b"")

    def _beat(self) -> None:
        with self._beating:
            if self._released.is_set() or self._is_lost:
                return
            began = time.monotonic()
            if self._is_own_file():
                with suppress(FileNotFoundError), open(self._file(self._number), "r+b") as file:
                    file.write(self._record())
                    file.flush()
                    sync(file.fileno())
            self._is_lost = not self._is_newest(self._number) or not self._is_own_file()
            self._beat_at = began

    def _keep_beating(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            with suppress(OSError):  # `confirm` tries again, and reports it
                self._beat()

    def confirm(self) -> None:
        """Raise LeaseLost unless this process still holds the lease."""
        was_silent = time.monotonic() - self._beat_at > TRUSTED_SECONDS
        if was_silent or not self._is_newest(self._number):  # the clock stands still while a host is suspended
            self._beat()
        if self._is_lost:
            raise LeaseLost("another ucray has taken over, since this one was silent for too long")

    def release(self) -> None:
        with self._beating, suppress(OSError):
            self._released.set()
            if self._is_own_file():
                self._file(self._number).unlink()
