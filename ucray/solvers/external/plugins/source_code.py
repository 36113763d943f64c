"""The user's own modules that a plug-in needs, as source.

The files are found by reading their import statements. They travel to the workers as bytes, and the hash of their code
is part of the plug-in's version. Installed packages are left out, since the workers have those themselves.
"""

import ast
import importlib.util
import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath

from ucray.model.instance import digest
from ucray.solvers.external.needed_files import File, content_hashes, needed_files

PACKAGE_FOLDERS = {"site-packages", "dist-packages"}
STANDARD_LIBRARY = Path(os.__file__).resolve().parent


@dataclass(frozen=True)
class Sources:
    """Each file is known by its path below the folder from which it is imported."""

    files: dict[str, bytes]
    needed: dict[str, File]  # the further files that those declare
    roots: dict[str, Path]  # that folder, for the files of both kinds


def module_name(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


class _WithoutProse(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_Pass(self, node: ast.Pass) -> None:
        """A docstring can stand in its place."""


def code_hash(source: bytes) -> str:
    """It ignores comments and layout, and docstrings unless the file reads one."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return digest(source.hex())  # importing it gives the better message
    if b"__doc__" not in source:
        tree = _WithoutProse().visit(tree)
    return digest(ast.unparse(tree))


def content_hash(sources: Sources, main_module: str | None = None) -> str:
    """It does not depend on the name of the main module."""
    hashes = {"" if module_name(path) == main_module else path: code_hash(text) for path, text in sources.files.items()}
    return digest([hashes, content_hashes(sources.needed)])


def is_installed(root: Path) -> bool:
    return not PACKAGE_FOLDERS.isdisjoint(root.parts) or root.is_relative_to(STANDARD_LIBRARY)


@lru_cache(maxsize=64)
def _holds_distributions(root: Path) -> bool:
    """As the target of `pip install --target` does."""
    return any(root.glob("*.dist-info"))


def is_library(module: str, root: Path) -> bool:
    return module.partition(".")[0] == "ucray" or is_installed(root) or _holds_distributions(root)


def root_of_loaded(module: str) -> Path | None:
    """The folder from which a loaded module can be imported by its name, if it has a source file in such a place."""
    path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    if path.suffix != ".py":
        return None
    path_parts = path.resolve().with_suffix("").parts
    if path.stem == "__init__":
        path_parts = path_parts[:-1]
    name_parts = tuple(module.split("."))
    depth = len(name_parts)
    if path_parts[-depth:] != name_parts:
        return None
    return Path(*path_parts[:-depth])


def root_of(module: str) -> Path | None:
    """The folder in which Python finds a module's top package. One that is built into Python has none."""
    if root := root_of_loaded(module):
        return root
    try:
        spec = importlib.util.find_spec(module.partition(".")[0])
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    for folder in spec.submodule_search_locations or ():
        return Path(folder).resolve().parent
    return Path(str(spec.origin)).resolve().parent if spec.has_location else None


def _imports(source: bytes, package: list[str]) -> Iterator[str]:
    """The dotted names that a file of this package imports. The last part of one need not be a module."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield alias.name
        elif isinstance(node, ast.ImportFrom):
            # In a relative import, one dot is the package itself, and each further dot is its parent.
            base = package[: len(package) + 1 - node.level] if node.level else []
            module = [node.module] if node.module else []
            for alias in node.names:
                yield ".".join([*base, *module, alias.name])


def _files_of(name: str, root: Path) -> list[str]:
    """The files that importing this dotted name would run: each leading part as a module or as a package."""
    parts = name.split(".")
    stems = ["/".join(parts[:depth]) for depth in range(1, len(parts) + 1)]
    paths = [stem + ending for stem in stems for ending in (".py", "/__init__.py")]
    return [path for path in paths if (root / path).is_file()]


def gather(modules: Iterable[str], home: Path | None = None) -> Sources:
    """Those of the modules that are the user's own, with every such file that they import, directly or not.

    They are looked for first in `home`, where the plug-in is. If that holds installed packages, only its own counts.
    """
    pending = sorted(modules)
    own_packages = {module.partition(".")[0] for module in pending}

    def users_root(name: str) -> Path | None:
        package = name.partition(".")[0]
        if home and package != "ucray" and (package in own_packages or not is_installed(home)):
            if _files_of(name, home):
                return home
        root = root_of(name)
        return None if root is None or is_library(name, root) else root

    sources = Sources(files={}, needed={}, roots={})
    while pending:
        name = pending.pop()
        root = users_root(name)
        if root is None:
            continue
        for path in _files_of(name, root):
            if path in sources.files:
                continue
            sources.files[path] = (root / path).read_bytes()
            beside = PurePosixPath(path).parent
            declared = {(beside / file).as_posix(): content for file, content in needed_files(root / path).items()}
            sources.needed.update(declared)
            sources.roots.update(dict.fromkeys([path, *declared], root))
            pending += _imports(sources.files[path], package=list(beside.parts))
    return sources
