"""The verifier's DC flows, in the intact network and after every N-1 contingency. No solver uses them.

The angles at the buses solve one sparse system. A line's loss is the same as a transfer across it that is just
large enough to be carried by that line alone, so the flows after it follow from one more solve of the same system.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from ucray.errors import InputError
from ucray.model.audit import Audit
from ucray.model.contingencies import check_detours, contingencies
from ucray.model.instance import Instance
from ucray.model.parts import NO_LIMIT_MW, by_period

CONTINGENCIES_AT_ONCE = 128  # this bounds the memory
LEAST_LIMIT_MW = 1e-6  # so that a limit of 0 can be divided by
PIVOT_THRESHOLD = 0.01  # the diagonal is a good pivot here, and keeps the factors sparse


class Flows:
    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.bus_index = {bus.name: index for index, bus in enumerate(instance.buses)}
        self.source = np.array([self.bus_index[line.source] for line in instance.lines])
        self.target = np.array([self.bus_index[line.target] for line in instance.lines])
        self.susceptance = np.array([line.susceptance for line in instance.lines])
        rows = np.r_[self.source, self.target, self.source, self.target]
        columns = np.r_[self.source, self.target, self.target, self.source]
        entries = np.r_[self.susceptance, self.susceptance, -self.susceptance, -self.susceptance]
        matrix = coo_array((entries, (rows, columns))).tocsc()
        try:
            self._factors = splu(matrix[1:, 1:], "MMD_AT_PLUS_A", PIVOT_THRESHOLD)  # the first bus has the angle 0
        except RuntimeError:
            raise InputError("the lines' susceptances cancel each other, so the flows are not determined") from None

    def net_injection(self, audit: Audit) -> np.ndarray:
        """The MW that enter the network, by [bus, period]."""
        injection = -by_period((bus.load for bus in self.instance.buses), self.instance.hours)
        for bus, megawatts in [*((own.unit.bus, own.power) for own in audit.units), *audit.other_sources]:
            injection[self.bus_index[str(bus)]] += megawatts
        return injection

    def _angles(self, injection: np.ndarray) -> np.ndarray:
        angles = np.zeros(injection.shape, order="F")
        for column in range(injection.shape[1]):  # given several at once, BLAS starts threads that fight for the core
            angles[1:, column] = self._factors.solve(injection[1:, column])
        return np.ascontiguousarray(angles)

    def _on_lines(self, lines: np.ndarray, angles: np.ndarray) -> np.ndarray:
        return self.susceptance[lines, np.newaxis] * (angles[self.source[lines]] - angles[self.target[lines]])

    def _transfers(self, lines: np.ndarray) -> np.ndarray:
        """The angles by [bus, line] when 1 MW is sent from that line's source to its target."""
        columns = np.arange(len(lines))
        transfer = np.zeros((len(self.bus_index), len(lines)), order="F")
        transfer[self.source[lines], columns] = 1
        transfer[self.target[lines], columns] = -1
        return self._angles(transfer)

    def detour(self, line: int) -> float:
        """The share of a transfer across a line that goes by other lines."""
        lines = np.array([line])
        return 1 - self._on_lines(lines, self._transfers(lines)).item()

    def _lodf(self, watched: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """By [watched, lost], the share of a lost line's flow that moves to a watched one."""
        angles = self._transfers(lost)
        detours = 1 - self._on_lines(lost, angles).diagonal()
        check_detours(self.instance, lost, detours)
        shares = self._on_lines(watched, angles) / detours
        shares[watched[:, np.newaxis] == lost] = np.nan  # a lost line carries nothing
        return shares

    def _worst_after_contingencies(self, flow: np.ndarray, watched: np.ndarray, floor: np.ndarray) -> np.ndarray:
        """The largest flow after any contingency, or the floor if that is more, by [watched line, period]."""
        worst = floor.copy()
        own_flow = flow[watched]
        own_size = np.abs(own_flow)
        listed = contingencies(self.instance)
        for first in range(0, len(listed), CONTINGENCIES_AT_ONCE):
            lost = listed[first : first + CONTINGENCIES_AT_ONCE]
            shares = self._lodf(watched, lost)
            # A contingency that could not raise a line's worst flow in any period needs no closer look.
            most_moved = np.abs(shares) * np.abs(flow[lost]).max(axis=1)
            rows, columns = np.nonzero(most_moved > (worst - own_size).min(axis=1, keepdims=True))
            if len(rows):
                after = np.abs(own_flow[rows] + shares[rows, columns, np.newaxis] * flow[lost[columns]])
                lines, starts = np.unique(rows, return_index=True)
                worst[lines] = np.maximum(worst[lines], np.maximum.reduceat(after, starts))
        return worst

    def intact(self, injection: np.ndarray) -> np.ndarray:
        """The MW from source to target, by [line, period]."""
        return self._on_lines(np.arange(len(self.source)), self._angles(injection))

    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The normal and the emergency limits, by [line, period]."""
        normal, emergency = zip(*(line.limits for line in self.instance.lines), strict=True)
        return by_period(normal, self.instance.hours), by_period(emergency, self.instance.hours)

    def overflow(self, flow: np.ndarray) -> np.ndarray:
        """The MW by which each line passes its limit in the worst case, by [line, period]."""
        normal, emergency = self.limits()
        overflow = np.maximum(np.abs(flow) - normal, 0)
        watched = np.flatnonzero(emergency.min(axis=1) < NO_LIMIT_MW)
        if len(watched):
            after_contingency = self._worst_after_contingencies(flow, watched, floor=emergency[watched])
            overflow[watched] = np.maximum(overflow[watched], after_contingency - emergency[watched])
        return overflow

    def loading(self, flow: np.ndarray) -> np.ndarray:
        """Each line's flow as a share of its limit in the worst case, by [line, period]."""
        normal, emergency = (np.maximum(limit, LEAST_LIMIT_MW) for limit in self.limits())
        loading = np.abs(flow) / normal
        watched = np.flatnonzero(emergency.min(axis=1) < NO_LIMIT_MW)
        if len(watched):
            after_contingency = self._worst_after_contingencies(flow, watched, floor=(loading * emergency)[watched])
            loading[watched] = after_contingency / emergency[watched]
        return loading
