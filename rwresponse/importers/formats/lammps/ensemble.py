"""What the commands in force during a stage mean for the physics."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from scipy import constants

from ....units import ANGSTROM, DALTON, EV, KELVIN
from ...facts import BIAS, NOT_CANONICAL, REPLICA_EXCHANGE
from .script import number
from .stages import Stage, changes_box


class Units(NamedTuple):
    """The sizes of a style's units in atomic units, and Planck's constant as LAMMPS has it in that style."""

    length: float
    mass: float
    energy: float
    planck: float
    temperature: float = KELVIN


_KILOGRAM = 1 / constants.electron_mass
_JOULE = EV / constants.e
STYLES = {
    "real": Units(ANGSTROM, DALTON, 4184 / constants.N_A * _JOULE, 95.306976),
    "metal": Units(ANGSTROM, DALTON, EV, 4.135667e-3),
    "electron": Units(1.0, DALTON, 1.0, 0.15198298),
    "nano": Units(10 * ANGSTROM, 1e-21 * _KILOGRAM, 1e-21 * _JOULE, 6.626069e-4),
    "micro": Units(1e4 * ANGSTROM, 1e-15 * _KILOGRAM, 1e-15 * _JOULE, 6.626069e-13),
    "cgs": Units(1e8 * ANGSTROM, 1e-3 * _KILOGRAM, 1e-7 * _JOULE, 6.626069e-27),
    "si": Units(1e10 * ANGSTROM, _KILOGRAM, _JOULE, 6.626069e-34),
}
UNKNOWN = Units(*[math.nan] * 5)

# Each is matched against a fix's style and keywords.
_BIASES = re.compile(
    r"colvars|plumed|restrain|smd |tmd |spring/rg|spring/chunk|spring couple|hyper/|alchemy|adapt|pafi"
)
_EXTERNAL = re.compile(
    r"wall|addforce|aveforce|spring/self|spring tether|efield|gravity|indent|setforce|ti/spring|planeforce"
    r"|lineforce|move |freeze|drag|oneway|addtorque"
)
_OTHER_DYNAMICS = re.compile(
    r"(langevin|temp/\w+|nv[etk]|np[th]|viscous|gl[ed]|qtb|heat|ehex|rigid|shake|rattle|atom/swap|gcmc)\b"
)


def units_of(stage: Stage) -> Units:
    """Reduced units have a size only through the `lj` keyword, whose fourth value names a style."""
    if stage.units != "lj":
        return STYLES.get(stage.units, UNKNOWN)
    energy, length, mass, planck = (number(stage.option("lj", "", place)) for place in (1, 2, 3, 4))
    base = next((s for s in STYLES.values() if math.isclose(s.planck, planck, rel_tol=1e-3)), UNKNOWN)
    return Units(length * base.length, mass * base.mass, math.nan, planck, energy * base.energy)


def temperature_of(stage: Stage) -> float:
    """In the script's unit."""
    return number(stage.option("temp", "298.15" if is_style(stage, "langevin") else "300"))


def is_style(stage: Stage, word: str) -> bool:
    return stage.pimd is not None and word in stage.pimd[1]


def pins_center(stage: Stage) -> bool | None:
    if _fixes(stage, re.compile("momentum|recenter")):
        return True
    return stage.option("fixcom", "yes") != "no" if is_style(stage, "langevin") else None


def confinement(stage: Stage) -> str | None:
    if external := _fixes(stage, _EXTERNAL):
        return f"has the external force of fix {external[0][1]}"
    return None if stage.periodic else "has a box that is not periodic along every axis"


def doubts(stage: Stage) -> dict[str, bool]:
    others = _fixes(stage, _OTHER_DYNAMICS)
    return {
        NOT_CANONICAL: stage.option("ensemble", "nvt") in ("nve", "nph"),
        "method cmd leaves the centroids without a thermostat": stage.option("method", "") == "cmd",
        "the run is two-dimensional, but is read as three": stage.flat,
        REPLICA_EXCHANGE: stage.tempered,
        **{f"{BIAS} (fix {fix[1]})": True for fix in _fixes(stage, _BIASES)},
        **{f"fix {fix[1]} acts beside fix pimd, which may change the ensemble": True for fix in others},
    }


def last_ensemble(stages: Sequence[Stage]) -> int:
    """The first of the final stages that all sample what the last one does."""
    wanted, first = _ensemble(stages[-1]), len(stages) - 1
    while first and _ensemble(stages[first - 1]) == wanted:
        first -= 1
    return first


def _ensemble(stage: Stage) -> str:
    """As text, so that unknown numbers compare equal."""
    kinds = sorted({*map(str, range(1, min(stage.kinds or 16, 256) + 1)), *stage.labels.values()})
    return repr(
        [
            stage.pimd is None,
            is_style(stage, "bosonic"),
            [temperature_of(stage), number(stage.option("sp", "1")), units_of(stage), changes_box(stage)],
            pins_center(stage) and stage.option("method", "") == "pimd",
            [stage.mass(kind) for kind in kinds],
            sorted(stage.interactions.items()),
            sorted(_fixes(stage, _EXTERNAL) + _fixes(stage, _BIASES)),
            [text for text, found in doubts(stage).items() if found],
        ]
    )


def _fixes(stage: Stage, kind: re.Pattern[str]) -> list[tuple[str, ...]]:
    return [fix for fix in stage.fixes.values() if kind.match(" ".join(fix[1:]) + " ")]
