"""Several spinning reserves, each with its eligible units and perhaps a price for falling short.

A unit's *headroom* is what it could make above its output. All of it counts towards the unit's reserve, if it is
eligible for just one. Otherwise the schedule says how the headroom is shared.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ucray.errors import InputError, flag, label, listed, unknown, within
from ucray.features.named_series import SHORTFALL, checked_series, show_what_is_missed
from ucray.formulation.formulation import Formulation
from ucray.formulation.terms import Term
from ucray.model.audit import Audit
from ucray.model.feature import Feature, Names, Series
from ucray.model.instance import HourlyEstimate, Instance
from ucray.model.parts import Reserve
from ucray.model.tolerances import NEGLIGIBLE_MW, VERIFIED_MW
from ucray.model.unit import Unit, assign


def eligible_for(instance: Instance, unit: Unit) -> tuple[str, ...]:
    return tuple(reserve.name for reserve in instance.reserves) if unit.reserves is None else unit.reserves


def offered(unit: Unit) -> np.ndarray | float:
    """1 in the periods in which the unit's headroom counts, and otherwise 0."""
    return 1.0 if unit.offers_reserve is None else np.array(unit.offers_reserve, float)


def _check_amount(audit: Audit, reserve: Reserve, held: np.ndarray, tolerance: np.ndarray) -> None:
    verdict = audit.verdict
    amount = np.broadcast_to(reserve.amount, len(held))
    short = np.where(amount - held > NEGLIGIBLE_MW, amount - held, 0.0)
    if reserve.shortfall_price is not None:
        verdict.charge("reserve shortfall", reserve.shortfall_price * float(short.sum()))
        verdict.quantities[SHORTFALL] += float(short.sum()) * verdict.period_hours
        return
    for hour in np.flatnonzero(short > tolerance).tolist():
        required = f"below the {amount[hour]:.10g} MW required"
        verdict.fault(None, hour, f"the units hold {held[hour]:.10g} MW of reserve {reserve.name}, {required}")


class Reserves(Feature):
    name = "reserves"
    title = "several reserves"
    series = (Series("reserves", "reserves"),)
    merges_identical_units = True

    def present(self, instance: Instance) -> bool:
        return bool(instance.reserves)

    def series_names(self, instance: Instance) -> Mapping[str, Names]:
        """The plain reserve has no shares, so without named reserves this series is not read."""
        units = [unit.name for unit in instance.units]
        by_reserve = {reserve.name: units for reserve in instance.reserves}
        return {"reserves": by_reserve} if by_reserve else {}

    def validate_unit(self, unit: Unit) -> None:
        if unit.reserves is not None:
            names = [label("each of reserves", name) for name in listed("reserves", unit.reserves)]
            assign(unit, reserves=tuple(dict.fromkeys(names)))
        if unit.offers_reserve is not None:
            flags = listed("offers_reserve", unit.offers_reserve)
            assign(unit, offers_reserve=tuple(flag("offers_reserve", offers) for offers in flags))

    def validate(self, instance: Instance) -> None:
        names = [reserve.name for reserve in instance.reserves]
        for unit in instance.units:
            if unit.reserves is None and unit.offers_reserve is None:
                continue
            with within(f"unit {unit.name}"):
                if not names:
                    raise InputError("its reserves or offers_reserve apply to the instance's reserves, and it has none")
                for name in set(unit.reserves or ()).difference(names):
                    raise unknown("reserve", name, names)
                if unit.offers_reserve is not None:
                    instance.check_length("offers_reserve", unit.offers_reserve)

    def validate_with_others(self, instance: Instance) -> None:
        if any(instance.reserve):
            raise InputError("give reserve or reserves, not both: set reserve to zeros, and list it among the reserves")

    def estimate_hours(self, instance: Instance, estimate: HourlyEstimate) -> None:
        for reserve in instance.reserves:
            estimate.reserve += reserve.amount

    def formulate(self, model: Formulation) -> None:
        program = model.program
        held: dict[str, list[Term]] = {reserve.name: [] for reserve in model.instance.reserves}
        for block in model.blocks:
            eligible = eligible_for(model.instance, block.unit)
            if len(eligible) == 1 and block.unit.offers_reserve is None:
                held[eligible[0]] += block.headroom
                continue
            shares = [program.variables(model.every_hour) for _ in eligible]
            if shares:
                program.constrain([*block.headroom, *((share, -1) for share in shares)], low=0)
            for name, share in zip(eligible, shares, strict=True):
                held[name].append((share, offered(block.unit)))
                if len(eligible) > 1:
                    model.named_variables[f"reserve {name}"][block.unit.name] = share
        for reserve in model.instance.reserves:
            if reserve.shortfall_price is None:
                short = model.unheld
            else:
                short = program.variables(model.every_hour)
                model.add_cost(short, reserve.shortfall_price)
                model.priced_shortages.append(short)
            model.reserve_rows.append(program.constrain([*held[reserve.name], (short, 1)], low=reserve.amount))

    def solved_series(self, model: Formulation, values: np.ndarray) -> dict[str, Any]:
        shared = {}
        for reserve in model.instance.reserves:
            by_unit = model.named_values(f"reserve {reserve.name}", values)
            shared[reserve.name] = {name: share for name, share in by_unit.items() if share.max() > NEGLIGIBLE_MW}
        return {"reserves": shared}

    def check(self, audit: Audit) -> None:
        show_what_is_missed(audit)
        instance = audit.instance
        held = {reserve.name: np.zeros(instance.hours) for reserve in instance.reserves}
        tolerance = np.full(instance.hours, VERIFIED_MW)
        for own in audit.units:
            headroom = np.maximum(np.subtract(own.reach, own.power), 0)
            rounding = np.subtract(own.tolerance, VERIFIED_MW)
            rounding = rounding + np.r_[0, rounding[:-1]]  # a ramp limit makes the headroom depend on the hour before
            eligible = eligible_for(instance, own.unit)
            for name in eligible:
                share = headroom
                if len(eligible) > 1:
                    given = audit.schedule.series.get("reserves", {}).get(name)
                    wording = f"towards reserve {name}, unit {own.unit.name} holds"
                    share = checked_series(audit, given, own.unit.name, wording, (0.0, headroom), rounding)
                    rounding = rounding + audit.series_tolerance - VERIFIED_MW
                held[name] += share * offered(own.unit)
                headroom = headroom - share
            tolerance += rounding
        for reserve in instance.reserves:
            _check_amount(audit, reserve, held[reserve.name], tolerance)
