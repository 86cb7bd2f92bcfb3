"""Writing checked chains to a store, with the record of what the import found."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..ensemble.pinning import PINNED_SLICES, with_free_center
from ..runs import ChainWriter, create_store
from ..system import System
from .chain import Chain, in_species_order
from .facts import blocks, listed, wrap


def settle_ensemble(
    system: System, chains: Sequence[Chain], homogeneous: bool | None, restore: bool
) -> tuple[System, dict[str, Any]]:
    """The system with its homogeneity decided, and the provenance of the store."""
    trajectories = [chain.trajectory for chain in chains]
    warnings = _gathered(chains, lambda chain: chain.trajectory.warnings)
    doubts = _gathered(chains, lambda chain: chain.trajectory.doubts)
    notes = _gathered(chains, lambda chain: chain.trajectory.notes)
    confined = next(filter(None, (trajectory.confined for trajectory in trajectories)), None)
    if confined and homogeneous is None:
        warnings.append(
            f"{confined}. The run is stored as not homogeneous, so nothing is averaged over symmetries. "
            "homogeneous=False confirms that, and homogeneous=True overrules it."
        )
    elif confined and homogeneous:
        warnings.append(f"the run is declared homogeneous, but {confined}")
    elif homogeneous is None and not any(chain.homogeneity_tested for chain in chains):
        warnings.append(
            "there are too few frames to tell a fluid from a trap or a crystal. The run is stored as "
            "homogeneous; pass homogeneous=False if it is not."
        )
    system = replace(system, homogeneous=not confined if homogeneous is None else homogeneous)
    pinned = any(trajectory.pinned for trajectory in trajectories)
    in_every_slice = any(chain.pinned_slices.any() for chain in chains)
    restored = in_every_slice and restore and system.homogeneous
    if restored:
        bosons = any(member.statistics != "boltzmann" for member in system.species)
        notes.append(
            "the centre of mass was pinned in every slice, which makes χ too large. That is repaired: "
            f"each frame was given the free ring of the centre of mass{', but no winding' * bosons}. "
            "restore_center_of_mass=False (--no-restore-center-of-mass) keeps the frames as they are."
        )
    elif in_every_slice:
        cause = (
            "The repair was turned off" if system.homogeneous else "Only a homogeneous run can be repaired"
        )
        doubts.append(f"{PINNED_SLICES}. {cause}.")
    elif pinned and system.homogeneous:
        notes.append("the centre of mass is pinned, which symmetry averaging (symmetrize=True) makes up for")
    elif pinned:
        warnings.append(
            "the centre of mass is pinned and the run is not homogeneous, so no symmetry averaging can "
            "make up for it: the response lacks the motion of the centre of mass"
        )
    if system.homogeneous and not all(trajectory.periodic_exchange for trajectory in trajectories):
        doubts.append(
            "i-PI's exchange springs ignore the periodic box, so particles in different images never "
            "exchange. These paths are not those of a periodic Bose or Fermi gas."
        )
    return system, {
        "source": " and ".join(dict.fromkeys(trajectory.code for trajectory in trajectories)),
        "inputs": [trajectory.name for trajectory in trajectories],
        "discarded": [chain.discarded for chain in chains],
        "link_ratios": [chain.link_ratios for chain in chains],
        "pinned_center_of_mass": pinned,
        "restored_center_of_mass": restored,
        "fixed_node": any(trajectory.fixed_node for trajectory in trajectories),
        "frozen_particles": max(chain.frozen for chain in chains),
        "chain_digests": [chain.digest for chain in chains],
        "notes": notes,
        "warnings": doubts + warnings,
        "doubts": doubts,
    }


def _gathered(chains: Sequence[Chain], remarks: Callable[[Chain], list[str]]) -> list[str]:
    """Each remark once, with its chains unless it holds for all."""
    holders: dict[str, list[int]] = {}
    for index, chain in enumerate(chains):
        for text in dict.fromkeys(remarks(chain)):
            holders.setdefault(text, []).append(index)
    return [
        text if len(found) == len(chains) else f"chain {listed(found)}: {text}"
        for text, found in holders.items()
    ]


def write_store(
    path: Path,
    system: System,
    chains: Sequence[Chain],
    provenance: dict[str, Any],
    packed: bool,
    advance: Callable[[int], None],
) -> None:
    permuted = all(chain.paths.permutation for chain in chains)
    create_store(
        path,
        system,
        slices=chains[0].trajectory.slices,
        chains=len(chains),
        draws=max(chain.draws for chain in chains),
        provenance=provenance,
        packed=packed,
        permutation=permuted,
    )
    for index, chain in enumerate(chains):
        paths = chain.paths
        # Seeded by the frames, so that an import can be repeated and no two chains share their rings.
        rng = np.random.default_rng(int(chain.digest, 16))
        with ChainWriter(path, index) as writer:
            for start, stop in blocks(chain.first, paths.frames, writer.chunk_draws):
                positions, permutation = in_species_order(paths, chain.order, start, stop)
                if provenance["restored_center_of_mass"] and chain.pinned_slices.any():
                    positions = with_free_center(positions, system, chain.pinned_slices, rng)
                    positions = wrap(positions, np.array(system.box))
                sign = np.ones(stop - start) if paths.sign is None else paths.sign[start:stop]
                writer.append(positions, sign, permutation if permuted else None)
                advance(stop - start)
