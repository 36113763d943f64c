import pytest

from ucray.kernels import random_stream
from ucray.kernels.search import repair, swarm
from ucray.solvers.papers import yen as hybrid_swarm
from ucray.solvers.papers.valenzuela import genetic
from ucray.solvers.papers.yuan import offers


@pytest.fixture
def draws(monkeypatch):
    """A list to fill with the random numbers that an operator will draw when it runs as plain Python.

    The operator must use them all.
    """
    waiting = []
    for module in (random_stream, repair, swarm, genetic, hybrid_swarm, offers):
        monkeypatch.setattr(module, "uniform", lambda stream: waiting.pop(0), raising=False)
    for module in (swarm, hybrid_swarm):
        monkeypatch.setattr(module, "skip", lambda stream, draws: [waiting.pop(0) for _ in range(draws)])
        monkeypatch.setattr(module, "draw_at", lambda drawn, index: drawn[index])
    yield waiting
    assert not waiting, "some random numbers were never drawn"
