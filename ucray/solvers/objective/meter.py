"""The meter counts a plug-in's work, stops it at the run's limits, and keeps the best commitment that it evaluated.

A plug-in may evaluate from Python, from numba, or through a pricer that it made long before the run. So there is one
meter in a process, which every pricer holds, and `metering` sets it for each stretch of a run. It is plain arrays, so
that kernels can count and read the clock without going back to Python. Outside a run it has no limits.

Runs in several threads take turns on it. But a plug-in may be waiting for the very thread that waits for its turn, so a
thread that sees the meter stand still gets a meter of its own.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ucray.kernels.clock import now
from ucray.kernels.fleet import record_type
from ucray.kernels.jit import inlined
from ucray.kernels.journal import PENALISED, Incumbent, Journal, incumbents, new_journal, note, open_journal
from ucray.kernels.tally import Tally, end_by_clock, evaluations_left, is_out_of_time, keep_if_best, new_tally, spend
from ucray.model.instance import MAX_UNIT_HOURS, Instance
from ucray.solvers.objective.run_over import RunOver

# `began` is on the monotonic clock. `instance` is the key of the run's instance.
DIAL = record_type("began next_mark", "has_refused points instance")
POINT = record_type("best seconds", "evaluations")
MARK_SPACING = 1.09  # of several gains within this factor of evaluations, the trace keeps the last
MOST_POINTS = 512  # which that spacing cannot fill before the count reaches UNLIMITED
KEY_DIGITS = 15  # the hexadecimal digits of an instance's id that fit in an integer
NO_INSTANCE = -1
BUDGET_FIELDS = ("evaluations", "evaluation_limit", "deadline")  # what the meter takes from a run's tally
PATIENCE_SECONDS = 0.5  # a meter that has counted nothing for this long stands still


class Meter(NamedTuple):
    tally: np.ndarray  # one TALLY record, with the run's limits
    dial: np.ndarray  # one DIAL record
    best: np.ndarray  # the cells of the best commitment
    journal: Journal  # it is kept only with intertemporal or network constraints
    trace: np.ndarray  # POINT records


def _idle_meter() -> Meter:
    dial = np.zeros(1, DIAL)
    dial["instance"] = NO_INSTANCE
    return Meter(
        tally=np.array([new_tally()]),
        dial=dial,
        best=np.zeros(MAX_UNIT_HOURS, np.uint8),
        journal=new_journal(has_space=True),
        trace=np.zeros(MOST_POINTS, POINT),
    )


_shared = _idle_meter()
_in_use = threading.RLock()
_this_thread = threading.local()  # its "meter", if it has one of its own


def current_meter() -> Meter:
    return getattr(_this_thread, "meter", _shared)


def _takes_turn() -> bool:
    """Wait for the shared meter while its run goes on counting. Says whether this thread now holds it."""
    seen = None
    while current_meter() is _shared:
        if _in_use.acquire(timeout=PATIENCE_SECONDS):
            return True
        progress = (_shared.dial["began"].item(), _shared.tally["evaluations"].item())
        if progress == seen:
            _this_thread.meter = _idle_meter()
        seen = progress
    return False


def key_of(instance: Instance) -> int:
    """An instance's identity, in a form that a kernel can compare."""
    return int(instance.id[:KEY_DIGITS], 16)


@inlined
def affordable(meter: Meter) -> int:
    """The evaluations that may still be spent. If there are none, the meter notes that. The first is never too late."""
    tally = meter.tally[0]
    if evaluations_left(tally) > 0 and not (tally["evaluations"] > 0 and is_out_of_time(tally)):
        return evaluations_left(tally)
    meter.dial[0]["has_refused"] = True
    return 0


@inlined
def charge(
    meter: Meter, evaluations: int, instance: int, commitment: np.ndarray, cost: float, kind_of_loss: int
) -> None:
    """Count work, and keep its commitment if that is the best so far for the run's own instance."""
    tally = meter.tally[0]
    dial = meter.dial[0]
    spend(tally, evaluations)
    if instance != dial["instance"]:
        return
    if meter.journal.size[0]["capacity"]:
        note(meter.journal, commitment, cost, kind_of_loss, 1, tally["evaluations"])
    if kind_of_loss == PENALISED or not keep_if_best(tally, meter.best, commitment, cost):
        return
    if tally["evaluations"] > dial["next_mark"]:
        dial["points"] += 1
        dial["next_mark"] = MARK_SPACING * tally["evaluations"]
    point = meter.trace[dial["points"] - 1]
    point["best"] = cost
    point["seconds"] = now() - dial["began"]
    point["evaluations"] = tally["evaluations"]


def charge_for_inner_run(evaluations: int) -> None:
    """Count a whole run that a plug-in has made through ucray, such as a built-in solver's for a first schedule."""
    meter = current_meter()
    if meter is not _shared:
        spend(meter.tally[0], evaluations)
    elif _in_use.acquire(blocking=False):  # if not, the run that is being metered is another thread's
        spend(meter.tally[0], evaluations)
        _in_use.release()


def use_up_budget() -> None:
    """Make the next evaluation end the run."""
    current_meter().tally["evaluation_limit"] = 0


def stop_for_time() -> NoReturn:
    """End a run whose time has passed while it evaluated nothing."""
    meter = current_meter()
    end_by_clock(meter.tally[0])
    meter.dial["has_refused"] = True
    raise RunOver


@dataclass
class MeterReading:
    """What the meter showed at the end of a stretch."""

    evaluations: int = 0  # of the whole run so far
    was_stopped: bool = False
    is_out_of_time: bool = False
    cost: float = math.inf  # of the stretch's best commitment
    best: np.ndarray | None = None
    points: list[Any] = field(default_factory=list)  # POINT records, one for each gain
    incumbents: list[Incumbent] = field(default_factory=list)


def _read_into(reading: MeterReading, meter: Meter, instance: Instance) -> None:
    dial = meter.dial[0]
    tally = meter.tally[0]
    reading.evaluations = int(tally["evaluations"])
    reading.was_stopped = bool(dial["has_refused"])
    reading.is_out_of_time = bool(tally["hurried"])
    reading.cost = float(tally["best"])
    reading.points = list(meter.trace[: dial["points"]].copy())
    if reading.cost < math.inf:
        units = len(instance.units)
        reading.best = meter.best[: units * instance.hours].reshape(units, instance.hours).copy()
    if instance.needs_horizon_dispatch:
        reading.incumbents = incumbents(meter.journal, (len(instance.units), instance.hours))


def _parts_in_use(meter: Meter) -> list[np.ndarray]:
    journal = meter.journal
    parts = [meter.tally, meter.dial, journal.size]
    if meter.dial[0]["instance"] == NO_INSTANCE:
        return parts
    entries = journal.size[0]["entries"]
    cells = entries * journal.size[0]["cells_in_entry"]
    return [*parts, meter.best, meter.trace, journal.least_loss, journal.entries[:entries], journal.cells[:cells]]


@contextmanager
def metering(instance: Instance, tally: Tally = None) -> Iterator[MeterReading]:
    """Count the block's work on top of the tally's, and end it at that one's limits. The reading is filled in after."""
    reading = MeterReading()
    with ExitStack() as turn:
        if _takes_turn():
            turn.callback(_in_use.release)
        meter = current_meter()
        # A plug-in may run another, as through `ucray.solve`. Its own meter is put back after that.
        saved = [(array, array.copy()) for array in _parts_in_use(meter)]
        meter.tally[0] = new_tally(None if tally is None else {name: tally[name] for name in BUDGET_FIELDS})
        meter.dial.fill(0)
        meter.journal.size.fill(0)
        if instance.needs_horizon_dispatch:
            open_journal(meter.journal, (len(instance.units), instance.hours))
        dial = meter.dial[0]
        dial["instance"] = key_of(instance)
        dial["began"] = now()
        try:
            yield reading
        except RunOver:
            pass
        except Exception:
            if not dial["has_refused"]:  # otherwise a library has only wrapped RunOver in an error of its own
                raise
        finally:
            _read_into(reading, meter, instance)
            for array, content in saved:
                array[:] = content
