"""The further files that a plug-in or an executable declares.

They are listed in a text file beside it, whose name is its own with `.files` added. Each line is a path or a pattern
such as `data/*.csv`, relative to that folder. The files travel with the code, and are part of its version.
"""

import hashlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ucray.errors import InputError, brief, within
from ucray.files import MAX_FILE_BYTES, MEGABYTE, decode

LIST_SUFFIX = ".files"


class File(NamedTuple):
    content: bytes
    executable: bool


Files = Mapping[str, File]  # by path, relative to the folder of the code


def read_file(path: Path, most_bytes: int = MAX_FILE_BYTES) -> File:
    """A file exactly as it is, if it has at most `most_bytes` bytes."""
    try:
        with open(path, "rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if len(content) > most_bytes:
        raise InputError(f"with {path}, more than {MAX_FILE_BYTES // MEGABYTE} MB would have to travel to the workers")
    return File(content, os.access(path, os.X_OK))


def _files_named(folder: Path, line: str) -> Iterator[Path]:
    """The files that a line stands for. A folder stands for every file below it."""
    pattern = PurePosixPath(line.replace("\\", "/"))
    if pattern.is_absolute() or ".." in pattern.parts or not pattern.parts or "\0" in line:
        raise InputError(f"{brief(line)} must be a path within {folder}; copy the file there, or link to it")
    try:
        matches = [folder / pattern] if (folder / pattern).exists() else sorted(folder.glob(str(pattern)))
    except (OSError, ValueError):
        matches = []
    if not matches:
        raise InputError(f"{brief(line)} names no file in {folder}")
    for match in matches:
        below = sorted(match.rglob("*")) if match.is_dir() else [match]
        yield from (path for path in below if path.is_file() and "__pycache__" not in path.parts)


def needed_files(code: Path) -> dict[str, File]:
    """What the list beside a file of code names. Without a list, nothing."""
    listing = code.with_name(code.name + LIST_SUFFIX)
    if code.suffix and not listing.is_file():
        listing = code.with_suffix(LIST_SUFFIX)  # mine.files does for mine.py too
    if not listing.is_file():
        return {}
    files: dict[str, File] = {}
    most_bytes = MAX_FILE_BYTES
    with within(listing):
        for text in decode(read_file(listing).content).splitlines():
            line = text.strip()
            if not line or line.startswith("#"):
                continue
            for path in _files_named(code.parent, line):
                name = path.relative_to(code.parent).as_posix()
                if name not in files:
                    files[name] = read_file(path, most_bytes)
                    most_bytes -= len(files[name].content)
    return files


def content_hashes(files: Files) -> dict[str, str]:
    return {path: hashlib.sha256(file.content).hexdigest() for path, file in files.items()}


def unpack(files: Files, folder: Path) -> None:
    """Write the files below a folder."""
    for name, file in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(file.content)
        if file.executable:
            path.chmod(0o700)
