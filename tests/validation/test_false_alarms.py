"""How often the checks of the ensemble doubt a correct run. Run with -s to see the figures."""

import pytest

from tests.ensemble.paths import doubts_of, random_correct_run

SEEDS = range(20_000, 22_000)


@pytest.mark.parametrize("kind", ["free", "weighted", "stiff", "short"])
def test_false_alarms_stay_under_one_percent(kind):
    alarms = sum(bool(doubts_of(random_correct_run(kind, seed))) for seed in SEEDS)
    print(f"\n{kind}: {alarms} of {len(SEEDS)} runs doubted")
    assert alarms < 0.01 * len(SEEDS)
