import json
import signal
import subprocess
import sys

import xarray as xr

from rwresponse.runs import open_run
from tests.sampler import victim

ENDINGS = {
    "SIGKILL": -9,
    "SIGTERM": -signal.SIGTERM,
    "SIGINT": victim.INTERRUPTED,
    "full": victim.WRITE_FAILED,
}


def break_runs(folder, plan):
    command = [sys.executable, victim.__file__, str(folder), json.dumps(plan)]
    finished = subprocess.run(command, capture_output=True, text=True, check=False, timeout=1500)
    assert finished.returncode == 0, finished.stderr
    sys.stderr.write(finished.stderr)
    return json.loads(finished.stdout)


def count_exact_recoveries(folder, plan, outcomes):
    """Check every resumed run against an unbroken one, and count those that the fault really ended."""
    # From the victims' own machine code: another compilation may round the energy differently.
    unbroken = open_run(folder / "first.zarr").to_dataset()
    broken = 0
    for fault, point in plan:
        name = f"{fault}-{point}.zarr"
        first, second = outcomes[name]
        assert first in (ENDINGS[fault], victim.FINISHED), name
        assert second == victim.FINISHED, name
        xr.testing.assert_identical(open_run(folder / name).to_dataset(), unbroken)
        broken += first == ENDINGS[fault]
    return broken
