"""Replace a result and a run, killed at each step in turn, and print which version opens after each kill."""

import itertools
import json
import os
import shutil
import signal
import sys
from pathlib import Path

from rwresponse.results import load_result, save_result
from rwresponse.runs import create_store, open_run
from rwresponse.system import electron_gas

STEPS = ("os.rename", "os.mkdir", "os.rmdir", "shutil.rmtree", "ctypes.dlsym")
RESULT = load_result(Path(__file__).parents[1] / "frozen/v1/response.nc")[["mean_sign"]]


def write_result(path, version):
    save_result(RESULT.assign_attrs(version=version), path, overwrite=True)


def write_run(path, version):
    gas = electron_gas(rs=2, theta=1, n=2)
    create_store(path, gas, slices=version, chains=1, draws=1, provenance={}, overwrite=True)


def dies_at(step, write, path):
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
    steps = itertools.count()

    def hook(event, arguments):
        inside_draft = ".partial/" in str(arguments[:1])
        if event in STEPS and not inside_draft and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)
    try:
        write(path, 2)
    finally:
        os._exit(0)


def versions(folder, write, read):
    write(folder / "first.zarr", 1)
    for step in itertools.count():
        path = shutil.copytree(folder / "first.zarr", folder / f"{step}/a.zarr")
        killed = dies_at(step, write, path)
        yield {"there": path.exists(), "version": int(read(path))}
        if not killed:
            return


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    results = versions(folder / "results", write_result, lambda path: load_result(path).attrs["version"])
    runs = versions(folder / "runs", write_run, lambda path: open_run(path).slices)
    print(json.dumps([list(results), list(runs)]))
