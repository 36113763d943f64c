"""An instance as the arrays from which `dispatch.py` writes its LP.

The LP's variables come in *series* of one for each hour, in this order:

1. The units' outputs.
2. The other injections: renewables, profiled units, price-sensitive loads, charge, discharge, and load that is shed.
3. Load that is not served, and output that cannot be avoided. These make a commitment infeasible.
4. The shortfall of each reserve, the level of each storage unit, and the overflow of each line that has a limit.
5. If there is any reserve, each unit's output plus reserve.
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ucray.features.ramps.limits import UCJL, first_fall, initial_output, may_open_at_any_output
from ucray.features.reserves import eligible_for, offered
from ucray.features.shedding import shed_by_bus, sheddable_load
from ucray.features.storage import level_range
from ucray.formulation.formulation import SHORTAGE_PRICE, UNHELD_RESERVE_SHARE
from ucray.kernels.dual.lagrangian import ENERGY, merit_order_multipliers
from ucray.kernels.fleet import Fleet, record_type, shared_fleet
from ucray.kernels.horizon.lines import NetworkTables, new_network, with_own_scratch
from ucray.kernels.horizon.simplex import PIECE, VARIABLE, Simplex, new_simplex
from ucray.model.cost_curve import CostCurve, cost_curves
from ucray.model.feature import features_of
from ucray.model.instance import Instance
from ucray.model.parts import by_period
from ucray.model.switching import required_states
from ucray.model.unit import Points, Segment, Unit

# The features that the LP holds, besides those that leave the hours independent.
KNOWN_FEATURES = (
    "ramps", "ucjl_ramps", "fixed_states", "varying_curves", "reserves", "profiled_units", "price_sensitive_loads",
    "storage", "shedding", "network",
)  # fmt: skip
QUADRATIC_ERROR = 1e-7  # linear pieces follow a quadratic cost to within this share of it
MOST_PIECES_PER_SEGMENT = 4096
TIE_PRICE = 1e-9  # in the fleet's typical prices
MOST_REQUIREMENTS = 255  # all sets of up to eight reserves
LONG_ROWS_PER_HOUR = 200  # space for rows of reserve and of line limits
MOST_ENTRIES_IN_LONG_ROWS = 2**23
ENTRIES_IN_SHORT_ROW = 5

# Ramp limits are on the output above the minimum, and so is everything here but `minimum`.
UNIT = record_type("ramp_up ramp_down first_fall initial_output", "was_on")
UNIT_HOUR = record_type(
    "minimum span"
    " start_limit"  # on output plus reserve, if the unit starts in this hour
    " stop_limit"  # on output, if it is off in the next
    " stop_limit_with_reserve"
    " offers_reserve",
    "required_state",
)
INJECTION = record_type("sign", "bus")
STORAGE_HOUR = record_type(
    "kept charge_efficiency discharge_efficiency inflow least_charge least_discharge",  # `inflow` is the initial level
    "simultaneous",
)
LAYOUT = record_type(
    "",
    "first_charge first_discharge first_shed unserved surplus first_shortfall first_level first_overflow"
    " first_with_reserve"  # this and those before it are series
    " is_complete",  # whether the LP holds every rule of the instance, apart from the modes of storage
)
# What a dispatch finds in an hour, in MW: what is missing, what is too much, and what is missing at a price.
HOUR_RESULT = record_type("short surplus paid_short")


class ReserveTables(NamedTuple):
    """A unit's headroom is shared among the reserves for which it is eligible.

    Such shares exist if every set of reserves is covered by the units that are eligible for any of them (Hall's
    theorem). So each such set is one *requirement*.
    """

    amount: np.ndarray  # [requirement, hour]
    includes: np.ndarray  # [requirement, reserve]
    is_eligible: np.ndarray  # [requirement, unit]
    is_priced: np.ndarray  # [reserve]: whether it may fall short


class Horizon(NamedTuple):
    fleet: Fleet  # without ramp caps
    layout: np.ndarray  # one LAYOUT record
    units: np.ndarray
    unit_hours: np.ndarray  # [unit, hour]
    injections: np.ndarray  # for the first series
    demand: np.ndarray
    storage: np.ndarray  # [storage unit, hour]
    reserves: ReserveTables
    network: NetworkTables
    first_values: np.ndarray  # VARIABLE records, each at its best for the merit order's prices
    # Every dispatch overwrites the rest.
    simplex: Simplex
    reach: np.ndarray  # [unit, hour]: the most output plus reserve, in MW
    has_reserve_row: np.ndarray  # [requirement, hour]
    hour_results: np.ndarray


class _Series:
    """The variables, and the pieces of their costs, as they are collected."""

    def __init__(self, hours: int) -> None:
        self.hours = hours
        self.variables: list[np.ndarray] = []
        self.pieces = [np.array([(-np.inf, np.inf, 0, 0, 0, 0)], PIECE)]
        self._piece_count = 1

    def __len__(self) -> int:
        return len(self.variables)

    def _keep(self, pieces: np.ndarray) -> int:
        """Returns the index of the first."""
        self.pieces.append(pieces)
        self._piece_count += len(pieces)
        return self._piece_count - len(pieces)

    def _add(self, low: Any, high: Any, price: Any) -> np.ndarray:
        variables = np.zeros(self.hours, VARIABLE)
        variables["low"] = low
        variables["high"] = high
        variables["price"] = price
        self.variables.append(variables)
        return variables

    def add_linear(self, low: Any, high: Any, cost: Any, price: Any = 0.0, is_paid: bool = True) -> None:
        """A cost that is not paid only steers the dispatch."""
        variables = self._add(low, high, price)
        slopes, piece_by_hour = np.unique(np.broadcast_to(cost, self.hours), return_inverse=True)
        pieces = np.repeat(self.pieces[0], len(slopes))
        pieces["slope"] = slopes
        pieces["linear"] = slopes * is_paid
        variables["piece"] = self._keep(pieces) + piece_by_hour
        variables["value"] = np.where(cost < variables["price"], high, low)

    def add_curves(self, curves: Sequence[np.ndarray], high: np.ndarray, price: np.ndarray) -> None:
        """`curves` holds the pieces for each hour, or once for all hours."""
        variables = self._add(0.0, high, price)
        for pieces, own in zip(curves, np.split(variables, len(curves)), strict=True):
            cheaper = np.searchsorted(pieces["slope"], own["price"])
            own["piece"] = self._keep(pieces) + np.minimum(cheaper, len(pieces) - 1)
            own["value"] = np.clip(np.r_[pieces["start"], np.inf][cheaper], 0.0, own["high"])


def _piece_count(square: float, width: float, cost: float) -> int:
    """A chord of some length lies above a parabola by at most a quarter of `square` times that length squared."""
    if square <= 0:
        return 1
    longest = 2 * math.sqrt(QUADRATIC_ERROR * abs(cost) / square)
    return math.ceil(width / max(longest, width / MOST_PIECES_PER_SEGMENT))


def _pieces(minimum: float, cost_at_minimum: float, segments: Sequence[Segment]) -> np.ndarray:
    """A unit's cost by its output."""
    pieces = []
    start = minimum
    cost = cost_at_minimum
    for width, first_price, last_price in [segment for segment in segments if segment.width > 0]:
        square = (last_price - first_price) / (2 * width)
        linear = first_price - 2 * square * start
        constant = cost - start * (linear + start * square)
        cost += width * (first_price + last_price) / 2
        corners = np.linspace(start, start + width, _piece_count(square, width, cost) + 1).tolist()
        for low, high in itertools.pairwise(corners):
            pieces.append((low, high, linear + square * (low + high), constant, linear, square))
        start += width
    table = np.array(pieces or [(0, 0, 0, cost_at_minimum, 0, 0)], PIECE)
    table["slope"] = np.maximum.accumulate(table["slope"])  # they can dip by rounding
    table["start"][0] = -np.inf
    table["end"][-1] = np.inf
    return table


def _pieces_of_points(points: Points) -> np.ndarray:
    megawatts, costs = np.array(points).T
    widths = np.diff(megawatts)
    slopes = np.diff(costs) / widths
    return _pieces(megawatts[0], costs[0], list(map(Segment, widths, slopes, slopes)))


def _curves_of(curve: CostCurve) -> list[np.ndarray]:
    unit = curve.unit
    if unit.cost_points_by_period is None:
        return [_pieces(unit.p_min, curve.at(unit.p_min), curve.segments())]
    return list(map(_pieces_of_points, unit.cost_points_by_period))


def _limit(value: float | None) -> float:
    return np.inf if value is None else value


def _enter_unit(unit: Unit, record: Any, by_hour: np.ndarray) -> None:
    """Overwrite a unit's UNIT record, and its UNIT_HOUR records."""
    curves = unit.cost_points_by_period
    minimum = np.array([points[0][0] for points in curves] if curves else [unit.p_min])
    maximum = np.array([points[-1][0] for points in curves] if curves else [unit.p_max])
    record["was_on"] = unit.initial_hours > 0
    record["ramp_up"] = _limit(unit.ramp_up)
    record["ramp_down"] = _limit(unit.ramp_down)
    record["first_fall"] = first_fall(unit)
    record["initial_output"] = initial_output(unit)

    after_start = _limit(unit.ramp_startup) - minimum
    before_stop = _limit(unit.ramp_shutdown) - minimum
    by_hour["minimum"] = minimum
    by_hour["span"] = maximum - minimum
    by_hour["start_limit"] = np.minimum(after_start, record["ramp_up"])
    by_hour["stop_limit"] = np.minimum(before_stop, record["ramp_down"])
    by_hour["stop_limit_with_reserve"] = before_stop
    if may_open_at_any_output(unit):
        by_hour["start_limit"][0] = after_start[0]
    if unit.ramp_rules == UCJL:
        by_hour["stop_limit_with_reserve"] = np.inf
    by_hour["offers_reserve"] = offered(unit)


def _reserves(instance: Instance) -> ReserveTables:
    """An instance's plain reserve counts as its only one."""
    if not instance.reserves:
        everyone = np.ones((1, len(instance.units)), bool)
        return ReserveTables(np.array([instance.reserve]), np.ones((1, 1), bool), everyone, np.zeros(1, bool))
    count = len(instance.reserves)
    by_size = (itertools.combinations(range(count), size) for size in range(1, count + 1))
    sets = itertools.islice(itertools.chain.from_iterable(by_size), max(MOST_REQUIREMENTS, count))
    includes = np.array([np.isin(range(count), members) for members in sets])
    names = [reserve.name for reserve in instance.reserves]
    is_eligible = np.array([np.isin(names, eligible_for(instance, unit)) for unit in instance.units])
    return ReserveTables(
        amount=includes @ by_period((reserve.amount for reserve in instance.reserves), instance.hours),
        includes=includes,
        is_eligible=includes @ is_eligible.T,
        is_priced=np.array([reserve.shortfall_price is not None for reserve in instance.reserves]),
    )


def _storage(instance: Instance) -> np.ndarray:
    table = np.zeros((len(instance.storage), instance.hours), STORAGE_HOUR)
    for by_hour, storage in zip(table, instance.storage, strict=True):
        by_hour["kept"] = np.subtract(1, storage.loss)
        by_hour["charge_efficiency"] = storage.charge_efficiency
        by_hour["discharge_efficiency"] = storage.discharge_efficiency
        by_hour["inflow"][0] = by_hour["kept"][0] * storage.initial_level
        by_hour["least_charge"] = storage.charge_min
        by_hour["least_discharge"] = storage.discharge_min
        by_hour["simultaneous"] = storage.simultaneous
    return table


def _add_other_injections(
    instance: Instance, network: NetworkTables, series: _Series, layout: Any, prices: np.ndarray
) -> list[tuple[float, str | None]]:
    """Add their series, and return the sign and the bus of each. Overwrites their part of `layout`."""
    injections = []

    def add(sign: float, bus: str | None, low: Any, high: Any, cost: Any) -> None:
        series.add_linear(low, high, cost, sign * prices)
        injections.append((sign, bus))

    if instance.needs.least != instance.needs.most:  # renewables, above the least that they must make
        add(1, None, 0.0, np.subtract(instance.needs.most, instance.needs.least), 0.0)
    for plant in instance.profiled_units:
        add(1, plant.bus, plant.p_min, plant.p_max, plant.cost)
    for load in instance.price_sensitive_loads:
        add(-1, load.bus, 0.0, load.demand, np.negative(load.revenue))
    layout["first_charge"] = len(series)
    for storage in instance.storage:
        add(-1, storage.bus, 0.0, storage.charge_max, storage.charge_cost)
    layout["first_discharge"] = len(series)
    for storage in instance.storage:
        add(1, storage.bus, 0.0, storage.discharge_max, storage.discharge_cost)
    layout["first_shed"] = len(series)
    if instance.shed_price is not None:
        sheddable = sheddable_load(instance)
        if not len(network.monitored):
            sheddable = sheddable.sum(axis=0, keepdims=True)
        for index in np.flatnonzero(sheddable.any(axis=1)).tolist():
            add(1, instance.load_buses[index].name, 0.0, sheddable[index], instance.shed_price)
    return injections


def _add_the_rest(instance: Instance, network: NetworkTables, series: _Series, layout: Any, prices: np.ndarray) -> None:
    """Add the series that follow the injections. Overwrites their part of `layout`."""
    shortfall_prices = [reserve.shortfall_price for reserve in instance.reserves] or [None]
    highest_price = max(
        np.abs(np.concatenate(series.pieces)["slope"]).max(),
        np.abs(prices).max(),
        network.ratings["overflow_price"].max(initial=0),
        *(price or 0.0 for price in shortfall_prices),
    )
    shortage_price = SHORTAGE_PRICE * (highest_price or 1.0)
    layout["unserved"] = len(series)
    series.add_linear(0.0, np.inf, shortage_price, prices, is_paid=False)
    layout["surplus"] = len(series)
    series.add_linear(0.0, np.inf, shortage_price, -prices, is_paid=False)
    layout["first_shortfall"] = len(series)
    for price in shortfall_prices:
        cost = UNHELD_RESERVE_SHARE * shortage_price if price is None else price
        series.add_linear(0.0, np.inf, cost, is_paid=price is not None)
    layout["first_level"] = len(series)
    for storage in instance.storage:
        series.add_linear(*level_range(storage, instance.hours), 0.0)
    layout["first_overflow"] = len(series)
    for ratings in network.ratings:
        series.add_linear(0.0, np.inf, ratings["overflow_price"])


def _simplex_with_space(horizon: Horizon) -> Simplex:
    variables = len(horizon.first_values)
    hours = len(horizon.demand)
    short_rows = hours * (1 + 2 * len(horizon.units) + len(horizon.storage))  # for the balance, ramps and levels
    long_rows = hours * LONG_ROWS_PER_HOUR
    in_long_rows = long_rows * (len(horizon.units) + len(horizon.injections))
    entries = variables + ENTRIES_IN_SHORT_ROW * short_rows + min(in_long_rows, MOST_ENTRIES_IN_LONG_ROWS)
    return new_simplex(horizon.simplex.pieces, variables, short_rows + long_rows, entries, horizon.simplex.tie_price)


@lru_cache(maxsize=2)
def _shared_horizon(instance: Instance) -> Horizon:
    fleet = shared_fleet(instance, caps=False)
    instance = instance.per_period
    shape = (len(instance.units), instance.hours)
    prices = merit_order_multipliers(fleet)[ENERGY]
    network = new_network(instance)
    reserves = _reserves(instance)
    series = _Series(instance.hours)

    units = np.zeros(len(instance.units), UNIT)
    unit_hours = np.zeros(shape, UNIT_HOUR)
    unit_hours["required_state"] = required_states(instance)
    for index, curve in enumerate(cost_curves(instance)):
        by_hour = unit_hours[index]
        _enter_unit(curve.unit, units[index], by_hour)
        series.add_curves(_curves_of(curve), by_hour["minimum"] + by_hour["span"], prices)

    (layout,) = layouts = np.zeros(1, LAYOUT)
    injections: list[tuple[float, str | None]] = [(1, unit.bus) for unit in instance.units]
    injections += _add_other_injections(instance, network, series, layout, prices)
    _add_the_rest(instance, network, series, layout, prices)
    layout["first_with_reserve"] = len(series)
    if reserves.amount.any():
        for _ in instance.units:
            series.add_linear(0.0, 0.0, 0.0)  # a dispatch gives them their bounds where it needs them
    knows_features = all(each.is_separable or each.name in KNOWN_FEATURES for each in features_of(instance))
    has_all_requirements = len(reserves.includes) == 2 ** len(reserves.is_priced) - 1
    layout["is_complete"] = knows_features and has_all_requirements and network.has_all_contingencies
    bus_index = {bus.name: index for index, bus in enumerate(instance.buses) if len(network.monitored)}
    return Horizon(
        fleet=fleet,
        layout=layouts,
        units=units,
        unit_hours=unit_hours,
        injections=np.array([(sign, bus_index.get(str(bus), 0)) for sign, bus in injections], INJECTION),
        demand=np.array(instance.needs.most),
        storage=_storage(instance),
        reserves=reserves,
        network=network,
        first_values=np.concatenate(series.variables),
        simplex=new_simplex(np.concatenate(series.pieces), 0, 0, 0, TIE_PRICE * fleet.price_scale),  # without space
        reach=np.zeros(shape),
        has_reserve_row=np.zeros(reserves.amount.shape, bool),
        hour_results=np.zeros(instance.hours, HOUR_RESULT),
    )


def new_horizon(instance: Instance) -> Horizon:
    """Each thread needs its own, but all share the arrays that are only read."""
    shared = _shared_horizon(instance)
    return shared._replace(
        network=with_own_scratch(shared.network),
        simplex=_simplex_with_space(shared),
        reach=shared.reach.copy(),
        has_reserve_row=shared.has_reserve_row.copy(),
        hour_results=shared.hour_results.copy(),
    )


def solved_series(instance: Instance, horizon: Horizon) -> tuple[np.ndarray, dict[str, Any]]:
    """The units' power in the last dispatch, and the features' series. It has no shares of reserves."""
    layout = horizon.layout[0]
    values = (
        horizon.simplex.variables["value"][: layout["unserved"] * instance.hours].reshape(-1, instance.hours).copy()
    )
    in_order = {
        "profiled": instance.profiled_units,
        "served": instance.price_sensitive_loads,
        "charge": instance.storage,
        "discharge": instance.storage,
    }
    rows = iter(values[layout["first_shed"] - sum(map(len, in_order.values())) :])
    series = {field: {part.name: next(rows) for part in parts} for field, parts in in_order.items() if parts}
    if instance.shed_price is not None:
        buses = len(instance.buses) if len(horizon.network.monitored) else 1
        shed = np.zeros((buses, instance.hours))
        shed[horizon.injections["bus"][layout["first_shed"] :]] = values[layout["first_shed"] :]
        series["shed"] = shed_by_bus(instance, shed)
    if instance.reserves:
        series["reserves"] = {reserve.name: {} for reserve in instance.reserves}
    return values[: len(instance.units)], series
