"""The versions of a solver in a report: which is the newest, and how each is named."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from ucray.analysis.selection.subjects import ID_CHARACTERS_SHOWN
from ucray.results.folder import Folder
from ucray.solvers import LIBRARIES
from ucray.solvers.versions import is_built_in, unmarked

NEWEST = " (newest)"  # follows the name of a solver's newest version, if a report has several

Ages = Mapping[tuple[str, str], Any]  # by solver and version, without the mark: a key that sorts the oldest first


def is_numbered(solver: str, version: str) -> bool:
    return is_built_in(solver, version) or solver.partition(":")[0] in LIBRARIES


def ages_of(runs_by_folder: Sequence[tuple[Folder, pa.Table]]) -> Ages:
    """A version with a number is ordered by that. A plug-in's is a hash, and is ordered by when it was first run."""
    ages: dict[tuple[str, str], list[Any]] = defaultdict(list)
    for folder_number, (folder, runs) in enumerate(runs_by_folder):
        first_runs = folder.first_runs()
        folder_began = min((str(launch.get("started", "")) for launch in folder.launches()), default="")
        in_stored_order = dict.fromkeys(
            zip(runs["solver"].to_pylist(), runs["solver_version"].to_pylist(), strict=True)
        )
        for place, (solver, stored_version) in enumerate(in_stored_order):
            version = unmarked(stored_version)
            if is_numbered(solver, version):
                age: Any = ("", [int(number) for number in re.findall(r"\d+", version)])
            else:  # the first release noted no time, but stored its runs in order
                age = (first_runs.get(f"{solver}@{version}", folder_began), [folder_number, place])
            ages[solver, version].append(age)
    return {key: min(own_ages) for key, own_ages in ages.items()}


def versioned_name(solver: str, version: str) -> str:
    """Such as `mine:search@1d179d`, without any mark."""
    plain = unmarked(version)
    return f"{solver}@{plain if is_numbered(solver, version) else plain[:ID_CHARACTERS_SHOWN]}"
