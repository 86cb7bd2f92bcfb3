"""How often the checks of the ensemble doubt a correct run. Run with -s to see the figures."""

import pytest

from tests.ensemble.paths import doubts_of, random_correct_run

RUNS = {"free": 500, "weighted": 500, "stiff": 2000, "short": 2000}


@pytest.mark.parametrize("kind", RUNS)
def test_false_alarms_stay_under_one_percent(kind):
    alarms = sum(
        bool(doubts_of(random_correct_run(kind, seed))) for seed in range(20_000, 20_000 + RUNS[kind])
    )
    print(f"\n{kind}: {alarms} of {RUNS[kind]} runs doubted")
    assert alarms < 0.01 * RUNS[kind]
