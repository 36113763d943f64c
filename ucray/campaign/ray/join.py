"""Joining a cluster that someone else has started, by Ray's public API alone.

Ray answers a wrong address with minutes of retries, and some other mistakes by aborting the process. So the port is
tried first, and then a child process makes a trial of joining, whose failure becomes a message.
"""

import os
import re
import socket
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress

from ucray.campaign.ray.settings import OPTIONS, QUIET, environment, without_error_printing
from ucray.errors import InputError

ANSWER_SECONDS = 3  # a cluster's head that takes longer to answer is reported as absent
TRIAL_SECONDS = 90
LONGEST_REASON = 300  # characters of Ray's own message

# Ray speaks gRPC, so its head answers HTTP/2's greeting with a frame of the type "settings".
HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
HTTP2_HEADER_BYTES = 9
HTTP2_FRAME_TYPE = slice(3, 4)  # where a frame's header holds its type
HTTP2_SETTINGS = b"\x04"

TRIAL = """
import logging, sys, ray
try:
    ray.init(sys.argv[1], logging_level=logging.ERROR, log_to_driver=False)
except Exception as error:
    print("refused:", " ".join(str(error).split()))
else:
    print("joined:", ray.get_runtime_context().gcs_address)
"""
# How the versions of Ray say that there is no node beside the driver.
NO_RAYLET = re.compile(r"(?i)raylet|local node|node info|node_ip_address|matching (this )?node")


def ray_is_running() -> bool:
    """Whether the user's program has started or joined Ray itself. Asking must not import Ray."""
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def _host_and_port(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    is_valid_host = host != "" and "/" not in host
    is_valid_port = port.isdecimal() and 0 < int(port) < 2**16
    if not is_valid_host or not is_valid_port:
        raise InputError(f"address must be HOST:PORT or auto, not {address!r}")
    return host.strip("[]"), int(port)


def _check_port(address: str) -> None:
    uses_tls = os.environ.get("RAY_USE_TLS", "0").lower() in ("1", "true")
    header = b""
    try:
        connection = socket.create_connection(_host_and_port(address), ANSWER_SECONDS)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"address {address} does not answer ({reason}); check that Ray's head node runs there"
        ) from None
    with connection, suppress(OSError):
        if uses_tls:
            return  # only a client with the certificates is greeted
        connection.sendall(HTTP2_GREETING)
        header = connection.recv(HTTP2_HEADER_BYTES)
    if header[HTTP2_FRAME_TYPE] != HTTP2_SETTINGS:
        raise InputError(
            f"address {address} is not Ray's head node; its port is usually 6379, not the dashboard's. "
            "If the cluster uses TLS, set RAY_USE_TLS=1 and its certificates here too"
        )


def _is_this_machine(host: str) -> bool:
    try:
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
            probe.bind((host, 0))
    except OSError:
        return False
    return True


def _ips_of(host: str) -> set[str | int]:
    return {socket_address[0] for *_, socket_address in socket.getaddrinfo(host, 0)}


def _is_same_head(first: str, second: str) -> bool:
    first_host, first_port = _host_and_port(first)
    second_host, second_port = _host_and_port(second)
    if first_port != second_port:
        return False
    try:
        shared_ips = _ips_of(first_host) & _ips_of(second_host)
    except (OSError, UnicodeError):
        return False
    return bool(shared_ips) or (_is_this_machine(first_host) and _is_this_machine(second_host))


def _trial(address: str) -> str:
    """Join from a child process, and return the head's address."""
    command = [sys.executable, "-P", "-c", TRIAL, address]
    try:
        done = subprocess.run(
            command, env=os.environ | QUIET, capture_output=True, text=True, errors="replace", timeout=TRIAL_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"address {address}: Ray could not join in {TRIAL_SECONDS} s; check that the head runs, that this machine "
            "is one of its nodes, and that both have the same token and TLS settings"
        ) from None
    joined = re.search(r"^joined: (\S+)$", done.stdout, re.MULTILINE)
    if joined:
        return joined[1]
    refused = re.search(r"^refused: (.*)$", done.stdout, re.MULTILINE)
    reason = refused[1] if refused else " ".join((done.stderr or done.stdout).split())
    if address == "auto" and "not find any running Ray" in reason:
        raise InputError("address=auto found no Ray cluster on this machine; start one, or give HOST:PORT")
    if NO_RAYLET.search(reason) and not re.search("(?i)token|version", reason[:LONGEST_REASON]):
        raise InputError(
            f"this machine is not a node of the cluster at {address}; run ucray on one, or join with "
            f"`ray start --address={address} --num-cpus=0`"
        )
    reason = reason or "it gave no reason, as older versions do when the cluster's token is missing"
    raise InputError(f"address {address}: Ray could not join: {reason[:LONGEST_REASON]}")


def locate(address: str) -> str:
    """HOST:PORT of a cluster that this process can join, or has joined."""
    if ray_is_running():
        joined = sys.modules["ray"].get_runtime_context().gcs_address
        if address != "auto" and not _is_same_head(address, joined):
            raise InputError(
                f"address {address} would be ignored, since this program has joined the Ray at {joined}; "
                "leave it out, or call ray.shutdown() first"
            )
        return joined
    if address == "auto":
        address = os.environ.get("RAY_ADDRESS") or address  # as Ray would, but for which "local" starts a new one
    if address != "auto":
        _check_port(address)
    return _trial(address)


def join_cluster(address: str) -> Callable[[], None]:
    """Connect to a cluster that `locate` has found, and return what disconnects from it."""
    with environment(QUIET):
        import ray

        try:
            with without_error_printing():
                ray.init(address, **OPTIONS)
        except (ConnectionError, RuntimeError, ray.exceptions.RayError) as error:
            reason = str(error).strip().splitlines()[0]
            raise InputError(f"address {address}: Ray could not join: {reason}") from None
    return ray.shutdown
