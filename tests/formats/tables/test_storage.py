"""Tables of storage, as other tools and data sets head them."""

import pytest

import ucray

STORE = ucray.Storage(
    name="B", level_max=400, charge_max=100, discharge_max=100, charge_efficiency=0.9, discharge_efficiency=0.9
)


@pytest.fixture
def storage_units(read, tmp_path):
    def storage_units(table, **options):
        (tmp_path / "s.csv").write_text(table)
        return read(storage=tmp_path / "s.csv", **options).storage

    return storage_units


@pytest.mark.parametrize(
    "table",
    [
        "name,bus,carrier,p_nom,max_hours,efficiency_store,efficiency_dispatch\nB,n1,battery,100,4,0.9,0.9\n",
        "Resource,Zone,Existing_Cap_MW,Existing_Cap_MWh,Eff_Up,Eff_Down\nB,1,100,400,0.9,0.9\n",
        "Plant Name,Nameplate Capacity (MW),Nameplate Energy Capacity (MWh),Round-trip efficiency\nB,100,400,81%\n",
        "Our storage_units\nunit,Capacity,Duration,RTE\n,MW,h,%\nB,100,4,81\nTotal,100,,\n",
        "name,B\ncapacity,400\npower,100\ncharge efficiency,90\nround trip efficiency,81\n",
        "name,p_nom,p_max_pu,p_min_pu,max_hours,RTE\nB,200,0.5,-0.5,4,0.81\n",
        "name,Capacity (MW),Capacity (MWh),RTE\nB,100,400,0.81\n",
    ],
)
def test_every_spelling_gives_the_same_storage_unit(storage_units, table):
    assert storage_units(table) == (STORE,)


def test_levels_in_shares_and_a_loss_in_percent(storage_units):
    (store,) = storage_units("energy,power,Initial SOC (%),Min SOC,Self-discharge (%/h)\n400,100,50,0.1,0.1\n")
    assert (store.initial_level, store.level_min, store.loss) == (200, 40, 0.001)


def test_a_named_column_displaces_those_that_it_stands_for(storage_units):
    table = "name,energy,charge_max,discharge_max,charge_efficiency,X,Y,Z\nB,999,9,9,0.5,4,100,0.81\n"
    assert storage_units(table, headings={"X": "duration", "Y": "power", "Z": "round_trip_efficiency"}) == (STORE,)


def test_what_the_user_says_settles_a_table(storage_units):
    assert storage_units("B,400,100,0.81\n", storage_columns="name,energy,power,rte") == (STORE,)
    headings = {"Inhalt": "level_max", "efficiency": "round_trip_efficiency"}
    assert storage_units("name,Inhalt,energy,power,efficiency\nB,400,7,100,0.81\n", headings=headings) == (STORE,)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,level_max\nB,4\n", "storage unit B: it has no charge_max"),
        ("name,capacity (kWh),power\nB,4,2\n", "is in kwh; convert it"),
        ("name,capacity,charge_max (MWh),discharge_max\nB,4,2,2\n", "must be in MW"),
        ("name,capacity,power,charge_efficiency\nB,4,2,900\n", "storage unit B: charge_efficiency must be at most 1"),
        ("name,capacity,power,efficiency\nB,4,2,0.9\n", "could mean round_trip_efficiency"),
        ("name,capacity,power,initial SOC\nB,400,2,50\n", "could be in percent or not"),
        ("name,capacity,power,Self-discharge (%)\nB,400,2,0.5\n", "could be in percent or not"),
        ("name,capacity,power,RTE\nB,400,2,0.9\nC,400,2,85\n", "could be in percent or not"),
        ("name,capacity,power,Self-discharge (%/month)\nB,400,2,2\n", "is in month"),
        ("name,capacity,power,Charge rate (C)\nB,400,2,0.5\n", "must be in MW"),
        ("name,capacity,power\nB,n/a,2\nC,3,2\n", "storage unit B: it has no level_max"),
    ],
)
def test_a_bad_table_is_refused(storage_units, table, message):
    with pytest.raises(ucray.InputError, match=message):
        storage_units(table)
