"""The schedule that a master's solution stands for, once its commitment is whole.

A mixture of one commitment's dispatches is itself a dispatch of it. It costs no more than they do on average, and has
no less room.
"""

from typing import Any

import numpy as np

from ucray.features.reserves import eligible_for
from ucray.model.parts import by_period
from ucray.model.schedule import Schedule
from ucray.solvers.auto.decomposition.master import Master


def _shed(master: Master) -> dict[str, np.ndarray]:
    """Where the master has one bus for all, each sheds the same share of its load."""
    problem = master.problem
    buses = problem.instance.load_buses
    shed = master.shed()
    if not shed.any():
        return {}
    if problem.grid is None:
        loads = np.maximum(by_period((bus.load for bus in buses), problem.instance.hours), 0)
        shed = loads * np.divide(shed, problem.sheddable, out=np.zeros_like(shed), where=shed > 0)
    return {bus.name: row for bus, row in zip(buses, shed, strict=True) if row.any()}


def _reserves(master: Master) -> dict[str, dict[str, np.ndarray]]:
    instance = master.problem.instance
    held = master.mixed(master.columns.held(len(instance.reserves)))
    shares: dict[str, dict[str, np.ndarray]] = {reserve.name: {} for reserve in instance.reserves}
    for unit, own in zip(instance.units, held, strict=True):
        for reserve, share in zip(instance.reserves, own, strict=True):
            if share.any() and len(eligible_for(instance, unit)) > 1:
                shares[reserve.name][unit.name] = share
    return shares


def schedule_of(master: Master) -> Schedule:
    instance = master.problem.instance
    commitment = np.round(master.mixed(master.columns.on)).astype(np.uint8)
    series: dict[str, Any] = master.model.series(master.solution.values)
    if instance.shed_price:
        series["shed"] = _shed(master)
    if instance.reserves:
        series["reserves"] = _reserves(master)
    return Schedule(commitment=commitment, power=master.mixed(master.columns.power) * commitment, **series)
