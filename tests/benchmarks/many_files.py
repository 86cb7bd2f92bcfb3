"""The time of an import against the number of files, in the layouts that make many.

Run as `python -m tests.benchmarks.many_files`. Times are CPU seconds.
"""

import tempfile
import time
import warnings
from pathlib import Path

import rwresponse as rw
from tests.importers.writers import HELIUM, frame_text, ring_polymers

SLICES = 4
# The name of a file, the frames in it, whether the steps go on from file to file, and the numbers of files.
LAYOUTS = {
    "one file a step": ("{group}.lammpstrj{bead}", 1, True, (1_000, 10_000)),
    "parts": ("part{group}_{bead}.lammpstrj", 3, True, (1_000, 10_000)),
    "chains": ("run{group}_bead{bead}.lammpstrj", 3, False, (100, 1_000)),
}


def cpu_seconds(folder, name, frames, continued, files):
    paths = ring_polymers(files // SLICES * frames, SLICES, 8).reshape(-1, frames, SLICES, 8, 3)
    (folder / "in").mkdir()
    for group, part in enumerate(paths):
        steps = range(group * frames * continued, 10**9)
        for bead in range(SLICES):
            texts = [
                frame_text("lammps", frame[bead], step, bead)
                for frame, step in zip(part, steps, strict=False)
            ]
            (folder / "in" / name.format(group=group, bead=bead + 1)).write_text("".join(texts))
    start = time.process_time()
    run = rw.import_run(folder / "in" / "*", folder / "run.zarr", length_unit="Å", discard=0, **HELIUM)
    seconds = time.process_time() - start
    assert sum(run.draws) == len(paths) * frames and run.chains == (1 if continued else len(paths))
    return seconds


if __name__ == "__main__":
    warnings.simplefilter("ignore", rw.EnsembleWarning)
    for title, (*layout, counts) in LAYOUTS.items():
        for count in (40, *counts):
            with tempfile.TemporaryDirectory() as scratch:
                seconds = cpu_seconds(Path(scratch), *layout, count)
            if count in counts:  # the first turn loads the parser
                print(
                    f"{title:16} {count:6} files  {seconds:6.2f} s  {1e3 * seconds / count:5.2f} ms a file",
                    flush=True,
                )
