"""Values in the user's modules that the session has changed since they were imported, as by `settings.SIZE = 60`.

Such a module travels as its file, which does not have them. They are found by comparing the module with a fresh import,
and then travel beside the file. An edit to the file counts even if the module was not reloaded, provided that ucray
saw the module before the edit. Otherwise the two cannot be told apart.
"""

import sys
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from ucray.solvers.external.plugins.fingerprint import Fingerprinter, hash_of, is_dunder
from ucray.solvers.external.plugins.importer import PluginImporter, import_users
from ucray.solvers.external.plugins.source_code import Sources, content_hash, module_name

CODE = "__code__"


class Location(NamedTuple):
    module: str
    attributes: tuple[str, ...]  # several lead into a class or a function

    def __str__(self) -> str:
        return ".".join([self.module, *self.attributes])

    @property
    def of_code(self) -> "Location":
        """That of the code of the function that holds this value."""
        return Location(self.module, (*self.attributes[:-1], CODE))

    def assign(self, value: Any) -> None:
        owner = import_users(self.module)
        *way, name = self.attributes
        for attribute in way:
            owner = getattr(owner, attribute)
        setattr(owner, name, value)


Hashes = dict[Location, str]


class FirstSight(NamedTuple):
    spec: Any  # the module's, which a reload replaces
    in_files: Hashes


_first_sights: dict[str, FirstSight] = {}  # by module


def _values_in(module: str, owner: Any, way: tuple[str, ...] = ()) -> Iterator[tuple[Location, Any]]:
    """A module's values. The functions and classes that its file defines are not values, but hold some."""
    if isinstance(owner, FunctionType):
        for name in (CODE, "__defaults__", "__kwdefaults__"):
            yield Location(module, (*way, name)), getattr(owner, name)
    for name, value in list(vars(owner).items()):
        place = Location(module, (*way, name))
        is_special_method = isinstance(owner, type) and isinstance(value, FunctionType)
        if isinstance(value, ModuleType) or (is_dunder(name) and not is_special_method):
            continue
        is_definition = isinstance(value, type | FunctionType) and value.__module__ == module
        if is_definition and value.__qualname__ == ".".join(place.attributes):
            yield from _values_in(module, value, place.attributes)
        else:
            yield place, value


def _hash(value: Any) -> str:
    return hash_of(Fingerprinter().of(value))


def _in_files(sources: Sources, modules: list[str]) -> Hashes:
    with PluginImporter(sources, content_hash(sources)).loading():
        fresh = {module: import_users(module) for module in modules}
        return {place: _hash(value) for name, module in fresh.items() for place, value in _values_in(name, module)}


def _differing(name: str, in_files: Hashes) -> Iterator[tuple[Location, Any]]:
    """The module's values that are neither as in its file now, nor as in its file at first sight."""
    module = sys.modules[name]
    if name not in _first_sights or _first_sights[name].spec is not module.__spec__:
        _first_sights[name] = FirstSight(module.__spec__, dict(in_files))
    untouched = _first_sights[name].in_files
    values = dict(_values_in(name, module))
    hashes = {place: _hash(value) for place, value in values.items()}
    for place, value in values.items():
        is_of_edited_function = hashes.get(place.of_code) != in_files.get(place.of_code)
        if hashes[place] != untouched.get(place) and not is_of_edited_function:
            untouched.pop(place, None)
            if hashes[place] != in_files.get(place):
                yield place, value


def changed_values(sources: Sources) -> dict[Location, Any]:
    modules = sorted(set(map(module_name, sources.files)) & sys.modules.keys())
    in_files = _in_files(sources, modules)
    changed = {place: value for name in modules for place, value in _differing(name, in_files)}
    if not changed:
        return {}
    again = _in_files(sources, modules)  # some values differ at every import, such as the time
    return {place: value for place, value in changed.items() if again.get(place) == in_files.get(place)}
