"""The instances of a report, and the reference that each one's runs are measured against.

The reference of a built-in system is its optimum, or else its best known objective. That of a known file of
UnitCommitment.jl's library is its published cost. That of any other instance is the tightest bound that a stored run
has proved.
"""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from ucray.errors import InputError, printable
from ucray.library.references import Optimum, gap_percent, known_optimum, reference_name
from ucray.model.instance import Instance
from ucray.model.scenario import Scenario
from ucray.results.folder import Folder

log = logging.getLogger("ucray")
REACHED = 1e-6  # An objective within this fraction of its reference has reached it.
ROUNDED_MONEY = 0.02  # Known optima are rounded to cents.
ID_CHARACTERS_SHOWN = 6  # This much of an id or a version tells apart two things of the same name.


def is_clearly_below(first: float, second: float) -> bool:
    """Whether it is by more than rounding and the solvers' tolerances explain."""
    return first < second - max(ROUNDED_MONEY, REACHED * abs(first))


@dataclass
class Subject:
    """An instance, and what its runs are measured against."""

    id: str
    name: str
    label: str  # the name, with the start of the id if another instance has the same name
    sense: str  # "min" for a cost, "max" for a profit
    instance: Instance | None  # None if the folder has lost its file
    scenario: Scenario  # which instance it was made from, and how
    known_as: str | None  # the built-in system or library file that it is
    bound: float | None  # the tightest bound of any run
    found: float | None  # the best objective of any run

    @property
    def sign(self) -> int:
        """Times an objective, this gives a number that is lowest for the best."""
        return 1 if self.sense == "min" else -1

    def loss(self, objective: float) -> float:
        """The objective as a number that is lowest for the best: a cost as it is, and a profit negated."""
        return self.sign * objective

    @cached_property
    def known(self) -> Optimum | None:
        return known_optimum(self.known_as) if self.known_as else None

    @property
    def reference(self) -> float | None:
        return self.known.best_known if self.known else self.bound

    @property
    def reference_kind(self) -> str | None:
        if self.known:
            return self.known.word
        return None if self.bound is None else "bound"

    @property
    def solved(self) -> bool:
        """Whether the reference is a schedule's objective, and not a bound that may be out of reach."""
        return bool(self.known_as) or self.is_reached_by(self.found)

    def is_reached_by(self, objective: float | None) -> bool:
        gap = self.gap(objective)
        return gap is not None and gap <= 100 * REACHED and not self._beats_proof(objective)

    @property
    def proven_range(self) -> Optimum | None:
        """What is known of the optimum apart from any run, unless that is only a published cost."""
        return None if self.known is None or self.known.is_published else self.known

    @property
    def proven_bound(self) -> float | None:
        return self.proven_range.bound if self.proven_range else self.bound

    def _beats_proof(self, objective: float | None) -> bool:
        if objective is None or self.proven_bound is None:
            return False
        return is_clearly_below(self.loss(objective), self.loss(self.proven_bound))

    def refutation(self, bound: float | None, achieved: float | None) -> str | None:
        """Why a bound is false, given the best objective among some runs. None if it may be true."""
        objectives = [achieved, self.proven_range.best_known if self.proven_range else None]
        best = min((each for each in objectives if each is not None), key=self.loss, default=None)
        if bound is None or best is None or not is_clearly_below(self.loss(best), self.loss(bound)):
            return None
        place = "above a schedule's cost" if self.sense == "min" else "below a schedule's profit"
        return f"a stored bound of {bound:,.2f} is {place} of {best:,.2f}"

    def contradictions(self) -> list[str]:
        """A sentence for each way in which the stored costs and bounds cannot all be true."""
        found = [self.refutation(self.bound, self.found)]
        if self._beats_proof(self.found):
            word, side = ("cost", "below") if self.sense == "min" else ("profit", "above")
            found.append(f"a stored {word} of {self.found:,.2f} is {side} the proven bound of {self.proven_bound:,.2f}")
        return [f"Warning: on {self.label}, {text}. `ucray verify` names the wrong runs." for text in found if text]

    def gap(self, objective: float | None) -> float | None:
        """How much worse than the reference an objective is, in percent."""
        return gap_percent(objective, self.reference, self.sense)


def _stored(folders: Sequence[Folder], instance_id: str, name: str) -> tuple[Instance | None, Scenario]:
    """An instance and its scenario, from the first folder that has the instance."""
    for folder in folders:
        try:
            instance = folder.instance(instance_id)
        except InputError as error:
            log.warning(printable(f"Warning: {error}. Its runs are shown without their instance."))
            continue
        if instance is not None:
            return instance, folder.scenario(instance_id, name)
    return None, folders[0].scenario(instance_id, name)


def find_subjects(runs: pa.Table, folders: Sequence[Folder]) -> dict[str, Subject]:
    """One subject for each instance that has runs, by instance id."""
    extremes = [("bound", "min"), ("bound", "max"), ("objective", "min"), ("objective", "max")]
    rows = runs.group_by(["instance_id", "instance", "sense"], use_threads=False).aggregate(extremes).to_pylist()
    uses_of_name = Counter(row["instance"] for row in rows)
    subjects = {}
    for row in rows:
        instance_id = row["instance_id"]
        name = row["instance"]
        instance, scenario = _stored(folders, instance_id, name)
        minimising = row["sense"] == "min"
        subjects[instance_id] = Subject(
            id=instance_id,
            name=name,
            label=name if uses_of_name[name] == 1 else f"{name}@{instance_id[:ID_CHARACTERS_SHOWN]}",
            sense=row["sense"],
            instance=instance,
            scenario=scenario,
            known_as=reference_name(instance) if instance else None,
            bound=row["bound_max"] if minimising else row["bound_min"],
            found=row["objective_min"] if minimising else row["objective_max"],
        )
    return subjects
