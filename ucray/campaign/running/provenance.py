"""What ran where: versions, host and CPU."""

import hashlib
import importlib.metadata
import platform
import re
import socket
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ucray.version import __version__

# The libraries whose versions are recorded.
PACKAGES = ("numpy", "numba", "ray", "pyarrow", "hydra-core", "highspy", "scipy", "optuna")


@cache
def build() -> str:
    """The version, with a hash of the source: two checkouts of one version can give different results."""
    sources = sorted(Path(__file__).parents[2].rglob("*.py"))
    code = b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in sources)
    return f"{__version__}+{hashlib.sha256(code).hexdigest()[:8]}"


def cpu_model() -> str:
    """The name that Linux gives the CPU, or elsewhere the best that Python knows."""
    with suppress(OSError):
        if match := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return match[1]
    return platform.processor() or platform.machine()


def machine() -> dict[str, Any]:
    """The provenance of this machine and this installation."""
    return {
        "ucray": build(),
        "host": socket.gethostname(),
        "cpu": cpu_model(),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "packages": {name: importlib.metadata.version(name) for name in PACKAGES},
    }
