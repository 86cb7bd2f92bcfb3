"""Exactly drawn paths of free helium, and files that hold them as other codes would write them."""

import shutil
import warnings
from pathlib import Path

import numpy as np

import rwresponse as rw

SAMPLES = Path(__file__).parents[2] / "data_samples" / "imports"
HELIUM = {"temperature": "4 K", "mass": "4.002602 u"}
EDGE = 11.0
_IPI_CELL = f"{EDGE:10.5f}  " * 3 + f"{90:10.5f}  " * 3
BOHR = 0.529177210544
# ħ²β/m of helium-4 at 4 K, in Å², from SI values.
SPREAD = 1.054571817e-34**2 / (1.380649e-23 * 4 * 4.002602 * 1.66053907e-27) * 1e20


def ring_polymers(frames, slices=4, particles=3, seed=0, centers=None, stiffness=0.0):
    """(frame, slice, particle, xyz) in Å. `stiffness` is (ħωβ/P)² of a well that binds each path."""
    rng = np.random.default_rng(seed)
    modes = np.fft.rfft(rng.normal(size=(frames, slices, particles, 3)), axis=1)
    springs = 4 * np.sin(np.pi * np.arange(1, modes.shape[1]) / slices) ** 2 + stiffness
    modes[:, 1:] *= np.sqrt(SPREAD / slices / springs)[:, None, None]
    modes[:, 0] = 0
    centers = rng.uniform(0, EDGE, (frames, particles, 3)) if centers is None else centers
    return np.fft.irfft(modes, slices, axis=1) + centers[:, None]


def frame_text(style, positions, step, bead, labels=None):
    count = len(positions)
    labels = labels or ["He"] * count
    if style == "lammps":
        header = f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{count}\nITEM: BOX BOUNDS pp pp pp\n"
        header += f"0 {EDGE}\n" * 3 + "ITEM: ATOMS id type xu yu zu\n"
        order = np.roll(np.arange(count), step + bead).tolist()
        return header + "".join(f"{i + 1} 1 %g %g %g\n" for i in order) % tuple(
            positions[order].ravel().tolist()
        )
    comment, number = {
        "ipi": (
            f"# CELL(abcABC): {_IPI_CELL}Step:  {step:10d}  Bead:   "
            f"{bead:5d} positions{{angstrom}}  cell{{angstrom}}",
            " %12.5e",
        ),
        "extxyz": (
            f'Time={step:.8f} pbc="T T T" Lattice="{EDGE} 0 0 0 {EDGE} 0 0 0 {EDGE}" '
            "Properties=species:S:1:pos:R:3",
            " %.8f",
        ),
        "cp2k": (f" i = {step:8d}, E = {-0.001 * step:20.10f}", " %19.10f"),
        "plain": ("", " %.6f"),
    }[style]
    rows = "".join(f"{label:>{8 if style == 'ipi' else 2}}{number * 3}\n" for label in labels)
    return f"{count}\n{comment}\n" + rows % tuple(positions.ravel().tolist())


def write_beads(folder, paths, style, steps=None, labels=None):
    names = {"ipi": "sim.pos_{}.xyz", "extxyz": "beads_dump_{}.xyz", "cp2k": "he4-pos-{}-1.xyz"}
    folder.mkdir(parents=True, exist_ok=True)
    files = []
    for bead in range(paths.shape[1]):
        files.append(folder / names.get(style, "bead{}.txt").format(bead + (style in ("cp2k", "lammps"))))
        with files[-1].open("w") as file:
            for step, frame in zip(steps or range(0, 10 * len(paths), 10), paths, strict=True):
                file.write(frame_text(style, frame[bead], step, bead, labels))
    return files


def copy_sample(name, tmp_path):
    return Path(shutil.copytree(SAMPLES / name, tmp_path / name))


def edit(file, old, new, count=-1):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new, count))


def imported(source, tmp_path, **facts):
    """Import, leaving the warnings to be read from the provenance."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rw.EnsembleWarning)
        return rw.import_run(source, tmp_path / "run.zarr", overwrite=True, **facts)


def remarks(run, kind="warnings"):
    return " | ".join(run.provenance[kind])


def assert_holds(run, paths, chain=0, tolerance=2e-4):
    """The run has these paths, given in Å, up to periodic images."""
    stored = run.isel(chain=chain).to_dataset().positions.values[0].astype(float)
    assert stored.shape == paths.shape
    box = np.array(run.system.box)
    difference = stored - paths / BOHR
    assert np.abs(difference - box * np.rint(difference / box)).max() < tolerance


def pdb_text(positions, title="", edge=EDGE, tail="P 1           1"):
    rows = "".join(
        f"ATOM  {index + 1:5d}   He   1     1    {x:8.3f}{y:8.3f}{z:8.3f}  0.00  0.00\n"
        for index, (x, y, z) in enumerate(positions)
    )
    return f"{title}CRYST1{f'{edge:9.3f}' * 3}{f'{90:7.2f}' * 3} {tail}\n{rows}END\n"


def dcd_bytes(frames, stride=10, order="<", header=True, angle=0.0):
    """One bead's frames, (frame, particle, xyz)."""

    def record(kind, values):
        data = np.asarray(values, order + kind).tobytes()
        size = np.array(len(data), order + "i4").tobytes()
        return size + data + size

    magic = np.frombuffer(b"CORD", order + "i4")[0]
    control = [magic, len(frames), 0, stride, *[0] * 7, 1, *[0] * 8, 24]
    start = record("i4", control) + record("i4", [1, *[0] * 20]) + record("i4", [frames.shape[1]])
    cell = record("f8", [EDGE, angle, EDGE, angle, angle, EDGE])
    return start * header + b"".join(
        cell + b"".join(record("f4", axis) for axis in frame.T) for frame in frames
    )


def write_named(folder, name, paths, style="lammps", start=0, stride=10, append=False):
    """`name` is formatted with `bead`, from 1, and `step`."""
    texts = {}
    for index, frame in enumerate(paths):
        for bead, positions in enumerate(frame):
            step = start + stride * index
            file = folder / name.format(bead=bead + 1, step=step)
            texts[file] = texts.get(file, "") + frame_text(style, positions, step, bead)
    for file, text in texts.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text((file.read_text() if append else "") + text)
    return list(texts)


def exchanging_paths(frames, seed=0):
    """Three particles with four slices, in Å, and their permutation: none, or a cycle in either direction."""
    paths, shifts = ring_polymers(frames, seed=seed), np.arange(frames) % 3
    rng = np.random.default_rng(seed)
    for frame in np.flatnonzero(shifts):
        links = rng.normal(0, np.sqrt(SPREAD / 4), (12, 3))
        ring = np.cumsum(links - links.mean(axis=0), axis=0) + rng.uniform(0, EDGE, 3)
        paths[frame][:, np.arange(3) * shifts[frame] % 3] = ring.reshape(3, 4, 3).swapaxes(0, 1)
    return paths, (np.arange(3) + shifts[:, None]) % 3
