"""The instance formats that ucray knows, and the choice among them.

A new format is one module that defines a `Format`, and one call of `register`. A file is read by the format that
recognises it, and written by the format that claims the ending of its name. Later registrations are asked first, so
a dialect of a known format can take its own files. What no format claims is native.
"""

import os
from pathlib import Path

from ucray.errors import InputError, within
from ucray.files import PathLike, looks_like_json, read_bytes, write_output
from ucray.formats.format import Format, InstanceFile
from ucray.formats.native import NATIVE, instance_text
from ucray.formats.pglib import PGLIB
from ucray.formats.ucjl import UCJL_FORMAT
from ucray.model.instance import Instance

# By the ending of its name, what a file is and what `ucray import` needs beside it.
IMPORTED_FORMATS = {
    ".m": ("a MATPOWER case or another MATLAB script", "FILE [LOAD]"),
    ".xlsx": ("an Excel workbook", "FILE [LOAD]"),
    ".csv": ("a CSV table", "UNITS LOAD"),
    ".tsv": ("a TSV table", "UNITS LOAD"),
}
_FORMATS: dict[str, Format] = {}


def register(instance_format: Format) -> None:
    """Have `load_instance` and `save_instance` use this format from now on."""
    if instance_format.name in _FORMATS:
        raise ValueError(f"a format named {instance_format.name} is already registered")
    _FORMATS[instance_format.name] = instance_format


def unregister(name: str) -> None:
    """Undo a registration."""
    del _FORMATS[name]


def registered() -> list[Format]:
    """The formats in the order in which they are asked."""
    return list(reversed(_FORMATS.values()))


def _refuse_other_format(file: InstanceFile) -> None:
    """Name a format that is no instance file, and say how to make one of it."""
    if file.has_json_key("elements") and file.has_json_key("system"):
        raise InputError(
            "is a model of Egret's, which ucray does not read. Use the pglib-uc file or the MATPOWER case that it was "
            "made from, or save its generators and its load as tables for `ucray import`"
        )
    suffix = Path(file.path.name.lower().removesuffix(".gz")).suffix
    if suffix in IMPORTED_FORMATS and not looks_like_json(file.data):
        what, files = IMPORTED_FORMATS[suffix]
        raise InputError(
            f"is {what}, and no instance file. Make one with `ucray import {files} --output instance.json`, "
            "and give that as the instance"
        )


def format_of(file: InstanceFile) -> Format:
    """The format that recognises a file. Failing that it is native, whose reader then says what is wrong."""
    for candidate in registered():
        if candidate.recognises(file):
            return candidate
    _refuse_other_format(file)
    return NATIVE


def read_instance(path: PathLike) -> Instance:
    """The instance in a file of any registered format, gzipped or not."""
    with within(path):
        file = InstanceFile(Path(path), read_bytes(path))
        return format_of(file).read(file)


def save_instance(instance: Instance, path: PathLike) -> None:
    """Write an instance file, which `load_instance` and every command can read.

    Parameters
    ----------
    instance : Instance
        The instance to write.
    path : path
        The file, which is replaced if it exists. Missing folders are made. The format is ucray's JSON, unless a
        registered format claims the ending of the name.

    Examples
    --------
    >>> import ucray
    >>> instance = ucray.load_instance("wood4")
    >>> ucray.save_instance(instance, "copy.json")
    >>> ucray.load_instance("copy.json") == instance
    True
    """
    file_name = os.fspath(path).lower()
    writers = (each.write for each in registered() if each.write and file_name.endswith(each.suffixes))
    write = next(writers, instance_text)
    with within(path):
        content = write(instance)
    write_output(path, content)


register(NATIVE)
register(PGLIB)
register(UCJL_FORMAT)
