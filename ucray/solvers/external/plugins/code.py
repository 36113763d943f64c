"""From what the user wrote as `solver` to a plug-in's code, packed for workers that cannot see the user's files.

The user's own modules travel as source. A plug-in that is given as an object may also need a pickle, of itself if no
file defines it, and of the values that the session has changed in those modules. All that travels makes the version.
"""

import importlib.metadata
import importlib.util
import logging
import pickle
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from ucray.errors import InputError, brief, printable, unknown, within
from ucray.model.instance import digest
from ucray.solvers import BUILT_IN
from ucray.solvers.external.needed_files import content_hashes
from ucray.solvers.external.plugins.fingerprint import Fingerprinter, hash_of
from ucray.solvers.external.plugins.importer import PluginImporter, import_users
from ucray.solvers.external.plugins.pickled_code import is_found_by_name, pickled
from ucray.solvers.external.plugins.session_values import Location, changed_values
from ucray.solvers.external.plugins.source_code import Sources, content_hash, gather, root_of, root_of_loaded

log = logging.getLogger("ucray")
ENTRY_POINTS = "ucray.solvers"  # the group in which an installed package names its plug-ins
VERSION_LENGTH = 12  # the characters of a hash that make a plug-in's version
KEPT_IMPORTS = 64


@dataclass(frozen=True)
class Code:
    """A plug-in, which is either at `place` in its sources or in the pickle. The pickle is never stored."""

    version: str
    sources: Sources = field(compare=False)
    folders: frozenset[Path]  # of its sources; the same code in another place is imported anew
    place: Location | None = None
    pickle: bytes = field(default=b"", compare=False)
    from_session: dict[str, str] = field(default_factory=dict, compare=False)  # what the pickle holds, as text by file

    @property
    def version_in_release_1(self) -> str | None:
        """Releases 1.0 and 1.1 hashed a file's text, with its comments. Their hash of a pickle left values out."""
        if self.place is None:
            return None
        texts = sorted(source.replace(b"\r\n", b"\n").hex() for source in self.sources.files.values())
        content: list[Any] = [*self.place.attributes, texts]
        if self.sources.needed:
            content.append(content_hashes(self.sources.needed))
        return digest(content)[:VERSION_LENGTH]

    def as_text(self) -> dict[str, str]:
        """All that makes its version, for a person to read, by the name of a file."""
        texts = {path: importlib.util.decode_source(source) for path, source in self.sources.files.items()}
        if self.sources.needed:
            texts["declared-files.yaml"] = yaml.safe_dump(content_hashes(self.sources.needed))
        return texts | self.from_session


class Loaded(NamedTuple):
    target: Any  # the function or class
    importer: PluginImporter  # which must be in force while it runs


@lru_cache(maxsize=KEPT_IMPORTS)
def load(code: Code) -> Loaded:
    importer = PluginImporter(code.sources, code.version)
    with importer.loading():
        if code.place is not None:
            return Loaded(_member_at(code.place), importer)
        target, changed = pickle.loads(code.pickle)
        for place, value in changed.items():
            place.assign(value)
        return Loaded(target, importer)


def _member_at(place: Location) -> Any:
    module = import_users(place.module)
    (attribute,) = place.attributes
    if not hasattr(module, attribute):
        with within(place.module):
            raise unknown("function or class", attribute, [name for name in vars(module) if not name.startswith("_")])
    return getattr(module, attribute)


def _in_file(folder: Path, module: str, attribute: str) -> Code:
    def gathered() -> Code:
        sources = gather([module], folder)
        version = digest([attribute, content_hash(sources, module)])[:VERSION_LENGTH]
        return Code(version, sources, frozenset(sources.roots.values()), Location(module, (attribute,)))

    load(gathered())  # it may add folders to the path, and import more of the user's modules from those
    return gathered()


def find_code(source: Any) -> tuple[str, Code]:
    """A plug-in's name in tables, and its code."""
    if callable(source):
        return _from_object(source)
    if not isinstance(source, str):
        raise InputError(f"solver must be a name, FILE.py:NAME, a function or a class, not {brief(source)}")
    if source.endswith(".py"):
        raise InputError(f"solver: name the function or class too, as in {source}:NAME")
    place, _, attribute = source.rpartition(":")
    if place.endswith(".py"):
        return _from_file(place, attribute)
    if place:
        return source, _from_module(place, attribute)
    return source, _from_entry_point(source)


def _from_file(place: str, attribute: str) -> tuple[str, Code]:
    path = Path(place).expanduser()
    if not path.is_file():
        raise InputError(f"solver: {place} is not a file")
    if "." in path.stem:  # it would be imported as a module within a package
        raise InputError(f"solver: {place} has a dot in its name")
    return f"{path.stem}:{attribute}", _in_file(path.absolute().parent, path.stem, attribute)


def _from_entry_point(name: str) -> Code:
    entries = importlib.metadata.entry_points(group=ENTRY_POINTS)
    if name not in entries.names:
        raise unknown("solver", name, [*BUILT_IN, *entries.names])
    return _from_module(entries[name].module, entries[name].attr)


def is_module(name: str) -> bool:
    """Whether MODULE:NAME could find a module of this name."""
    return Path(f"{name}.py").is_file() or Path(name, "__init__.py").is_file() or bool(importlib.util.find_spec(name))


def _from_module(module: str, attribute: str) -> Code:
    """A module that Python can import, or else one in the working directory."""
    folder = root_of(module)
    if folder is None and (Path(f"{module}.py").is_file() or Path(module.partition(".")[0]).is_dir()):
        folder = Path.cwd()
    if folder is None:
        raise InputError(f"solver: there is no module {module}; for a file, write FILE.py:{attribute}")
    return _in_file(folder, module, attribute)


def _from_object(target: Any) -> tuple[str, Code]:
    inner = getattr(target, "func", target)  # of a functools.partial
    name = getattr(inner, "__name__", type(inner).__name__)
    home = getattr(inner, "__module__", None) or "__main__"
    try:
        folder = root_of_loaded(home) if is_found_by_name(target) and target.__qualname__ == name else None
        if folder is None or home == "__main__":
            return name, _in_session(target, Fingerprinter(home))
        code = _in_file(folder, home, name)
        if _sendable(changed_values(code.sources)):
            code = _in_session(target, Fingerprinter(), code.sources)
        return name, code
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the plug-in {name} cannot be sent to workers: {error}") from error


def _sendable(changed: dict[Location, Any]) -> dict[Location, Any]:
    """Leave out what cannot be pickled, such as an open log, which the plug-in may well never use."""
    kept = {}
    for place, value in changed.items():
        try:
            pickled(value, ())
        except Exception as error:
            log.warning(printable(f"Warning: {place} is as in its file, since this session's cannot be sent: {error}"))
        else:
            kept[place] = value
    return kept


def _in_session(target: Any, fingerprinter: Fingerprinter, sources: Sources | None = None) -> Code:
    """A changed value can lead to further modules, whose values may have been changed too."""
    content = {"plug-in": fingerprinter.of(target)}
    sources = sources or gather(fingerprinter.imported)
    while True:
        changed = _sendable(changed_values(sources))
        for place, value in changed.items():
            content.setdefault(str(place), fingerprinter.of(value))
        further = gather(fingerprinter.imported)
        if further.files.keys() <= sources.files.keys():
            break
        sources = Sources(sources.files | further.files, sources.needed | further.needed, sources.roots | further.roots)
    if changed:
        names = ", ".join(map(str, changed))
        advice = "For the file's own, reload its module, or name the plug-in as MODULE:NAME."
        log.warning(printable(f"Warning: this session's values are used for {names}, and make a new version. {advice}"))
    return Code(
        version=digest([hash_of(content), content_hash(sources)])[:VERSION_LENGTH],
        sources=sources,
        folders=frozenset(sources.roots.values()),
        pickle=pickled((target, changed), fingerprinter.copied_modules),
        from_session={
            "session-functions.txt": fingerprinter.source_text(),
            "session-values.yaml": yaml.safe_dump(content, sort_keys=False, allow_unicode=True),
        },
    )
