"""What an instance format is, and the file that it is shown."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ucray.errors import InputError
from ucray.files import looks_like_json, parse_json
from ucray.model.instance import Instance


@dataclass(frozen=True)
class InstanceFile:
    """A file that may hold an instance. However many formats look at it, it is read and parsed only once."""

    path: Path
    data: bytes  # the content, unpacked if the file is gzipped

    @property
    def name(self) -> str:
        """The name for an instance that has none of its own: `case` for case.json or case.json.gz."""
        return Path(self.path.name.removesuffix(".gz")).stem

    @cached_property
    def _parsed(self) -> dict[str, Any] | InputError:
        try:
            return parse_json(self.data)
        except InputError as error:
            return error

    def json(self) -> dict[str, Any]:
        """The content as a JSON object. Raises InputError if it is not one."""
        if isinstance(self._parsed, InputError):
            raise self._parsed
        return self._parsed

    def has_json_key(self, key: str) -> bool:
        """Whether the content is a JSON object with this key. It is safe to ask of any file."""
        if not looks_like_json(self.data):
            return False
        return isinstance(self._parsed, dict) and key in self._parsed


def by_json_key(*keys: str) -> Callable[[InstanceFile], bool]:
    """Recognise the JSON objects that have any of these keys."""
    return lambda file: any(map(file.has_json_key, keys))


@dataclass(frozen=True, kw_only=True)
class Format:
    """A way to keep an instance in a file. `ucray.formats.registry.register` puts one to use."""

    name: str
    # Whether a file is meant to be of this format. It is asked of other formats' files too, and must not raise.
    recognises: Callable[[InstanceFile], bool]
    # The instance in a file. It raises InputError for a fault, and the file's path is put in front of the message.
    read: Callable[[InstanceFile], Instance]
    # The content of an instance's file, or None for a format that is only read. It raises InputError for an instance
    # that the format cannot hold.
    write: Callable[[Instance], str | bytes] | None = None
    # The endings of the file names that are written in this format, in lower case, such as (".json",).
    suffixes: tuple[str, ...] = ()
