"""The schedule that a master's solution stands for, once its commitment is integral.

A mixture of one commitment's dispatches is itself a dispatch of it. It costs no more than they do on average, and has
no less headroom.
"""

from typing import Any

import numpy as np

from ucray.features.reserves import eligible_for
from ucray.features.shedding import shed_by_bus
from ucray.model.schedule import ScheduleRecord
from ucray.solvers.branch_and_price.master import Master


def _reserves(master: Master) -> dict[str, dict[str, np.ndarray]]:
    instance = master.problem.instance
    held = master.mixed(master.columns.held(len(instance.reserves)))
    shares: dict[str, dict[str, np.ndarray]] = {reserve.name: {} for reserve in instance.reserves}
    for unit, own in zip(instance.units, held, strict=True):
        for reserve, share in zip(instance.reserves, own, strict=True):
            if share.any() and len(eligible_for(instance, unit)) > 1:
                shares[reserve.name][unit.name] = share
    return shares


def schedule_of(master: Master) -> ScheduleRecord:
    instance = master.problem.instance
    commitment = np.round(master.mixed(master.columns.on)).astype(np.uint8)
    series: dict[str, Any] = master.model.series(master.solution.values)
    if instance.shed_price:
        series["shed"] = shed_by_bus(instance, master.shed())
    if instance.reserves:
        series["reserves"] = _reserves(master)
    return ScheduleRecord(commitment=commitment, power=master.mixed(master.columns.power) * commitment, series=series)
