"""Corrected forms of three functions in Hydra's grammar. Each takes Hydra's own function, and calls it for the rest.

Hydra 1.3 sorts and casts a range by changing its ends, which gives values that were not in it. And it shuffles without
a seed, which would make the same command give another tuning each time.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, RangeSweep

from ucray.campaign.planning.values import Range

Function = Callable[..., Any]
MOST_VALUES_CAST = 1_000_000


def range_of(sweep: RangeSweep) -> Range:
    assert sweep.start is not None and sweep.stop is not None
    return Range(sweep.start, sweep.stop, sweep.step, log="log" in sweep.tags)


def _only_range(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> RangeSweep | None:
    """The range, if that is all that a function was given."""
    given = [*arguments, *keywords.values()]
    return given[0] if len(given) == 1 and isinstance(given[0], RangeSweep) else None


def _sort(hydras: Function) -> Function:
    def sort(*arguments: Any, reverse: bool = False, **keywords: Any) -> Any:
        sweep = _only_range(arguments, keywords)
        if sweep is None:
            return hydras(*arguments, reverse=reverse, **keywords)
        values = range_of(sweep)
        is_descending = values.step < 0
        if is_descending == reverse:
            return sweep
        return replace(sweep, start=values.at(values.count - 1), stop=values.at(-1), step=-sweep.step)

    return sort


def _cast(hydras: Function, kind: type) -> Function:
    def cast(*arguments: Any, **keywords: Any) -> Any:
        sweep = _only_range(arguments, keywords)
        if sweep is None:
            return hydras(*arguments, **keywords)
        values = range_of(sweep)
        if kind(values.start) == values.start and kind(values.step) == values.step:
            return replace(sweep, start=kind(values.start), stop=kind(values.at(values.count)), step=kind(values.step))
        if values.count > MOST_VALUES_CAST:
            raise ValueError(f"{values} has too many values")
        return ChoiceSweep(list=list(dict.fromkeys(map(kind, values))), tags=sweep.tags)

    return cast


def _shuffle(*arguments: Any, **keywords: Any) -> Any:
    """The values as they were given, since the order of a campaign's runs changes no result."""
    given = [*arguments, *keywords.values()]
    return given[0] if len(given) == 1 else ChoiceSweep(list=given, simple_form=True)


def patched_parser() -> OverridesParser:
    parser = OverridesParser.create()
    functions = parser.functions.functions
    functions["sort"] = _sort(functions["sort"])
    functions["int"] = _cast(functions["int"], int)
    functions["float"] = _cast(functions["float"], float)
    functions["shuffle"] = _shuffle
    return parser
