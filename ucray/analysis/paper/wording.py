"""Names and captions for print: a referee knows neither ucray's keys nor the names of a library's files."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ucray.analysis.paper.families import family_of
from ucray.analysis.selection.groups import Group, setting_text, subjects_of, value_text
from ucray.analysis.selection.runs import Selection

SETTINGS_IN_WORDS = {
    "max_evaluations": "at most {} evaluations",
    "time_limit": "at most {} s",
    "warm_start": "from a warm start",
    "final_repair": "final repair: {}",
    "islands.count": "{} islands",
    "islands.interval": "migration every {} iterations",
    "islands.migrants": "{} migrants",
    "islands.topology": "topology: {}",
    "solver.encoding": "encoded as {}",
}


def key_in_words(key: str) -> str:
    return re.sub("[._]", " ", key.removeprefix("solver."))


def setting_in_words(key: str, value: object) -> str:
    text = f"{value:,}" if type(value) is int else value_text(value)
    return SETTINGS_IN_WORDS.get(key, f"{key_in_words(key)}: {{}}").format(text)


class InWords:
    """Rewrites each KEY=VALUE of these rows in a text. Anything else that looks so is the user's own, and stays."""

    def __init__(self, groups: Sequence[Group]) -> None:
        self._words = {
            setting_text(key, value): f"({setting_in_words(key, value)})"
            for group in groups
            for key, value in group.keys.items()
        }
        longest_first = sorted(self._words, key=len, reverse=True)
        self._pattern = re.compile(rf"(?<![\w.])(?:{'|'.join(map(re.escape, longest_first))})(?!\w)")

    def __call__(self, text: str) -> str:
        worded = self._pattern.sub(lambda match: self._words[match[0]], text)
        if worded == text:
            return text
        joined = worded.replace(") (", ", ")
        return re.sub(r": \(([^()]*)\)\.$", r": \1.", joined)  # in a note that lists what some rows share


@contextmanager
def named_for_print(selection: Selection) -> Iterator[None]:
    """For a while, give each instance that the user has not labelled its family, and its scenario in words."""
    subjects = subjects_of(selection.groups)
    before = [subject.label for subject in subjects]
    for subject in subjects:
        if subject.label in selection.view.labels.values() or not subject.label.startswith(subject.name):
            continue
        family = family_of(subject)
        changes = ", ".join(f"{key_in_words(key)} {value:g}" for key, value in subject.scenario.changes.items())
        name = f"{subject.scenario.base} ({changes})" if changes else subject.name
        if family and not name.startswith(family.name):
            name = f"{family.name}/{name}"
        subject.label = name + subject.label.removeprefix(subject.name)
    try:
        yield
    finally:
        for subject, label in zip(subjects, before, strict=True):
            subject.label = label
