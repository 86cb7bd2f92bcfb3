"""Bead files with no settings that can be read, such as GPUMD's."""

from ..beads.choosing import one_chain, open_parts
from ..beads.describing import describe_beads
from ..facts import Given, Trajectory
from .protocol import Source

DESCRIPTION = "xyz, extended xyz, pdb or DCD files of the beads"


def open_source(source: Source, given: Given) -> list[Trajectory]:
    if not source.sets:
        return []
    return open_parts(
        one_chain(source.sets),
        source.sets,
        lambda beads: describe_beads(beads, given, source.folders, beads.layout.length),
    )
