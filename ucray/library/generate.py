"""Seeded random fleets, for tuning and for testing on instances that nobody has seen.

A fleet first draws what its units share: a cost scale, a start-up rule, and how long minimum times can be. Each unit
then draws its size, and larger units tend to be cheaper per MWh and slower to switch. The load is a daily cycle with
noise, scaled so that its peak and the reserve take most of the fleet's capacity.

A seed must always give the same fleet, because stored runs name it by a hash of its numbers. So the order of the
draws and of the arithmetic is fixed. Each pair of constants below is the range of a draw.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ucray.errors import whole
from ucray.model.feature import features_of
from ucray.model.instance import Instance, Market, check_size
from ucray.model.unit import ExponentialStartup, Startup, StepStartup, Unit

# The fleet.
UNIT_COUNT = (8, 150)  # drawn on a log scale, so small fleets are the more common
HORIZONS = (24, 24, 48, 48, 72, 96, 168)  # hours; one that is listed twice is twice as likely
COST_SCALE_EXPONENT = (-1, 1)  # every cost is multiplied by ten to this power
EXPONENTIAL_PROBABILITY = 0.4  # that a fleet's start-up costs are exponential, and not a step
SLOWNESS_HOURS = (4, 13)  # the most that the largest unit's minimum times exceed one hour; the end is excluded

# A unit. Money is before the cost scale.
SMALLEST_MW = 40  # sizes are drawn on a log scale, from this
LARGEST_MW = 600  # to this
MINIMUM_SHARE = (0.1, 0.5)  # p_min as a share of p_max
PRICE = (15, 30)  # the linear cost per MWh, before the discount for size
SIZE_DISCOUNT = 6  # taken off the price of the largest unit, and in proportion off the others
BASE_LOAD_PRICE = 19  # units with a lower price begin on, and the others off
LEAST_FIXED_COST = 100  # per hour
MOST_FIXED_COST = 400  # per hour, before the allowance for size
MOST_FIXED_COST_PER_MW = 2  # the allowance for size
CURVATURE = (0.005, 0.12)  # the quadratic term at full output, as a share of the linear term
START_COST_PER_MW = (1, 14)  # of a hot start; an exponential rule's base is half of it
COLD_START_FACTOR = (1.2, 2.5)  # the cost of a cold start over that of a hot one
EXTRA_HOT_HOURS = 6  # a unit is cold before it has been off for this long past its minimum down time
START_RISE_FACTOR = (0.5, 2)  # an exponential rule's rise over the cost of a hot start
COOLING_HOURS = (1.5, 10)  # an exponential rule's time constant
INITIAL_HOURS_ON = (1, 12)  # the end is excluded
EXTRA_HOURS_OFF = 8  # a unit that begins off has served its minimum down time, and fewer than these hours more

# The load.
HOURS_PER_DAY = 24
DAILY_WAVE_START = 9  # the hour at which the daily wave rises through its mean, six hours before its peak
HALF_DAY_WAVE_START = 7  # the same for the twelve-hour wave, which makes a morning and an evening peak
HALF_DAY_WAVE_WEIGHT = (0, 0.6)  # relative to the daily wave
SWING = (0.15, 0.3)  # the daily wave's amplitude, as a share of the mean load
HOURLY_NOISE = 0.02  # standard deviation, as a share of the mean load
DAY_FACTOR = (0.88, 1)  # scales each day's load
RESERVE_SHARE = (0.04, 0.12)  # of demand
PEAK_SHARE = (0.7, 0.95)  # peak demand with its reserve, as a share of the fleet's capacity

# The market.
SPOT_PRICE = (20, 26)  # per MWh at the mean load, before the cost scale
SPOT_PRICE_EXPONENT = 0.7  # the spot price follows the load to this power
SPOT_PRICE_NOISE = (0.95, 1.1)  # scales each hour's price
RESERVE_PRICE_FACTOR = (1, 6)  # the reserve price over the spot price
CALL_PROBABILITY = (0.005, 0.1)  # that reserve is called


class FleetTraits(NamedTuple):
    """What all the units of one fleet share."""

    cost_scale: float
    exponential_startups: bool
    slowness_hours: int


def _log_uniform(rng: np.random.Generator, low: int, high: int) -> int:
    """A whole number whose logarithm is drawn evenly."""
    return round(float(np.exp(rng.uniform(np.log(low), np.log(high)))))


def _startup(rng: np.random.Generator, traits: FleetTraits, p_max: int, min_down: int) -> Startup:
    hot_cost = traits.cost_scale * p_max * rng.uniform(*START_COST_PER_MW)
    if traits.exponential_startups:
        rise = hot_cost * rng.uniform(*START_RISE_FACTOR)
        tau = rng.uniform(*COOLING_HOURS)
        return ExponentialStartup(base=hot_cost / 2, rise=rise, tau=tau)
    cold_cost = hot_cost * rng.uniform(*COLD_START_FACTOR)
    hot_hours = int(rng.integers(0, min_down + EXTRA_HOT_HOURS))
    return StepStartup(hot=hot_cost, cold=cold_cost, hot_hours=hot_hours)


def _unit(rng: np.random.Generator, name: str, traits: FleetTraits) -> Unit:
    p_max = _log_uniform(rng, SMALLEST_MW, LARGEST_MW)
    relative_size = p_max / LARGEST_MW
    longest_minimum_time = 1 + round(traits.slowness_hours * relative_size**0.5)
    min_up = int(rng.integers(1, longest_minimum_time + 1))
    min_down = int(rng.integers(1, longest_minimum_time + 1))
    price = rng.uniform(*PRICE) - SIZE_DISCOUNT * relative_size
    startup = _startup(rng, traits, p_max, min_down)
    p_min = round(p_max * rng.uniform(*MINIMUM_SHARE))
    fixed_cost = rng.uniform(LEAST_FIXED_COST, MOST_FIXED_COST + MOST_FIXED_COST_PER_MW * p_max)
    curvature = rng.uniform(*CURVATURE)
    if price < BASE_LOAD_PRICE:
        initial_hours = int(rng.integers(*INITIAL_HOURS_ON))
    else:
        initial_hours = -int(rng.integers(min_down, min_down + EXTRA_HOURS_OFF))
    return Unit(
        name=name,
        p_min=p_min,
        p_max=p_max,
        cost_fixed=traits.cost_scale * fixed_cost,
        cost_linear=traits.cost_scale * price,
        cost_quadratic=traits.cost_scale * price * curvature / p_max,
        min_up=min_up,
        min_down=min_down,
        initial_hours=initial_hours,
        startup=startup,
    )


def _load_shape(rng: np.random.Generator, hours: int) -> np.ndarray:
    """Each hour's load on a scale where the mean is about 1."""
    clock = np.arange(hours)
    daily_wave = np.sin(2 * np.pi * (clock - DAILY_WAVE_START) / HOURS_PER_DAY)
    half_day_wave = np.sin(4 * np.pi * (clock - HALF_DAY_WAVE_START) / HOURS_PER_DAY)
    cycle = daily_wave + rng.uniform(*HALF_DAY_WAVE_WEIGHT) * half_day_wave
    swing = rng.uniform(*SWING)
    noise = rng.normal(0, HOURLY_NOISE, hours)
    day_factors = rng.uniform(*DAY_FACTOR, hours // HOURS_PER_DAY + 1)
    return (1 + swing * cycle + noise) * day_factors[clock // HOURS_PER_DAY]


def _market(rng: np.random.Generator, load_shape: np.ndarray, cost_scale: float) -> Market:
    price_level = cost_scale * rng.uniform(*SPOT_PRICE)
    noise = rng.uniform(*SPOT_PRICE_NOISE, len(load_shape))
    spot_price = price_level * load_shape**SPOT_PRICE_EXPONENT * noise
    reserve_price = spot_price * rng.uniform(*RESERVE_PRICE_FACTOR)
    return Market(
        spot_price=tuple(spot_price),
        reserve_price=tuple(reserve_price),
        reserve_call_probability=rng.uniform(*CALL_PROBABILITY),
    )


def random_instance(seed: int, *, units: int | None = None, hours: int | None = None, profit: bool = False) -> Instance:
    """Generate a random fleet under a daily load cycle. The same arguments always give the same instance.

    It is the instance that the name `fleetSEED[-UNITSxHOURS][-profit]` stands for.

    Parameters
    ----------
    seed : int
        0 or more. It picks the units, the load, the cost scale, the minimum times and the start-up rule.
    units : int, optional
        The number of units. By default the seed picks 8 to 150.
    hours : int, optional
        The horizon in hours. By default the seed picks 24 to 168.
    profit : bool, default False
        Add a market with spot and reserve prices, so that profit is maximised.

    Returns
    -------
    Instance

    Examples
    --------
    >>> import ucray
    >>> instance = ucray.random_instance(7, units=30, hours=48)
    >>> instance.name
    'fleet7-30x48'
    >>> instance == ucray.load_instance("fleet7-30x48")
    True
    """
    rng = np.random.default_rng(whole("seed", seed, 0))
    # Both sizes are drawn even if they are given, so that the later draws are the same either way.
    drawn_units = _log_uniform(rng, *UNIT_COUNT)
    drawn_hours = int(rng.choice(HORIZONS))
    units = drawn_units if units is None else whole("units", units, 1)
    hours = drawn_hours if hours is None else whole("hours", hours, 1)
    check_size(units, hours)

    traits = FleetTraits(
        cost_scale=10 ** rng.uniform(*COST_SCALE_EXPONENT),
        exponential_startups=rng.random() < EXPONENTIAL_PROBABILITY,
        slowness_hours=int(rng.integers(*SLOWNESS_HOURS)),
    )
    fleet = tuple(_unit(rng, f"U{index + 1}", traits) for index in range(units))
    capacity = sum(unit.p_max for unit in fleet)

    load_shape = _load_shape(rng, hours)
    reserve_share = rng.uniform(*RESERVE_SHARE)
    peak_share = rng.uniform(*PEAK_SHARE)
    demand = np.round(load_shape / load_shape.max() * peak_share * capacity / (1 + reserve_share))
    reserve = np.round(reserve_share * demand)

    name = f"fleet{seed}-{units}x{hours}"
    market = None
    if profit:
        name += "-profit"
        market = _market(rng, load_shape, traits.cost_scale)
    return Instance(name=name, market=market, demand=tuple(demand), reserve=tuple(reserve), units=fleet)


def miniature(like: Instance, hours: int = 3) -> Instance:
    """A tiny instance that needs the same kernels, on which they can be compiled."""
    tiny = random_instance(0, units=3, hours=hours, profit=like.market is not None)
    first, *others = tiny.units
    if not like.is_convex:
        return replace(tiny, units=(replace(first, valve_amplitude=1.0, valve_frequency=0.01), *others))
    if not like.needs_horizon_dispatch:
        return tiny
    if "ramps" in like.features:
        first = replace(first, ramp_down=0.9 * (first.p_max - first.p_min))
    has_more_than_ramps = any(not feature.is_separable and feature.name != "ramps" for feature in features_of(like))
    return replace(tiny, units=(first, *others), shed_price=1.0 if has_more_than_ramps else None)
