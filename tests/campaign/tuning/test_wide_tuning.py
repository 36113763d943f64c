"""A tuning with `parallel` depends on its seed and width alone, and waits for no wave."""

import logging
import random

import numpy as np
import pytest
from support import stored

import ucray
from ucray.campaign.planning.values import Interval
from ucray.campaign.running import driver
from ucray.campaign.running.pool import Event, InlinePool, WorkerId
from ucray.campaign.tuning import tuner
from ucray.campaign.tuning.race import Race
from ucray.campaign.tuning.rolling import race_rolling
from ucray.campaign.tuning.space import Space
from ucray.results.folder import FRESH_SEEDS

KEYS = ["instance=wood4,bard10", "solver=lr", "solver.step=interval(0,1)", "max_evaluations=40", "budget=150"]


class UnevenPool(InlinePool):
    """Many workers, whose tasks end in a random order. The third task with jobs takes as long as it can."""

    def __init__(self, count, seed):
        super().__init__()
        self.capacity = count
        self.rng = random.Random(seed)
        self.running = []
        self.tasks = 0
        self.straggler = None
        self.ended_before_straggler = 0

    def workers(self):
        return [WorkerId("node", number) for number in range(self.capacity)]

    def submit(self, worker, task):
        event = Event(worker, self._worker.work(task))
        self.tasks += bool(task.jobs)
        if self.tasks == 3 and task.jobs:
            self.straggler = event
        else:
            self.running.append(event)

    def wait(self, seconds):
        if self.running:
            event = self.running.pop(self.rng.randrange(len(self.running)))
            self.ended_before_straggler += len(event.outcomes) * bool(self.straggler)
            return [event]
        events, self.straggler = [self.straggler] if self.straggler else [], None
        return events


def tune_on(monkeypatch, pool, out, *keys):
    monkeypatch.setattr(driver, "RayPool", lambda *_: pool)
    return ucray.tune(*KEYS, *keys, out=out)


def test_the_result_depends_on_neither_workers_nor_order_and_resumes(tmp_path, monkeypatch):
    expected = ucray.tune(*KEYS, parallel=6, executor="inline", out=tmp_path / "inline")
    assert 140 < expected.runs <= 150 and "parallel=6" in expected.summary
    for count in (2, 20):
        pool = UnevenPool(count, seed=count)
        assert tune_on(monkeypatch, pool, tmp_path / str(count), "parallel=6").best == expected.best
        assert stored(tmp_path / str(count)) == stored(tmp_path / "inline")
        assert pool.ended_before_straggler >= 20

    def interrupt(progress):
        if progress.done > 70:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ucray.tune(*KEYS, parallel=6, executor="inline", out=tmp_path / "cut", on_progress=interrupt)
    assert ucray.tune(*KEYS, parallel=6, executor="inline", out=tmp_path / "cut").best == expected.best
    assert stored(tmp_path / "cut") == stored(tmp_path / "inline")
    assert "wood4" in ucray.open_results(tmp_path / "cut").report()


def test_the_favourites_are_compared_while_the_race_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(tuner, "FAVOURITES_SHARE", 0.2)
    expected = ucray.tune(*KEYS, parallel=24, executor="inline", out=tmp_path / "inline")
    assert tune_on(monkeypatch, UnevenPool(24, 0), tmp_path / "pool", "parallel=24").best == expected.best
    assert stored(tmp_path / "pool") == stored(tmp_path / "inline")
    results = ucray.open_results(tmp_path / "pool")
    rows = results.runs().to_pylist()
    assert len(rows) == expected.runs <= 150
    assert len({row["params"] for row in rows if row["seed"] >= FRESH_SEEDS}) >= 1 + 3  # the defaults too
    assert "(tuned)" in results.report() and "(defaults)" in results.report()


def test_idle_workers_are_told_of_once(tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "ucray")
    tune_on(monkeypatch, UnevenPool(2, 0), tmp_path / "few")
    assert "parallel=" not in caplog.text
    tune_on(monkeypatch, UnevenPool(64, 0), tmp_path / "many")
    assert caplog.text.count("would use") == caplog.text.count("parallel=44 would use 44") == 1  # the budget's limit
    tune_on(monkeypatch, UnevenPool(64, 0), tmp_path / "wide", "parallel=64")
    assert "Give at most parallel=44" in caplog.text


def raced(space, loss, budget, width, instances=2):
    losses = []

    def evaluate(chunk, count):
        losses.extend(loss(*run) for run in chunk)
        return losses[:count]

    race = Race(space, instances, budget, seed=1, evaluate=evaluate)
    winner = race_rolling(race, width, on_favourites=list)
    assert len(set(race.planned)) == len(race.planned) == budget
    return winner


@pytest.mark.parametrize("width", [1, 16, 100])
def test_the_race_finds_the_bottom_of_a_noisy_bowl(width):
    rng = np.random.default_rng(0)
    space = Space({"x": Interval(0, 1)}, set())
    (winner,) = raced(space, lambda setting, block: abs(setting[0] - 0.3) + 0.05 * rng.normal(), 800, width)
    assert winner == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize(("budget", "width"), [(16, 1), (17, 1000), (200, 8)])
def test_a_space_of_two_settings_and_any_budget(budget, width):
    assert raced(Space({"x": ["good", "bad"]}, set()), lambda setting, block: setting == ("bad",), budget, width) == (
        "good",
    )
