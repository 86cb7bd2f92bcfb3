import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rwresponse.errors import InputError
from rwresponse.system import Harmonic, Species, System, electron_gas
from rwresponse.theory import IdealGas

STATISTICS = ("fermi", "bose", "boltzmann")
triples = st.tuples(*[st.integers(-3, 3)] * 3).filter(any)


def three(statistics, box=8.0):
    return System(box, 3.0, [Species("a", 3, statistics=statistics)])


# From an independent transfer-matrix code: three particles of mass 1, L = 8, β = 3, P = 10, q = (1, 0, 0).
COEFFICIENTS = {
    (1, 1): (-1.3874831e-02, -1.6352314e-02, -1.5128827e-02),
    (1, 3): (4.2037698e-02, 7.7228835e-02, 5.8029674e-02),
    (1, 5): (-1.5369e-01, -5.1723e-01, -2.9811e-01),
    (2, 2): (1.3865178e-02, 2.0320309e-02, 1.7069807e-02),
    (2, 4): (-5.0478e-02, -1.3434e-01, -8.6977e-02),
    (3, 3): (-7.8417088e-03, -1.5078992e-02, -1.1374289e-02),
    (3, 5): (2.6769e-02, 1.1777e-01, 6.4994e-02),
}
AT_AMPLITUDE_0_06 = {  # F − F₀, then the density at the first three harmonics
    "fermi": (-2.5435831e-02, -8.2352788e-04, 4.9267951e-05, -1.6731531e-06),
    "bose": (-2.9888398e-02, -9.6484939e-04, 7.1456172e-05, -3.1679498e-06),
    "boltzmann": (-2.7695265e-02, -8.9542266e-04, 6.0345161e-05, -2.4072681e-06),
}


@pytest.mark.parametrize(("harmonic", "order"), COEFFICIENTS)
def test_coefficients_match_reference(harmonic, order):
    found = [IdealGas(three(s), 10).response([1, 0, 0], harmonic, order)[0] for s in STATISTICS]
    assert found == pytest.approx(COEFFICIENTS[harmonic, order], rel=1e-7 if order < 4 else 5e-5)


@pytest.mark.parametrize("statistics", STATISTICS)
def test_finite_amplitude_matches_reference(statistics):
    gas, wave = IdealGas(three(statistics), 10), Harmonic((1, 0, 0), amplitude=0.06)
    found = [gas.free_energy(wave), *gas.density(wave, [[1, 0, 0], [2, 0, 0], [3, 0, 0]])]
    assert found == pytest.approx(AT_AMPLITUDE_0_06[statistics], rel=1e-7)


def test_electron_gas_matches_reference():
    system = electron_gas(3.23, 1.0, 14)
    assert IdealGas(system).mean_sign() == pytest.approx(2.0107397e-01**2, rel=1e-7)
    assert IdealGas(system, 50).response([2, 0, 0], species="up") == pytest.approx([-1.1768692e-02], rel=1e-7)
    assert IdealGas(system).response([2, 0, 0]) == pytest.approx([2 * -1.1764892e-02], rel=1e-7)


def recursion(trace, count, sign):
    traces = [trace(j) for j in range(1, count + 1)]
    z = [mpmath.mpf(1)]
    for n in range(1, count + 1):
        z.append(sum(sign**j * traces[j] * z[n - 1 - j] for j in range(n)) / n)
    return z


@pytest.mark.parametrize("polarization", [0, 1])
def test_sixty_six_cold_fermions_match_the_recursion_in_high_precision(polarization):
    system = electron_gas(2.0, 0.5, 66, polarization)
    count, slices = system.counts[0], 4
    with mpmath.workdps(70):
        unit = mpmath.mpf(system.beta) * (2 * mpmath.pi / system.box[0]) ** 2 / 2

        def single(j):  # Z₁(jβ) along one axis
            return mpmath.jtheta(3, 0, mpmath.exp(-j * unit))

        def scattered(j):  # The same with the step n → n + 1, summed over the j·P slices at which it can end.
            return mpmath.fsum(
                (mpmath.exp(-j * unit * n**2) - mpmath.exp(-j * unit * (n + 1) ** 2))
                / -mpmath.expm1(-unit * (2 * n + 1) / slices)
                for n in range(-24, 24)
            )

        fermi, bose = (recursion(lambda j: single(j) ** 3, count, sign) for sign in (-1, 1))
        # Both density modes must sit on one cycle; for q along x, the other two axes are spectators.
        loops = [
            (-1) ** (j - 1) * scattered(j) * single(j) ** 2 * fermi[count - j] for j in range(1, count + 1)
        ]
        chi = -system.beta * sum(loops) / (slices * fermi[count] * system.volume)
        sign = (fermi[count] / bose[count]) ** len(system.species)
    gas = IdealGas(system, slices)
    assert gas.mean_sign() == pytest.approx(float(sign), rel=1e-9, abs=0)
    assert gas.response([1, 0, 0], species="up") == pytest.approx([float(chi)], rel=1e-11)


def test_nonlinear_response_of_sixty_six_cold_fermions_sums_to_the_diagonalised_density():
    system = electron_gas(2.0, 0.5, 66)
    gas, q, amplitude = IdealGas(system, 50), np.array([1, 1, 0]), 0.1 / system.beta
    for harmonic in (1, 2, 3):
        terms = [gas.response(q, harmonic, n)[0] * amplitude**n for n in range(harmonic, 6, 2)]
        exact = gas.density(Harmonic(q, amplitude=amplitude), harmonic * q)[0]
        assert sum(terms) == pytest.approx(exact, abs=0.05 * abs(terms[-1]))


def test_two_waves_match_reference():
    # From the same independent code: the density at q₁ + q₂ has an A³ term as large as its A² term.
    gas, pair, amplitudes = IdealGas(three("fermi"), 10), [(3, 0, 0), (-2, 0, 0)], np.linspace(-0.01, 0.01, 6)
    density = [gas.density([Harmonic(q, amplitude=a) for q in pair], [1, 0, 0])[0] for a in amplitudes]
    powers = np.polynomial.polynomial.polyfit(amplitudes, density / amplitudes**2, 5)
    assert powers[:3] == pytest.approx([1.84896e-02, -1.88162e-02, -5.54131e-02], rel=1e-5)
    assert 2 * gas.quadratic_response(pair) == pytest.approx([1.84896e-02], rel=1e-5)


@pytest.mark.parametrize("slices", [1, 3, None])
@pytest.mark.parametrize(("statistics", "count", "beta"), [("fermi", 9, 9.0), ("bose", 12, 16.0)])
def test_series_sums_to_the_diagonalised_density(slices, statistics, count, beta):
    gas = IdealGas(System((7.0, 8.0, 9.5), beta, [Species("a", count, 1.3, statistics=statistics)]), slices)
    q, amplitude = np.array([1, 0, -1]), 0.002
    wave = Harmonic(q, amplitude=amplitude)
    for harmonic in (1, 2):
        terms = [gas.response(q, harmonic, n)[0] * amplitude**n for n in range(harmonic, harmonic + 5, 2)]
        assert sum(terms) == pytest.approx(
            gas.density(wave, harmonic * q)[0], abs=0.05 * abs(terms[-1]) + 1e-15
        )


@pytest.mark.parametrize("slices", [2, None])
def test_strong_potential_matches_a_real_space_grid(slices):
    box, beta, amplitude, points = 6.0, 2.0, 1.5, 96
    x = np.arange(points) * box / points
    potential = 2 * amplitude * np.cos(2 * np.pi * x / box) - amplitude * np.cos(4 * np.pi * x / box)
    kinetic = (2 * np.pi * np.fft.fftfreq(points, box / points)) ** 2 / 2

    def in_real_space(diagonal):
        return np.fft.ifft(diagonal[:, None] * np.fft.fft(np.eye(points), axis=0), axis=0).real

    if slices:
        step = in_real_space(np.exp(-beta * kinetic / slices)) * np.exp(-beta * potential / slices)
        weights = np.diag(np.linalg.matrix_power(step, slices))
    else:
        energies, vectors = np.linalg.eigh(in_real_space(kinetic) + np.diag(potential))
        weights = vectors**2 @ np.exp(-beta * energies)
    gas = IdealGas(System(box, beta, [Species("a", 1)]), slices)
    waves = [Harmonic((0, 1, 0), amplitude=amplitude), Harmonic((0, -2, 0), amplitude=-amplitude / 2)]
    free_energy = -math.log(weights.sum() / np.exp(-beta * kinetic).sum()) / beta
    assert gas.free_energy(waves) == pytest.approx(free_energy, rel=1e-10)
    density = weights @ np.cos(6 * np.pi * x / box) / weights.sum() / box**3
    assert gas.density(waves, [0, 3, 0]) == pytest.approx([density], rel=1e-9)


def test_potentials_along_three_axes_add_for_boltzmann_particles():
    gas = IdealGas(System((4.0, 4.5, 5.0), 3.0, [Species("a", 2, statistics="boltzmann")]), 20)
    waves = [Harmonic(q, amplitude=0.05) for q in np.eye(3, dtype=int)]
    assert gas.free_energy(waves) == pytest.approx(sum(gas.free_energy(wave) for wave in waves), rel=1e-7)


@pytest.mark.parametrize("pair", [[(1, 0, 0), (0, 1, 0)], [(1, 1, 0), (-1, 0, 0)], [(3, 0, 0), (-2, 0, 0)]])
def test_quadratic_response_is_the_mixed_derivative_of_the_density(pair):
    gas, small = IdealGas(three("fermi", box=6.0), 4), 1e-4
    mixed = sum(
        a * b * gas.density([Harmonic(pair[0], amplitude=a), Harmonic(pair[1], amplitude=b)], np.sum(pair, 0))
        for a in (small, -small)
        for b in (small, -small)
    ) / (4 * small**4)
    assert 2 * gas.quadratic_response(pair) == pytest.approx(mixed, rel=1e-5)


@given(triples, triples, st.sampled_from(STATISTICS))
def test_quadratic_response_is_symmetric_in_its_three_wavevectors(a, b, statistics):
    gas = IdealGas(three(statistics, box=(5.0, 6.0, 7.0)), 3)
    c = -np.add(a, b)
    if c.any():
        values = gas.quadratic_response([[a, b], [b, a], [a, c], [c, b]])
        assert values == pytest.approx([values[0]] * 4, rel=1e-10)
    else:
        assert gas.quadratic_response([a, b]) == [0]


def test_slice_error_follows_the_f_sum_rule():
    system, q = electron_gas(10, 1.0, 14), [2, 1, 0]
    error = IdealGas(system, 400).response(q) - IdealGas(system).response(q)
    expected = -14 / system.volume * system.beta**2 * 5 * (2 * np.pi / system.box[0]) ** 2 / 12
    assert error * 400**2 == pytest.approx([expected], rel=1e-4)


def test_species_are_independent():
    a, b = Species("a", 2, 2.0), Species("b", 3, statistics="bose")
    both, alone = IdealGas(System(6.0, 2.0, [a, b]), 4), IdealGas(System(6.0, 2.0, [b]), 4)
    wave = Harmonic((1, 0, 0), "b", 0.1)
    assert both.free_energy(wave) == alone.free_energy(wave) < 0
    assert both.density(wave, [1, 0, 0], "a") == [0]
    assert both.response([1, 0, 0]) == pytest.approx(
        both.response([1, 0, 0], species="a") + alone.response([1, 0, 0])
    )
    assert both.response([1, 0, 0], 1, 2) == [0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: IdealGas(three("fermi"), 0), "slices"),
        (lambda: IdealGas(three("fermi")).response([1, 0, 0], 1, 9), "order"),
        (lambda: IdealGas(three("fermi")).response([1, 0, 0], species="b"), "unknown species"),
        (lambda: IdealGas(three("fermi")).quadratic_response([1, 0, 0]), "shape"),
        (lambda: IdealGas(three("fermi")).free_energy([(1, 0, 0)]), "Harmonic"),
        (lambda: IdealGas(three("fermi")).free_energy(Harmonic((1, 0, 0), amplitude=1e3)), "depth"),
        (lambda: IdealGas(three("fermi", box=1e4)).response([1, 0, 0]), "plane waves"),
        (lambda: IdealGas(electron_gas(2, 0.01, 14)).response([1, 0, 0], 2), "nonlinear"),
        (lambda: IdealGas(System(5, 1, [Species("a", 1)], external=[Harmonic((1, 0, 0))])), "external"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
