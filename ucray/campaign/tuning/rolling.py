"""How a race with a lag spends its runs. A slow run holds nothing up until a lag of others has been planned after it.

A chunk brings new candidates, which Optuna proposes, and gives further blocks to the *contenders*: the candidates with
the best scores so far. The last part of the budget brings no new ones, and the contenders are thinned to a few.
"""

import heapq
import math
from collections.abc import Callable

import numpy as np

from ucray.campaign.tuning.race import SEEDS_PER_TUNING, Race
from ucray.campaign.tuning.space import Setting

LAG_IN_WIDTHS = 12  # a run may take about so many times the mean before any worker waits for it
FEWEST_LAGS = 3  # but the budget holds at least so many lags, if the width allows, so that the search can learn
MOST_CHUNKS = 100
EXPLORING_SHARE = 0.65  # of the budget, during which new candidates come
NEW_SHARE = 0.7  # of each chunk, during that time
CONTENDING_SHARE = 0.1  # of the candidates with a score, during that time
LAST_CONTENDERS = 4
GREATEST_GROWTH = 4  # a contender is planned for at most so many times the blocks whose results are known
BEST_MODELLED = 40  # Optuna's model sees so many of the best candidates, which keeps it quick
OTHERS_MODELLED = 160  # and about so many of the others, evenly spread
RANK_SPREAD = 0.2  # a typical standard deviation of one run's score


def widest_race(budget: int) -> int:
    """The greatest width that leaves a race its rounds of learning."""
    return max(budget // FEWEST_LAGS, 1)


def race_rolling(race: Race, width: int, on_favourites: Callable[[list[Setting]], None]) -> Setting:
    """Spend the budget with about `width` runs under way, and return the winner.

    `on_favourites` is told the leaders half a lag from the end, when most is known and the workers are still busy.
    """
    lag = max(min(LAG_IN_WIDTHS * width, widest_race(race.budget)), width)
    chunk = max(width // 2, race.budget // MOST_CHUNKS, 2 * race.first_blocks)
    while len(race.planned) < race.budget:
        _plan_chunk(race, end=min(len(race.planned) + chunk, race.budget))
        race.learn(lag)
    race.learn(lag // 2)
    on_favourites(_leaders(race))
    race.learn()
    return _leaders(race)[0]


def _leaders(race: Race) -> list[Setting]:
    """The best first, once each score is made worse by its standard error, so that a few lucky runs do not win."""
    scores = race.scores()
    return sorted(scores, key=lambda setting: scores[setting] + RANK_SPREAD / math.sqrt(len(race.losses[setting])))


def _plan_chunk(race: Race, end: int) -> None:
    scores = race.scores()
    best_first = sorted(scores, key=scores.__getitem__)
    others = best_first[BEST_MODELLED:]
    modelled = best_first[:BEST_MODELLED] + others[:: max(len(others) // OTHERS_MODELLED, 1)]
    known = {setting: scores[setting] for setting in modelled}
    progress = len(race.planned) / race.budget
    if progress < EXPLORING_SHARE:
        _add_newcomers(race, known, runs=round(NEW_SHARE * (end - len(race.planned))))
    _deepen(race, best_first, end, contenders=_contenders(len(scores), progress), growth=GREATEST_GROWTH)

    # If the contenders have not earned enough blocks to fill the chunk, it takes more newcomers.
    _add_newcomers(race, known, runs=end - len(race.planned))
    # If the space has none left, anyone gets more blocks.
    everyone = best_first or list(race.blocks)
    _deepen(race, everyone, end, contenders=len(everyone), growth=math.inf)


def _add_newcomers(race: Race, known: dict[Setting, float], runs: int) -> None:
    if runs < race.first_blocks:
        return
    seed = SEEDS_PER_TUNING * SEEDS_PER_TUNING * race.seed + len(race.planned)
    for setting in race.space.propose(known, runs // race.first_blocks, seed, tried=race.blocks):
        race.plan(setting, race.first_blocks)


def _contenders(scored: int, progress: float) -> int:
    """A share of the candidates while exploring. After that their number falls by equal factors."""
    most = max(CONTENDING_SHARE * scored, LAST_CONTENDERS)
    return round(np.exp(np.interp(progress, [EXPLORING_SHARE, 1], np.log([most, LAST_CONTENDERS]))))


def _deepen(race: Race, best_first: list[Setting], end: int, contenders: int, growth: float) -> None:
    """Plan up to `end`, always for the contender with the fewest blocks. One that is full gives way to the next."""
    waiting = iter(range(contenders, min(2 * contenders, len(best_first))))
    queue = [(race.blocks[setting], place) for place, setting in enumerate(best_first[:contenders])]
    heapq.heapify(queue)
    while queue and len(race.planned) < end:
        blocks, place = heapq.heappop(queue)
        setting = best_first[place]
        if blocks < growth * max(len(race.losses.get(setting, ())), 1):
            race.plan(setting, blocks + 1)
            heapq.heappush(queue, (blocks + 1, place))
        elif (following := next(waiting, None)) is not None:
            heapq.heappush(queue, (race.blocks[best_first[following]], following))
