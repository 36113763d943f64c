"""The paragraph that says how the experiments were set up, from what the folders recorded."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from ucray.analysis.paper import references
from ucray.analysis.paper.floats import breakable
from ucray.analysis.paper.wording import InWords, key_in_words
from ucray.analysis.selection.groups import Group, by_method, by_subject, subjects_of
from ucray.analysis.selection.versions import release_of
from ucray.analysis.tables.full_report import FullReport
from ucray.errors import counted
from ucray.solvers import LIBRARIES

MOST_LISTED = 24  # names or seeds in one list
PACKAGES = {"numpy": "NumPy", "numba": "Numba", "highspy": "HiGHS"}  # those that a result can depend on


def _listed(items: Iterable[str]) -> str:
    """Such as "a, b and c", each once."""
    words = list(dict.fromkeys(items))
    if len(words) > MOST_LISTED:
        words = [*words[:MOST_LISTED], f"{len(words) - MOST_LISTED:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _seeds_text(group: Group) -> str:
    seeds = sorted(set(group.runs["seed"]))
    if len(seeds) == 1:
        return f"once, with the seed {seeds[0]}"
    if seeds[-1] - seeds[0] + 1 == len(seeds) > 2:
        return f"with the {len(seeds):,} seeds {seeds[0]} to {seeds[-1]}"
    return f"with the {len(seeds):,} seeds {_listed(map(str, seeds))}"


def _budget_text(group: Group) -> str:
    limits = []
    if "max_evaluations" in group.settings:
        limits.append(counted(group.settings["max_evaluations"], "evaluation"))
    if "time_limit" in group.settings:
        limits.append(f"{group.settings['time_limit']:g}~s")
    return f"for at most {' and '.join(limits)} per run" if limits else "until its own stopping rule"


class Setup:
    """`cited` holds the keys of the sources that `text` has cited, in order."""

    def __init__(self, report: FullReport) -> None:
        self._report = report
        self._groups = report.groups
        self._words = InWords(report.groups)
        self.cited: dict[str, None] = {}
        sentences = [self._contest(), *self._terms(), *self._conditions(), *self._machine(), self._checks()]
        self.text = "\n".join(sentences) + "\n"

    def _cite(self, keys: Sequence[str]) -> str:
        self.cited |= dict.fromkeys(keys)
        return rf"~\cite{{{','.join(keys)}}}" if keys else ""

    def _name(self, label: str) -> str:
        return breakable(self._words(label))

    def _names(self, labels: Iterable[str]) -> str:
        return _listed(map(self._name, labels))

    def _contest(self) -> str:
        methods = [rows[0] for rows in by_method(self._groups)]
        subjects = subjects_of(self._groups)
        method_names = _listed(self._name(each.label) + self._cite(references.of_method(each)) for each in methods)
        names = _listed(breakable(each.label) + self._cite(references.of_instance(each)) for each in subjects)
        return f"We ran {method_names} on {counted(len(subjects), 'instance')}: {names}."

    def _terms(self) -> list[str]:
        """One sentence for each set of methods that had the same instances, seeds and budget."""
        instances_of = defaultdict(list)
        for group in self._groups:
            instances_of[group.label, f"{_seeds_text(group)}, {_budget_text(group)}"].append(group.subject.label)
        methods_of = defaultdict(list)
        for (method, terms), instances in instances_of.items():
            on_all = len(instances) == len(by_subject(self._groups))
            methods_of["each instance" if on_all else _listed(map(breakable, instances)), terms].append(method)
        if len(methods_of) == 1:
            ((where, terms),) = methods_of
            return [f"Each method ran on {where} {terms}."]
        return [f"On {where}, {self._names(methods)} ran {terms}." for (where, terms), methods in methods_of.items()]

    def _conditions(self) -> list[str]:
        sentences = ["The tables give each method's encoding, repair and parameters."]
        warm = [group.label for group in self._groups if "warm_start" in group.settings]
        if warm:
            sentences.append(f"The runs of {self._names(warm)} began from a given schedule.")
        for group in self._groups:
            if group.pooled:
                keys = _listed(breakable(key_in_words(key)) for key in group.pooled)
                sentences.append(f"Several values of {keys} are pooled for {self._names([group.label])}.")
        blind = [group.label for group in self._groups if group.searched_on_estimates]
        if blind:
            sentences.append(
                f"Where there are intertemporal or network constraints, {self._names(blind)} searched on hourly "
                "estimates of the cost. The costs that we report are the true ones."
            )
        return list(dict.fromkeys(sentences))

    def _machine(self) -> list[str]:
        """The machines that did the runs: a launch's nodes, or without any its own."""
        machines: list[Any] = []
        for folder in self._report.selection.folders:
            for launch in folder.launches():
                machines += list(launch.get("nodes", {}).values()) or [launch]
        if not machines:
            return []

        def recorded(values: Iterable[Any]) -> str:
            return _listed(breakable(str(value)) for value in values if value)

        software = [f"Python {recorded(machine.get('python') for machine in machines)}"]
        for package, name in PACKAGES.items():
            software.append(f"{name} {recorded(machine.get('packages', {}).get(package) for machine in machines)}")
        for library in LIBRARIES:
            versions = [release_of(group) for group in self._groups if group.solver.startswith(f"{library}:")]
            if versions:
                software.append(f"{library} {recorded(versions)}")
        return [
            f"Each run used one core of {recorded(machine.get('cpu') for machine in machines)} under "
            f"{recorded(machine.get('system') for machine in machines)}, with ucray "
            f"{recorded(machine.get('ucray') for machine in machines)}{self._cite(['ucray'])}, {_listed(software)}."
        ]

    def _checks(self) -> str:
        text = (
            "Every schedule was checked and evaluated by a separate verifier, which shares with the methods only the "
            "instance, its conversion to periods and a few helper functions on it."
        )
        if self._report.league.can_be_ranked:
            text += (
                f"\nMethods are compared across instances by their mean ranks{self._cite(['demsar2006'])} "
                f"and by performance profiles{self._cite(['dolan2002'])}."
            )
        return text
