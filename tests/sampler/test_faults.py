import os

import pytest

if not hasattr(os, "fork"):
    pytest.skip("needs fork and POSIX signals", allow_module_level=True)

from tests.sampler import victim
from tests.sampler.faults import break_runs, count_exact_recoveries

# Negative points break the extension of a finished run. The validation tests try every point.
PLAN = [
    *(("SIGKILL", point) for point in (7, 75, 98, 121, -30)),
    *((fault, 90) for fault in ("SIGTERM", "SIGINT", "full")),
]


@pytest.fixture(scope="module")
def broken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    return folder, break_runs(folder, [*PLAN, ("waiting", 0)])


def test_a_broken_run_resumes_to_exactly_the_unbroken_draws(broken):
    folder, outcomes = broken
    assert count_exact_recoveries(folder, PLAN, outcomes) == len(PLAN)


def test_ctrl_c_ends_a_compiled_call_that_would_last_for_hours(broken):
    assert broken[1]["waiting-0.zarr"] == [victim.INTERRUPTED]
