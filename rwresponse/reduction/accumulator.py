"""What an estimator asks of the pass."""

from dataclasses import dataclass

import numpy as np

from ..kernels.batch import Kernel
from ..kernels.cycles import Potential


@dataclass(frozen=True, eq=False)
class Accumulator:
    """A kernel, and what it needs of each batch.

    Attributes:
        kernel: Reduces a batch to sums.
        triples: The wavevectors of the modes that the kernel indexes.
        slice_groups: Slice t joins group t mod this: 1 gives the path average, P each slice alone.
        bytes_per_draw: Working memory of the kernel, beyond its modes and its tiles.
        takes_paths: Whether the kernel reads the positions themselves.
        takes_phases: Whether it changes when all paths are shifted together.
        potential: With one, the batch has positions and `cycles`, and the modes are those of each cycle.
        xi: Exchange weights. The kernel then runs once for each, and its sums gain a first axis over them.
    """

    kernel: Kernel
    triples: np.ndarray
    slice_groups: int = 1
    bytes_per_draw: int = 0
    takes_paths: bool = False
    takes_phases: bool = False
    potential: Potential | None = None
    xi: tuple[float, ...] = ()
