"""Small instances that are not convex, and their optima by enumeration."""

import itertools
import sys
from dataclasses import replace

import numpy as np
from support import REFERENCE, odd_instance, outside_judge, start_costs

import ucray
from ucray.model.instance import as_json


def with_valves_and_zones(each, rng):
    span = each.p_max - each.p_min
    fields = {}
    if rng.random() < 0.85 and not each.cost_points:
        fields |= {"valve_amplitude": rng.uniform(5, 150), "valve_frequency": rng.uniform(0.04, 0.2)}
    if span and rng.random() < 0.5:
        low = each.p_min + rng.uniform(0.1, 0.7) * span
        fields["prohibited_zones"] = [(low, low + rng.uniform(0.05, 0.2) * span)]
    return replace(each, **fields)


def random_losses(rng, units):
    """Half of these matrices have a negative eigenvalue."""
    root = rng.normal(0, 0.01, (units, units))
    b = root @ root.T if rng.random() < 0.5 else 0.01 * (root + root.T)
    return ucray.Losses(b=b, b0=rng.normal(0, 0.002, units), b00=rng.uniform(0, 0.5))


def nonconvex_instance(seed, units=3, hours=1, ramps=False, dispatch=False):
    """An odd instance with valve points, zones or losses. With `dispatch`, every unit must run."""
    rng = np.random.default_rng([seed, 30])
    base = odd_instance(seed, units, hours, ramps=ramps)
    fleet = [with_valves_and_zones(each, rng) for each in base.units]
    if base.units[-1].name == "twin":
        fleet[-1] = replace(fleet[0], name="twin")
    fleet = [replace(each, initial_power="free") if ramps and rng.random() < 0.3 else each for each in fleet]
    if dispatch:
        fleet = [replace(each, must_run=True, initial_hours=1) for each in fleet]
        least, most = (sum(getattr(each, name) for each in fleet) for name in ("p_min", "p_max"))
        demand = least + (most - least) * (rng.uniform(0.2, 0.5) + rng.uniform(0, 0.15, hours))
        base = ucray.Instance(name=base.name, units=fleet, demand=demand)
    instance = replace(base, units=fleet, losses=random_losses(rng, units) if rng.random() < 0.5 else None)
    return replace(instance, losses=random_losses(rng, units)) if instance.is_convex else instance


def judged(instance, row):
    """The outside judge's faults."""
    sys.path.append(str(REFERENCE))  # it imports its sibling
    try:
        judge = outside_judge("check_native")
    finally:
        sys.path.remove(str(REFERENCE))
    schedule = {key: np.asarray(row[key]).tolist() for key in ("objective", "commitment", "power")}
    return judge.check(instance if isinstance(instance, dict) else as_json(instance), schedule)[1]


def plain_fuel(each, power):
    if each.cost_points:
        smooth = np.interp(power, *zip(*each.cost_points, strict=True))
    else:
        smooth = each.cost_fixed + each.cost_linear * power + each.cost_quadratic * power**2
    cost = smooth + abs(each.valve_amplitude * np.sin(each.valve_frequency * (each.p_min - power)))
    is_allowed = (each.p_min - 1e-9 <= power) & (power <= each.p_max + 1e-9)
    for low, high in each.prohibited_zones:
        is_allowed &= (power <= low + 1e-9) | (power >= high - 1e-9)
    return np.where(is_allowed, cost, np.inf)


def outputs_to_try(each, steps):
    cusps = np.arange(each.p_min, each.p_max, np.pi / each.valve_frequency) if each.valve_amplitude else []
    knots = [megawatts for megawatts, _ in each.cost_points or ()]
    return np.unique([*np.linspace(each.p_min, each.p_max, steps), *cusps, *np.ravel(each.prohibited_zones), *knots])


def dispatches(instance, hour, states, steps):
    """Outputs by [dispatch, unit] that meet the demand and their costs: one unit takes the rest of a grid's."""
    count = len(states)
    losses = instance.losses or ucray.Losses(b=np.zeros((count, count)))
    b, b0 = np.array(losses.b), np.array(losses.b0 or np.zeros(count))
    found = []
    for taker in np.flatnonzero(states):
        grids = [
            outputs_to_try(each, steps) if states[i] and i != taker else [0.0] for i, each in enumerate(instance.units)
        ]
        power = np.stack([axis.ravel() for axis in np.meshgrid(*grids)], axis=1)
        for _ in range(14):  # each step leaves only the incremental loss of the error
            lost = ((power @ b) * power).sum(axis=1) + power @ b0 + losses.b00
            power[:, taker] += instance.demand[hour] + lost - power.sum(axis=1)
        found.append(power)
    power = np.concatenate(found) if found else np.zeros((0, count))
    cost = sum((plain_fuel(each, power[:, i]) for i, each in enumerate(instance.units) if states[i]), 0 * power[:, 0])
    return power[cost < np.inf], cost[cost < np.inf]


def enumerated_optimum(instance, steps=150):
    """Without ramp limits and renewables: every commitment, with each hour's best dispatch on a grid."""
    capacity = np.array([each.p_max for each in instance.units])
    hourly = {}
    for states, hour in itertools.product(itertools.product((0, 1), repeat=len(capacity)), range(instance.hours)):
        power, cost = dispatches(instance, hour, states, steps)
        has_reserve = capacity @ states - power.sum(axis=1) >= instance.reserve[hour] - 1e-9
        hourly[states, hour] = cost[has_reserve].min(initial=np.inf)
    every_row = list(itertools.product((0, 1), repeat=instance.hours))
    return min(
        sum(map(start_costs, instance.units, rows))
        + sum(hourly[states, hour] for hour, states in enumerate(zip(*rows, strict=True)))
        for rows in itertools.product(every_row, repeat=len(capacity))
    )


def enumerated_day(instance, steps=600):
    """For units that must run within ramp limits: the best path through each hour's dispatches on a grid."""
    up, down = (
        np.array([getattr(each, name) or np.inf for each in instance.units]) for name in ("ramp_up", "ramp_down")
    )
    is_free = np.array([each.initial_power == "free" for each in instance.units])
    before = np.array(
        [[each.p_min if each.initial_power in (None, "free") else each.initial_power for each in instance.units]]
    )
    best = np.zeros(1)
    for hour in range(instance.hours):
        power, cost = dispatches(instance, hour, [1] * len(up), steps)
        change = power[:, np.newaxis] - before
        can_reach = (((-down <= change) & (change <= up)) | (is_free & (hour == 0))).all(axis=2)
        best = cost + np.where(can_reach, best, np.inf).min(axis=1, initial=np.inf)
        before = power
    return best.min(initial=np.inf)
