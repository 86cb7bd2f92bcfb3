"""A box of the wrong size, by the seam that it leaves in a uniform density.

Paths that were wrapped into a smaller box leave a slab of this one empty. Those of a larger box fold over,
and fill a slab twice. The slab lies at a face, or in the middle if the other box was centred on the origin.
"""

import numpy as np

from ..system import System
from ..units import ANGSTROM

_BINS = 200
_WIDTHS = np.arange(2, 101)
_WINDOW = 10
_LEAST_CONTRAST, _SIGNIFICANCE = 0.6, 6.5


def find_seam(snapshots: np.ndarray, system: System) -> str | None:
    """What shows that these snapshots, (snapshot, particle, xyz), are of another box, if anything."""
    for axis, edge in enumerate(system.box):
        bins = (snapshots[..., axis].ravel() * (_BINS / edge)).astype(int) % _BINS
        profile = np.bincount(bins, minlength=_BINS)
        sums = np.concatenate([[0], np.cumsum(np.tile(profile, 2))])
        starts = np.stack([0 * _WIDTHS, _BINS - _WIDTHS, (_BINS - _WIDTHS) // 2])
        excess = (sums[starts + _WIDTHS] - sums[starts]) / _WIDTHS - profile.mean()
        best = np.unravel_index(np.argmax(excess**2 * _WIDTHS / (_BINS - _WIDTHS)), starts.shape)
        start, width = starts[best], _WIDTHS[best[1]]
        # The rest of the profile gives the noise, however slowly the particles move.
        window = min(width, _WINDOW)
        rest = np.diff(sums[start + width + 1 : start + _BINS : window]) / window
        if not rest.any():
            continue
        contrast = (excess[best] + profile.mean()) / rest.mean() - 1
        noise = max(rest.std(ddof=1) / rest.mean(), (rest.mean() * window) ** -0.5)
        if contrast < 1.5 and abs(contrast) > max(_LEAST_CONTRAST, _SIGNIFICANCE * noise):
            factor = 1 + np.sign(contrast) * width / _BINS
            in_angstrom = abs(factor * ANGSTROM - 1) < 0.03
            return (
                f"along {'xyz'[axis]}, {width / _BINS:.0%} of the box is "
                f"{'filled twice' if contrast > 0 else 'empty'}, as if the paths were of a box of "
                f"{factor * edge:.3g} bohr, not {edge:.3g}. "
                + ("The positions look to be in Å" if in_angstrom else "Check the box and the length unit")
            )
    return None
