"""Line limits, with and without N-1 contingencies, as rows that are added once a dispatch violates them.

DC flows come from a sparse factorisation, for all hours at once. A line's flow after a contingency is its own plus a
share of the lost line's, the line outage distribution factor (LODF). Each line's factors are sorted by size, so the
search for its worst contingency can stop early. The row of a violated limit, its PTDFs, takes one more solve.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ucray.formulation.line_limits import has_limits
from ucray.formulation.sensitivities import NEGLIGIBLE_WEIGHT, sensitivities_of
from ucray.kernels.fleet import record_type
from ucray.kernels.horizon.simplex import Simplex, add_row, add_term
from ucray.kernels.jit import helper, inlined
from ucray.model.instance import Instance
from ucray.model.parts import NO_LIMIT_MW
from ucray.model.tolerances import FEASIBLE_MW

MOST_CONTINGENCIES = 4_000_000  # pairs of a line and a contingency; beyond this, each line keeps its largest LODF
NO_LINE = -1

# A solve takes its right-hand side for a bus at `input`. The bus's angle is then `scale` times the value at `output`.
BUS = record_type("scale", "input output")
LINE = record_type("susceptance", "source target")
ELIMINATION = record_type("factor", "source target")  # one step of a solve: take a multiple of one row off another
MONITORED = record_type("", "line first_contingency end_contingency")  # a line that has a limit
RATING = record_type("normal emergency overflow_price")
CONTINGENCY = record_type("factor", "lost")
# An hour's worst violation. The flow is that on the line plus `factor` times that on the lost one.
VIOLATION = record_type("megawatts direction factor rating", "monitored lost")


class NetworkTables(NamedTuple):
    buses: np.ndarray
    lines: np.ndarray
    eliminations: np.ndarray
    load: np.ndarray  # [bus, hour]
    monitored: np.ndarray
    ratings: np.ndarray  # [monitored line, hour]
    contingencies: np.ndarray
    has_all_contingencies: bool
    # The rest is scratch space.
    solution: np.ndarray  # [place, hour]
    flow: np.ndarray  # [line, hour]
    largest_flow: np.ndarray  # [hour]
    worst: np.ndarray  # [hour]: VIOLATION records


def _table(kind: np.dtype, **columns: np.ndarray) -> np.ndarray:
    table = np.zeros(np.shape(next(iter(columns.values()))), kind)
    for name, values in columns.items():
        table[name] = values
    return table


def _eliminations(triangle: sparse.sparray, is_lower: bool) -> np.ndarray:
    """The steps that solve with a triangular matrix whose diagonal holds ones."""
    entries = (sparse.tril(triangle, -1) if is_lower else sparse.triu(triangle, 1)).tocsc().tocoo()
    steps = _table(ELIMINATION, factor=entries.data, source=entries.col, target=entries.row)
    return steps if is_lower else steps[::-1]


def _without_lines(instance: Instance) -> NetworkTables:
    hours = instance.hours
    return NetworkTables(
        buses=np.zeros(1, BUS),
        lines=np.zeros(0, LINE),
        eliminations=np.zeros(0, ELIMINATION),
        load=np.array([instance.demand]),
        monitored=np.zeros(0, MONITORED),
        ratings=np.zeros((0, hours), RATING),
        contingencies=np.zeros(0, CONTINGENCY),
        has_all_contingencies=True,
        solution=np.zeros((1, hours)),
        flow=np.zeros((0, hours)),
        largest_flow=np.zeros(hours),
        worst=np.zeros(hours, VIOLATION),
    )


def new_network(instance: Instance) -> NetworkTables:
    """A network without limits is as good as one bus."""
    if not has_limits(instance):
        return _without_lines(instance)
    sensitivities = sensitivities_of(instance)
    factors = sensitivities.factors
    diagonal = factors.U.diagonal()
    spare_place = len(diagonal)  # for the reference bus, whose angle is 0
    buses = _table(
        BUS,
        scale=np.r_[0.0, 1 / diagonal[factors.perm_c]],
        input=np.r_[spare_place, factors.perm_r],
        output=np.r_[spare_place, factors.perm_c],
    )
    lines = _table(
        LINE,
        susceptance=np.array([line.susceptance for line in instance.lines]),
        source=sensitivities.indices(line.source for line in instance.lines),
        target=sensitivities.indices(line.target for line in instance.lines),
    )
    forwards = _eliminations(factors.L, is_lower=True)
    backwards = _eliminations(factors.U @ sparse.diags_array(1 / diagonal), is_lower=False)

    monitored = np.flatnonzero(np.minimum(sensitivities.normal, sensitivities.emergency).min(axis=1) < NO_LIMIT_MW)
    most_for_a_line = MOST_CONTINGENCIES // len(monitored)
    contingencies = []
    for line in monitored.tolist():
        lost, shares = sensitivities.largest_lodf(line, most_for_a_line)
        contingencies.append(_table(CONTINGENCY, factor=shares, lost=lost))
    ends = np.cumsum(list(map(len, contingencies)))
    ratings = _table(
        RATING,
        normal=sensitivities.normal,
        emergency=sensitivities.emergency,
        overflow_price=sensitivities.overflow_price,
    )
    return _without_lines(instance)._replace(
        buses=buses,
        lines=lines,
        eliminations=np.concatenate([forwards, backwards]),
        load=sensitivities.load,
        monitored=_table(MONITORED, line=monitored, first_contingency=np.r_[0, ends[:-1]], end_contingency=ends),
        ratings=ratings[monitored],
        contingencies=np.concatenate(contingencies),
        has_all_contingencies=max(map(len, contingencies)) < most_for_a_line,
        solution=np.zeros(sensitivities.load.shape),
        flow=np.zeros(sensitivities.normal.shape),
    )


def with_own_scratch(network: NetworkTables) -> NetworkTables:
    scratch = ("solution", "flow", "largest_flow", "worst")
    return network._replace(**{name: getattr(network, name).copy() for name in scratch})


@helper
def _solve(eliminations: np.ndarray, solution: np.ndarray) -> None:
    """Overwrite each hour's right-hand side with its solution."""
    for step in eliminations:
        source = solution[step.source]
        target = solution[step.target]
        factor = step.factor
        for hour in range(len(target)):
            target[hour] -= factor * source[hour]


@inlined
def _angle(network: NetworkTables, bus: int, hour: int) -> float:
    return network.buses[bus].scale * network.solution[network.buses[bus].output, hour]


@inlined
def _find_flows(network: NetworkTables, variables: np.ndarray, injections: np.ndarray) -> None:
    """Overwrite `flow` and `largest_flow`."""
    hours = network.load.shape[1]
    for bus in range(len(network.buses)):
        net = network.solution[network.buses[bus].input]
        for hour in range(hours):
            net[hour] = -network.load[bus, hour]
    for series in range(len(injections)):
        net = network.solution[network.buses[injections[series].bus].input]
        for hour in range(hours):
            net[hour] += injections[series].sign * variables[series * hours + hour].value
    _solve(network.eliminations, network.solution)

    network.largest_flow.fill(0.0)
    for index in range(len(network.lines)):
        line = network.lines[index]
        source = network.buses[line.source]
        target = network.buses[line.target]
        at_source = network.solution[source.output]
        at_target = network.solution[target.output]
        source_weight = line.susceptance * source.scale
        target_weight = line.susceptance * target.scale
        flow = network.flow[index]
        for hour in range(hours):
            flow[hour] = source_weight * at_source[hour] - target_weight * at_target[hour]
            network.largest_flow[hour] = max(network.largest_flow[hour], abs(flow[hour]))


@inlined
def _keep_if_worst(
    network: NetworkTables, hour: int, monitored: int, lost: int, factor: float, rating: float, overflow: float
) -> None:
    flow = network.flow[network.monitored[monitored].line, hour] + factor * network.flow[lost, hour]
    megawatts = abs(flow) - rating - overflow
    worst = network.worst[hour]
    if megawatts > worst.megawatts:
        worst.megawatts = megawatts
        worst.direction = 1.0 if flow > 0 else -1.0
        worst.factor = factor
        worst.rating = rating
        worst.monitored = monitored
        worst.lost = lost


@inlined
def _find_worst(network: NetworkTables, variables: np.ndarray, first_overflow: int) -> None:
    """Overwrite `worst` with each hour's largest overflow that the dispatch does not pay for."""
    hours = network.load.shape[1]
    for worst in network.worst:
        worst.megawatts = FEASIBLE_MW
        worst.monitored = NO_LINE
    for index in range(len(network.monitored)):
        monitored = network.monitored[index]
        for hour in range(hours):
            rating = network.ratings[index, hour]
            overflow = variables[(first_overflow + index) * hours + hour].value
            _keep_if_worst(network, hour, index, monitored.line, 0.0, rating.normal, overflow)
            margin = rating.emergency + overflow - abs(network.flow[monitored.line, hour])
            for place in range(monitored.first_contingency, monitored.end_contingency):
                contingency = network.contingencies[place]
                if abs(contingency.factor) * network.largest_flow[hour] - margin <= network.worst[hour].megawatts:
                    break
                _keep_if_worst(network, hour, index, contingency.lost, contingency.factor, rating.emergency, overflow)


@inlined
def _add_transfer(network: NetworkTables, index: int, hour: int, weight: float) -> None:
    line = network.lines[index]
    network.solution[network.buses[line.source].input, hour] += weight * line.susceptance
    network.solution[network.buses[line.target].input, hour] -= weight * line.susceptance


@helper
def add_violated_limits(network: NetworkTables, simplex: Simplex, injections: np.ndarray, first_overflow: int) -> None:
    """Add a row for the worst violation in each hour, since to remove that removes many others."""
    if len(network.monitored) == 0:
        return
    hours = network.load.shape[1]
    _find_flows(network, simplex.variables, injections)
    _find_worst(network, simplex.variables, first_overflow)

    # The network's matrix is symmetric, so the angles of a transfer across a line are that line's PTDFs.
    network.solution.fill(0.0)
    for hour in range(hours):
        worst = network.worst[hour]
        if worst.monitored != NO_LINE:
            _add_transfer(network, network.monitored[worst.monitored].line, hour, worst.direction)
            _add_transfer(network, worst.lost, hour, worst.direction * worst.factor)
    _solve(network.eliminations, network.solution)

    for hour in range(hours):
        worst = network.worst[hour]
        if worst.monitored == NO_LINE:
            continue
        most = worst.rating
        for bus in range(len(network.buses)):
            most += _angle(network, bus, hour) * network.load[bus, hour]
        row = add_row(simplex, -np.inf, most)
        add_term(simplex, row, (first_overflow + worst.monitored) * hours + hour, -1.0)
        for series in range(len(injections)):
            weight = injections[series].sign * _angle(network, injections[series].bus, hour)
            if abs(weight) > NEGLIGIBLE_WEIGHT:
                add_term(simplex, row, series * hours + hour, weight)
