"""What the tests of networks share: small random files in UnitCommitment.jl's format, and the outside judge."""

import itertools
import json

import numpy as np
from support import REFERENCE, outside_judge, small_instance

import ucray
from ucray.model.schedule import RELEASED_SERIES, as_lists

UCJL = REFERENCE / "ucjl"


def judged(path, schedule):
    """The outside judge's faults, among which is a cost that differs from its own."""
    content = {"objective": schedule.objective, "commitment": schedule.commitment, "power": schedule.power}
    content |= {
        name: as_lists(getattr(schedule, name)) for name in RELEASED_SERIES if getattr(schedule, name) is not None
    }
    judge = outside_judge("check_network")
    return judge.check(judge.read(str(path)), content)[1]


def loop(units, load, limits=(None, None, None), **line_fields):
    """Three buses a, b and c in a ring of equal lines ab, bc and ac, with all the load at c."""
    ends = ("ab", "bc", "ac")
    lines = [
        ucray.Line(name=name, source=name[0], target=name[1], susceptance=1, limit=limit, **line_fields)
        for name, limit in zip(ends, limits, strict=True)
    ]
    buses = [ucray.Bus(name="a"), ucray.Bus(name="b"), ucray.Bus(name="c", load=load)]
    return small_instance(units, load, buses=buses, lines=lines)


def _maybe_varying(rng, periods, low, high):
    return rng.uniform(low, high, periods).round(2).tolist() if rng.random() < 0.4 else round(rng.uniform(low, high), 2)


def _thermal(rng, periods, buses, reserves):
    low = float(rng.choice([0, 15, 30]))
    megawatts = low + np.r_[0, np.cumsum(rng.integers(10, 40, rng.integers(1, 4)))]
    money = rng.uniform(0, 300) + np.r_[0, np.cumsum(np.diff(megawatts) * rng.uniform(8, 30, len(megawatts) - 1))]
    curves = [megawatts.tolist(), money.tolist()]
    if rng.random() < 0.25:
        factor = rng.uniform(0.7, 1.2, periods)
        curves = [np.outer(megawatts, factor).tolist(), np.outer(money, factor[::-1]).tolist()]
    status = int(rng.choice([-4, -1, 1, 3]))
    generator = {
        "Bus": str(rng.choice(buses)),
        "Production cost curve (MW)": curves[0],
        "Production cost curve ($)": curves[1],
        "Startup delays (h)": [1, 2, 4],
        "Startup costs ($)": rng.uniform(0, 300, 3).tolist(),
        "Minimum uptime (h)": int(rng.integers(1, 3)),
        "Minimum downtime (h)": int(rng.integers(1, 3)),
        "Initial status (h)": status,
        "Initial power (MW)": rng.uniform(0.9 * low, 1.05 * megawatts[-1]) * (status > 0),
        "Reserve eligibility": [name for name in reserves if rng.random() < 0.75],
    }
    for key in ("Ramp up limit (MW)", "Ramp down limit (MW)", "Startup limit (MW)", "Shutdown limit (MW)"):
        if rng.random() < 0.6:
            generator[key] = rng.uniform(12, 60)
    is_ramped = "Ramp up limit (MW)" in generator or "Ramp down limit (MW)" in generator
    if is_ramped and isinstance(curves[0][0], list):  # a minimum that moves would be refused
        curves[0][0] = min(curves[0][0])
    if rng.random() < 0.2:
        generator["Commitment status"] = [None] * (periods - 1) + [bool(rng.random() < 0.5)]
    return generator


def _storage(rng, periods, buses):
    store = {
        "Bus": str(rng.choice(buses)),
        "Maximum level (MWh)": _maybe_varying(rng, periods, 30, 60),
        "Initial level (MWh)": 15,
        "Last period minimum level (MWh)": float(rng.choice([0, 12])),
        "Loss factor": _maybe_varying(rng, periods, 0, 0.05),
        "Allow simultaneous charging and discharging": bool(rng.random() < 0.5),
    }
    for way in ("charge", "discharge"):
        store[f"{way.title()} cost ($/MW)"] = _maybe_varying(rng, periods, 0, 2)
        store[f"{way.title()} efficiency"] = _maybe_varying(rng, periods, 0.7, 1)
        store[f"Maximum {way} rate (MW)"] = _maybe_varying(rng, periods, 10, 30)
        store[f"Minimum {way} rate (MW)"] = float(rng.choice([0, 0, 8]))
    return store


def random_file(seed, units=3, periods=3, bus_count=4):
    """A ring with a spur and a chord, which has each of the format's parts about half of the time."""
    rng = np.random.default_rng(seed)
    step = int(rng.choice([60, 60, 30]))
    buses = [f"b{index}" for index in range(bus_count)]
    ring = buses[:-1]
    ends = [*itertools.pairwise([*ring, ring[0]]), (ring[0], buses[-1]), tuple(rng.choice(ring, 2, replace=False))]
    lines = {}
    for number, (source, target) in enumerate(ends):
        lines[f"l{number}"] = {"Source bus": source, "Target bus": target, "Susceptance (S)": rng.uniform(1, 20)}
        for key in ("Normal flow limit (MW)", "Emergency flow limit (MW)"):
            if rng.random() < 0.7:
                lines[f"l{number}"][key] = _maybe_varying(rng, periods, 15, 60)
        lines[f"l{number}"]["Flow limit penalty ($/MW)"] = float(rng.choice([15, 5000]))
    reserves = {
        name: {
            "Type": "spinning",
            "Amount (MW)": _maybe_varying(rng, periods, 0, 12),
            "Shortfall penalty ($/MW)": float(rng.choice([-1, 10, 100])),
        }
        for name in ("fast", "slow")[: rng.integers(3)]
    }
    parameters = {"Version": "0.4", "Time horizon (min)": periods * step, "Time step (min)": step}
    content = {
        "Parameters": parameters | {"Power balance penalty ($/MW)": _maybe_varying(rng, periods, 40, 400)},
        "Buses": {name: {"Load (MW)": _maybe_varying(rng, periods, 10, 20 * units)} for name in ring},
        "Generators": {f"g{index}": _thermal(rng, periods, buses, reserves) for index in range(units)},
        "Transmission lines": lines,
        "Contingencies": {name: {"Affected lines": [name]} for name in lines if rng.random() < 0.7},
        "Reserves": reserves,
    }
    content["Buses"][buses[-1]] = {"Load (MW)": float(rng.choice([0, 0, -3, 8]))}
    if rng.random() < 0.5:
        content["Storage units"] = {"battery": _storage(rng, periods, buses)}
    if rng.random() < 0.5:
        limits = {"Minimum power (MW)": 2, "Maximum power (MW)": _maybe_varying(rng, periods, 5, 40)}
        content["Generators"]["wind"] = {"Type": "Profiled", "Bus": buses[1], "Cost ($/MW)": 3, **limits}
    if rng.random() < 0.5:
        offer = {"Demand (MW)": 20, "Revenue ($/MW)": _maybe_varying(rng, periods, 10, 40)}
        content["Price-sensitive loads"] = {"smelter": {"Bus": str(rng.choice(buses)), **offer}}
    return content


def written(content, folder):
    path = folder / "grid.json"
    path.write_text(json.dumps(content))
    return path
