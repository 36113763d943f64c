"""The keeper starts an executable, and sees to it that neither it nor anything that it started outlives its run.

It is a script, run as `python keeper.py SOCKET FOLDER EXECUTABLE ARGUMENT`, and imports little so that it starts
quickly. The worker holds the other end of the socket. When that end closes, because the run is over or the worker was
killed, the keeper kills the executable. Either way it then kills the executable's descendants, removes the folder, and
says how the executable ended: `exit STATUS`, with a negative status for a signal, or `errno NUMBER` if it could not be
started.
"""

import _thread
import ctypes
import os
import signal
import sys

PR_SET_CHILD_SUBREAPER = 36  # from Linux's prctl.h
STANDARD_STREAMS = (0, 1, 2)


def kill(process: int) -> None:
    try:
        os.kill(process, signal.SIGKILL)
    except (ProcessLookupError, PermissionError):
        pass


def kill_at_end_of(socket: int, pid: int) -> None:
    try:
        os.read(socket, 1)
    finally:
        kill(pid)


def children() -> list[int]:
    found = []
    for entry in filter(str.isdecimal, os.listdir("/proc")):
        try:
            with open(f"/proc/{entry}/stat", "rb") as file:
                _state, parent, *_ = file.read().rpartition(b")")[2].split()
        except (OSError, ValueError):  # it has just ended
            continue
        if int(parent) == os.getpid():
            found.append(int(entry))
    return found


def kill_descendants() -> None:
    """Each orphan becomes this process's child, so killing children until none is left kills them all."""
    try:
        while True:
            os.waitpid(-1, os.WNOHANG)
            for child in children():
                kill(child)
                os.waitpid(child, 0)
    except ChildProcessError:
        pass


def remove_tree(folder: str) -> None:
    for parent, folders, files in os.walk(folder, topdown=False):
        for name in files + folders:
            path = os.path.join(parent, name)
            if name in folders and not os.path.islink(path):
                os.rmdir(path)
            else:
                os.unlink(path)
    os.rmdir(folder)


def release_standard_streams() -> None:
    """Leave the worker's pipes to the executable alone, so that each side sees when the other closes one."""
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in STANDARD_STREAMS:
        os.dup2(nowhere, stream)


def run(socket: int, command: list[str]) -> str:
    """Run the executable to its end, and return the report."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    try:
        # Python ignores SIGPIPE, and an executable would inherit that.
        pid = os.posix_spawn(command[0], command, os.environ, setpgroup=0, setsigdef=[signal.SIGPIPE])
    except OSError as error:
        return f"errno {error.errno}"
    release_standard_streams()
    _thread.start_new_thread(kill_at_end_of, (socket, pid))
    _, status = os.waitpid(pid, 0)
    kill(-pid)  # its process group
    kill_descendants()
    return f"exit {os.waitstatus_to_exitcode(status)}"


def main() -> None:
    socket_number, folder, *command = sys.argv[1:]
    socket = int(socket_number)
    os.set_inheritable(socket, False)
    # Ray kills a worker's children along with it, so the work is left to a grandchild.
    if os.fork():
        release_standard_streams()
        os.wait()
        return
    os.setsid()
    report = run(socket, command)
    try:
        remove_tree(folder)
    finally:
        os.write(socket, report.encode())


if __name__ == "__main__":
    try:
        main()
    finally:
        os._exit(0)  # at once, although the thread may still be reading
