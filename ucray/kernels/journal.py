"""The journal of a search's *incumbents*: each candidate that was its best so far.

Where a commitment needs a dispatch over the whole horizon, the last incumbent need not be the one that is truly the
cheapest. So the search notes them all, and the runner finds their true costs afterwards.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.clock import now
from ucray.kernels.fleet import record_type
from ucray.kernels.jit import copy_into, helper, kernel
from ucray.kernels.tally import improves

# What a candidate's loss is. Each kind is ranked on its own, since an estimate is usually below the true cost.
TRUE_COST = 0
ESTIMATE = 1
PENALISED = 2  # of a candidate that the search found infeasible; it is noted only until there is any other
KINDS_OF_LOSS = 3

MOST_ENTRIES = 2**16
MOST_CELLS = 2**26  # in all entries together. In a full journal, each new entry takes the place of the last

ENTRY = record_type("loss time", "kind_of_loss iterations evaluations")  # `time` is on the monotonic clock
SIZE = record_type("", "entries capacity cells_in_entry")


class Journal(NamedTuple):
    least_loss: np.ndarray  # [kind of loss]
    size: np.ndarray  # one SIZE record
    entries: np.ndarray
    cells: np.ndarray  # the entries' commitments, end to end


class Incumbent(NamedTuple):
    commitment: np.ndarray
    loss: float
    time: float
    kind_of_loss: int
    iterations: int
    evaluations: int


def new_journal(has_space: bool) -> Journal:
    """It keeps nothing until it is opened. The system gives memory only to the space that comes to be used."""
    return Journal(
        least_loss=np.full(KINDS_OF_LOSS, np.inf),
        size=np.zeros(1, SIZE),
        entries=np.zeros(MOST_ENTRIES * has_space, ENTRY),
        cells=np.zeros(MOST_CELLS * has_space, np.uint8),
    )


def open_journal(journal: Journal, shape: tuple[int, int], least_loss: np.ndarray | float = np.inf) -> None:
    """Empty it, for commitments of this shape. It will keep only those that beat `least_loss`."""
    units, hours = shape
    journal.least_loss[:] = least_loss
    journal.size["entries"] = 0
    journal.size["cells_in_entry"] = units * hours
    journal.size["capacity"] = min(len(journal.entries), len(journal.cells) // (units * hours))


def incumbents(journal: Journal, shape: tuple[int, int]) -> list[Incumbent]:
    """Copies of its entries, the oldest first."""
    units, hours = shape
    count = journal.size[0]["entries"]
    commitments = journal.cells[: count * units * hours].reshape(count, units, hours).copy()
    entries = journal.entries[:count].tolist()
    return [Incumbent(commitment, *entry) for commitment, entry in zip(commitments, entries, strict=True)]


@helper
def note(
    journal: Journal, commitment: np.ndarray, loss: float, kind_of_loss: int, iterations: int, evaluations: int
) -> None:
    """Keep a candidate if it is the best so far."""
    size = journal.size[0]
    least_loss = journal.least_loss
    if size["capacity"] == 0 or not improves(loss, least_loss[kind_of_loss]):
        return
    if kind_of_loss == PENALISED and min(least_loss[TRUE_COST], least_loss[ESTIMATE]) < np.inf:
        return
    least_loss[kind_of_loss] = loss
    size["entries"] = min(size["entries"] + 1, size["capacity"])
    place = size["entries"] - 1
    copy_into(journal.cells[place * commitment.size :], commitment)
    entry = journal.entries[place]
    entry["loss"] = loss
    entry["time"] = now()
    entry["kind_of_loss"] = kind_of_loss
    entry["iterations"] = iterations
    entry["evaluations"] = evaluations


@kernel
def note_incumbent(journal: Journal, incumbent: Incumbent) -> None:
    """`note` for Python, with the candidate's own time."""
    note(
        journal,
        incumbent.commitment,
        incumbent.loss,
        incumbent.kind_of_loss,
        incumbent.iterations,
        incumbent.evaluations,
    )
    if journal.size[0]["entries"] and journal.least_loss[incumbent.kind_of_loss] == incumbent.loss:
        entry = journal.entries[journal.size[0]["entries"] - 1]
        entry["time"] = min(entry["time"], incumbent.time)
