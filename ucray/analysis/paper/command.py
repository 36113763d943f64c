"""The command that writes a paper's folder again, whether it was first asked for from the shell or from Python."""

import shlex
from collections.abc import Iterator, Sequence

from ucray.analysis.selection.filters import Filters
from ucray.analysis.selection.groups import Group
from ucray.analysis.selection.runs import Selection
from ucray.analysis.text.table import as_typed


def _filter_words(filters: Filters, relation: str) -> Iterator[str]:
    for key, values in filters.items():
        texts = list(dict.fromkeys(map(as_typed, values)))
        # The command line keeps a value with commas both whole and in its parts.
        whole = [text for text in texts if "," in text and set(text.split(",")) <= set(texts)]
        yield f"{key}{relation}{whole[0] if whole else ','.join(texts)}"


def _filters_for(groups: Sequence[Group]) -> Filters:
    """Filters that cover the runs of one grid, which were chosen by their ids."""
    return {
        "instance": [group.subject.label for group in groups],
        "solver": [group.versioned_name for group in groups],
        "seed": sorted({seed for group in groups for seed in group.runs["seed"]}),
    } | {
        key: [group.keys[key] for group in groups]
        for key in groups[0].keys
        if all(key in group.keys for group in groups)
    }


def report_command(selection: Selection, out: str, columns: Sequence[str] | None, against: str | None) -> str:
    view = selection.view
    words = ["ucray", "report", *(str(folder.path) for folder in selection.folders)]
    if selection.is_part_of_its_folder:
        words += _filter_words(_filters_for(selection.groups), "=")
    words += [*_filter_words(view.where, "="), *_filter_words(view.exclude, "!=")]
    if view.newest:
        words.append("--newest")
    if view.by_folder:
        words.append("--by-folder")
    if view.group_by is not None:
        words += ["--group-by", ",".join(view.group_by) or "solver"]
    for row, text in view.labels.items():
        words += ["--label", row, text]
    if columns is not None:
        words += ["--columns", ",".join(columns)]
    if against is not None:
        words += ["--against", against]
    return shlex.join([*words, "--paper", out])
