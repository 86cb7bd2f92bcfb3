import sys

import pytest

from rwresponse.reduction.memory import explaining_shortage
from tests.jobs.support import run_module


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
@pytest.mark.slow
def test_running_out_of_memory_under_a_limit_names_the_remedy():
    child = run_module("tests.reduction.under_a_limit")
    assert child.returncode == 0, child.stderr
    assert "`ulimit -v` leaves" in child.stderr
    of_xla, of_numpy = child.stdout.splitlines()
    assert of_xla.startswith("True JaxRuntimeError") and of_numpy.startswith("True MemoryError")
    assert all("`memory`" in line and "`workers`" in line for line in (of_xla, of_numpy))


def test_other_errors_pass_unchanged():
    with pytest.raises(RuntimeError, match=r"^INTERNAL"), explaining_shortage():
        raise RuntimeError("INTERNAL: something else")
