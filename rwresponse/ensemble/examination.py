"""All checks of a `Sample`, in an order in which one fault does not pass for another."""

from collections.abc import Iterator, Sequence

import numpy as np

from .box import find_seam
from .closure import find_false_successor, find_open_path
from .duplicates import chains_sharing_marks
from .homogeneity import BATCHES, find_order
from .links import check_links
from .pinning import is_pinned, pinned_slices_warning
from .sample import Sample
from .signs import find_contradiction, find_false_sign
from .survey import Survey, take_survey

_FEWEST_DRAWS = 50  # fewer cannot tell a trap from particles that hardly moved, and are never reliable
_PINNING_DRAWS, _SIGNED_DRAWS = 32, 512


class Examination:
    """Each method yields what does not fit. `labels` name the chains."""

    def __init__(self, sample: Sample, labels: Sequence[int]) -> None:
        self._sample, self._labels, self._system = sample, labels, sample.picks.system
        self._counted = (sample.weights != 0) & (sample.blanks[sample.chains, 0] == 0)
        self._rows = np.flatnonzero(self._counted[:: sample.picks.thinning]) * sample.picks.thinning
        self._paths = sample.paths[self._rows // sample.picks.thinning]
        self._survey: Survey | None = None
        self._links_fit = False

    def draws(self) -> Iterator[str]:
        blanks = self._sample.blanks
        if blanks[:, 0].any():
            chain = int(np.argmax(blanks[:, 0] > 0))
            yield (
                f"{blanks[:, 0].sum():,} draws have all their beads on one point, as if allocated and never "
                f"written; the first is draw {blanks[chain, 1]} of chain {self._labels[chain]}. Leave them "
                "out with run.isel(draw=...)"
            )
        if pair := chains_sharing_marks(self._sample.marks):
            yield (
                f"chains {self._labels[pair[0]]} and {self._labels[pair[1]]} hold the same draws: a copy, a "
                "continuation, or the same seed. That makes the errors too small; leave one out"
            )

    def links(self) -> Iterator[str]:
        if (survey := self._surveyed()) is None or survey.slices < 2:
            return
        chains, weights = self._sample.chains[self._rows], abs(self._sample.weights[self._rows])
        draws = self._rows * self._sample.picks.stride - self._sample.picks.starts[chains]

        def place(frame: int) -> str:
            return f"draw {draws[frame]} of chain {self._labels[chains[frame]]}"

        texts = [text for text, _ in check_links(survey, self._system, place=place, weights=weights)[1]]
        for chain in () if texts else _odd_chains(survey, chains):
            own = chains == chain
            found = check_links(survey.of_frames(own), self._system, weights=weights[own])[1]
            texts += [f"in chain {self._labels[chain]}, {text}" for text, fatal in found if fatal]
        if not texts and (text := find_open_path(self._paths, self._system)):
            texts.append(text)
        self._links_fit = not texts
        yield from texts[:2]

    def homogeneity(self, pinned: bool) -> Iterator[str]:
        snapshots, weights = self._sample.snapshots[self._counted], abs(self._sample.weights[self._counted])
        if not self._system.homogeneous or len(snapshots) < BATCHES:
            return
        if seam := find_seam(snapshots, self._system):
            yield seam
        elif self._sample.picks.starts[-1] >= _FEWEST_DRAWS and (
            order := find_order(snapshots, self._system, pinned, weights, if_settled=True)
        ):
            yield f"{order}. If so, give the system homogeneous=False; if not, check its box"

    def sign(self) -> Iterator[str]:
        if text := find_false_sign(self._sample.tally, self._system):
            yield text

    def permutation(self, rows: np.ndarray, permutation: np.ndarray) -> Iterator[str]:
        """Given that of some snapshots. It comes after `links`."""
        some = slice(None, None, -(-len(rows) // _SIGNED_DRAWS))
        if text := find_contradiction(self._sample.weights[rows[some]], permutation[some], self._system):
            yield text
        _, whole, known = np.intersect1d(self._rows, rows, return_indices=True)
        if self._links_fit and (
            text := find_false_successor(self._paths[whole], permutation[known], self._system)
        ):
            yield text

    def pinning(self) -> Iterator[str]:
        chains = self._sample.chains[self._rows]
        paths = self._paths[chains == np.bincount(chains, minlength=1).argmax()][:_PINNING_DRAWS]
        if len(paths) and (text := pinned_slices_warning(paths, self._system)):
            yield text

    def is_pinned(self) -> bool:
        """Whether the centre of mass of a homogeneous system stays in place."""
        if not self._system.homogeneous or self._system.particles < 2 or (survey := self._surveyed()) is None:
            return False
        return len(np.unique(survey.waves[:, 0])) >= 8 and is_pinned(survey, 0)

    def _surveyed(self) -> Survey | None:
        if self._survey is None and len(self._paths):
            frames, slices = self._paths.shape[:2]
            self._survey = take_survey(
                lambda start, stop: (self._paths[start:stop], None), frames, slices, self._system
            )
        return self._survey


def _odd_chains(survey: Survey, chains: np.ndarray) -> np.ndarray:
    """The chains with the shortest and the longest links, if they stand out. The others would hide them."""
    present, own = np.unique(chains, return_inverse=True)
    means = np.bincount(own, np.log(survey.link + 1e-30).mean(axis=1)) / np.bincount(own)
    return present[[means.argmin(), means.argmax()]] if np.ptp(means) > 0.1 else present[:0]
