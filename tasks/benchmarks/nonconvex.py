"""Valve points, prohibited zones and losses."""

import statistics
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import ucray
from benchmarks.contest import league_table
from benchmarks.kernels import seconds
from benchmarks.quality import once, reached, summary
from ucray.library.references import optima
from ucray.solvers.objective.meter import metering
from ucray.solvers.objective.problem import Decoding, Problem

ONE_PERIOD = ("eld3", "eld6", "eld6-cec", "eld13", "eld13-2520", "eld15", "eld15-cec", "eld40", "eld140")
DAYS = ("ded5", "ded5-losses", "ded10", "ucp13", "ucp40")
CENT = 0.01
SEEDS = 10
DAY_SEEDS = 3
DAY_SECONDS = 20
PROOF_SECONDS = 120
PROOF_GAP = 1e-6
BATCH = 1000
ROUNDS = 9
UNSEEN_SIZES = (6, 10, 15, 20, 30, 40)


def valve_points() -> Iterator[str]:
    """The time for auto and milp to come within a cent of each one-period optimum, and for milp to prove it."""
    for name in ONE_PERIOD:
        target = optima()[name].best_known + CENT
        ours = [reached(once(name, "auto", 1, seed), target) for seed in range(SEEDS)]
        exact = once(name, "milp", PROOF_SECONDS)
        theirs = reached(exact, target)
        yield (
            f"{name}: auto {1e3 * statistics.median(ours):.1f} ms, at worst {1e3 * max(ours):.1f} ms; "
            f"milp {theirs:.2f} s, {theirs / statistics.median(ours):,.0f} times as long, "
            f"and a gap of {1 - exact['bound'] / exact['objective']:.0e} after {exact['seconds']:.1f} s"
        )


def _unseen_fleet(size: int) -> ucray.Instance:
    """The units of a generated fleet, with ripples as in the literature. Every other fleet has zones and losses."""
    rng = np.random.default_rng(size)
    has_losses = UNSEEN_SIZES.index(size) % 2 == 0
    units = []
    for unit in ucray.random_instance(size, units=size, hours=1).units:
        span = unit.p_max - unit.p_min
        low = unit.p_min + rng.uniform(0.2, 0.7) * span
        ripple = {
            "valve_amplitude": rng.uniform(0.03, 0.1) * unit.fuel_cost(unit.p_max),
            "valve_frequency": rng.uniform(1.5, 6) * np.pi / span,
        }
        zones = [(low, low + 0.1 * span)] if has_losses else []
        units.append(replace(unit, **ripple, prohibited_zones=zones, must_run=True, initial_hours=1))
    capacity = sum(unit.p_max for unit in units)
    root = rng.uniform(-0.5, 1, (size, size))
    losses = ucray.Losses(b=0.2 * root @ root.T / size / capacity) if has_losses else None
    return ucray.Instance(name=f"valves{size}", units=units, demand=[0.7 * capacity], losses=losses)


def unseen_valve_points() -> Iterator[str]:
    """The worst of three seeds of auto at 1 s against milp, on fleets that neither was tuned on."""
    for instance in map(_unseen_fleet, UNSEEN_SIZES):
        worst = max(once(instance, "auto", 1, seed)["objective"] for seed in range(DAY_SEEDS))
        exact = once(instance, "milp", PROOF_SECONDS, gap=PROOF_GAP)
        yield (
            f"{len(instance.units)} units{' with zones and losses' if instance.losses else ''}: "
            f"auto {worst - exact['objective']:+.4f}; "
            f"milp's gap {1 - exact['bound'] / exact['objective']:.0e} after {exact['seconds']:.1f} s"
        )


def nonconvex_days() -> Iterator[str]:
    """Three seeds of auto and one of milp, for 20 s on each system of 24 hours."""
    keys = {"instance": list(DAYS), "time_limit": DAY_SECONDS}
    for row in summary(keys, "solver=auto", f"seeds={DAY_SEEDS}") + summary(keys, "solver=milp", "seeds=1"):
        numbers = ", ".join(f"{name} {row[name] or np.nan:,.2f}" for name in ("best", "worst", "bound"))
        yield f"{row['instance']}, {row['solver']}: {numbers}"


def numpy_costs(instance: ucray.Instance, vectors: np.ndarray) -> np.ndarray:
    """The encoding `outputs` for one period and a whole batch, without ramps, zones or losses."""
    fields = ("p_min", "p_max", "cost_fixed", "cost_linear", "cost_quadratic", "valve_amplitude", "valve_frequency")
    low, high, fixed, linear, quadratic, amplitude, frequency = (
        np.array([getattr(unit, field) for unit in instance.units]) for field in fields
    )
    power = low + np.clip(vectors, 0, 1) * (high - low)
    missing = instance.demand[0] - power.sum(axis=1, keepdims=True)
    room = np.where(missing > 0, high, low) - power
    power += room * np.minimum(missing / room.sum(axis=1, keepdims=True), 1)
    smooth = fixed + power * (linear + power * quadratic)
    return (smooth + np.abs(amplitude * np.sin(frequency * (low - power)))).sum(axis=1)


def outputs() -> Iterator[str]:
    """A batch through `Problem` in the encoding `outputs`, against the same repair and cost in vectorised NumPy."""
    instance = ucray.load_instance("eld40")
    rng = np.random.default_rng(0)
    problem = Problem(instance, Decoding(encoding="outputs"), rng)
    for size in (50, BATCH):
        vectors = rng.random((size, problem.dimension))
        ways = (lambda: problem(vectors), lambda: numpy_costs(instance, vectors))  # noqa: B023  (called at once)
        with metering(instance):
            assert np.allclose(*(way() for way in ways), rtol=1e-12)
            ours, theirs = np.min([[seconds(way) for way in ways] for _ in range(ROUNDS)], axis=0)
        yield f"eld40, {size:,} vectors: {1e6 * ours / size:.2f} us each, {theirs / ours:.1f} times as fast as NumPy"


def nonconvex_league() -> Iterator[str]:
    """The experiment `nonconvex_league`, as a table of mean gaps in percent."""
    return league_table("nonconvex_league")
