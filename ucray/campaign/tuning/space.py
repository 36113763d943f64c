"""A tuning's search space, and Optuna's proposals in it."""

import math
import warnings
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from ucray.campaign.planning.values import Interval, Range, Values
from ucray.errors import InputError

Setting = tuple[Any, ...]  # one value per key of the space, as Optuna knows it
RANDOM_FIRST = 8  # settings are drawn at random until this many have scores, and only then from Optuna's model
ATTEMPTS = 12  # the most proposals drawn per setting wanted, since some repeat what has been tried
MODEL_ATTEMPTS = 4  # how many of those come from the model; the rest are random
BEST_SHARE = 0.25  # a key's importance is measured by what sets this share of the settings apart
FEWEST_SCORES = 3  # with fewer distinct scores, no importance is given
SEED_LIMIT = 2**32  # Optuna's seeds lie below this


def _interval_distribution(key: str, values: Interval, integer: bool) -> BaseDistribution:
    if not integer:
        return FloatDistribution(values.low, values.high, log=values.log)
    low = math.ceil(values.low)
    high = math.floor(values.high)
    if low > high:
        raise InputError(f"{key}={values} is empty: it holds no integer")
    return IntDistribution(low, high, log=values.log)


def _range_distribution(key: str, values: Range) -> BaseDistribution:
    """A plain range is searched by index, so that its values come out exact. One on a log scale, by value."""
    if not values.log:
        return IntDistribution(0, values.count - 1)
    low, high = sorted((values.at(0), values.at(values.count - 1)))
    if low < 1 or values.step != 1:
        raise InputError(f"{key}: a range on a log scale must start at 1 or more and have a step of 1")
    return IntDistribution(int(low), int(high), log=True)


def _distribution(key: str, values: Values, integer: bool) -> BaseDistribution:
    """A key's values in Optuna's terms."""
    if isinstance(values, Interval):
        return _interval_distribution(key, values, integer)
    if isinstance(values, Range):
        return _range_distribution(key, values)
    if not all(value is None or isinstance(value, int | float | str) for value in values):
        raise InputError(f"{key}: each choice must be a number, true, false or text")
    return CategoricalDistribution(values)


def _extreme_values(distribution: BaseDistribution) -> list[Any]:
    """All the choices, or the two ends."""
    if isinstance(distribution, CategoricalDistribution):
        return list(distribution.choices)
    assert isinstance(distribution, IntDistribution | FloatDistribution)
    return [distribution.low, distribution.high]


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence Optuna's log and its warnings for a while."""
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        optuna.logging.set_verbosity(level)


class Space:
    """The values of each tuned key. Those named in `integers` take only integers from an interval."""

    def __init__(self, values: Mapping[str, Values], integers: set[str]) -> None:
        self.values = dict(values)
        self.distributions = {key: _distribution(key, value, key in integers) for key, value in values.items()}
        if all(len(set(_extreme_values(distribution))) == 1 for distribution in self.distributions.values()):
            only = " ".join(f"{key}={value}" for key, value in next(self.extremes()).items())
            raise InputError(f"nothing to tune, since the space has only one point, {only}; widen it")

    def settings(self, setting: Setting) -> dict[str, Any]:
        """A setting as config keys with their values."""
        settings = {}
        for (key, values), drawn in zip(self.values.items(), setting, strict=True):
            if isinstance(values, Range) and not values.log:
                settings[key] = values.at(drawn)
            else:
                settings[key] = drawn
        return settings

    def extremes(self) -> Iterator[dict[str, Any]]:
        """Settings that between them hold every limit and every choice."""
        per_key = [_extreme_values(distribution) for distribution in self.distributions.values()]
        for index in range(max(map(len, per_key))):
            setting = tuple(values[min(index, len(values) - 1)] for values in per_key)  # a short list repeats its last
            yield self.settings(setting)

    def _study(self, scores: Mapping[Setting, float], seed: int) -> optuna.Study:
        """An Optuna study, built afresh from the scores, so that proposals depend on nothing else."""
        sampler = optuna.samplers.TPESampler(seed=seed % SEED_LIMIT, n_startup_trials=RANDOM_FIRST, multivariate=True)
        study = optuna.create_study(sampler=sampler)
        for setting, score in scores.items():
            params = dict(zip(self.values, setting, strict=True))
            study.add_trial(optuna.trial.create_trial(params=params, distributions=self.distributions, value=score))
        return study

    def propose(
        self, scores: Mapping[Setting, float], count: int, seed: int, tried: Container[Setting] = ()
    ) -> list[Setting]:
        """Up to `count` settings that have no score and are not in `tried`. Lower scores are better."""
        fresh: list[Setting] = []
        with _quietly():
            study = self._study(scores, seed)
            for attempt in range(ATTEMPTS * count):
                if attempt == MODEL_ATTEMPTS * count:  # the model keeps proposing what is known
                    study.sampler = optuna.samplers.RandomSampler(seed % SEED_LIMIT)
                params = study.ask(self.distributions).params
                setting = tuple(params[key] for key in self.values)
                if setting not in scores and setting not in tried and setting not in fresh:
                    fresh.append(setting)
                if len(fresh) == count:
                    break
        return fresh

    def importance(self, scores: Mapping[Setting, float]) -> dict[str, float]:
        """Each key's share in what sets the best quarter of the settings apart. Empty with too few settings."""
        if len(scores) < RANDOM_FIRST or len(set(scores.values())) < FEWEST_SCORES:
            return {}
        with _quietly():
            evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=BEST_SHARE)
            shares = optuna.importance.get_param_importances(self._study(scores, 0), evaluator=evaluator)
        return {key: float(share) for key, share in shares.items() if math.isfinite(share)}
