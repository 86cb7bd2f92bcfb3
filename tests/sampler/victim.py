"""Run as a script: break real sampling processes at chosen points, resume them, and print what came of it.

Each victim is forked from this process, once a first run has loaded all that sampling needs.
"""

import gc
import itertools
import json
import os
import resource
import signal
import sys
import threading
import traceback
import warnings
from pathlib import Path

from rwresponse.errors import StoreError
from rwresponse.runs import layout
from rwresponse.sampler import sample
from rwresponse.system import electron_gas

GAS = electron_gas(rs=8, theta=2, n=6)
SETTINGS = {"slices": 6, "chains": 2, "draws": 24, "seed": 3, "workers": 2, "resume": True}
FINISHED, INTERRUPTED, WRITE_FAILED, CRASHED = 0, 10, 11, 12


def break_at(point, fault, folder):
    """Strike just before the point-th change to a file, or the start of its writing."""
    changes = itertools.count()

    def hook(event, arguments):
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        changing = writes or event in ("os.rename", "os.remove", "os.mkdir", "os.link")
        if changing and str(arguments[0]).startswith(str(folder)) and next(changes) == point:
            if fault == "full":  # the system now cuts every file short, as on a full disk
                resource.setrlimit(resource.RLIMIT_FSIZE, (4, 4))
            else:
                os.kill(os.getpid(), getattr(signal, fault))

    sys.addaudithook(hook)


def interrupt_soon():
    threading.Timer(0.5, lambda: os.kill(os.getpid(), signal.SIGINT)).start()
    signal.alarm(60)  # ends a victim that ignores the interrupt


def in_child(path, prepare, **changes):
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    status = CRASHED
    try:
        prepare()
        sample(GAS, path, **SETTINGS | changes)
        status = FINISHED
    except KeyboardInterrupt:
        status = INTERRUPTED
    except StoreError:
        status = WRITE_FAILED
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def main(folder, plan):
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it as ignored
    layout._MAX_CHUNK_DRAWS = 8
    sample(GAS, folder / "first.zarr", **SETTINGS)
    gc.freeze()  # or the collector would make each victim copy this process's memory

    outcomes = {}
    for fault, point in plan:
        path = folder / f"{fault}-{point}.zarr"
        if fault == "waiting":  # Ctrl-C in a compiled call that would last for hours
            outcomes[path.name] = [in_child(path, interrupt_soon, sweeps_per_draw=10**9)]
            continue
        if point < 0:  # break the extension of a run that ends within a chunk
            in_child(path, lambda: None, draws=13)
        status = in_child(path, lambda: break_at(abs(point), fault, folder))  # noqa: B023
        outcomes[path.name] = [status, in_child(path, lambda: None)]
    print(json.dumps(outcomes))


if __name__ == "__main__":
    main(Path(sys.argv[1]), json.loads(sys.argv[2]))
