"""What the tests share: odd little instances, slow oracles, and ways to run the real command."""

import importlib.util
import itertools
import os
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import ucray
from ucray.campaign.planning.grid import make_cell
from ucray.campaign.running.scheduler import run_alone
from ucray.kernels.fleet import new_fleet
from ucray.model.instance import as_json
from ucray.solvers.registry import find_solver
from ucray.verification.plain_dispatch import plain_dispatch
from ucray.verification.verifier import verify

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
INPUTS = DATA / "inputs"
REFERENCE = ROOT.parent / "shared"
UCRAY = str(Path(sys.executable).with_name("ucray"))
needs_reference = pytest.mark.skipif(not REFERENCE.is_dir(), reason="the outside reference material is absent")


# For a test that loops over seeds: it takes every third, and all of them with `-m long`.
some_or_all_seeds = pytest.mark.parametrize("every", [3, pytest.param(1, marks=pytest.mark.long)], ids=["some", "all"])


@cache
def outside_judge(name="check_schedule"):
    spec = importlib.util.spec_from_file_location(name, REFERENCE / f"{name}.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def judged_outside(instance, row):
    """The outside judge's faults for a stored row or a run's result."""
    schedule = {key: np.asarray(row[key]).tolist() for key in ("objective", "commitment", "power", "reserve")}
    return outside_judge().check(instance if isinstance(instance, dict) else as_json(instance), schedule)[1]


def unit(name="U", p_min=10, p_max=100, price=10, start=0, **fields):
    defaults = {"min_up": 1, "min_down": 1, "initial_hours": 1, "startup": ucray.StepStartup(start, start, 0)}
    return ucray.Unit(name=name, p_min=p_min, p_max=p_max, cost_linear=price, **defaults | fields)


def small_instance(units, demand, reserve=None, **fields):
    return ucray.Instance(name="small", units=units, demand=demand, reserve=reserve or [0] * len(demand), **fields)


def interpreted(arrays):
    """A fleet or a ledger on which the kernels' helpers run as plain Python."""
    structured = {name: array for name, array in arrays._asdict().items() if np.asarray(array).dtype.names}
    return arrays._replace(**{name: array.view(np.recarray) for name, array in structured.items()})


def small_fleet(units, demand, reserve=None):
    return interpreted(new_fleet(small_instance(units, demand, reserve)))


def bits(rows):
    """A commitment from one word per unit, such as "110 011"."""
    return np.array([[int(bit) for bit in row] for row in rows.split()], np.uint8)


def odd_unit(rng, name, hours, ramps):
    """p_min of 0 or p_max, linear and piecewise costs, long and owed minimum times, and every start-up rule."""
    p_max = float(rng.integers(40, 120))
    p_min = float(rng.choice([0, p_max, round(0.3 * p_max)], p=[0.25, 0.1, 0.65]))
    fields = {
        "cost_fixed": rng.uniform(0, 200),
        "price": float(rng.integers(10, 16)),
        "cost_quadratic": rng.choice([0, 0.01, 0.04]),
    }
    if rng.random() < 0.3 and p_min < p_max:
        megawatts = np.linspace(p_min, p_max, 4)
        costs = 300 + np.r_[0, np.cumsum(np.sort(rng.integers(8, 20, 3)) * np.diff(megawatts))]
        fields = {"price": 0, "cost_points": list(zip(megawatts, costs, strict=True))}
    rules = [
        ucray.StepStartup(rng.uniform(0, 200), rng.uniform(100, 400), int(rng.integers(0, 4))),
        ucray.ExponentialStartup(rng.uniform(0, 100), rng.uniform(0, 300), rng.uniform(0.5, 4)),
        ucray.TableStartup([(1, 20), (2, 90), (4, 250)]),
    ]
    initial = int(rng.choice([-5, -2, -1, 1, 2, 5]))
    if ramps and rng.random() < 0.8:
        fields |= dict(zip(("ramp_up", "ramp_down"), rng.uniform(0.25, 0.9, 2) * p_max, strict=True))
        fields |= {key: p_min + rng.choice([0, 0.3, 1]) * p_max for key in ("ramp_startup", "ramp_shutdown")}
        fields["initial_power"] = rng.uniform(p_min, p_max) if initial > 0 else None
    up, down = (int(rng.choice([0, 1, 1, 2, 3, hours + 3])) for _ in range(2))
    must_run = initial > 0 and rng.random() < 0.1
    return unit(
        name,
        p_min,
        p_max,
        min_up=up,
        min_down=down,
        initial_hours=initial,
        startup=rules[rng.integers(3)],
        must_run=must_run,
        **fields,
    )


def with_stops_and_emissions(instance, seed):
    """Most units pay for a stop and emit, at a price that can change the merit order. Copies stay copies."""
    units = []
    for each in instance.units:
        rng = np.random.default_rng([seed, int(each.p_max)])
        curve = {
            "emission_fixed": rng.uniform(0, 10),
            "emission_linear": rng.uniform(0, 1),
            "emission_quadratic": rng.choice([0, 0.002, 0.01]),
        }
        units.append(replace(each, shutdown_cost=rng.choice([0, 80, 500]), **curve))
    return replace(instance, units=units, emission_price=[0, 2, 6][seed % 3])


def odd_instance(seed, units=3, hours=4, profit=False, ramps=False):
    rng = np.random.default_rng(seed)
    fleet = [odd_unit(rng, f"U{index}", hours, ramps) for index in range(units)]
    if rng.random() < 0.4:
        fleet[-1] = ucray.Unit(**vars(fleet[0]) | {"name": "twin"})
    demand = rng.uniform(0.3, 0.5 if ramps else 0.7, hours) * sum(each.p_max for each in fleet)
    extra = {}
    if profit:
        prices = {"spot_price": rng.uniform(8, 25, hours), "reserve_price": rng.uniform(5, 40, hours)}
        extra["market"] = ucray.Market(**prices, reserve_call_probability=rng.choice([0, 0.05, 0.4, 1]))
    elif rng.random() < 0.3:
        extra = {"renewable_min": 0.05 * demand, "renewable_max": rng.uniform(0.05, 1.2, hours) * demand}
    return ucray.Instance(name=f"odd{seed}", demand=demand, reserve=rng.uniform(0, 0.15) * demand, units=fleet, **extra)


def with_ramps(instance):
    """Each unit moves by at most 45% of its capacity in an hour, and starts and stops at 60%."""
    units = []
    for unit in instance.units:
        hourly = 0.45 * unit.p_max
        switching = 0.6 * unit.p_max
        ramps = {"ramp_up": hourly, "ramp_down": hourly, "ramp_startup": switching, "ramp_shutdown": switching}
        units.append(replace(unit, **ramps, initial_power=switching if unit.initial_hours > 0 else None))
    return replace(instance, units=units, demand=instance.demand[:9], reserve=instance.reserve[:9])


def by_ucjl_rules(instance):
    return replace(instance, units=[replace(each, ramp_rules="ucjl") for each in instance.units])


def plain_cost(instance, commitment):
    """By NumPy bisection and the verifier. Profit counts as negative cost, and a fault as infinite."""
    verdict = verify(instance, plain_dispatch(instance, commitment))
    return np.inf if verdict.faults else verdict.objective * (-1 if instance.market else 1)


def start_costs(generator, row):
    """A row's start-up and shut-down costs by counting hours, or infinity if it breaks a rule."""
    cost, on, length = 0.0, generator.initial_hours > 0, abs(generator.initial_hours)
    for state in row:
        if state != on:
            if length < (generator.min_up if on else generator.min_down):
                return np.inf
            cost += generator.shutdown_cost if on else generator.startup.cost(length)
            on, length = state, 0
        length += 1
    return np.inf if generator.must_run and not all(row) else cost


def repeated(instance, times):
    """The instance with its horizon laid end to end so many times."""

    def longer(owner, *names):
        return {name: getattr(owner, name) * times for name in names if getattr(owner, name)}

    market = instance.market and replace(instance.market, **longer(instance.market, "spot_price", "reserve_price"))
    return replace(instance, market=market, **longer(instance, "demand", "reserve", "renewable_min", "renewable_max"))


def enumerated_optimum(instance):
    """Every commitment that keeps the minimum times, priced without the kernels."""
    every = list(itertools.product((0, 1), repeat=instance.hours))
    rows = [{row: cost for row in every if (cost := start_costs(each, row)) < np.inf} for each in instance.units]
    if not instance.needs_horizon_dispatch:
        return min((cost for cost, _ in hourly_costs(instance, rows)), default=np.inf)

    # No commitment is cheaper under ramp limits than without them, so only those that could still win are dispatched.
    no_ramps = dict.fromkeys(("ramp_up", "ramp_down", "ramp_startup", "ramp_shutdown"))
    relaxed = replace(instance, units=[replace(each, **no_ramps) for each in instance.units])
    best = np.inf
    for least, choice in sorted(hourly_costs(relaxed, rows)):
        if least >= best:
            break
        best = min(best, plain_cost(instance, np.array(choice)))
    return best


def hourly_costs(instance, rows):
    """Each choice of the units' rows, with its cost. `rows` holds each unit's, with their costs of switching."""

    def hour_on(each, power):
        tonnes = each.emission_fixed + each.emission_linear * power + each.emission_quadratic * power**2
        return each.fuel_cost(power) + instance.emission_price * tonnes

    # Every combination of states in every hour is one hour of a longer instance, which is dispatched once.
    combinations = list(itertools.product((0, 1), repeat=len(instance.units)))
    longer = repeated(instance, len(combinations))
    on = np.repeat(np.array(combinations).T, instance.hours, axis=1)
    found = plain_dispatch(longer, on)
    power = found.power
    held = 0 * power if found.reserve is None else found.reserve
    faults = verify(longer, ucray.Schedule(commitment=on, power=power, reserve=held)).faults
    hourly, called = {}, instance.market.reserve_call_probability if instance.market else 0
    for column, (states, hour) in enumerate(itertools.product(combinations, range(instance.hours))):
        running = [(each, power[i, column], held[i, column]) for i, each in enumerate(instance.units) if states[i]]
        cost = sum((1 - called) * hour_on(each, p) + called * hour_on(each, p + r) for each, p, r in running)
        if instance.market:
            cost -= instance.market.spot_price[hour] * power[:, column].sum()
            cost -= called * instance.market.reserve_price[hour] * held[:, column].sum()
        hourly[states, hour] = np.inf if any(fault.startswith(f"hour {column + 1}:") for fault in faults) else cost
    for choice in itertools.product(*rows):
        running = sum(hourly[states, hour] for hour, states in enumerate(zip(*choice, strict=True)))
        yield running + sum(costs[row] for costs, row in zip(rows, choice, strict=True)), choice


def one_run(solver, instance, seed=0, settings=None, **params):
    instance = ucray.load_instance(instance)
    return run_alone(instance, make_cell(instance, find_solver(solver), params, settings or {}), seed)


def stored(folder):
    """A folder's rows as plain pyarrow reads them, apart from timing and node."""
    return pq.read_table(Path(folder) / "runs").drop_columns(["seconds", "node"]).sort_by("run_id").to_pylist()


@cache
def isolation():
    """What to put before a command to give it a network with only loopback, or nothing if that cannot be had."""
    prefix = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "--"]
    works = shutil.which("unshare") and subprocess.run([*prefix, "true"], capture_output=True).returncode == 0
    return prefix if works else []


def launch(*words, command=(UCRAY,), **options):
    """Start the real command, cut off from the network where possible."""
    arguments = [*isolation(), *command, *map(str, words)]
    return subprocess.Popen(
        arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True, **options
    )


def finish(process, status=0):
    try:
        output, messages = process.communicate(timeout=240)
    finally:
        process.kill()
    assert process.returncode == status, messages
    assert "Traceback" not in messages, messages
    return output, messages


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return value


def rows_in(folder):
    return (
        pq.read_table(Path(folder) / "runs", columns=["run_id"]).num_rows if any(Path(folder).glob("runs/part*")) else 0
    )


def is_alive(process_id):
    try:
        return bool(Path(f"/proc/{process_id}/cmdline").read_text())
    except OSError:
        return False


def processes_of(process):
    """The ids and command lines of the live processes in the session that `launch` made."""
    found = {}
    for entry in Path("/proc").glob("[0-9]*"):
        try:
            if os.getsid(int(entry.name)) == process.pid and (line := (entry / "cmdline").read_text()):
                found[int(entry.name)] = line
        except OSError:
            continue
    return found
