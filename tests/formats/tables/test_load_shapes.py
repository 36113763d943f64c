"""Zones, wind and sun, and loads that no heading names."""

import pytest

import ucray

HOURS = ",".join(f"H{hour}" for hour in range(1, 25))


@pytest.mark.parametrize(
    "load",
    [
        "hour,East,West\n1,60,50\n2,90,70\n",
        "East,West\n60,50\n90,70\n",
        ",1,2\n0,60,50\n1,90,70\n",
        "Hourly load\ntime,101,102,temperature\n0:00,60,50,12\n1:00,90,70,11\n",
        "hour,A,B,C,D\n1,50,30,20,10\n2,70,40,30,20\n",
        "hour,Load (North),Load (South)\n1,60,50\n2,90,70\n",
        "hour,load_n,load_s,total load\n1,60,50,110\n2,90,70,160\n",
        "hour,N,S,Total\n1,60,50,110\n2,90,70,160\n",
        "hour,COAST,EAST,NORTH,WEST,ERCOT\n1,50,30,20,10,110\n2,70,40,30,20,160\n",
        "Voll,Time_Index,Demand_MW_z1,Demand_MW_z2\n9000,1,60,50\n,2,90,70\n",
        "hour,1,2\nEast,60,90\nWest,50,70\n",
        "bus,t1,t2\n101,60,90\n102,50,70\n",
        "zone,0:00,1:00\nEast,60,90\nWest,50,70\n",
        "hour,bus,load\n1,1,60\n1,2,50\n2,1,90\n2,2,70\n",
        "region,hour,MW\nS,2,70\nS,1,50\nN,1,60\nN,2,90\n",
        "hour,zone,load\n1,N,60\n1,S,50\n1,Total,110\n2,N,90\n2,S,70\n2,Total,160\n",
        "zone,load\nN,60\nN,90\nS,50\nS,70\n",
        "Year,Month,Day,Stunde,1,2\n2031,5,4,1,60,50\n2031,5,4,2,90,70\n",
        "When,,Zones,\ndate,time,East,West\n2031-05-04,0:00,60,50\n2031-05-04,1:00,90,70\n",
        "1.1e2,160\n",
        "hour,Day-ahead load (MW)\n1,110\n2,160\n",
        "hour,load,wind_cf,solar_pu\n1,110,0.5,0\n2,160,0.6,0.4\n",
        "hour,Electric demand,Heat demand\n1,110,75\n2,160,100\n",
        "hour,COAST,SCENT,ERCOT\n1,60,50,110\n2,90,70,160\n",
        "time,region,market,kind,source,load\n01:00,RFC,MID,AE,AECO,110\n02:00,RFC,MID,AE,AECO,160\n",
        "time,variable,value\n00:00,load,110\n00:00,wind,30\n01:00,load,160\n01:00,wind,40\n",
        "OPR_HR,LOAD_TYPE,MW\n1,0,110\n2,0,160\n",
        "Hour,Load\n1,110\n2,160\nAverage,135\nPeak,160\n",
        "hour,East,West\n,-,-\n1,60,50\n2,90,70\n",
        "110,160\n",
        "110;160,0\n",
        "110\n160\n",
        "Demand,110,160\n",
        "MW,110,160\n",
        "MW\n110\n160\n",
        "1,110\n2,160\n",
        "2031-05-04 00:00,110\n2031-05-04 01:00,160\n",
        "Load = [110 160];\n",
    ],
)
def test_every_shape_gives_the_same_demand(read, load):
    instance = read(load)
    assert (instance.demand, instance.period_minutes) == ((110, 160), 60)


@pytest.mark.parametrize("first", ["NaN", "inf", "#DIV/0!", "about 110"])
def test_a_damaged_first_number_is_not_taken_for_a_heading(read, first):
    with pytest.raises(ucray.InputError, match="position 1"):
        read(f"{first},170,140,90\n")


def test_a_row_for_each_day_is_not_a_column_for_each_zone(read):
    days = [f"2031-05-0{4 + day}," + ",".join(str(100 + 24 * day + hour) for hour in range(24)) for day in (0, 1)]
    for header in (HOURS, HOURS.replace("H", "")):
        instance = read("\n".join([f"date,{header}", *days]))
        assert (instance.demand, instance.period_minutes) == (tuple(range(100, 148)), 60)


def test_a_column_for_each_day(read):
    rows = [f"{hour + 1},{100 + hour},{124 + hour}" for hour in range(24)]
    assert read("\n".join(["Hour,2021-01-01,2021-01-02", *rows])).demand == tuple(range(100, 148))


def test_half_of_a_load_equals_the_rest_so_the_user_is_asked(read):
    load = "hour,N,S,W\n1,50,30,20\n2,100,60,40\n3,75,45,30\n"
    with pytest.raises(ucray.InputError, match="'N' may be a total"):
        read(load)
    assert read(load, total="none").demand == (100, 200, 150) and read(load, total="N").demand == (50, 100, 75)
    assert read(load.replace("N,S,W", "Bus 1,Bus 2,Bus 3")).demand == (100, 200, 150)
    assert read("hour,N,S,W\n1,50,30,20\n2,100,10,90\n3,75,45,30\n").demand == (50, 100, 75)
    with pytest.raises(ucray.InputError, match="unknown --total 'X'"):
        read(load, total="X")


@pytest.mark.parametrize(
    "load",
    [
        "hour,East,West,North,Texas\n1,60,50,10,123\n2,90,70,5,170\n",  # with losses
        "hour,East,West,MISO\n1,60,50,300\n",  # with zones that are not listed
        "hour,N1,N2,North total,South\n1,10,20,30,90\n",
        "hour,N1,N2,North total,S1,S2,South total\n1,10,20,30,5,6,11\n",
    ],
)
def test_what_may_be_a_total_is_never_summed_with_its_parts(read, load):
    with pytest.raises(ucray.InputError, match="--total NAME"):
        read(load)


@pytest.mark.parametrize("corner", ["Month", "Quarter", "Year"])
def test_a_row_for_each_month_is_no_zone_and_no_hour(read, corner):
    rows = [f"{row}," + ",".join(str(100 * row + hour) for hour in range(24)) for row in (1, 2, 3)]
    load = "\n".join([f"{corner},{HOURS.replace('H', '')}", *rows])
    with pytest.raises(ucray.InputError, match="versions of one series"):
        read(load)
    assert read(load, headings={f"{corner} 2": "demand"}).demand == tuple(range(200, 224))


@pytest.mark.parametrize("load", ["load\nn/a\n110\n", "North,South\nn/a,n/a\n60,50\n", "load\n100\n\n110\n120\n"])
def test_a_missing_number_does_not_shorten_a_load_without_times(read, load):
    with pytest.raises(ucray.InputError, match="empty"):
        read(load)


@pytest.mark.parametrize("load", ["north,2031-05-04 00:00,110\nnorth,2031-05-04 01:00,160\n", "a,110\nb,160\nc,90\n"])
def test_a_first_row_with_text_like_the_others_is_no_header(read, load):
    with pytest.raises(ucray.InputError, match="--load-columns"):
        read(load)


@pytest.mark.parametrize("heading", ["Hour Number", "Stunde"])
def test_two_areas_one_below_the_other_are_no_half_hours(read, heading):
    rows = [f"{area},07/15/2031,{hour},{load}" for area, load in (("AECI", 60), ("LGEE", 50)) for hour in range(1, 25)]
    load = "\n".join([f"Authority,Data Date,{heading},Demand (MW)", *rows])
    with pytest.raises(ucray.InputError, match="add: --heading Authority=zone"):
        read(load)
    assert read(load, headings={"Authority": "zone"}).demand == (110,) * 24


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ("hour,zone,load\n1,Jan,60\n1,Feb,50\n", "versions of one series"),
        ("time,load\n2031-01-01 00:00,5\n2031-01-01 01:00,5\n2031-01-02 00:00,6\n", "more gaps than rows.*load$"),
        ("Zeit;Last\n00:00;1.200\n01:00;980\n", "add: --decimal ,$"),
    ],
)
def test_no_advice_makes_up_a_load(read, load, message):
    with pytest.raises(ucray.InputError, match=message):
        read(load)


def test_subtotals_are_no_units_and_thousands_no_money(read):
    assert len(read(units="name,pmax,b\nPeak,200,10\nCoal total,200,10\nAll units,200,10\n").units) == 1
    with pytest.raises(ucray.InputError, match="is in k€"):
        read(units="name,pmax,b,Start cost (k€)\nA,200,10,40\n")


def test_a_stamp_without_its_number_is_no_footnote(read):
    with pytest.raises(ucray.InputError, match="it is empty"):
        read("time,load\n2031-05-04 00:00,\n2031-05-04 01:00,110\n")


def test_a_named_column_wins_over_one_that_is_guessed(read):
    units = "name,pmax,rated,marginal cost,HR\nA,300,200,99,8\n"
    headings = {"rated": "p_max", "HR": "heat_rate", "2031": "demand"}
    instance = read("hour,load,2031\n1,70,50\n", units, headings=headings, fuel_price=3)
    assert (instance.units[0].p_max, instance.units[0].cost_linear, instance.demand) == (200, 24, (50,))


@pytest.mark.parametrize(
    "headings",
    [
        *("load forecast,actual load", "Scenario 1,Scenario 2", "winter,summer", "load 2030,load 2031", "load,demand"),
        *(
            "Jan,Feb",
            "November,December",
            "Q1,Q2",
            "Year 1,Year 2",
            "2030,2031",
            "FY30,FY31",
            "2023Q1,2023Q2",
            "Day 1,Day 2",
        ),
    ],
)
def test_versions_of_one_series_are_not_summed(read, headings):
    load = f"hour,{headings}\n1,60,50\n"
    with pytest.raises(ucray.InputError, match="--heading"):
        read(load)
    assert read(load, headings={headings.split(",")[1]: "demand"}).demand == (50,)


def test_a_zone_that_lacks_a_row_is_named(read):
    load = "hour,zone,load\n1,N,60\n1,S,50\n2,N,90\n3,N,10\n3,S,70\n"
    with pytest.raises(ucray.InputError, match="zone 'S' has no row after 'hour 1"):
        read(load)
    assert read(load, fill_gaps=True).demand == (110, 150, 80)


def test_wind_and_sun_are_free_output_if_they_are_in_mw(read, caplog):
    instance = read(
        "hour,load,Wind onshore (MW),wind_offshore,Solar PV,wind speed\n1,100,10,20,-0.2,7\n2,100,5,0,30,9\n"
    )
    assert (instance.demand, instance.renewable_max, instance.renewable_min) == ((100, 100), (30, 35), None)
    assert "wind speed is ignored, but may change" in caplog.text
    assert read("hour,zone,load,wind\n1,N,60,5\n1,S,50,6\n").renewable_max == (11,)
    assert read("hour,load,DE_wind,DE_wind_onshore,DE_wind_offshore,pv\n1,200,100,80,20,7\n").renewable_max == (107,)
    assert read("hour,East,West,wind\n1,60,50,5\n").renewable_max == (5,)
    assert read("hour,load,wind\n1,100,0.4\n").renewable_max is None and "never passes 1" in caplog.text
    assert read("hour,net load,wind\n1,100,40\n").renewable_max is None and "net of renewables" in caplog.text


def test_a_column_of_numbers_is_warned_of_unless_it_is_harmless(read, caplog):
    read("hour,load,zeta,temperature\n1,100,3,20\n", "name,pmax,b,bus,latitude,xi,colour\nA,200,10,7,51.5,2,red\n")
    warned = [message.split()[3] for message in caplog.messages if "is ignored, but" in message]
    assert warned == ["xi", "zeta"]
