"""Importing a plug-in's modules from the very bytes that made its version.

Each import is kept apart from the session's modules of the same names, and from those of every other version. They are
in `sys.modules` only while the plug-in loads or runs, so an import inside one of its functions finds the right one too.
"""

import atexit
import importlib
import importlib.util
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba

from ucray.errors import InputError
from ucray.kernels.cache import cache_folder
from ucray.solvers.external.needed_files import File, unpack
from ucray.solvers.external.plugins.source_code import Sources, module_name


class _Loader(SourceFileLoader):
    def __init__(self, name: str, location: Path, source: bytes) -> None:
        super().__init__(name, str(location))
        self._source = source

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._source, self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        """A package gets those of its parts that are loaded already, such as compiled ones, as Python's own would."""
        for name, loaded in list(sys.modules.items()):
            package, _, part = name.rpartition(".")
            if package == self.name:
                setattr(module, part, loaded)
        super().exec_module(module)


def _roots_here(sources: Sources) -> dict[str, Path]:
    """The user's own folders if this machine has them unchanged, so that data beside the code is found, or a copy."""
    files = sources.needed | {path: File(source, executable=False) for path, source in sources.files.items()}
    originals = {sources.roots[path] / path: file.content for path, file in files.items()}
    if all(path.is_file() and path.read_bytes() == content for path, content in originals.items()):
        return sources.roots
    copy = Path(tempfile.mkdtemp(prefix="ucray-plugin-"))
    atexit.register(shutil.rmtree, copy, ignore_errors=True)
    unpack(files, copy)
    return dict.fromkeys(files, copy)


def _with_packages(name: str) -> list[str]:
    parts = name.split(".")
    return [".".join(parts[:depth]) for depth in range(1, len(parts) + 1)]


class PluginImporter:
    def __init__(self, sources: Sources, version: str) -> None:
        self._sources = sources
        # With `cache=True`, numba would notice an edit only in the function's own file.
        self._compiled = cache_folder() / "plug-ins" / version
        self._roots = _roots_here(sources)
        self._paths = {module_name(path): path for path in sources.files}
        self._names = {name for module in self._paths for name in _with_packages(module)}
        self._modules: dict[str, ModuleType] = {}

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        """Python's import system calls this."""
        if name not in self._paths:
            return None
        path = self._paths[name]
        location = self._roots[path] / path
        loader = _Loader(name, location, self._sources.files[path])
        return importlib.util.spec_from_file_location(name, location, loader=loader)

    def _take_out(self) -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in self._names & sys.modules.keys()}

    @contextmanager
    def in_force(self) -> Iterator[None]:
        others = self._take_out()
        sys.modules.update(self._modules)
        sys.meta_path.insert(0, self)
        users_cache_dir = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(self._compiled)
        try:
            yield
        finally:
            numba.config.CACHE_DIR = users_cache_dir
            sys.meta_path.remove(self)
            self._modules |= self._take_out()
            sys.modules.update(others)

    @contextmanager
    def loading(self) -> Iterator[None]:
        """In force, with its folders first on the path. Afterwards they stay at its end, for files that it looks up."""
        folders = list(dict.fromkeys(map(str, self._roots.values())))
        sys.path[:0] = folders
        importlib.invalidate_caches()
        try:
            with self.in_force():
                yield
        finally:
            for folder in folders:
                sys.path.remove(folder)
                if folder not in sys.path:
                    sys.path.append(folder)


def import_users(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"the plug-in {module} could not be imported: {type(error).__name__}: {error}") from error
