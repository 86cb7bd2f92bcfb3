"""`rwresponse batch`, sending itself a signal at a chosen call: victim JOB SIGNAL PLACE CALL SECONDS."""

import itertools
import os
import signal
import sys
import time

from rwresponse import files
from rwresponse.cli import main
from rwresponse.jobs.outputs import Outputs
from rwresponse.reduction import checkpoint
from rwresponse.reduction.monitor import Monitor
from rwresponse.reduction.scheduling import Workload

PLACES = {
    "reading": (Workload, "read"),
    "adding": (Monitor, "record"),  # the block sums hold a piece that the monitor lacks
    "renaming": (files, "flush_to_disk"),  # a checkpoint or a result is written, but not yet in place
    "saving": (Outputs, "save"),
}

if __name__ == "__main__":
    job, name, place, fatal, seconds = sys.argv[1:]
    checkpoint.SECONDS_BETWEEN_SAVES = float(seconds)
    original, calls = getattr(*PLACES[place]), itertools.count(1)

    def dying(*arguments):
        if next(calls) == int(fatal):
            time.sleep(0.5)  # lets the main thread take in the pieces that are done
            os.kill(os.getpid(), signal.Signals[name])
            time.sleep(0.5)
        return original(*arguments)

    setattr(*PLACES[place], dying)
    main(["batch", job, "--workers", "1"])
