"""The exchange cycles of a run, and whether they are known and free to move."""

import numpy as np

from ..errors import InputError
from ..permutations import fermion_exchanges
from ..system import System
from .chains import Source
from .run import Run, filled_chains

_SAMPLED_DRAWS, _SAMPLED_CHAINS = 20_000, 16
# Of draws with exchanges, half or more are odd. So many even ones and no odd one are no accident.
_TELLING_DRAWS = 30


def read_permutation(source: Source, draws: range, system: System) -> np.ndarray:
    """(draw, particle). Where none is stored, every path closes on itself."""
    if "permutation" in source.variables:
        return source.read("permutation", draws).astype(np.int32, copy=False)
    return np.tile(np.arange(system.particles, dtype=np.int32), (len(draws), 1))


def sample_exchanges(run: Run) -> tuple[np.ndarray, np.ndarray]:
    """The sign and the fermion exchanges of a bounded number of draws, from the middle of some chains."""
    chains, signs, exchanges = filled_chains(run), [], []
    chains = chains[:: -(-len(chains) // _SAMPLED_CHAINS)]
    for chain in chains:
        middle = chain.select(slice(max(len(chain) - _SAMPLED_DRAWS // len(chains), 0) // 2, None))
        for draws in middle.select(slice(_SAMPLED_DRAWS // len(chains))).ranges:
            signs.append(chain.source.read("sign", draws))
            exchanges.append(fermion_exchanges(run.system, read_permutation(chain.source, draws, run.system)))
    return np.concatenate(signs), np.concatenate(exchanges)


def require_cycles(run: Run, purpose: str) -> None:
    """Refuse a run whose cycles are unknown or confined by nodes. `purpose` names the argument that asks."""
    sources = [chain.source for chain in filled_chains(run)]
    identical = [each for each in run.system.species if each.count > 1 and each.statistics != "boltzmann"]
    fixed_node = any(
        source.provenance.get("fixed_node") or "fixed-node paths" in str(source.provenance.get("warnings"))
        for source in sources
    )
    if identical and not fixed_node and not all("permutation" in source.variables for source in sources):
        raise InputError(
            f"{purpose} needs the exchange cycles of {identical[0].name!r}, but this run has no permutation. "
            "Pass permutation= to Run.from_arrays or RunWriter. A code that sums over permutations, as i-PI "
            "does, leaves none. Particles that never exchange need none: give them statistics='boltzmann'."
        )
    if not fixed_node and any(each.statistics == "fermi" for each in identical):
        sign, exchanges = sample_exchanges(run)
        telling = (exchanges % 2).any() or np.count_nonzero(exchanges) >= _TELLING_DRAWS
        fixed_node = bool(telling and (sign >= 0).all())
    if fixed_node:
        raise InputError(
            f"{purpose} cannot be used on a fixed-node run, or on fermions that exchange but carry no sign: "
            "the nodes confine the paths and forbid odd permutations, which the method does not know of."
        )
