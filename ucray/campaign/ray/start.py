"""Starting Ray on this machine, without the network traffic of its defaults.

Left alone, Ray listens on the machine's LAN address and queries cloud metadata addresses, even with usage statistics
off. The embedded Ray, which ucray starts when it is given no address, is kept to this machine by four measures:

1. With cluster mode off, Ray listens on loopback alone. Ray reads that switch when it is imported, so it is set both
   in the environment, for the processes that Ray starts, and in Ray's own constants, for this one.
2. Ray's processes get a private HOME that holds an empty `ray_bootstrap_config.yaml`. With that file there, Ray asks no
   cloud who it is. The driver and the workers get the real HOME back.
3. Usage statistics are off, and so is the address that they would be reported to.
4. `ray.init("local")` joins no cluster that was left running, and no dashboard is started.

All four must be in force before `ray.init` is called. They rest on Ray's internals, so any version that was not checked
is refused, and a test traces every connection. Other users of the machine are kept out by a private token.
"""

import atexit
import ipaddress
import os
import re
import secrets
import shutil
import site
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, ExitStack
from functools import cache
from pathlib import Path
from typing import Any

from ucray.campaign.ray.settings import OPTIONS, QUIET, environment, replaced, without_error_printing
from ucray.child import usable_cores
from ucray.errors import InputError

OLDEST_RAY = (2, 52)  # the versions whose source was read for the measures above, and which were traced
NEWEST_RAY = (2, 61)
MARK = "UCRAY_EMBEDDED_RAY"  # the environment variable by which the janitor knows this Ray's processes
IDLE_HELPERS = ("start_api_server", "start_monitor", "start_log_monitor")
LONGEST_TEMP_PATH = 20  # characters; below a longer folder, the paths of Ray's sockets would pass the system's limit
DIRECT_CALL_BYTES = 4 * 2**20  # an island's state up to this size travels inside its call, not via the object store

# The user's settings for some other cluster, which the embedded Ray must not inherit.
FOR_OTHER_CLUSTERS = (
    "RAY_AUTH_TOKEN",
    "RAY_AUTH_TOKEN_PATH",
    "RAY_ENABLE_K8S_TOKEN_AUTH",
    "RAY_USE_TLS",
    "RAY_ADDRESS",
    "RAY_REDIS_ADDRESS",
)
# The environment of the embedded Ray's workers, each of which has one CPU.
WORKERS = {
    "RAY_worker_niceness": "0",  # at Ray's low priority, any other program could eat into a run's time limit
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
}


def available_cpus() -> int:
    """The CPUs that this process may use. Under SLURM, Ray's own count is of the whole node."""
    from ray._private.utils import get_num_cpus

    counted_by_ray = get_num_cpus(override_docker_cpu_warning=True)  # this knows of a container's quota
    return max(min(usable_cores(), counted_by_ray), 1)


@cache
def _private_home() -> Path:
    """The HOME of the embedded Ray, which also holds its token and sockets. It lasts as long as this process."""
    parent = None  # the system's temporary folder
    if len(tempfile.gettempdir()) > LONGEST_TEMP_PATH and os.access("/tmp", os.W_OK):
        parent = "/tmp"
    home = Path(tempfile.mkdtemp(prefix="ucray", dir=parent))
    atexit.register(shutil.rmtree, home, ignore_errors=True)
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")  # with this file there, Ray asks no cloud who it is
    token_file = home / ".ray" / "auth_token"
    token_file.parent.mkdir(0o700)
    token_file.touch(0o600)  # private before it holds anything
    token_file.write_text(secrets.token_hex(32))
    return home


def _reread_authentication() -> None:
    """Ray keeps the first mode and token that it reads, which would be wrong for the next cluster that it meets."""
    from ray import _raylet

    internals: Any = _raylet
    internals.Config.initialize("")
    internals.AuthenticationTokenLoader.instance().reset_cache()


def _refusal(reason: str) -> InputError:
    return InputError(
        f"ucray will not start Ray, because {reason}. Use executor=inline, or start a cluster and give its address"
    )


def _check_version(version: str) -> None:
    """Another version may reach the network in ways that the four measures do not stop."""
    release = tuple(map(int, re.findall(r"\d+", version)[:2]))
    if not OLDEST_RAY <= release <= NEWEST_RAY:
        known = " to ".join(".".join(map(str, limit)) for limit in (OLDEST_RAY, NEWEST_RAY))
        raise _refusal(f"it knows how to keep Ray {known} off the network, and this is {version}")


def _check_guards() -> None:
    """Ask Ray itself whether the settings have taken effect."""
    from ray import _raylet
    from ray._private.services import get_node_ip_address

    internals: Any = _raylet
    if internals.get_authentication_mode() != internals.AuthenticationMode.TOKEN:
        raise _refusal("its token cannot be turned on")
    if not ipaddress.ip_address(get_node_ip_address()).is_loopback:
        raise _refusal("it cannot be held to loopback")


def _start_janitor(home: Path) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-I", "-S", str(Path(__file__).with_name("janitor.py")), MARK, str(home)]
    nowhere = subprocess.DEVNULL
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere, process_group=0)


def _unused_loopback_port(_node: Any, allocated_ports: Collection[int] | None = None) -> int:
    while True:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        if port not in (allocated_ports or ()):
            return port


def _with_a_quieter_node() -> AbstractContextManager[None]:
    """Ray starts three processes that serve a dashboard, an autoscaler and log forwarding, none of which is used.

    Its older versions also look for free ports by binding to every interface for a moment.
    """
    from ray._private.node import Node

    replacements: dict[str, Any] = dict.fromkeys(IDLE_HELPERS, lambda *_, **__: None)
    if hasattr(Node, "_get_unused_port"):
        replacements["_get_unused_port"] = _unused_loopback_port
    return replaced(Node, **replacements)


def start_embedded(workers: int | None) -> Callable[[], None]:
    """Start Ray on loopback alone, and return what stops it."""
    home = _private_home()
    isolated = {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # despite its name, this means loopback alone on Linux too
        "HOME": str(home),
        "PYTHONUSERBASE": site.getuserbase(),  # so that workers still find packages installed under the real HOME
        "RAY_AUTH_MODE": "token",
        MARK: str(home),
        "SPT_NOENV": "1",  # or a worker's new title would overwrite the mark
        **dict.fromkeys(FOR_OTHER_CLUSTERS),
    }
    with environment(QUIET):
        import ray

        _check_version(ray.__version__)
        from ray._private import ray_constants

    with ExitStack() as stop:  # these run last to first, and at once if Ray does not start
        stop.callback(shutil.rmtree, home / "ray", ignore_errors=True)
        # Ray read its variables when it was imported, which may have been long ago.
        stop.enter_context(replaced(ray_constants, ENABLE_RAY_CLUSTER=False, RAY_ENABLE_UV_RUN_RUNTIME_ENV=False))
        stop.callback(_reread_authentication)
        stop.callback(_start_janitor(home).communicate, b"stopped")
        stop.callback(ray.shutdown)
        with environment({**QUIET, **WORKERS, **isolated}), _with_a_quieter_node(), without_error_printing():
            _reread_authentication()
            _check_guards()
            ray.init(
                "local",
                num_cpus=workers or available_cpus(),
                include_dashboard=False,
                _temp_dir=str(home / "ray"),
                _system_config={"max_direct_call_object_size": DIRECT_CALL_BYTES},
                **OPTIONS,
            )
        return stop.pop_all().close
