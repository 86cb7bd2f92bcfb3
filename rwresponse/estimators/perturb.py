"""Reweighting to any sum of harmonic potentials, or to a user's log-weight, with any observable."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import jax
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import lattice
from ..checks import whole_number
from ..errors import InputError
from ..reduction import Compute, Totals
from ..results.coordinates import text, wavevector_coordinates
from ..results.variables import VARIABLES, split_name
from ..runs import Run
from ..statistics.jackknife import REPLICATE, estimates
from ..system import Harmonic
from .shared.analysis import Analysis, Variables, evaluate, planned_by, uses_symmetry
from .shared.curves import OVERLAP_ADVICE, Curves, density_variables, with_zero
from .shared.health import Health
from .shared.images import Perturbations, image_accumulator
from .shared.pilot import automatic_amplitudes, checked_amplitudes, pilot_draws, pilot_modes
from .shared.species import with_total

MAX_TERMS = 32
PathFunction = Callable[[jax.Array], Any]


def _plan(
    run: Run,
    terms: Harmonic | Sequence[Harmonic],
    k: ArrayLike | None,
    amplitudes: ArrayLike | None,
    symmetrize: bool,
    log_weight: PathFunction | None,
    observables: Mapping[str, PathFunction] | None,
) -> Analysis:
    own = log_weight is not None or bool(observables)
    symmetric = uses_symmetry(run, symmetrize) and not own
    system, harmonics = run.system, _checked_terms(terms, own)
    shapes = _observable_shapes(run, observables or {})
    functions = tuple(_Hashable(function) for function in (observables or {}).values())
    if log_weight is not None and _output_shape(run, "log_weight", log_weight) != ():
        raise InputError("log_weight must return one number for a path")
    # The kernel always has a term and a measured wavevector; where the user has none, they are inert.
    acting = harmonics or [Harmonic((1, 0, 0), amplitude=0.0)]
    q = np.array([term.q for term in acting], dtype=np.int64)
    weights = np.array([term.amplitude * system.species_weights(term.species) for term in acting])
    measured = (
        np.array(list(dict.fromkeys(term.q for term in acting))) if k is None else lattice.as_triples(k, "k")
    )
    if amplitudes is None:
        perturbs = harmonics or log_weight is not None
        amplitudes = automatic_amplitudes(run, _spread(run, q, weights, log_weight)) if perturbs else [0.0]
    strengths = checked_amplitudes(amplitudes)
    accumulator, images = image_accumulator(
        system, [Perturbations(q, weights[None], measured)], with_zero(strengths), symmetric
    )
    if own:
        exponent = None if log_weight is None else _Hashable(log_weight)
        kernel = replace(accumulator.kernel, log_weight=exponent, observables=functions)  # type: ignore[type-var]
        working = accumulator.bytes_per_draw + 16 * sum(int(np.prod(shape)) for shape in shapes.values())
        accumulator = replace(accumulator, kernel=kernel, takes_paths=True, bytes_per_draw=working)

    def finish(totals: Sequence[Totals], health: Health) -> Variables:
        curves = Curves({name: values[:, 0] for name, values in totals[0].replicates().items()}, system)
        coordinates = {"amplitude": strengths}
        if not np.isfinite(curves.sums["weights"]).all():
            raise InputError("log_weight gave NaN or infinity for some path")
        variables = curves.weight_variables(images[0], health, coordinates, ("amplitude",))
        if harmonics or k is not None:
            densities = curves.densities().reshape(-1, len(strengths) + 1, len(measured), len(system.species))
            variables |= density_variables(
                with_total(densities, -1),
                coordinates
                | wavevector_coordinates(system, measured, "k")
                | {"measured": text(system.labels)},
                ("amplitude", "k", "measured"),
                induced=not system.homogeneous or log_weight is not None or not measured.any(axis=1).all(),
            )
        for number, (name, shape) in enumerate(shapes.items()):
            if not np.isfinite(curves.sums[f"observable{number}"]).all():
                raise InputError(f"the observable {name!r} gave NaN or infinity for some path")
            values = curves.average(f"observable{number}")[:, :-1].reshape(-1, len(strengths), *shape)
            dims = (REPLICATE, "amplitude", *(f"{name}_{axis}" for axis in range(len(shape))))
            variables |= estimates(name, xr.DataArray(values, coordinates, dims))
        return variables

    settings = {
        "symmetrize": symmetric,
        "perturbation": [asdict(term) for term in harmonics],
        "log_weight": None if log_weight is None else getattr(log_weight, "__name__", "function"),
    }
    return Analysis("perturb", [accumulator], finish, settings, OVERLAP_ADVICE)


@planned_by(_plan)
def perturb(
    run: Run,
    terms: Harmonic | Sequence[Harmonic] = (),
    k: ArrayLike | None = None,
    amplitudes: ArrayLike | None = None,
    symmetrize: bool = True,
    *,
    log_weight: PathFunction | None = None,
    observables: Mapping[str, PathFunction] | None = None,
    blocks: int | None = None,
    compute: Compute | None = None,
) -> xr.Dataset:
    """Densities, observables and the free energy under A times any perturbation.

    Your functions take one path, a float64 JAX array (slice, particle, xyz) in bohr with every bead wrapped
    into the box, and must be traceable by JAX. With one of them, no symmetry is assumed.

    Args:
        run: The unperturbed run.
        terms: Up to 32 harmonic potentials, each with its wavevector, species and relative amplitude.
        k: The integer triples at which the density is measured. By default those of the terms.
        amplitudes: Values of A. By default 20 even steps, or A = 0 alone if nothing perturbs.
        symmetrize: Average over the point group, equivalent species and a few translations.
        log_weight: Each path's weight is multiplied by exp(A × log_weight(path)). For an added potential V
            that is −β times the mean of V over the slices.
        observables: By name, functions that give a real number or array.
        blocks: The number of jackknife blocks. By default about 32, or one a chain up to 128.
        compute: Devices, memory and cluster.

    Returns:
        `density`, in 1/bohr³, over (amplitude, k, measured), each observable over (amplitude, ...), and
        `free_energy`, in hartree, `effective_samples` and `reliable` over amplitude. `fit_response` takes it.

    Examples:
        >>> gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        >>> run = rw.theory.sample_ideal(gas, slices=8, chains=8, draws=200, seed=1)
        >>> terms = [rw.Harmonic((1, 0, 0), "up"), rw.Harmonic((0, 1, 0), "down", -0.5)]
        >>> rw.perturb(run, terms, k=[(1, 1, 0)], amplitudes=[0.01, 0.02]).density.dims
        ('amplitude', 'k', 'measured')
    """
    return evaluate(perturb, locals())


class _Hashable:
    """A new identity for each call, so that JAX traces again a function whose globals may have changed."""

    def __init__(self, function: PathFunction) -> None:
        self.function = function

    def __call__(self, path: jax.Array) -> Any:
        return self.function(path)


def _checked_terms(terms: Any, own: bool) -> list[Harmonic]:
    listed = list(terms) if isinstance(terms, list | tuple) else [terms]
    if not all(isinstance(term, Harmonic) for term in listed):
        raise InputError(
            f"terms must be a list of Harmonic, such as [Harmonic((1, 0, 0), 'up')], not {terms!r:.80}"
        )
    if not listed and not own:
        raise InputError("there is nothing to do: give terms, a log_weight or observables")
    whole_number("the number of terms", len(listed), 0, MAX_TERMS)
    return listed


def _observable_shapes(run: Run, observables: Mapping[str, PathFunction]) -> dict[str, tuple[int, ...]]:
    if not isinstance(observables, Mapping):
        raise InputError("observables must be a dict of functions, by name")
    for name in observables:
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"the name of an observable must be an identifier, unlike {name!r:.40}")
        if name in {*VARIABLES, "block", REPLICATE} or split_name(name)[1]:
            raise InputError(f"the name {name!r} has a fixed meaning in results; choose another")
    return {
        name: _output_shape(run, f"the observable {name!r}", function)
        for name, function in observables.items()
    }


def _output_shape(run: Run, name: str, function: PathFunction) -> tuple[int, ...]:
    if not callable(function):
        raise InputError(f"{name} must be a function of one path, not {function!r:.40}")
    path = jax.ShapeDtypeStruct((run.slices, run.system.particles, 3), np.float64)
    try:
        with jax.enable_x64(True):
            output = jax.eval_shape(lambda path: jax.numpy.asarray(function(path)), path)
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise InputError(
            f"JAX cannot trace {name}: write it with jax.numpy, with no Python `if` on values"
        ) from error
    if output.dtype.kind not in "fiub":
        raise InputError(f"{name} must give real numbers, not {output.dtype}; split it into two parts")
    return tuple(output.shape)


def _spread(run: Run, q: np.ndarray, weights: np.ndarray, log_weight: PathFunction | None) -> float:
    exponent = -2 * run.system.beta * np.einsum("dts,ts->d", pilot_modes(run, q).real, weights)
    if log_weight is not None:
        with jax.enable_x64(True):
            exponent += np.asarray(jax.lax.map(_Hashable(log_weight), pilot_draws(run)[0].astype(float)))
    if not np.isfinite(exponent).all():
        raise InputError("log_weight gave NaN or infinity for some path")
    return float(exponent.std())
