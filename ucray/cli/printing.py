"""A schedule and the result of checking one, as a person reads them."""

import shutil
import sys
from typing import TYPE_CHECKING

from ucray.analysis.schedule_view import schedule_table
from ucray.analysis.text.table import duration, fixed, money
from ucray.analysis.text.terminal import as_terminal
from ucray.errors import counted, printable
from ucray.library.references import gap_percent, optimum_of
from ucray.model.audit import Verdict
from ucray.model.feature import remarks_on
from ucray.model.instance import Instance
from ucray.model.schedule import ScheduleRecord, as_record
from ucray.verification.check import Check
from ucray.verification.verifier import verify

if TYPE_CHECKING:
    from ucray.analysis.selection.runs import Selection
    from ucray.analysis.verification import Verification

GAP_DECIMALS = 4  # Enough to show one part in a million, in percent.
BALANCE_DECIMALS = 4


def terminal_width() -> int | None:
    """None if the output goes to a file or a pipe, where a line may be of any length."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def _aligned(values: dict[str, str]) -> str:
    """One line for each value, after its name."""
    width = max(map(len, values)) + 2
    return "".join(f"{name:{width}}{value}\n" for name, value in values.items())


def _accounts(evaluation: Verdict | Check, instance: Instance) -> dict[str, str]:
    """What a schedule earns, what it costs by kind, and its other totals, by the name of each line."""
    values = {}
    if instance.market:
        values["revenue"] = money(evaluation.revenue)
    for kind, cost in evaluation.costs.items():
        values[f"{kind} cost"] = money(cost, evaluation.fuel_cost)
    values["profit" if instance.market else "total cost"] = money(evaluation.objective)
    for name, quantity in evaluation.quantities.items():
        values[name] = money(quantity)
    return values


def schedule_text(schedule: ScheduleRecord) -> str:
    """What `ucray solve` prints."""
    schedule = as_record(schedule)
    instance = schedule.instance
    assert instance is not None
    table = schedule_table(instance, schedule)

    def gap_to(reference: float) -> str:
        return fixed(gap_percent(schedule.objective, reference, instance.sense), GAP_DECIMALS)

    values = _accounts(verify(instance, schedule), instance)
    known = optimum_of(instance)
    if known:
        values[known.word] = f"{money(known.best_known)} (gap {gap_to(known.best_known)}%)"
    if schedule.bound is not None:
        values["bound"] = f"{money(schedule.bound)} (gap at most {gap_to(schedule.bound)}%)"
    values["seconds"] = duration(schedule.seconds)
    remarks = "".join(f"{remark}\n" for remark in remarks_on(instance))
    return f"{as_terminal(table)}\n{_aligned(values)}{remarks}"


def check_text(found: Check, instance: Instance) -> str:
    """What `ucray check` prints."""
    values = _accounts(found, instance)
    dispatched = found.dispatched_objective
    if instance.is_convex:
        values["exactly dispatched"] = "not feasible" if dispatched is None else money(dispatched)
    else:
        values["balance error"] = f"{fixed(found.balance_error, BALANCE_DECIMALS)} MW"
    known = optimum_of(instance)
    if known:
        gap = "" if found.gap is None else f" (gap {fixed(found.gap, GAP_DECIMALS)}%)"
        values[known.word] = money(found.optimum) + gap

    faults = "".join(f"{printable(fault)}\n" for fault in found.faults)
    verdict = "Feasible." if found.feasible else f"Not feasible: {counted(len(found.faults), 'fault')}."
    notes = "".join(f"{note}\n" for note in found.notes)
    return f"{faults}{verdict}\n{_aligned(values)}{notes}"


def verification_text(found: "Verification", selection: "Selection") -> str:
    """What `ucray verify` prints: a line for each run that fails, with its first fault."""
    if found.passed:
        return f"Verified {counted(found.runs, 'run')}: every schedule, cost and bound holds.\n"
    runs = selection.runs.select(["run_id", "instance", "solver", "seed"]).to_pylist()
    names = {run["run_id"]: "Run {run_id} ({instance}, {solver}, seed {seed})".format_map(run) for run in runs}
    lines = []
    for key, (first, *others) in found.failures.items():
        more = f" (and {counted(len(others), 'further fault')})" if others else ""
        lines.append(printable(f"{names.get(key, key)}: {first}{more}."))
    failed = len(found.failures.keys() & names.keys())
    lines.append(f"Not verified: {failed:,} of {counted(found.runs, 'run')} failed.")
    if failed < len(found.failures):
        lines.append("What a damaged file holds could not be checked.")
    return "\n".join(lines) + "\n"
