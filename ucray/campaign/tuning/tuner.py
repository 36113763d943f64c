"""`ucray tune`: a race over ordinary stored runs, then the winner against the defaults on fresh seeds.

The budget, a number of runs, is spent in three stages. If the user set no limit on a run, *pilot* runs of the defaults
measure their evaluations, and every later run is held to that many, so that no setting wins by working longer. Then
comes the race of `race.py`, and last the comparison of `comparison.py`. Every run is stored as in any campaign, so the
same command again replays the tuning from its stored runs and does only what is missing.
"""

import json
import logging
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ucray.campaign.planning.config import Config
from ucray.campaign.running.driver import Driver
from ucray.campaign.tuning.comparison import Comparison, compare
from ucray.campaign.tuning.design import RUN_LIMITS, Design, Trial
from ucray.campaign.tuning.experiment import write_experiment
from ucray.campaign.tuning.race import Race
from ucray.campaign.tuning.rolling import race_rolling, widest_race
from ucray.campaign.tuning.space import Setting
from ucray.campaign.tuning.stream import RunStream
from ucray.campaign.tuning.waves import race_in_waves
from ucray.errors import InputError
from ucray.results.folder import FRESH_SEEDS
from ucray.results.progress import Progress

log = logging.getLogger("ucray")
MOST_FAVOURITES = 4  # which, with `parallel`, run on the fresh seeds before it is known which of them wins
FAVOURITES_SHARE = 0.025  # of the budget, the most that this may take
CHUNKS_BEFORE_ADVICE = 3
FEWEST_IDLE = 3  # workers, for the user to be told of them


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """What `tune` found: the best values of a solver's parameters, and whether they beat the defaults.

    The folder `out` also holds the winner as the experiment ``best.yaml``, the defaults under the same budget as
    ``defaults.yaml``, and these attributes in ``tuning.json``.

    Attributes
    ----------
    best : dict
        The winner's value for each tuned key, such as ``"solver.population"``.
    gain : float or None
        The mean percent by which the winner beat the defaults on fresh seeds, over the pairs of runs in which both
        found a schedule. None if there is no such pair.
    p_value : float or None
        Of Wilcoxon's one-sided signed-rank test on those seeds. None if every pair ties.
    significant : bool
        Whether `p_value` is below 0.05. If not, keep the defaults.
    runs : int
        The runs that the tuning used, pilot runs and the final comparison included.
    errors : int
        How many of them raised an error. They ranked last.
    importance : dict of str to float
        Each tuned key's share, from 0 to 1, in what sets the best quarter of the candidates apart (PED-ANOVA). Empty if
        there were too few candidates to tell.
    summary : str
        The outcome in words, as ``ucray tune`` prints it.
    out : pathlib.Path
        The campaign folder.

    Examples
    --------
    >>> import ucray
    >>> tuning = ucray.tune("solver.gap=choice(0.0,0.001)", instance="wood4", solver="milp", budget=24,
    ...                     executor="inline", out="tuned")
    >>> list(tuning.best), tuning.significant
    (['solver.gap'], False)
    >>> print(tuning.summary)
    Tried 2 candidates for milp in ... runs.
    Best: solver.gap=...
    No significant gain, so keep the defaults (6 fresh runs each; mean gain 0%; every pair ties).
    Run the defaults with: ucray run experiment=tuned/defaults.yaml
    """

    best: dict[str, Any]
    gain: float | None
    p_value: float | None
    significant: bool
    runs: int
    errors: int
    importance: dict[str, float]
    summary: str
    out: Path


def _setting_text(key: str, value: Any) -> str:
    return f"{key}={value:.6g}" if isinstance(value, float) else f"{key}={value}"


class Tuner:
    """One tuning. Nothing is written before `tune` is called."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._design = Design(config)
        self._chunk_sizes: list[int] = []
        self._has_advised = False

    def tune(self, on_progress: Callable[[Progress], None] | None = None) -> Tuning:
        """Run the three stages, and write best.yaml, defaults.yaml and tuning.json."""
        design = self._design
        with Driver(self._config, on_progress) as driver:
            self._driver = driver
            self._stream = RunStream(driver, design)
            stored = len(driver.store.index)
            log.info(f"Tuning with up to {design.budget:,} runs in {driver.launch.out}, which holds {stored:,}.")
            if design.pilot_runs:
                design.fixed["max_evaluations"] = self._effort_of_defaults()
            race, winner = self._race()
            best = design.space.settings(winner)
            losses = self._losses(self._fresh_trials({}) + self._fresh_trials(best))
            comparison = compare(losses[: design.pairs], losses[design.pairs :], len(design.instances))
            driver.keep_plan(self._stream.plan, sorted(self._stream.used))
            driver.explain_unsolved()
            return self._conclude(race, best, comparison)

    def _losses(self, trials: Sequence[Trial]) -> list[float]:
        """Do the trials that are not yet stored, and return the loss of each."""
        self._stream.add(trials)
        return self._stream.losses_of_first(len(self._stream.run_ids))[-len(trials) :]

    def _effort_of_defaults(self) -> int:
        """The mean evaluations of the defaults in one pilot run per instance, to two significant digits."""
        instances = self._design.instances
        self._losses([Trial({}, instance, seed=0) for instance in instances])
        evaluations = []
        for instance, run_id in zip(instances, self._stream.run_ids, strict=True):
            result = self._driver.store.index[run_id]
            if not result.evaluations:
                reason = self._driver.failures.get(run_id, f"its status is {result.status}")
                raise InputError(
                    f"the pilot run on {instance.name}, which should set every run's budget, failed: {reason}. "
                    "Fix that, or give max_evaluations or time_limit"
                )
            evaluations.append(result.evaluations)
        return int(float(f"{statistics.fmean(evaluations):.2g}"))

    def _race(self) -> tuple[Race, Setting]:
        """With `parallel`, the workers that the race's last runs leave idle begin the favourites' comparisons."""
        design = self._design
        width = design.parallel or 0
        favourites = min(min(width, int(FAVOURITES_SHARE * design.budget)) // design.pairs, MOST_FAVOURITES)
        budget = design.race_budget - favourites * design.pairs
        race = Race(design.space, len(design.instances), budget, design.seed, self._evaluate)
        if not width:
            return race, race_in_waves(race)
        if width > widest_race(design.race_budget):
            log.warning(
                f"Warning: parallel={width} plans so much of budget={design.budget} at once that the search learns "
                f"little. Give at most parallel={widest_race(design.race_budget)}, or a larger budget."
            )

        def begin_comparisons(leaders: list[Setting]) -> None:
            if favourites:
                for settings in ({}, *map(design.space.settings, leaders[:favourites])):
                    self._stream.add(self._fresh_trials(settings))

        self._stream.width = width
        winner = race_rolling(race, width, begin_comparisons)
        self._stream.width = design.budget
        return race, winner

    def _evaluate(self, chunk: Sequence[tuple[Setting, int]], count: int) -> list[float]:
        """Begin a chunk of the race, and return the losses of its first `count` runs."""
        design = self._design
        self._stream.add(design.trial(design.space.settings(setting), block) for setting, block in chunk)
        losses = self._stream.losses_of_first(design.pilot_runs + count)
        if chunk:
            self._chunk_sizes.append(len(chunk))
        if len(self._chunk_sizes) >= CHUNKS_BEFORE_ADVICE and not self._has_advised:
            self._advise(under_way=design.parallel or statistics.fmean(self._chunk_sizes))
        return losses[design.pilot_runs :]

    def _advise(self, under_way: float) -> None:
        """If most workers have nothing to do, say what would give them something."""
        capacity = self._driver.capacity
        islands = self._design.fixed.get("islands.count", 1)
        busy = under_way * islands
        width = min(capacity // islands, widest_race(self._design.race_budget))
        if width * islands - busy >= max(busy, FEWEST_IDLE):
            self._has_advised = True
            log.warning(
                f"This tuning keeps only about {busy:,.0f} of {capacity:,} workers busy. "
                f"parallel={width} would use {width * islands:,}, but tries other candidates and starts afresh."
            )

    def _fresh_trials(self, settings: dict[str, Any]) -> list[Trial]:
        return [self._design.trial(settings, block, FRESH_SEEDS) for block in range(self._design.pairs)]

    def _conclude(self, race: Race, best: dict[str, Any], comparison: Comparison) -> Tuning:
        """Store what was found, and return it."""
        design = self._design
        store = self._driver.store
        used = self._stream.used
        statuses = [store.index[run_id].status for run_id in used]
        errors = statuses.count("error")
        run_winner = write_experiment(store, design, "best.yaml", best)
        run_defaults = write_experiment(store, design, "defaults.yaml", {})

        limits = "".join(f", {key}={design.fixed[key]}" for key in RUN_LIMITS if key in design.fixed)
        if design.parallel:
            limits += f", parallel={design.parallel}"
        lines = [
            f"Tried {len(race.losses):,} candidates for {design.spec.name} in {len(used):,} runs{limits}.",
            "Best: " + " ".join(_setting_text(key, value) for key, value in best.items()),
            comparison.sentence(),
        ]
        if errors:
            lines.append(f"{errors:,} runs ended in an error, and ranked last.")
        lines.append(
            f"Run it with: {run_winner}" if comparison.significant else f"Run the defaults with: {run_defaults}"
        )

        record: dict[str, Any] = {
            "best": best,
            "gain": comparison.gain,
            "p_value": comparison.p_value,
            "significant": comparison.significant,
            "runs": len(used),
            "errors": errors,
            "importance": design.space.importance(race.scores()),
            "summary": "\n".join(lines),
        }
        store.write("tuning.json", json.dumps(record, indent=2))
        return Tuning(**record, out=store.path)
