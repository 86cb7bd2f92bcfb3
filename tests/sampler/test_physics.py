from dataclasses import replace

import numpy as np
import pytest

from rwresponse.sampler import sample
from rwresponse.system import Harmonic, Species, System, electron_gas
from rwresponse.theory import IdealGas
from tests.sampler.measures import (
    assert_agrees,
    coulomb_energy,
    ewald_sum,
    linear_response,
    madelung_sum,
    mode,
    signed_mean,
)


@pytest.fixture
def draw(tmp_path):
    def draw(system, slices, draws, **options):
        run = sample(
            system, tmp_path / "run.zarr", slices=slices, chains=2, draws=draws // 2, seed=1, **options
        )
        return run.to_dataset()

    return draw


@pytest.mark.parametrize("slices", [1, 2, 10])
@pytest.mark.parametrize("statistics", ["fermi", "bose", "boltzmann"])
def test_free_gases_have_the_exact_sign_and_response(draw, statistics, slices):
    system = System(6.0, 3.0, [Species("a", 3, statistics=statistics)])
    data, exact = draw(system, slices, 40_000), IdealGas(system, slices)
    if statistics == "fermi":
        assert_agrees(signed_mean(data["sign"].values), exact.mean_sign(), resolution=0.02)
    else:
        assert (data["sign"] == 1).all()
    assert (data["permutation"] == np.arange(3)).all() == (statistics == "boltzmann")
    assert_agrees(linear_response(data, system, (1, 0, 0)), exact.response((1, 0, 0))[0], resolution=0.025)


@pytest.mark.parametrize(("count", "beta"), [(1, 30.0), (5, 8.0)])
def test_cold_paths_wind_around_the_box(draw, count, beta):
    system = System((3.0, 4.0, 5.0), beta, [Species("a", count, statistics="bose")])
    data, exact = draw(system, 24, 20_000), IdealGas(system, 24)
    for n in [(1, 0, 0), (0, 0, 1)]:
        assert_agrees(linear_response(data, system, n), exact.response(n)[0], resolution=0.015)


def test_neutral_particles_stay_free_among_charges_of_their_mass(draw):
    species = [
        Species(name, 3, statistics="boltzmann", charge=z) for name, z in (("ion", 2.0), ("atom", 0.0))
    ]
    system = System(5.0, 3.0, species)
    data, free = draw(system, 2, 20_000), IdealGas(system, 2).response((1, 0, 0), species="atom")[0]
    assert_agrees(linear_response(data, system, (1, 0, 0), "atom"), free, resolution=0.03)
    assert linear_response(data, system, (1, 0, 0), "ion")[0] / free < 0.6


def test_each_species_keeps_its_own_mass_and_statistics(draw):
    members = [Species("f", 3), Species("b", 4, statistics="bose"), Species("heavy", 2, mass=5.0)]
    system = System((6.0, 7.0, 5.0), 2.5, members)
    data, exact = draw(system, 8, 40_000), IdealGas(system, 8)
    assert_agrees(signed_mean(data["sign"].values), exact.mean_sign(), resolution=0.02)
    for member in members:
        expected = exact.response((0, 1, 0), species=member.name)[0]
        assert_agrees(linear_response(data, system, (0, 1, 0), member.name), expected, resolution=0.025)


def test_an_external_potential_induces_the_exact_density(draw):
    free = System((5.0, 5.5, 6.0), 2.0, [Species("a", 3), Species("b", 2)])
    terms = [Harmonic((1, 0, 0), "b", 0.5), Harmonic((0, -1, 1), "a", -0.4), Harmonic((2, 0, 0), "b", -0.3)]
    system = replace(free, external=terms)
    data, exact = draw(system, 8, 40_000), IdealGas(free, 8)
    assert not System.from_json(data.attrs["system"]).homogeneous
    for k, species in [((1, 0, 0), "b"), ((0, -1, 1), "a"), ((2, 0, 0), "b")]:
        density = mode(data["positions"].values, system, k, species).real / system.volume
        expected = exact.density(terms, k, species)[0]
        assert_agrees(signed_mean(data["sign"].values, density), expected, resolution=0.05)
    unperturbed, error = signed_mean(
        data["sign"].values, mode(data["positions"].values, system, (0, -1, 1), "b").real
    )
    assert abs(unperturbed) < 4 * error < 0.1  # the potential, were it felt, would give about 1


def two_fermions_on_two_slices(system, points=24):
    """The sign and the energy per particle by quadrature, over the separations r and r′ on the two slices."""
    (member,), step = system.species, system.beta / 2
    fractions = (np.arange(points) + 0.5) / points
    direct, exchanged = [], []
    for edge in system.box:
        r, later, moved = np.ix_(*[fractions * edge] * 3)

        def link(gap, edge=edge):
            return sum(np.exp(-member.mass * (gap + n * edge) ** 2 / (2 * step)) for n in range(-5, 6))

        # One particle goes from 0 to `moved`, the other from r to `moved + later`.
        out = link(moved) * link(moved + later - r)
        direct.append((out * out).sum(axis=2))
        exchanged.append((out * link(moved - r) * link(moved + later)).sum(axis=2))
    grid = np.stack(np.meshgrid(*(fractions * edge for edge in system.box), indexing="ij"), axis=-1)
    potential = member.charge**2 * ewald_sum(grid.reshape(-1, 3), system.box).reshape(grid.shape[:3])
    weight = np.exp(-step * potential)
    even, odd = (
        weight * np.einsum("ax,by,cz,xyz->abc", *k, weight, optimize=True) for k in (direct, exchanged)
    )
    pair = ((even - odd) * potential).sum() / (even - odd).sum()
    return (even - odd).sum() / (even + odd).sum(), (pair + member.charge**2 * madelung_sum(system.box)) / 2


@pytest.mark.parametrize("box", [5.0, (4.0, 5.0, 6.5)])
def test_two_repelling_fermions_match_quadrature(draw, box):
    system = System(box, 4.0, [Species("a", 2, mass=1.3, charge=1.5)])
    data, (sign, energy) = draw(system, 2, 100_000), two_fermions_on_two_slices(system)
    assert_agrees(signed_mean(data["sign"].values), sign, resolution=0.01)
    assert_agrees(
        signed_mean(data["sign"].values, data["interaction_energy"].values), energy, resolution=0.002
    )


def test_the_electron_gas_matches_an_independent_implementation(draw):
    system = electron_gas(rs=10, theta=1, n=14)
    data = draw(system, 50, 8000)
    sign = data["sign"].values
    assert_agrees(signed_mean(sign), 0.6106, expected_error=0.0011, resolution=0.02)
    energy = signed_mean(sign, data["interaction_energy"].values)
    assert_agrees(energy, -0.071340, expected_error=8e-6, resolution=0.002)
    assert_agrees(linear_response(data, system, (1, 0, 0)), -0.0021217, expected_error=2e-6, resolution=0.03)
    assert_agrees(
        linear_response(data, system, (1, 0, 0), "up"), -0.003525, expected_error=4e-6, resolution=0.03
    )


MIXTURE = [
    Species("e", 4, charge=1.0),
    Species("x", 2, mass=7.0, charge=2.0),
    Species("n", 3, statistics="bose"),
]


@pytest.mark.filterwarnings("ignore::rwresponse.errors.ReliabilityWarning")
@pytest.mark.parametrize(
    ("system", "slices"),
    [
        (electron_gas(2, 1, 1, polarization=1), 300),
        (electron_gas(5, 1, 9, polarization=1 / 3), 17),
        (electron_gas(5, 1, 66), 3),
        (System((5.0, 7.0, 6.0), 3.0, MIXTURE), 5),
    ],
)
def test_stored_sign_and_energy_belong_to_the_stored_paths(draw, system, slices):
    data = draw(system, slices, 40, warmup=40)
    positions, permutation = data["positions"].values[0], data["permutation"].values[0]
    assert ((positions >= 0) & (positions <= np.float32(system.box))).all()
    kinds = np.repeat(range(len(system.species)), system.counts)
    assert (kinds[permutation] == kinds).all()
    fermions = np.flatnonzero(np.repeat([m.statistics == "fermi" for m in system.species], system.counts))
    parity = np.linalg.det(np.eye(system.particles)[permutation[:, fermions]][..., fermions])
    np.testing.assert_allclose(data["sign"].values[0], parity)
    if system.particles > 1:
        expected = coulomb_energy(positions[-1], system)
    else:
        expected = -2.837297479 / 2 / system.box[0]
    assert data["interaction_energy"].values[0, -1] == pytest.approx(expected, abs=1e-4 / min(system.box))


def test_the_permutation_names_the_particle_that_follows(draw):
    system = System(10.0, 6.0, [Species("a", 12, statistics="bose")])
    data = draw(system, 30, 2000)
    positions, permutation = data["positions"].values, data["permutation"].values
    assert (np.take_along_axis(permutation, permutation, -1) != np.arange(12)).mean() > 0.2  # long cycles
    closing = np.take_along_axis(positions[:, :, 0], permutation[..., None], axis=2) - positions[:, :, -1]
    closing -= 10 * np.round(closing / 10)
    assert closing.var() == pytest.approx(6 / 30, rel=0.05)
