"""The one table of analyses. Jobs, commands, tables and plots read it, and keep no lists of their own.

A row is named after its function, which lives in `estimators/NAME.py`, or in `derived/NAME.py` if it takes
results. The arguments come from the function's signature. Nothing heavy is imported, so `--help` is quick.
"""

import importlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

# What one analysis takes from another.
ESTIMATES = "estimates"  # the result of any estimator
LINEAR = "linear response"
COEFFICIENTS = "coefficients of every order"
DENSITIES = "densities against the amplitude"
FREE_ENERGY = "free energy under one harmonic potential"

_NOT_DATA = ("run", "blocks", "compute", "log_weight", "observables", "independent", "q_max", "q_unit")


@dataclass(frozen=True)
class Kind:
    """One kind of analysis.

    Attributes:
        name: Its function and module, its `kind` in a job file, and the attribute `kind` of its results.
        short: Its name in `rwresponse analyze -a`.
        summary: Its line in that command's help.
        shown: The estimates in its terminal table. None at all means that its result has the variables of
            the one that it takes, as an extrapolation has, and serves wherever that one would.
        main: The estimate that is exported by default, if it is not the first of `shown`.
        figure: Its default plot, a key of `FIGURES`.
        grid: The argument that `q_max` can fill: `"q"` or `"pairs"`.
        takes: What each of its input results must give. An estimator takes none.
        gives: What others may take from it. The first row that gives something is its default source.
        variants: What the help offers after a colon: a source, or a value of `method`.
        rows: The dimension down its terminal table, if it is not that of the wavevectors.
        requires: An argument that the command line must give.
        flags: The flag of an argument, where it is not the usual one.
    """

    name: str
    short: str
    summary: str
    shown: tuple[str, ...] = ()
    main: str | None = None
    figure: str | None = None
    grid: str | None = None
    takes: tuple[str, ...] = ()
    gives: tuple[str, ...] = ()
    variants: tuple[str, ...] = ()
    rows: str | None = None
    requires: str | None = None
    flags: Mapping[str, str] = field(default_factory=dict)

    @property
    def function(self) -> Callable[..., Any]:
        folder = "derived" if self.takes else "estimators"
        return getattr(importlib.import_module(f"{__package__}.{folder}.{self.name}"), self.name)

    @property
    def defaults(self) -> dict[str, Any]:
        """The function's own arguments that data can give."""
        parameters = list(inspect.signature(self.function).parameters.values())[len(self.takes) :]
        return {each.name: each.default for each in parameters if each.name not in _NOT_DATA}

    @property
    def keys(self) -> list[str]:
        """Its keys in a job file."""
        return [*self.defaults, *(("q_max", "q_unit") if self.grid else ()), *["of"] * bool(self.takes)]


# fmt: off
KINDS = {kind.name: kind for kind in (
    Kind("response", "response", "coefficients with no fit: the default, and the recommended route",
         shown=("chi",), figure="coefficients", grid="q", gives=(LINEAR, COEFFICIENTS)),
    Kind("reweight", "reweight", "density and free energy against the amplitude",
         shown=("free_energy", "induced_density", "density"), main="density", figure="density", grid="q",
         gives=(DENSITIES, FREE_ENERGY)),
    Kind("fit_response", "fit", "coefficients from fits to those curves, as a cross-check",
         shown=("chi",), figure="coefficients", takes=(DENSITIES,), gives=(LINEAR, COEFFICIENTS),
         variants=("perturb",)),
    Kind("local_field_correction", "G", "the local field correction",
         shown=("G", "chi1"), figure="local-field", takes=(LINEAR,),
         variants=("fit", "matsubara", "extrapolate")),
    Kind("stiffness_series", "stiffness", "the free energy as a series, beside the measured one",
         shown=("free_energy", "free_energy_series"), main="free_energy_series", figure="free-energy",
         takes=(COEFFICIENTS, FREE_ENERGY), variants=("fit",)),
    Kind("imaginary_time", "imaginary-time", "F(q, tau), S(q), and the response as their integrals",
         shown=("S", "chi"), main="F", figure="imaginary-time", grid="q", gives=(LINEAR,)),
    Kind("matsubara_response", "matsubara", "chi(q, i omega) at the Matsubara frequencies",
         shown=("chi",), grid="q", gives=(LINEAR,)),
    Kind("cross_species_response", "cross-species", "every triple and quadruple of species",
         shown=("chi2", "chi3", "chi3_first_harmonic"), figure="cross-species", grid="q",
         variants=("reweight",)),
    Kind("quadratic_response", "quadratic", "chi2(q1, q2)",
         shown=("chi2",), figure="quadratic-maps", grid="pairs", variants=("reweight", "itcf")),
    Kind("response_function", "response-function", "chi(k1, ..., kn) up to n = 4; needs --k",
         shown=("chi1", "chi2", "chi3", "chi4"), variants=("itcf",), requires="k"),
    Kind("perturb", "perturb", "any sum of harmonic potentials; needs --term",
         shown=("free_energy", "induced_density", "density"), main="density", figure="density",
         gives=(DENSITIES,), rows="amplitude", requires="terms", flags={"k": "at"}),
    Kind("extrapolate_xi", "extrapolate", "fermions with no sign problem, by a fit in the exchange weight",
         takes=(ESTIMATES,), variants=("matsubara", "imaginary-time", "quadratic", "cross-species")),
)}
# fmt: on

# Each function of `rwresponse.plot` that draws a result, and the variables that it needs. Where a result has
# lost those of its own figure, to a selection or an extrapolation, it gets the first that it still suits.
FIGURES = {
    "health": ("trace",),
    "local-field": ("G",),
    "imaginary-time": ("F",),
    "coefficients": ("chi", "harmonic"),
    "density": ("density",),
    "free-energy": ("amplitude",),
    "quadratic-maps": ("chi2", "cos_theta"),
    "cross-species": ("perturbed1", "q_norm"),
}


def giving(needed: str) -> list[Kind]:
    """The kinds whose results give what is `needed`, the default first."""
    return [
        kind for kind in KINDS.values() if needed in kind.gives or (needed == ESTIMATES and not kind.takes)
    ]


def describing(attributes: Mapping[Any, Any]) -> list[Kind]:
    """All kinds that have variables of their own, starting with the one that made a result."""
    own = [str(attributes.get(key)) for key in ("kind", "derived_from")]
    return [KINDS[name] for name in dict.fromkeys([*own, *KINDS]) if name in KINDS and KINDS[name].shown]
