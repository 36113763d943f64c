"""The folder that holds compiled kernels, and the pruning of those of other versions."""

import atexit
import hashlib
import os
import re
import shutil
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba

LAST_USED = "last-used"  # a file that every process touches
LEASES = "leases"
COMPILED = "compiled"  # holds an empty file for each kernel and signature that is in the cache
UNUSED_SECONDS = 30 * 24 * 3600  # another version's folder is removed after so long
FOLDER_NAME = re.compile(r"[0-9a-f]{16}")
NUMBAS_FILE = re.compile(r".*\.nb[ic](\.tmp\.\w+)?")


def sources_hash(package: Path) -> str:
    """A hash of numba's version and of every file that can hold a kernel or one of its constants, at any depth."""
    sources = sorted(
        [*package.glob("kernels/**/*.py"), *package.glob("solvers/**/*.py"), *package.glob("*/tolerances.py")]
    )
    content = b"".join([numba.__version__.encode(), *map(Path.read_bytes, sources)])
    return hashlib.sha256(content).hexdigest()[:16]


def _is_abandoned(folder: Path) -> bool:
    """Whether it holds nothing but a kernel cache, and no part of that has been read or written for a long time."""
    if folder.is_symlink() or not FOLDER_NAME.fullmatch(folder.name):
        return False
    long_ago = time.time() - UNUSED_SECONDS
    if not folder.is_dir() or folder.stat().st_mtime > long_ago:
        return False
    for path in folder.rglob("*"):
        if path.is_symlink():
            return False
        if path.is_dir():
            continue
        is_own = path.relative_to(folder).parts[0] in (LAST_USED, LEASES, COMPILED)
        is_numbas = NUMBAS_FILE.fullmatch(path.name) or path.suffix == ".lock"
        status = path.stat()
        if not (is_own or is_numbas) or max(status.st_mtime, status.st_atime) > long_ago:
            return False
    return any(folder.glob("*/*.nbi")) or (folder / LAST_USED).exists()


def prune(root: Path) -> None:
    """Remove the abandoned caches. A process that still uses one only has to compile again."""
    for folder in root.iterdir():
        with suppress(OSError):  # another process may be pruning too
            if _is_abandoned(folder):
                shutil.rmtree(folder)


def _make_usable(folder: Path) -> None:
    """Make the folder, and raise if files cannot be written in it."""
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    with suppress(OSError):  # the file, or the folder above, may be another user's
        (folder / LAST_USED).touch()
        if is_new:
            prune(folder.parent)


@cache
def wanted_folder() -> Path:
    """A folder named by all kernel sources, because numba does not notice a change to a callee in another file."""
    user_caches = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return Path(os.environ.get("UCRAY_CACHE") or user_caches / "ucray", sources_hash(Path(__file__).parents[1]))


def _temporary_copy(folder: Path) -> Path:
    """numba reads a cache only where it can also write, which a prepared image may not allow."""
    # numba's cache holds pickles, so a folder with a guessable name in the shared temp folder will not do.
    root = tempfile.mkdtemp(prefix="ucray-kernels-")
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    copy = Path(root, folder.name)
    copy.mkdir()
    with suppress(OSError):
        for file in folder.glob("*/*.nb[ic]"):
            (copy / file.parent.name).mkdir(exist_ok=True)
            shutil.copyfile(file, copy / file.parent.name / file.name)
    return copy


@cache
def cache_folder() -> Path:
    try:
        _make_usable(wanted_folder())
    except OSError:
        return _temporary_copy(wanted_folder())
    return wanted_folder()
