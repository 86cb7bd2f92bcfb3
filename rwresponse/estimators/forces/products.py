"""Planning the controls of products of density modes, at one wavevector or at a pair."""

import itertools
from collections.abc import Sequence

import numpy as np

from ... import lattice
from ...kernels.forces.beads import SHRINKAGES, BeadControls
from ...kernels.forces.power_sums import control_coefficients, laplacian, moment, reachable
from ...kernels.forces.product_plan import Moment, plan_products
from ...kernels.forces.products import ProductControls
from ...reduction import Accumulator
from ...runs import Run
from ..shared.single_wave import WaveGrid, images_of
from ..shared.species import relabellings
from .potential import ForceField
from .regression import Controls

# q²β/m from which controls on beads repay their time: 3 q_F and 4 q_F at θ = 1. They help only χ^(1,1).
_BEADS_FROM = {"linear alone": 18.0, "beside higher orders": 32.0}
_MOST_BEAD_SLICES = 64
# A link is taken for its nearest image, which is wrong with a probability of about exp(−L² m / 8ε).
_LEAST_LINK_EXPONENT = 20.0
_GROUP_SIZES = (1, 2, 3, 4, 6)
_GROUP_COST = 1.5  # in images


def wave_controls(
    run: Run, field: ForceField, grid: WaveGrid, orders: Sequence[tuple[int, int]], beads: bool = True
) -> Controls:
    """For each (m, l) of `orders`, the moment Re(ρ^a_mq conj(ρ_q)^m) |ρ_q|^2l. The first must be (1, 0).

    A row of the regression is a label of `perturbed`, and its observables run over (species a, moment).
    """
    system, perturbed = run.system, grid.perturbed
    harmonics = list(dict.fromkeys([1, -1, *(m for m, _ in orders)]))
    moments = [
        Moment(reachable(moment((1, power, power + m)), (m, 1, -1)), (harmonics.index(m), 0, 1))
        for m, power in orders
    ]
    # Relabellings that leave a row of weights as it is share one channel, which measures their mean.
    rows = perturbed.images[:, :, None].repeat(len(system.species), axis=2)
    units = np.eye(len(system.species))[perturbed.measured]
    alike = (rows[:, None] == rows[None])[..., None]
    measured = np.sum(alike * units[None, :, None], axis=1) / alike.sum(axis=1)
    legs = np.stack([measured, perturbed.weights[rows], perturbed.weights[rows]], axis=-2)
    on_beads = _bead_controls(run, grid, len(orders) == 1) if beads else None
    return _controls(run, field, grid.q[:, None], np.array(harmonics)[:, None], moments, legs, on_beads)


def pair_controls(run: Run, field: ForceField, pairs: np.ndarray) -> Controls:
    """The moment Re ρ^a_(q₁+q₂) ρ^b_(−q₁) ρ^c_(−q₂). Its one row has the observables (a, b, c)."""
    units = np.eye(len(run.system.species))
    triples = np.array(list(itertools.product(range(len(units)), repeat=3)))
    legs = units[relabellings(run.system, True)[:, triples]][:, None]
    moments = [Moment(reachable(moment((1, 1, 1)), (2, -1, -1)), (0, 1, 2))]
    return _controls(run, field, pairs, np.array([[1, 1], [-1, 0], [0, -1]]), moments, legs, None)


def _controls(
    run: Run,
    field: ForceField,
    bases: np.ndarray,
    waves: np.ndarray,
    moments: Sequence[Moment],
    legs: np.ndarray,
    beads: BeadControls | None,
) -> Controls:
    """Modes lie at `waves` (mode, base) times `bases` (orbit, base, 3).

    `legs` is (relabelling, row, member, kind of leg, species): the weights of each member of each row.
    """
    system, members = run.system, legs.shape[2]
    channels, pooling = np.unique(legs.reshape(-1, *legs.shape[3:]), axis=0, return_inverse=True)
    plan = plan_products(moments, waves, channels)
    images, orbit = images_of(system, bases, True)
    triples, index = lattice.distinct_triples(waves @ images)
    groups, real = _groups(orbit)
    coefficients = tuple(
        _coefficients(field, own, waves, lattice.cartesian(system, bases)) for own in moments
    )
    kernel = ProductControls(
        plan,
        index[groups].swapaxes(1, 2),
        np.moveaxis(lattice.cartesian(system, images)[groups] * real[..., None, None], 1, -1).astype(
            np.float32
        ),
        orbit[groups[:, 0]],
        coefficients,
        pooling.reshape(legs.shape[:3]).astype(np.int32),
        beads,
        system.counts,
    )
    observable = np.tile(np.arange(members * len(moments)), 2)
    tables = (
        6 * len(plan.monomial_waves) * system.particles
        + 10 * len(plan.sum_monomials)
        + 4 * plan.terms.shape[1]
    )
    working = 4 * (groups.shape[1] * tables + 6 * len(bases) * len(moments) * len(channels))
    if beads:
        observable = np.append(observable, np.repeat(np.arange(members) * len(moments), len(SHRINKAGES)))
        working += 100 * system.particles * run.slices
    accumulator = Accumulator(kernel, triples, bytes_per_draw=working, potential=field.potential)
    return Controls(accumulator, np.bincount(orbit), observable)


def _groups(orbit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The images (group, size) of one orbit each, and which of them are not padding."""
    counts = np.bincount(orbit)
    size = min(_GROUP_SIZES, key=lambda size: np.sum(-(-counts // size)) * (size + _GROUP_COST))
    own = np.split(np.argsort(orbit, kind="stable"), np.cumsum(counts)[:-1])
    groups = np.concatenate([np.append(images, [-1] * (-len(images) % size)) for images in own])
    groups = groups.reshape(-1, size).astype(int)
    return np.where(groups < 0, groups[:, :1], groups), groups >= 0


def _coefficients(field: ForceField, own: Moment, waves: np.ndarray, bases: np.ndarray) -> np.ndarray:
    """Those of `ProductControls`, for the wavevectors `bases` (orbit, base, xyz) in 1/bohr."""
    legs = waves[list(own.modes)] @ bases
    matrix = laplacian(own.products, legs @ legs.swapaxes(1, 2))
    found = control_coefficients(matrix[:, None], field.dampings(np.sum(bases**2, axis=-1).mean(axis=-1)))
    # A product that no displacement turns has no gradient, and its coefficient may be huge.
    diagonal = np.diagonal(matrix, axis1=1, axis2=2)
    found[..., 1, :] *= -1.0 * (diagonal < 1e-9 * diagonal.min(axis=1, keepdims=True))[:, None]
    table = np.pad(found.reshape(len(bases), 2, -1), ((0, 0), (1, 0), (0, 0))).astype(np.float32)
    table[:, 0, 0] = 1
    return table


def _bead_controls(run: Run, grid: WaveGrid, linear: bool) -> BeadControls | None:
    system = run.system
    link_variances = system.beta / run.slices / np.array([member.mass for member in system.species])
    extent = lattice.norm(system, grid.q) ** 2 * link_variances.max() * run.slices
    chosen = np.flatnonzero(
        extent >= _BEADS_FROM["linear alone" if linear else "beside higher orders"] - 1e-9
    )
    if (
        not len(chosen)
        or run.slices < 4
        or min(system.box) ** 2 < 8 * _LEAST_LINK_EXPONENT * link_variances.max()
    ):
        return None
    images, orbit = images_of(system, grid.q[chosen, None], True)
    count = min(run.slices, _MOST_BEAD_SLICES)
    return BeadControls(
        images[:, 0].astype(np.int32),
        chosen[orbit].astype(np.int32),
        np.array(system.box),
        link_variances,
        grid.perturbed.measured.astype(np.int32),
        system.counts,
        tuple((np.arange(count) * run.slices // count).tolist()),
    )
