"""The doubts about a run's ensemble: what its source recorded, and what a sample of its draws shows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..ensemble.duplicates import lowest_marks
from ..ensemble.examination import Examination
from ..ensemble.sample import Picks, Sample
from ..ensemble.signs import NO_SIGN, has_exchanging_fermions
from ..errors import RwResponseError
from . import frames
from .chains import ArrayChain, Chain
from .run import Run, filled_chains, trusted_checks

_PINNED = (
    "The centre of mass of this run was pinned, so these values may be biased. Only the exact average over "
    "translations repairs that, as in response, reweight and the cumulants with symmetrize=True."
)
# The importers of release 0.1 recorded only `warnings`. Those with these words put the ensemble in doubt.
_GRAVE_WORDS = {
    "times ħ²β/(mP)": "links",
    "times its thermal length": "links",
    "do not close": "links",
    "all beads on one point": "draws",
    "declared homogeneous, but": "homogeneity",
    "pinned in every slice": "pinning",
    "pinned and the run is not homogeneous": "pinning",
    "yet no species is a fermion": "sign",
    "may not be equilibrated": "source",
    "exchange springs ignore the periodic box": "source",
    "sampled no exchange": "source",
}
_MOST_RECORDED, _LONGEST_TEXT = 8, 500
_CHAINS_WITH_CYCLES, _CHUNKS_WITH_CYCLES = 4, 8


@dataclass(frozen=True)
class Doubts:
    """`found` holds each doubt with the check that raised it. `remarks` leave the values reliable."""

    found: tuple[tuple[str, str], ...]
    remarks: list[str]
    pinned: bool
    attributes: dict[str, Any]

    def grave(self, takes_phases: bool = False) -> list[str]:
        """The sentences for an analysis, if its values cannot be trusted."""
        found = [*self.found, *[("pinning", _PINNED)] * (self.pinned and takes_phases)]
        if not found:
            return []
        checks = dict.fromkeys(check for check, _ in found)
        advice = (
            f"No value is `reliable`. If the run is right as it is, analyse "
            f"run.trusted({', '.join(map(repr, checks))}), or pass --trusted {','.join(checks)}."
        )
        return [*dict.fromkeys(_sentence(text) for _, text in found), advice]


def picks_of(run: Run) -> Picks:
    return Picks(run.system, run.slices, [len(chain) for chain in filled_chains(run)])


def read_sample(run: Run) -> Sample:
    """For what makes no pass of its own. This reads every draw."""
    sample, before = Sample(picks_of(run)), 0
    for chain in filled_chains(run):
        for piece in chain.pieces():
            positions, sign = (chain.source.read(name, piece) for name in ("positions", "sign"))
            sample.add(sample.picks.take(before, positions, sign))
            before += len(piece)
    return sample


def examine(run: Run, sample: Sample) -> Doubts:
    chains, trusted = filled_chains(run), trusted_checks(run)
    records = [chain.source.provenance for chain in chains]
    examination = Examination(sample, [chain.label for chain in chains])
    # The sampler's paths, signs and system fit by construction. It can still freeze into a crystal.
    foreign = any(record.get("source") != "rwresponse.sample" for record in records)
    pinned = any(record.get("pinned_center_of_mass") for record in records) or (
        foreign and examination.is_pinned()
    )
    checks = {"draws": examination.draws(), "homogeneity": examination.homogeneity(pinned)}
    # An importer has checked the links of every frame, and knows which atoms are frozen.
    if foreign and not all("link_ratios" in record for record in records):
        checks["links"] = examination.links()
    if foreign:
        checks |= {"sign": _sign(run, sample, examination), "pinning": examination.pinning()}
    found = [(check, text) for check, texts in checks.items() if check not in trusted for text in texts]
    recorded, again = _recorded(records), {check for check, _ in found}
    found += [(check, text) for text, check in recorded.items() if check and check not in (*trusted, *again)]
    if "pinning" in again:  # that shortens the links too
        found = [(check, text) for check, text in found if check != "links"]
    return Doubts(
        tuple(found),
        [_sentence(text) for text, check in recorded.items() if not check and "source" not in trusted],
        pinned and run.system.homogeneous and "pinning" not in trusted,
        {
            "draw_marks": " ".join(f"{mark % 2**32:08x}" for mark in lowest_marks(sample.marks).tolist()),
            "trusted": " ".join(trusted) or None,
        },
    )


def _sign(run: Run, sample: Sample, examination: Examination) -> Iterator[str]:
    chains = filled_chains(run)
    unsigned = any(isinstance(chain.source, ArrayChain) and not chain.source.signed for chain in chains)
    if any(chain.source.provenance.get("fixed_node") for chain in chains):
        return
    if texts := [NO_SIGN] if unsigned and has_exchanging_fermions(run.system) else [*examination.sign()]:
        yield from texts
        return
    try:
        parts = list(_permutations(run, chains, sample.picks))
    except RwResponseError as error:  # most analyses need no permutation, and must not fail on it
        yield f"the permutation cannot be used: {error}"
        return
    if parts:
        yield from examination.permutation(*map(np.concatenate, zip(*parts, strict=True)))


def _permutations(run: Run, chains: Sequence[Chain], picks: Picks) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Some snapshots of a few chains and their permutations, by one read each."""
    known = [index for index, chain in enumerate(chains) if "permutation" in chain.source.variables]
    for index in known[:: -(-len(known) // _CHAINS_WITH_CYCLES) or 1]:
        chain = chains[index]
        span = max(_CHUNKS_WITH_CYCLES * chain.source.chunk_draws // chain.ranges[0].step, 1)
        rows, draws = picks.rows(index, 0, min(span, len(chain)))
        if len(rows):
            chosen = chain.select(slice(draws[0], draws[-1] + 1, picks.stride))
            parts = [chain.source.read("permutation", part) for part in chosen.ranges]
            for part, numbers in zip(parts, chosen.ranges, strict=True):
                frames.check_permutation(part, chain.label, numbers)
                frames.check_within_species(part, run.system, chain.label, numbers)
            yield rows, np.concatenate(parts)


def _recorded(records: Sequence[dict[str, Any]]) -> dict[str, str | None]:
    """The texts in the provenance, each with the check that it belongs to if it is grave."""
    texts: dict[str, str | None] = {}
    for key, default in (("doubts", "source"), ("warnings", None)):
        for record in records:
            listed = record.get(key)
            for entry in listed if isinstance(listed, list) else ():
                text = "".join(c if c.isprintable() else "?" for c in str(entry)[:_LONGEST_TEXT])
                texts.setdefault(
                    text, next((c for words, c in _GRAVE_WORDS.items() if words in text), default)
                )
    return dict(sorted(texts.items(), key=lambda entry: not entry[1])[:_MOST_RECORDED])


def _sentence(text: str) -> str:
    start = text[:1] if text.startswith("i-PI") else text[:1].upper()
    return f"{start}{text[1:].rstrip('.')}."
