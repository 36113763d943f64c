"""How a race without a lag spends its runs: by iterated racing, which drops bad candidates early.

In one *heat*, the candidates run on a few blocks, those that are significantly worse than the leader drop out, and the
rest go on to more blocks. The best survivors are the *elites*. Each *generation* is a heat of the elites and new
candidates that Optuna proposes from all the scores so far, and may go deeper than the one before. A last heat among the
elites alone spends what is left of the budget, and names the winner.
"""

import itertools

import numpy as np
from scipy import stats

from ucray.campaign.tuning.comparison import LEVEL
from ucray.campaign.tuning.race import SEEDS_PER_TUNING, Race
from ucray.campaign.tuning.space import Setting

SAME_SCORE = 1e-12  # scores closer than this differ only by rounding
ELITES = 3  # the survivors of one heat that enter the next
FEW_INSTANCES = 4  # up to this many, each test after the first adds one block of every instance
BLOCKS_PER_TEST = 2  # what each test adds with more instances than that
FINAL_SHARE = 7  # one run in this many is kept for the last heat

# A generation's new candidates are counted so that the budget would pay for the first test of about USUAL_GENERATIONS.
USUAL_GENERATIONS = 8
FEWEST_NEW = 4  # but they are at least this many
MOST_NEW = 12  # and at most this many,
MOST_GENERATIONS = 60  # unless the budget would then pay for more generations than this

# How many blocks a heat may reach, in multiples of the first test's.
FIRST_DEPTH = 2  # in the first generation; each later one may go one multiple deeper
GREATEST_DEPTH = 8  # in any generation
FINAL_DEPTH = 100  # in the last heat


def race_in_waves(race: Race) -> Setting:
    """Spend the budget, and return the winner."""
    elites: list[Setting] = []
    for generation in itertools.count():
        # The first generation may use the whole budget, so that a small one still pays for a heat.
        end = race.budget - race.budget // FINAL_SHARE if generation else race.budget
        affordable = min(_generation_size(race), (end - len(race.planned)) // race.first_blocks)
        if affordable < 2:
            break
        newcomers = race.space.propose(race.scores(), affordable, SEEDS_PER_TUNING * race.seed + generation)
        if not newcomers:
            break
        depth = min(FIRST_DEPTH + generation, GREATEST_DEPTH)
        elites = _heat(race, elites, newcomers, depth, end) or newcomers[:1]  # a lone newcomer has nobody to race
    return _heat(race, elites, [], FINAL_DEPTH, race.budget)[0]


def _generation_size(race: Race) -> int:
    usual = race.budget // (USUAL_GENERATIONS * race.first_blocks)
    most = max(MOST_NEW, race.budget // (MOST_GENERATIONS * race.first_blocks))
    return min(max(usual, FEWEST_NEW), most)


def _heat(race: Race, elites: list[Setting], newcomers: list[Setting], depth: int, end: int) -> list[Setting]:
    """The next elites, the best first. The sequence grows to `end` runs at most.

    The elites have shown their worth on many blocks. They are neither dropped nor replaced until the newcomers have run
    as many.
    """
    alive = [*elites, *newcomers]
    elite_blocks = max((race.blocks[elite] for elite in elites), default=0)
    step = race.instances if race.instances <= FEW_INSTANCES else BLOCKS_PER_TEST
    for blocks in range(race.first_blocks, depth * race.first_blocks + 1, step):
        runs = sum(max(blocks - race.blocks[setting], 0) for setting in alive)
        if len(alive) < 2 or len(race.planned) + runs > end:
            break
        for setting in alive:
            race.plan(setting, blocks)
        race.learn()
        if blocks < elite_blocks:
            alive = _survivors(race, alive, blocks, safe=elites)
        else:
            alive = _survivors(race, alive, blocks, safe=[])
            elites = alive[:ELITES]
    return elites


def _survivors(race: Race, alive: list[Setting], blocks: int, safe: list[Setting]) -> list[Setting]:
    """Those that are safe, or not significantly worse than the leader on the first `blocks`. The best first."""
    ranks = {setting: by_block[:blocks] for setting, by_block in race.ranks().items()}
    ordered = sorted(alive, key=lambda setting: ranks[setting].mean())
    leader = ranks[ordered[0]]
    return [setting for setting in ordered if setting in safe or not _is_worse(ranks[setting], leader)]


def _is_worse(scores: np.ndarray, leader: np.ndarray) -> bool:
    """A one-sided paired t-test."""
    differences = scores - leader
    if np.ptp(differences) < SAME_SCORE:  # with no spread the test is undefined, and the one difference decides
        return bool(differences[0] > SAME_SCORE)
    return bool(stats.ttest_1samp(differences, 0, alternative="greater").pvalue < LEVEL)
