"""Hosts with their own network, processes, name, temporary folder and cache, joined by a bridge.

This process must itself be in a network namespace with nothing but loopback, which is where the bridge goes. No host
has a default route, so nothing can leave. Each host hangs on a *cable*: two TAP devices between which a thread copies
frames, late or not at all. That needs no traffic control in the kernel.
"""

import fcntl
import os
import secrets
import select
import shutil
import signal
import struct
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ucray.kernels.cache import cache_folder

BRIDGE = "hub"
SUBNET = "10.77.0"
PORT = 6379
TUNSETIFF = 0x400454CA
TAP_WITHOUT_HEADER = 0x0002 | 0x1000
LARGEST_FRAME = 65536
RAY = str(Path(sys.executable).with_name("ray"))
UCRAY = str(Path(sys.executable).with_name("ucray"))


def wait_until(condition: Callable[[], Any], what: str, seconds: float = 300) -> Any:
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s in vain for {what}")
        time.sleep(0.1)
    return value


def _ip(*words: str) -> None:
    subprocess.run(["ip", *words], check=True)


def _tap(name: str) -> int:
    descriptor = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(descriptor, TUNSETIFF, struct.pack("16sH", name.encode(), TAP_WITHOUT_HEADER))
    return descriptor


class Cable:
    def __init__(self, host_end: str, bridge_end: str, delay: float) -> None:
        self.is_cut = False
        self._delay = delay
        self._ends = (_tap(host_end), _tap(bridge_end))
        _ip("link", "set", bridge_end, "master", BRIDGE, "up")
        for source, target in (self._ends, self._ends[::-1]):
            threading.Thread(target=self._carry, args=(source, target), daemon=True).start()

    def _carry(self, source: int, target: int) -> None:
        on_the_way: deque[tuple[float, bytes]] = deque()
        with suppress(OSError):  # the device goes with its host
            while True:
                wait = max(on_the_way[0][0] - time.monotonic(), 0) if on_the_way else None
                if select.select([source], [], [], wait)[0]:
                    frame = os.read(source, LARGEST_FRAME)
                    if not self.is_cut:
                        on_the_way.append((time.monotonic() + self._delay, frame))
                while on_the_way and on_the_way[0][0] <= time.monotonic():
                    with suppress(OSError):  # the far end is not up yet
                        os.write(target, on_the_way.popleft()[1])


class Network:
    """`delay` is the seconds that a frame takes from any host to another. With `warm`, each cache begins as a copy."""

    def __init__(self, folder: Path, delay: float, warm: bool) -> None:
        links = subprocess.run(["ip", "-o", "link"], capture_output=True, text=True, check=True).stdout
        if " UP " in links.replace("lo:", "").partition("\n")[2]:
            raise RuntimeError("this must run in a network namespace of its own")
        self.folder = folder
        self.delay = delay
        self.warm = warm
        self.private = folder / "own"  # each host mounts a file system of its own here
        self.private.mkdir()
        self.hosts: list[Host] = []
        self.settings = {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "HOME": str(self.private),
            "TMPDIR": str(self.private),
            "UCRAY_CACHE": str(self.private / "cache"),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "disabled",
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_worker_niceness": "0",
            "PYTHONPATH": os.environ.get("PYTHONPATH", ""),
        }
        names = [f"{SUBNET}.{number} host{number}\n" for number in range(1, 100)]
        (folder / "hosts").write_text("".join(["127.0.0.1 localhost\n", *names]))
        _ip("link", "add", BRIDGE, "type", "bridge")
        _ip("link", "set", BRIDGE, "up")

    def add_host(self) -> "Host":
        self.hosts.append(Host(self, len(self.hosts) + 1))
        return self.hosts[-1]

    def close(self) -> None:
        for host in self.hosts:
            host.kill()
        _ip("link", "delete", BRIDGE)


class Host:
    numbers_used = 0  # of devices, whose names the kernel frees only some time after their host has ended

    def __init__(self, network: Network, number: int) -> None:
        self.network = network
        self.name = f"host{number}"
        self.ip = f"{SUBNET}.{number}"
        namespaces = ["--net", "--mount", "--uts", "--pid", "--mount-proc", "--fork", "--kill-child"]
        init = ["bash", "-c", "echo; while :; do sleep 1000 & wait; done"]  # which also reaps the orphans
        self._outer = subprocess.Popen(
            ["unshare", *namespaces, *init], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        assert self._outer.stdout is not None
        self._outer.stdout.readline()
        self._init = int(subprocess.check_output(["ps", "-o", "pid=", "--ppid", str(self._outer.pid)]))

        Host.numbers_used += 1
        device = f"eth{Host.numbers_used}"
        self.cable = Cable(device, f"port{Host.numbers_used}", network.delay / 2)  # a frame passes two cables
        _ip("link", "set", device, "netns", str(self._init))
        self.run("hostname", self.name)
        self.run("mount", "-t", "tmpfs", "none", network.private)
        self.run("mount", "--bind", network.folder / "hosts", "/etc/hosts")
        self.run("ip", "link", "set", "lo", "up")
        self.run("ip", "address", "add", f"{self.ip}/24", "dev", device)
        self.run("ip", "link", "set", device, "up")
        own = Path(f"/proc/{self._init}/root{network.private}")
        (own / "ray_bootstrap_config.yaml").write_text("{}\n")  # so that Ray queries no cloud metadata address
        if network.warm:
            shutil.copytree(
                cache_folder(), own / "cache" / cache_folder().name, ignore=shutil.ignore_patterns("leases", "*.tmp.*")
            )

    def start(self, *words: Any, **options: Any) -> subprocess.Popen[str]:
        enter = ["nsenter", f"--target={self._init}", "--net", "--mount", "--uts", "--pid"]
        command = [*enter, "env", "-C", str(self.network.folder), *map(str, words)]
        return subprocess.Popen(command, env=self.network.settings | options.pop("env", {}), text=True, **options)

    def run(self, *words: Any, **options: Any) -> str:
        """Run a command to its end, and return all that it printed."""
        log = self.network.folder / f"{self.name}-{secrets.token_hex(4)}.log"  # daemons would hold a pipe open
        with log.open("w") as file:
            status = self.start(*words, stdout=file, stderr=subprocess.STDOUT, **options).wait()
        if status != 0:
            raise RuntimeError(f"{words} failed on {self.name}:\n{log.read_text()}")
        return log.read_text()

    def start_ray(self, *options: str, cpus: int, head: "Host | None" = None, **keywords: Any) -> None:
        role = ["--head", f"--port={PORT}", "--include-dashboard=false"]
        if head is not None:
            role = [f"--address={head.address}"]
        own = [f"--node-ip-address={self.ip}", f"--num-cpus={cpus}", "--object-store-memory=100000000"]
        self.run(RAY, "start", *role, *own, *options, **keywords)

    @property
    def address(self) -> str:
        return f"{self.ip}:{PORT}"

    def commands(self) -> list[str]:
        """The command line of each process on this host."""
        return self.run("ps", "-e", "-o", "args=").splitlines()

    def kill(self) -> None:
        """As a loss of power: no other host is told. Every process goes with the host's first."""
        self.cable.is_cut = True
        if self._outer.poll() is None:
            os.kill(self._init, signal.SIGKILL)
            self._outer.wait()
