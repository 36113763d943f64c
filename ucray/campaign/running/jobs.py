"""What passes between the driver and a worker. State goes both ways, so any worker can take any job."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ucray.campaign.planning.cell import Cell
from ucray.model.instance import Instance
from ucray.results.schema import Row
from ucray.solvers.protocol import State

NONE_FOUND = "no feasible schedule was found"  # a row's message
TRUE_BEST = "ucray.true_best"  # in the state of a solver with relaxed support: the least true cost of its incumbents


class Point(NamedTuple):
    """One point of a convergence trace. Profit counts as negative cost."""

    iterations: int
    evaluations: int
    seconds: float
    best: float
    bound: float


@dataclass
class Trace:
    """Points by column, since a driver takes in a few long lists far quicker than many small objects."""

    iterations: list[int] = field(default_factory=list)
    evaluations: list[int] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    best: list[float] = field(default_factory=list)
    bound: list[float] = field(default_factory=list)

    def add(self, point: Point) -> None:
        self.iterations.append(point.iterations)
        self.evaluations.append(point.evaluations)
        self.seconds.append(point.seconds)
        self.best.append(point.best)
        self.bound.append(point.bound)

    def add_if_news(self, point: Point) -> None:
        """Leave the point out if neither the best cost nor the bound has moved since the last."""
        if not self.best or (point.best, point.bound) != (self.best[-1], self.bound[-1]):
            self.add(point)

    def extend(self, later: "Trace", began: float) -> None:
        """Add the points of a job that began so many seconds into the run."""
        self.iterations += later.iterations
        self.evaluations += later.evaluations
        self.seconds += [began + seconds for seconds in later.seconds]
        self.best += later.best
        self.bound += later.bound

    def with_true_costs(self, best_before: float, gains: list[Point]) -> "Trace":
        """This trace's bounds, beside these gains in the true cost in place of its own costs."""
        bounds = [point._replace(best=math.inf) for point in self.points()]
        true_trace = Trace()
        last = Point(0, 0, 0.0, best_before, -math.inf)
        for point in sorted(gains + bounds, key=lambda point: point.evaluations):
            seconds = max(point.seconds, last.seconds)
            news = point._replace(seconds=seconds, best=min(point.best, last.best), bound=max(point.bound, last.bound))
            if (news.best, news.bound) != (last.best, last.bound):
                true_trace.add(news)
            last = news
        return true_trace

    def points(self) -> list[Point]:
        return list(map(Point, self.iterations, self.evaluations, self.seconds, self.best, self.bound))


@dataclass(frozen=True)
class Island:
    """One population between two jobs. A run without islands has one."""

    state: State  # the solver's arrays
    tally: dict[str, Any]  # its counts, best cost and bound
    rng: dict[str, Any]  # the state of its random generator
    emigrants: State  # what it offers its neighbours at the next migration
    stopped_by: str | None  # the limit at which its last job stopped, if any

    @property
    def best(self) -> float:
        """The true cost of its best schedule."""
        return float(self.state.get(TRUE_BEST, self.tally["best"]))


@dataclass(eq=False)
class Job:
    """An order to advance one island of one run."""

    cell: Cell
    seed: int
    index: int = 0  # which island
    island: Island | None = None  # None in the island's first job
    arrivals: list[State] = field(default_factory=list)  # migrants to take in first
    until: int | None = None  # the iteration at which this epoch ends
    seconds_left: float = math.inf  # of the run's time limit
    pause_after: float = math.inf  # seconds, for a checkpoint
    hard_limit: float = math.inf  # the seconds after which the run is killed
    conclude: bool = False  # advance no further, but verify the island's best
    number: int = 0  # given by the scheduler, and repeated in the outcome
    queued_at: float = 0.0  # on the driver's monotonic clock
    crashes: int = 0  # the workers that have died of this job
    crashed_at: float = -math.inf  # when the last did, on the driver's monotonic clock


@dataclass
class Outcome:
    """What came of a job."""

    job: int  # its number
    seconds: float
    node: str
    trace: Trace = field(default_factory=Trace)
    island: Island | None = None  # if the run goes on
    result: Row | None = None  # if it has ended
    closing_seconds: float = 0.0  # of the time limit, what the run's end will need


@dataclass
class Task:
    """One call to a worker: jobs to do, or a cell whose solver it should compile. With neither, it only answers."""

    instances: dict[str, Instance]  # those that this worker has not been sent before
    jobs: list[Job] = field(default_factory=list)
    prepare: Cell | None = None
