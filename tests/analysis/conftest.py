"""A small contest whose every result is written down here, so that statistics can be worked out on paper."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import small_instance, unit

from ucray.model.scenario import Scenario
from ucray.results.store import Store

INFEASIBLE = None
# By instance and method, each seed's cost. Every run finds 110 after 10 evaluations, and its result after 100.
COSTS = {
    "first": {"steady": [102] * 10, "bold": [100] * 9 + [INFEASIBLE], "lucky": [100] * 3 + [INFEASIBLE] * 7},
    "second": {"steady": [100] * 10, "bold": [101] * 10, "lucky": [INFEASIBLE] * 10},
    "third": {"steady": [104] * 10, "bold": [100] * 10, "lucky": [104] * 10},
}


@pytest.fixture
def without_figures(monkeypatch):
    """For a test that reads only the text of a page or a paper. Drawing takes nearly all of their time."""
    monkeypatch.setattr("ucray.analysis.figures.gallery.Gallery.drawings", lambda gallery: [])


@pytest.fixture(scope="session")
def contest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("contest")
    store = Store(folder)
    for name, by_method in COSTS.items():
        instance = replace(small_instance([unit(price=1)], [100]), name=name)
        store.keep_instance(instance, Scenario(name))
        for method, costs in by_method.items():
            for seed, cost in enumerate(costs):
                store.add(_row(instance, method, seed, cost))
    store.close()
    return folder


def _row(instance, method, seed, cost):
    schedule = {"commitment": np.ones((1, 1), np.int8), "power": np.full((1, 1), 100.0)} if cost else {}
    trace = {"iterations": [1, 2], "evaluations": [10, 100], "seconds": [0.1, 1.0], "bound": [None, None]}
    return schedule | {
        "run_id": f"{instance.name}-{method}-{seed}",
        "instance": instance.name,
        "instance_id": instance.id,
        "sense": "min",
        "solver": method,
        "solver_version": "1+b",
        "params": "{}",
        "changed": "[]",
        "settings": json.dumps({"max_evaluations": 100}),
        "seed": seed,
        "status": "ok" if cost else "infeasible",
        "stopped_by": "evaluations",
        "objective": cost,
        "iterations": 2,
        "evaluations": 100,
        "seconds": 1.0,
        "trace": trace | {"objective": [cost and 110, cost]},
    }
