"""One run in progress, as the driver sees it: its islands, their migration, and when it ends.

A run advances in *rounds*: a set of jobs, at most one per island, that must all return before the next is made.

A run without islands has one job to a round. The job pauses only for a checkpoint, and the worker itself sees when the
run has ended and verifies its schedule.

With islands, the iterations are divided into *epochs* of `islands.interval`. A round sends out every island that has
not reached the end of the epoch. Only when all have does the next epoch begin, in whose first round each island takes
in its neighbours' emigrants. What an island receives therefore depends on the seed alone, never on which worker was
quicker. When the run is over, a last round has one job, which verifies the best island's schedule.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from ucray.campaign.planning.cell import Cell
from ucray.campaign.running.jobs import NONE_FOUND, Island, Job, Outcome, Point, Trace
from ucray.results.checkpoints import Checkpoint
from ucray.results.schema import Row
from ucray.solvers.protocol import State

LAST_SHARE_OF_TIME = 0.01  # with less than this share of its time limit left, a run of islands gets no further round
NO_VALUE = 1e300  # a cost or a bound this large stands for "none yet", and is stored as null


def senders(topology: str, index: int, count: int) -> list[int]:
    """The islands whose emigrants reach this one."""
    if topology == "ring":
        return [(index - 1) % count]
    if topology == "full":
        return [other for other in range(count) if other != index]
    return []


def _has_finished(island: Island) -> bool:
    """Whether an island has reached a limit, although arrivals can revive one that has stalled.

    Its own `clock` means only that it used its share of one round.
    """
    return island.stopped_by not in (None, "clock")


class ActiveRun:
    """Call `next_round`, pass each job's outcome to `receive`, and repeat until `row` is set."""

    def __init__(self, cell: Cell, seed: int, pause_after: float) -> None:
        self.cell = cell
        self.seed = seed
        self.id = cell.run_id(seed)
        self.pause_after = pause_after  # the seconds between two checkpoints
        self.islands: dict[int, Island] = {}  # by index, once each has returned from a job
        self.epoch = 1
        self.seconds = 0.0  # that the finished rounds took
        self.checkpointed_at = 0.0
        self.trace = Trace()
        self.row: Row | None = None
        self._sign = -1 if cell.sense == "max" else 1
        self._jobs_out = 0
        self._closing_seconds = 0.0
        self._round_seconds: dict[Hashable, float] = defaultdict(float)  # by worker
        self._stopped_by: str | None = None  # why a run of islands is being concluded

    def next_round(self) -> list[Job]:
        """The jobs to do next. Their outcomes must all be received before this is called again."""
        seconds_left = (self.cell.time_limit or math.inf) - self.seconds
        # The islands may all run on one worker, one after another, so each may use only its share of the time.
        share = seconds_left / self.cell.islands.count
        template = Job(self.cell, self.seed, seconds_left=share, pause_after=self.pause_after)
        if self.cell.islands.count == 1:
            jobs = [replace(template, island=self.islands.get(0))]
        else:
            jobs = self._round_of_islands(template, seconds_left)
        self._jobs_out = len(jobs)
        return jobs

    def _round_of_islands(self, template: Job, seconds_left: float) -> list[Job]:
        reason = self._reason_to_end(seconds_left)
        if reason is not None:
            self._stopped_by = "clock" if any(self._tallies("hurried")) else reason
            return [self._concluding_job(template)]
        behind = self._islands_behind()
        if behind:
            return [self._search_job(template, index, arrivals=[]) for index in behind]
        self.epoch += 1
        return [self._search_job(template, index, self._arrivals(index)) for index in range(self.cell.islands.count)]

    def _search_job(self, template: Job, index: int, arrivals: list[State]) -> Job:
        """A job that takes one island to the end of the epoch."""
        island = self.islands.get(index)
        return replace(template, index=index, island=island, arrivals=arrivals, until=self._epoch_end())

    def _concluding_job(self, template: Job) -> Job:
        """A job that verifies the best island's schedule, beside the best bound of any island."""
        index = self._best_island()
        island = self.islands[index]
        tally = island.tally | {"bound": self._totals().bound}
        return replace(template, index=index, island=replace(island, tally=tally), conclude=True)

    def _arrivals(self, index: int) -> list[State]:
        """The groups of emigrants that reach an island."""
        settings = self.cell.islands
        sent = [self.islands[sender].emigrants for sender in senders(settings.topology, index, settings.count)]
        return [emigrants for emigrants in sent if emigrants]

    def _epoch_end(self) -> int:
        return self.epoch * self.cell.islands.interval

    def _islands_behind(self) -> list[int]:
        """The islands that have yet to reach the end of the epoch, and can."""
        behind = []
        for index in range(self.cell.islands.count):
            island = self.islands.get(index)
            if island is None or (not _has_finished(island) and island.tally["iterations"] < self._epoch_end()):
                behind.append(index)
        return behind

    def _reason_to_end(self, seconds_left: float) -> str | None:
        """Why a run of islands is over, or None if it goes on."""
        islands = self.islands.values()
        if not islands:
            return None
        # The others finish the epoch first, or the result would depend on where they happened to pause.
        if any(island.stopped_by == "gap" for island in islands) and not self._islands_behind():
            return "gap"
        if all(_has_finished(island) for island in islands):
            return self.islands[self._best_island()].stopped_by
        if seconds_left - self._closing_seconds < LAST_SHARE_OF_TIME * (self.cell.time_limit or 0):
            return "clock"
        return None

    def _tallies(self, name: str) -> list[Any]:
        """One field of every island's tally."""
        return [self.islands[index].tally[name] for index in sorted(self.islands)]

    def _best_island(self) -> int:
        """By the true cost, except that a final search begins from the best by the solver's own."""
        own_costs = self._tallies("best")
        true_costs = [self.islands[index].best for index in sorted(self.islands)]
        costs = own_costs if self.cell.final_repair == "search" else true_costs
        return int(np.lexsort([own_costs, costs])[0])

    def _totals(self) -> Point:
        """Where the islands stand together."""
        return Point(
            iterations=max(self._tallies("iterations")),
            evaluations=sum(self._tallies("evaluations")),
            seconds=self.seconds,
            best=min(island.best for island in self.islands.values()),
            bound=max(self._tallies("bound")),
        )

    def receive(self, job: Job, outcome: Outcome, worker: Hashable) -> bool:
        """Take in a job's outcome. Returns whether the round is over; if the run is too, `row` is set."""
        self._jobs_out -= 1
        self._closing_seconds = max(self._closing_seconds, outcome.closing_seconds)
        self._round_seconds[worker] += outcome.seconds
        if self.cell.islands.count == 1:
            self.trace.extend(outcome.trace, began=self.seconds)
        if outcome.island:
            self.islands[job.index] = outcome.island
        if self._jobs_out and outcome.result is None:
            return False

        # A round lasts as long as its busiest worker. Time spent queueing behind other runs is not this run's.
        self.seconds += max(self._round_seconds.values())
        self._round_seconds.clear()
        if outcome.result is not None:
            self.row = self._final_row(outcome.result, outcome.node)
        elif self.cell.islands.count > 1:
            self.trace.add_if_news(self._totals())
        return True

    def _final_row(self, result: Row, node: str) -> Row:
        row = self.cell.columns | {
            "run_id": self.id,
            "seed": self.seed,
            "node": node,
            "seconds": self.seconds,
        }
        row |= result
        if "stopped_by" not in result:  # an error or a timeout, which has no counts and no trace
            return row
        if self._stopped_by:  # the concluding job knew of one island only
            totals = self._totals()
            row["stopped_by"] = self._stopped_by
            row["iterations"] = totals.iterations
            row["evaluations"] = totals.evaluations
        if row["stopped_by"] == "clock" and row.get("message") == NONE_FOUND:
            row["message"] = f"{NONE_FOUND} within the time limit"
        row["trace"] = self._trace_columns(row)
        return row

    def _trace_columns(self, row: Row) -> dict[str, list[Any]]:
        """The trace as it is stored. Its last point is the row's verified result."""
        final_cost = self._sign * row["objective"] if "objective" in row else math.inf
        costs = [max(cost, final_cost) for cost in self.trace.best]  # by rounding, or under final_repair=search
        return {
            "iterations": [*self.trace.iterations, row["iterations"]],
            "evaluations": [*self.trace.evaluations, row["evaluations"]],
            "seconds": [*self.trace.seconds, row["seconds"]],
            "objective": [*self._as_objectives(costs), row.get("objective")],
            "bound": [*self._as_objectives(self.trace.bound), row.get("bound")],
        }

    def _as_objectives(self, costs: list[float]) -> list[float | None]:
        """A solver's costs as the user reads them: a profit is positive."""
        return [self._sign * cost if -NO_VALUE < cost < NO_VALUE else None for cost in costs]

    def checkpoint(self) -> Checkpoint | None:
        """The run's state between two rounds, if it is time to store it. Arrays are named ISLAND.PART.NAME."""
        if self.seconds - self.checkpointed_at < self.pause_after:
            return None
        self.checkpointed_at = self.seconds
        islands = []
        arrays: dict[str, np.ndarray] = {}
        for index, island in sorted(self.islands.items()):
            islands.append({"tally": island.tally, "rng": island.rng, "stopped_by": island.stopped_by})
            arrays |= {f"{index}.state.{name}": array for name, array in island.state.items()}
            arrays |= {f"{index}.emigrants.{name}": array for name, array in island.emigrants.items()}
        record = {"epoch": self.epoch, "seconds": self.seconds, "trace": self.trace.points(), "islands": islands}
        record["closing_seconds"] = self._closing_seconds
        return Checkpoint(record, arrays)

    def restore(self, checkpoint: Checkpoint) -> None:
        """Go on from a checkpoint. Call it before the first round."""
        record = checkpoint.record
        self.epoch = record["epoch"]
        self.seconds = record["seconds"]
        self.checkpointed_at = record["seconds"]
        self._closing_seconds = record.get("closing_seconds", 0.0)  # the first release did not store it
        for point in record["trace"]:
            self.trace.add(Point(*point))
        for index, island in enumerate(record["islands"]):
            self.islands[index] = Island(state={}, emigrants={}, **island)
        for key, array in checkpoint.arrays.items():
            island_index, part, name = key.split(".", 2)
            arrays = getattr(self.islands[int(island_index)], part)
            arrays[name] = array
