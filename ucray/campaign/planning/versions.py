"""The version that a folder already knows a plug-in's code by."""

from dataclasses import replace
from pathlib import Path

from ucray.results.folder import MARKER, Folder
from ucray.solvers.external.plugins.code import Code
from ucray.solvers.registry import SolverSpec
from ucray.solvers.versions import unmarked


def _versions_in(folder: Folder) -> set[str]:
    stored = folder.runs(["run_id", "solver_version"])["solver_version"].unique().to_pylist()
    return {*map(unmarked, stored), *(name.rpartition("@")[2] for name in folder.first_runs())}


def as_stored_in(path: Path, spec: SolverSpec) -> SolverSpec:
    """A plug-in keeps the version under which an earlier release has run the same code in this folder."""
    if not isinstance(spec.code, Code) or not (path / MARKER).is_file():
        return spec
    folder = Folder(path)
    earlier = folder.earlier_versions()
    if spec.version in earlier:
        return replace(spec, version=earlier[spec.version])
    released = spec.code.version_in_release_1
    return replace(spec, version=released) if released and released in _versions_in(folder) else spec
