"""What a set of bead files says by itself, for the settings of any code to add to."""

import numpy as np

from ...errors import InputError
from ...units import DALTON
from ..facts import Given, Trajectory
from ..folders import Folders
from .joining import load_beads
from .sets import BeadSet, count_slices
from .single_file import Arrangement, arrangement_of, centroid_remark, sign_of_more_beads


def describe_beads(
    beads: BeadSet,
    given: Given,
    folders: Folders,
    length: float | None,
    stated: int | None = None,
    arrangement: Arrangement | None = None,
) -> Trajectory:
    """The files have `length` bohr in their unit, and the settings say that there are `stated` beads."""
    warnings: list[str] = []
    doubts: list[str] = []
    if len(beads.files) == 1:
        arrangement = arrangement or arrangement_of(beads, given.slices or stated)
    if arrangement:
        slices = arrangement.slices
    else:
        if len(beads.files) == 1:
            _check_lone_file(beads, given, folders, stated, doubts)
        slices = count_slices(beads, stated, given.slices, warnings)
    outline = beads.outline
    outline.check_cell(given.discard, slices if arrangement and arrangement.kind == "frames" else 1)
    layout, labels = outline.first.layout, outline.first.labels
    masses = outline.first.masses
    if arrangement and arrangement.in_rows:
        labels = arrangement.split(np.array([labels]))[0, 0].tolist()
        masses = None if masses is None else arrangement.split(masses[None])[0, 0]
    length = given.length or length
    cell_length = layout.cell_length or length
    return Trajectory(
        code=layout.code,
        location=beads.folder,
        slices=slices,
        labels=labels,
        load=lambda trajectory, workspace: load_beads(beads, arrangement, trajectory, workspace),
        nbytes=sum(path.stat().st_size for path in beads.paths),
        length=length,
        box=np.array(layout.cell) * cell_length if layout.cell and cell_length else None,
        masses=None if masses is None else masses * DALTON,
        statistics=["boltzmann"] * len(labels),
        confined=None if layout.periodic else "the box is not periodic along every axis",
        reasons={"box": "it follows from the unit"} if layout.cell and not cell_length else {},
        warnings=warnings,
        doubts=doubts,
    )


def _check_lone_file(
    beads: BeadSet, given: Given, folders: Folders, stated: int | None, doubts: list[str]
) -> None:
    sign = sign_of_more_beads(beads, stated, folders)
    slices = given.slices or stated
    if slices == 1:
        if sign:
            doubts.append(
                f"one slice is imported, but {sign}. Analysed as a classical run, it gives a wrong response, "
                "which can be several times too large. One true slice gives S(q) alone, and centroids do not "
                "give that."
            )
        return
    if slices and (beads.layout.bead is not None or "*" in beads.pattern):
        return  # the missing beads are named
    advice = (
        f"It is no classical run: {sign}. The positions of every bead must be there, as xyz, pdb, DCD or "
        "LAMMPS dump files."
        if sign
        else f"No order of its frames or rows gives {slices} beads."
        if slices
        else "If it holds all beads, give their number as slices (--slices). If it is a classical run, pass "
        "slices=1 (--slices 1)."
    )
    raise InputError(
        f"{beads.first_path} is the only bead file, but a run needs all of its beads. {advice}"
        + centroid_remark(list(folders.starts(beads.folder)))
    )
