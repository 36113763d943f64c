"""Instance files and tables follow from the fields that features declare."""

import json
import logging
from dataclasses import replace

import pytest

import ucray
from ucray.errors import flag, series
from ucray.model.feature import Feature
from ucray.model.instance import as_json
from ucray.model.registry import Field, register, unregister, with_declared_fields
from ucray.model.unit import assign

WOOD = ucray.load_instance("wood4")
LOAD = "hour,load,reserve\n1,50,5\n2,60,5\n"


def imported(folder, units, load=LOAD, **options):
    (folder / "u.csv").write_text(units, encoding="utf-8")
    (folder / "l.csv").write_text(load, encoding="utf-8")
    return ucray.import_tables(folder / "u.csv", folder / "l.csv", **options)


def with_column(heading, value=30):
    return f'name,Pmax,Pmin,marginal cost,"{heading}"\nG1,100,10,20,{value}\n'


def with_load_column(heading, first=25, second=25):
    return f'hour,load,reserve,"{heading}"\n1,50,5,{first}\n2,60,5,{second}\n'


def warnings(caplog):
    return "\n".join(record.message for record in caplog.records if record.levelno == logging.WARNING)


def read_back(instance, folder):
    ucray.save_instance(instance, folder / "x.json")
    yield ucray.load_instance(folder / "x.json")
    for names in (("u.csv", "l.csv"), ("u.tsv", "l.tsv"), ("book.xlsx",)):
        paths = [folder / name for name in names]
        ucray.export_tables(instance, *paths)
        yield ucray.import_tables(*paths, name=instance.name)


@pytest.mark.parametrize("name", ["wood4", "profit10"])
def test_shut_down_costs_and_emissions_read_back_unchanged(tmp_path, caplog, name):
    base = ucray.load_instance(name)
    first, second, third, *rest = base.units
    second = replace(second, shutdown_cost=9999, emission_linear=0.1 + 0.2)
    third = replace(third, emission_fixed=1.5, emission_linear=-0.001, emission_quadratic=1.234e-5)
    instance = replace(base, units=(first, second, third, *rest), emission_price=27.5)
    assert all(copy == instance for copy in read_back(instance, tmp_path))
    assert not warnings(caplog)


class Outside(Feature):
    name = "outside"
    title = "outside fields"
    fields = (
        Field("water_use", "unit", "m³/MWh", ("cooling", "capacity")),
        Field("lead_time", "unit", "days"),
        Field("is_coastal", "unit", "flag"),
        Field("derating", "unit", "MW", hourly=True),
        Field("water_price", "instance", "money/m³"),
        Field("inflow", "instance", "m³", hourly=True),
        Field("fee", "market", "money"),
    )

    def validate_unit(self, unit):
        if getattr(unit, "derating", None) is not None:
            assign(unit, derating=series("derating", unit.derating), is_coastal=flag("is_coastal", unit.is_coastal))

    def validate(self, instance):
        if getattr(instance, "inflow", None) is not None:
            assign(instance, inflow=series("inflow", instance.inflow))


@pytest.fixture
def outside_feature():
    register(Outside())
    yield
    unregister(Outside.name)


def extended(value, **fields):
    own = {name: getattr(value, name) for name in value.__dataclass_fields__}
    return with_declared_fields(type(value), fields)(**own | fields)


def test_the_fields_of_an_outside_feature_read_back_unchanged(outside_feature, tmp_path):
    base = ucray.random_instance(1, units=3, hours=3, profit=True)
    first = extended(base.units[0], water_use=1.25, is_coastal=True, derating=(0, 2.5, 10))
    market = extended(base.market, fee=3.0)
    instance = extended(base, units=(first, *base.units[1:]), market=market, water_price=0.5, inflow=(1, 2, 3))
    assert all(copy == instance and "outside" in copy.features for copy in read_back(instance, tmp_path))


def test_an_outside_feature_brings_its_spellings_and_units_of_measurement(outside_feature, tmp_path):
    (unit,) = imported(tmp_path, "Capacity,b,Cooling (m³/MWh),Lead time (days)\n100,20,1.5,2\n").units
    assert (unit.p_max, unit.water_use, unit.lead_time) == (100, 1.5, 2)


def test_a_field_that_no_feature_declares_is_refused(tmp_path):
    (tmp_path / "x.json").write_text(json.dumps(as_json(WOOD) | {"water_price": 1}))
    with pytest.raises(ucray.InputError, match="unknown field 'water_price'"):
        ucray.load_instance(tmp_path / "x.json")


@pytest.mark.parametrize(
    ("heading", "field"),
    [
        ("SD", "ramp_shutdown"),
        ("SD (MW)", "ramp_shutdown"),
        ("SD cost", "shutdown_cost"),
        ("Shut-down cost ($)", "shutdown_cost"),
        ("Emission fixed (ton/h)", "emission_fixed"),
        ("CO₂ linear [tCO₂/MWh]", "emission_linear"),
        ("Emission fixed （t/h）", "emission_fixed"),
        ("Linear (emission)", "emission_linear"),
        ("emission_linear_t_per_MWh", "emission_linear"),
        ("emission quadratic t/MW²h", "emission_quadratic"),
        ("Ton/h", "min_up"),
    ],
)
def test_a_heading_gives_its_field_and_no_other(tmp_path, heading, field):
    (plain,) = imported(tmp_path, with_column("remark")).units
    assert imported(tmp_path, with_column(heading)).units == (replace(plain, **{field: 30}),)


@pytest.mark.parametrize(
    "heading",
    [
        "SD ($)",
        "a (t/h)",
        "b (lb/MWh)",
        "c (emission)",
        "Quadratic, NOx",
        "Emission b",
        "emission_linear ($/MWh)",
        "Emission cost",
        "CO₂",
        "Carbon intensity",
        "alpha (ton/h)",
    ],
)
def test_a_column_that_only_looks_like_a_field_is_ignored_with_a_warning(tmp_path, caplog, heading):
    plain = imported(tmp_path, with_column("remark"))
    assert imported(tmp_path, with_column(heading)) == plain
    assert f"the column {heading} is ignored, but may change the problem" in warnings(caplog)


@pytest.mark.parametrize(
    ("header", "heading"),
    [
        ("name,Pmax,b,b\n,MW,$/MWh,(t/MWh)", "b (t/MWh)"),
        (",,Fuel cost,Emissions\nname,Pmax,b,b", "b (Emissions)"),
    ],
)
def test_the_row_below_or_above_tells_emission_coefficients_from_fuel(tmp_path, caplog, header, heading):
    units = f"{header}\nG1,100,20,0.9\n"
    (unit,) = imported(tmp_path, units).units
    assert (unit.cost_linear, unit.emission_linear) == (20, 0)
    assert f"the column {heading} is ignored, but" in warnings(caplog)
    (unit,) = imported(tmp_path, units, headings={heading: "emission_linear"}).units
    assert (unit.cost_linear, unit.emission_linear) == (20, 0.9)


def test_a_title_about_emissions_leaves_the_fuel_coefficients(tmp_path):
    (unit,) = imported(tmp_path, "Units and their emissions\nname,Pmax,b\nG1,100,20\n").units
    assert unit.cost_linear == 20


@pytest.mark.parametrize(
    ("measure", "named"),
    [
        ("kg/MWh", "kg"),
        ("kgCO2/MWh", "kg"),
        ("lbs/MWh", "lbs"),
        ("g/MWh", "g"),
        ("t/kWh", "kwh"),
        ("short tons/MWh", "short tons"),
        ("t/MMBtu", "mmbtu"),
    ],
)
def test_emissions_in_another_unit_of_measurement_are_refused(tmp_path, measure, named):
    below = f"name,Pmax,b,emission_linear\n,MW,$/MWh,{measure}\nG1,100,20,900\n"
    for units in (with_column(f"emission_linear ({measure})"), with_column(f"emission_linear {measure}"), below):
        with pytest.raises(ucray.InputError, match=f"is in {named}; convert it, since ucray works in metric tonnes"):
            imported(tmp_path, units)
    with pytest.raises(ucray.InputError, match=f"is in {named};"):
        imported(tmp_path, with_column(f"x ({measure})"), headings={f"x ({measure})": "emission_linear"})


def test_the_emission_price_is_one_number_in_the_load_table(tmp_path, caplog):
    def price(*column):
        instance = imported(tmp_path, with_column("remark"), with_load_column(*column))
        assert instance.market is None
        return instance.emission_price

    assert price("Carbon price (€/t)") == price("CO2 price EUR/tCO2", 25, "") == price("emission_price", "", 25) == 25
    assert price("emission_price", "", "") == 0
    assert price("Price ($/tCO2)") == 0 and "Price ($/tCO2) is ignored, but" in warnings(caplog)
    with pytest.raises(ucray.InputError, match="emission_price is one number for all hours.* both 25 and 30"):
        price("carbon tax", 25, 30)
    with pytest.raises(ucray.InputError, match="is in kg"):
        price("carbon price ($/kg)")
    with pytest.raises(ucray.InputError, match="emission_price must be at least 0"):
        price("carbon price", -1, -1)


def test_a_blank_cell_is_the_fields_default(tmp_path):
    first, second = imported(tmp_path, "Pmax,b,shutdown_cost,emission_linear\n100,20,,0.5\n80,21,40,n/a\n").units
    assert (first.shutdown_cost, first.emission_linear, second.shutdown_cost, second.emission_linear) == (0, 0.5, 40, 0)


@pytest.mark.parametrize("field", ["shutdown_cost", "emission_fixed", "emission_linear", "emission_quadratic"])
@pytest.mark.parametrize("value", [-1, "high"])
def test_a_bad_value_names_its_unit_and_field(tmp_path, field, value):
    with pytest.raises(ucray.InputError, match=f"unit G1: .*{field}"):
        imported(tmp_path, with_column(field, value))
    record = as_json(WOOD)
    record["units"][1][field] = value
    (tmp_path / "x.json").write_text(json.dumps(record))
    with pytest.raises(ucray.InputError, match=f"unit U2: .*{field}"):
        ucray.load_instance(tmp_path / "x.json")
