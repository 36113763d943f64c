"""What each paper claims, tested on our runs under each reading of the paper."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from benchmarks.kernels import criterion_time_ratios
from benchmarks.reproduction.runs import (
    BALCI,
    EIGHT_PROBLEMS,
    KAZARLIS,
    VALENZUELA,
    YEN,
    YUAN,
    Runs,
    printed,
    rivals,
)
from benchmarks.reproduction.tables import NOTABLY_WORSE, markdown_table
from ucray.analysis.tables.comparison import growths

LONG_HOT = [f"kazarlis{units}-longhot" for units in (10, 20, 40, 60)]
LARGE = [*KAZARLIS[1:], "random100"]
CENT = 0.01
PRESETS = [{"w": 0.6, "c1": 2, "c2": 2}, {"w": 0.9, "c1": 2, "c2": 1}]
# Readings, by the name that the table gives them.
TIMED_RECOVERIES = {"default": {}, "`merit_order`": {"recovery": "merit_order"}}
RECOVERIES = TIMED_RECOVERIES | {"`single_hours`": {"recovery": "single_hours"}}
PROFIT_READINGS = {
    "default": {},
    "`nested`": {"fitness": "nested", "finish": "trim"},
    "`dispatch`": {"fitness": "dispatch"},
}
LINEAR_UP_TO = 1.25  # the exponent of the times that Balci and Valenzuela print


class Outcome(NamedTuple):
    holds: bool
    evidence: str


class Claim(NamedTuple):
    paper: str
    text: str
    test: str
    outcomes: dict[str, Outcome]  # by reading, the default first. A claim with one reading leaves its name empty


def _in_every_case(cases: Iterable[bool]) -> Outcome:
    results = list(cases)
    return Outcome(all(results), f"{sum(results)} of {len(results)}")


def _ma_converges_faster(runs: Runs) -> Outcome:
    pairs = [(runs.row(name, "ma"), runs.row(name, "ga")) for name in EIGHT_PROBLEMS]
    return _in_every_case(runs.mean_iterations(ma) < runs.mean_iterations(ga) for ma, ga in pairs)


def _lr_beats_ga_and_ma(runs: Runs, **reading: Any) -> Outcome:
    return _in_every_case(
        runs.row(name, "lr", **reading).mean < min(runs.row(name, "ga").mean, runs.row(name, "ma").mean)
        for name in KAZARLIS[1:]
    )


def _seeded_ma_beats_long_lr(runs: Runs, **reading: Any) -> Outcome:
    pairs = [(runs.row(name, "seeded_ma", **reading), runs.row(name, "lr", **reading)) for name in LARGE]
    return _in_every_case(ma.best < lr.best - CENT and ma.mean < lr.mean - CENT for ma, lr in pairs)


def _seeded_ma_beats_kazarlis(runs: Runs, **reading: Any) -> Outcome:
    cases = []
    for name in KAZARLIS:
        (theirs,) = (row.statistics for row in rivals(VALENZUELA, name))
        ours = runs.row(name, "seeded_ma", **reading).statistics
        cases.append(ours.worst < theirs.worst and (name in KAZARLIS[:2] or ours.best < theirs.best))
    return _in_every_case(cases)


def _pso_lr_beats_its_rivals(runs: Runs, **reading: Any) -> Outcome:
    claimed = [("GA", name) for name in KAZARLIS[2:]] + [("LR", "kazarlis20"), ("LR", "kazarlis80")]
    cases = []
    for method, name in claimed:
        (theirs,) = (row.statistics for row in rivals(BALCI, name) if row.method.startswith(method))
        cases.append(runs.row(name, "pso_lr", **reading).best < theirs.best)
    return _in_every_case(cases)


def _copies_do_not_matter(runs: Runs) -> Outcome:
    differences = []
    for name in KAZARLIS:
        one, five = (runs.row(name, "seeded_ma", recovery="merit_order", seed_copies=count).mean for count in (1, 5))
        differences.append(100 * abs(five / one - 1))
    return Outcome(max(differences) < NOTABLY_WORSE, f"{max(differences):.3f}%")


def _presets_find_the_optimum(runs: Runs, **reading: Any) -> Outcome:
    rows = [runs.row("wood4", "pso_lr", iterations=50, **preset, **reading) for preset in PRESETS]
    found = sum(row.statistics.optimal for row in rows)
    made = sum(len(row.runs["seed"]) for row in rows)
    return Outcome(found == made, f"{found} of {made}")


def _pso_lr_is_fastest(runs: Runs, **reading: Any) -> Outcome:
    def total(solver: str, **params: Any) -> float:
        return sum(runs.row(name, solver, **params).mean_effort("seconds") for name in KAZARLIS)

    others = [total("lr", **reading), total("seeded_ma", **reading), total("ga")]
    ratios = [total("pso_lr", **reading) / seconds for seconds in others]
    return Outcome(max(ratios) < 1, ", ".join(f"{ratio:.1f}" for ratio in ratios))


def _time_is_linear(runs: Runs, **reading: Any) -> Outcome:
    fleets = [name.replace("kazarlis", "fleet1-") + "x24" for name in KAZARLIS]
    (growth,) = growths([runs.row(name, "pso_lr", **reading) for name in fleets])
    return Outcome(growth.exponent <= LINEAR_UP_TO, f"{growth.exponent:.1f}")


def _mhpso_beats_hpso(runs: Runs, names: Sequence[str]) -> Outcome:
    return _in_every_case(runs.row(name, "mhpso").mean < runs.row(name, "hpso").mean for name in names)


def _mhpso_is_consistent(runs: Runs) -> Outcome:
    std = runs.row(LONG_HOT[0], "mhpso").std
    return Outcome(std <= 2 * printed(LONG_HOT[0], "mhpso").statistics.std, f"{std:.0f}")


def _mhpso_beats_its_rivals(runs: Runs) -> Outcome:
    return _in_every_case(
        runs.row(name, "mhpso").mean < min(filter(None, (row.statistics.mean for row in rivals(YEN, name))))
        for name in LONG_HOT
    )


def _criterion_is_faster() -> Outcome:
    ratios = criterion_time_ratios().values()
    return Outcome(max(ratios) < 1, f"{min(ratios):.1f} to {max(ratios):.1f}")


def _ipso_beats_lr_ep(runs: Runs, **reading: Any) -> Outcome:
    (lr_ep,) = rivals(YUAN, "profit10")
    best = runs.row("profit10", "ipso", **reading).best
    return Outcome(best > lr_ep.statistics.best, f"{best:,.0f}")


def tested(runs: Runs) -> list[Claim]:
    def under(readings: dict[str, dict[str, Any]], test: Callable[..., Outcome]) -> dict[str, Outcome]:
        return {name: test(runs, **reading) for name, reading in readings.items()}

    return [
        Claim(
            "Valenzuela",
            "The MA converges faster than the GA",
            "Fewer generations on average, on the eight problems",
            {"": _ma_converges_faster(runs)},
        ),
        Claim(
            "Valenzuela",
            "LR beats the GA and the MA",
            "A lower mean on 20 to 100 units",
            under(RECOVERIES, _lr_beats_ga_and_ma),
        ),
        Claim(
            "Valenzuela",
            "The seeded MA beats 5,000 iterations of LR",
            "A lower best and mean on 20 to 100 units and `random100`",
            under(RECOVERIES, _seeded_ma_beats_long_lr),
        ),
        Claim(
            "Valenzuela",
            "The seeded MA beats the GA of Kazarlis et al.",
            "A worst below the quoted one on 10 to 100 units, and a best on 40 to 100",
            under(RECOVERIES, _seeded_ma_beats_kazarlis),
        ),
        Claim(
            "Valenzuela",
            "Five copies of the seed do as well as one",
            "The largest difference in the mean, with `merit_order`",
            {"": _copies_do_not_matter(runs)},
        ),
        Claim(
            "Balci",
            "Both presets always find the optimum of `wood4`",
            "Runs that find it, of both presets together",
            under(RECOVERIES, _presets_find_the_optimum),
        ),
        Claim(
            "Balci",
            "PSO-LR beats the GA on 40 to 100 units, and LR on 20 and 80",
            "A best below the quoted one",
            under(RECOVERIES, _pso_lr_beats_its_rivals),
        ),
        Claim(
            "Balci",
            "PSO-LR is faster than LR, the seeded MA and the GA",
            "Its time over each of theirs, summed over 10 to 100 units",
            under(TIMED_RECOVERIES, _pso_lr_is_fastest),
        ),
        Claim(
            "Balci",
            "PSO-LR's time is polynomial in the units, and nearly linear",
            f"The exponent of time, at most the paper's {LINEAR_UP_TO}, on fleets without copies",
            under(TIMED_RECOVERIES, _time_is_linear),
        ),
        Claim(
            "Yen",
            "MHPSO beats HPSO",
            "A lower mean on 10 units",
            {"": _mhpso_beats_hpso(runs, LONG_HOT[:1])},
        ),
        Claim(
            "Yen",
            "Larger systems need the modified swarm",
            "A lower mean than HPSO's on 20 to 60 units",
            {"": _mhpso_beats_hpso(runs, LONG_HOT[1:])},
        ),
        Claim(
            "Yen",
            "MHPSO's standard deviation is 4.4",
            "At most twice that, on 10 units",
            {"": _mhpso_is_consistent(runs)},
        ),
        Claim(
            "Yen",
            "MHPSO beats LR, GA and ICGA",
            "A mean below all the quoted ones on 10 to 60 units",
            {"": _mhpso_beats_its_rivals(runs)},
        ),
        Claim(
            "Zheng",
            "The criterion is faster than DP",
            "Its time over DP's, for the same optimum on a million values",
            {"": _criterion_is_faster()},
        ),
        Claim(
            "Yuan",
            "IPSO earns more than LR-EP",
            "A best of ten above the quoted 112,818.9",
            under(PROFIT_READINGS, _ipso_beats_lr_ep),
        ),
    ]


def _verdict(claim: Claim) -> str:
    holding = [name for name, outcome in claim.outcomes.items() if outcome.holds]
    if len(holding) == len(claim.outcomes):
        return "Yes"
    return f"Only for {' and '.join(holding)}" if holding else "**No**"


def _result(claim: Claim) -> str:
    evidence = {outcome.evidence for outcome in claim.outcomes.values()}
    if len(evidence) == 1:
        return evidence.pop()
    return "; ".join(f"{name}: {outcome.evidence}" for name, outcome in claim.outcomes.items())


def claims_table(runs: Runs) -> str:
    rows = [[claim.paper, claim.text, _verdict(claim), claim.test, _result(claim)] for claim in tested(runs)]
    return markdown_table(["paper", "claim", "holds here", "test", "result"], rows)
