"""A feature from outside the package with a series of its own: power that is bought from a neighbour."""

import json
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow.parquet as pq
import pytest
from support import small_instance, unit

import ucray
from ucray.errors import number
from ucray.features.named_series import checked_series
from ucray.model.feature import SOURCE, Feature, Series
from ucray.model.registry import Field, register, unregister
from ucray.model.unit import assign
from ucray.solvers import BUILT_IN

PRICE = 15


class Tie(NamedTuple):
    name: str
    bus: str | None


class Imports(Feature):
    name = "imports"
    title = "imports"
    fields = (Field("import_limit", "instance", "MW"),)
    series = (Series("imported", "imports", SOURCE),)
    may_supply = True
    only_injects = True

    def validate(self, instance):
        if getattr(instance, "import_limit", None):
            assign(instance, import_limit=number("import_limit", instance.import_limit, 0))

    def sources(self, instance):
        bus = instance.buses[0].name if instance.buses else None
        return [Tie("north", bus)] if getattr(instance, "import_limit", None) else []

    def formulate(self, model):
        (tie,) = self.sources(model.instance)
        bought = model.program.variables(model.every_hour, 0, model.instance.import_limit)
        model.add_cost(bought, PRICE)
        model.inject(tie.bus, [(bought, 1)])
        model.named_variables["imported"][tie.name] = bought

    def check_sources(self, audit):
        (tie,) = self.sources(audit.instance)
        limits = (0, audit.instance.import_limit)
        bought = checked_series(audit, audit.schedule.series.get("imported"), tie.name, "the tie carries", limits)
        audit.inject(tie.bus, bought)
        audit.verdict.charge("import", PRICE * float(bought.sum()))


@dataclass(frozen=True, kw_only=True, repr=False)
class WithImports(ucray.Instance):
    import_limit: float | None = None
    __hash__ = ucray.Instance.__hash__


@pytest.fixture
def instance():
    """Coal makes up to 100 MW at 10, the tie 30 at 15, and gas the rest at 40."""
    register(Imports())
    units = [unit("coal", 0, 100, price=10), unit("gas", 0, 100, price=40)]
    plain = small_instance(units, [80, 120, 150])
    yield WithImports(name="tied", units=units, demand=plain.demand, reserve=plain.reserve, import_limit=30)
    unregister(Imports.name)


BOUGHT = [0, 20, 30]
COST = 10 * 280 + PRICE * 50 + 40 * 20


@pytest.mark.parametrize("solver", ["milp", "auto"])
def test_the_solvers_that_take_it_honour_it(instance, solver):
    schedule = ucray.solve(instance=instance, solver=solver)
    assert schedule.objective == pytest.approx(COST)
    assert schedule.series["imported"]["north"] == pytest.approx(BOUGHT, abs=1e-6)


@pytest.mark.parametrize("solver", ["milp", "auto"])
def test_a_line_limits_what_it_injects(instance, solver):
    buses = [ucray.Bus(name="border"), ucray.Bus(name="city", load=instance.demand)]
    lines = [ucray.Line(name="L", source="border", target="city", susceptance=1, limit=10)]
    congested = replace(instance, buses=buses, lines=lines, units=[replace(own, bus="city") for own in instance.units])
    assert ucray.solve(instance=congested, solver=solver).objective == pytest.approx(10 * 280 + PRICE * 20 + 40 * 50)


@pytest.mark.parametrize("solver", sorted(set(BUILT_IN) - {"milp", "auto", "branch_and_price", "ipso"}))
def test_every_other_solver_refuses_it_by_name(instance, solver):
    with pytest.raises(ucray.InputError, match="it does not handle imports"):
        ucray.dry_run(instance=instance, solver=solver)


def test_auto_refuses_it_unless_it_says_that_it_only_injects(instance, monkeypatch):
    monkeypatch.setattr(Imports, "only_injects", False)
    with pytest.raises(ucray.InputError, match="it does not handle imports"):
        ucray.dry_run(instance=instance, solver="auto")


@pytest.mark.parametrize("file", ["schedule.json", "schedule.csv"])
def test_a_schedule_file_carries_it_to_check(instance, file, tmp_path):
    ucray.solve(instance=instance, solver="milp", out=tmp_path / file)
    found = ucray.check(instance, tmp_path / file)
    assert found.feasible and found.objective == pytest.approx(COST) and found.costs["import"] == pytest.approx(750)


def test_check_names_its_faults(instance):
    too_much = ucray.Schedule(
        commitment=np.ones((2, 3)), power=[[80, 100, 100], [0, 0, 0]], series={"imported": {"north": [0, 20, 50]}}
    )
    assert ucray.check(instance, too_much).faults == ("hour 3: the tie carries 50 MW, outside its range of 0 to 30 MW",)
    with pytest.raises(ucray.InputError, match="imported: unknown name 'nort'. Did you mean north"):
        ucray.check(instance, replace(too_much, series={"imported": {"nort": BOUGHT}}))


def test_the_stored_row_and_the_report_carry_it(instance, tmp_path):
    ucray.run(instance=instance, solver="milp", seeds=1, executor="inline", out=tmp_path / "campaign")
    (row,) = pq.read_table(tmp_path / "campaign/runs").to_pylist()
    assert dict(dict(row["series"])["imported"])["north"] == pytest.approx(BOUGHT)

    results = ucray.open_results(tmp_path / "campaign")
    assert ucray.verify(results).passed and ucray.repeat(results) == {}
    assert "import cost" in results.report() and "750.00" in results.report()
    legend = results.schedule().plot().legends[0]
    assert "imports" in [text.get_text() for text in legend.get_texts()]
    results.schedule().save(tmp_path / "best.json")
    assert json.loads((tmp_path / "best.json").read_text())["imported"]["north"] == pytest.approx(BOUGHT)
