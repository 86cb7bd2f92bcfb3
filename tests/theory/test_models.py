import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import dawsn, expit

from rwresponse.errors import InputError
from rwresponse.system import Species, System, electron_gas
from rwresponse.theory import IdealGas, ideal_quadratic_response, lindhard, rpa, screened_quadratic_response

GAS = electron_gas(3.23, 1.0, 14)
Q_F = GAS.fermi_wavenumber


def chemical_potential(system):
    def excess(mu):
        count = quad(
            lambda p: p**2 * expit(system.beta * (mu - p**2 / 2)), 0, 12 * Q_F, points=[Q_F], epsabs=0
        )
        return count[0] / (2 * math.pi**2) - system.counts[0] / system.volume

    return brentq(excess, -5, 5, xtol=1e-15)


@pytest.mark.parametrize("theta", [0.02, 0.5, 2.0])
def test_lindhard_matches_the_textbook_integral(theta):
    system = electron_gas(3.23, theta, 14)
    mu = chemical_potential(system)
    for k in np.array([0.1, 1.0, 2.0, 7.0]) * Q_F:

        def integrand(p, k=k):
            return p * expit(system.beta * (mu - p**2 / 2)) * math.log(abs((k + 2 * p) / (k - 2 * p)))

        integral = quad(integrand, 0, 12 * Q_F, points=[k / 2, Q_F], limit=200, epsabs=0, epsrel=1e-10)[0]
        assert lindhard(system, k) == pytest.approx(-integral / (math.pi**2 * k), rel=1e-8)


def test_lindhard_reaches_its_ground_state_and_classical_forms():
    x = np.array([0.2, 0.7, 1.5])
    ground = -Q_F / math.pi**2 * (0.5 + (1 - x**2) / (4 * x) * np.log(abs((1 + x) / (1 - x))))
    assert lindhard(electron_gas(3.23, 0.005, 14), 2 * x * Q_F) == pytest.approx(ground, rel=1e-4)
    system = System(5.0, 2.0, [Species("a", 3, mass=4.0, statistics="boltzmann")])
    x = np.array([0.01, 1.0, 300.0])
    assert lindhard(system, 4 * x) == pytest.approx(-3 / 125 * 2 * dawsn(x) / x, rel=1e-10)


@pytest.mark.parametrize("harmonic", [1, 2, 3])
@pytest.mark.parametrize("k", [0, 1e-5, 1e-3])
def test_long_waves_see_derivatives_of_the_density(harmonic, k):
    beta = GAS.beta
    polylog = mpmath.polylog(1.5 - harmonic, -math.exp(beta * chemical_potential(GAS)))
    expected = (
        -2
        * float(polylog.real)
        * (-beta) ** harmonic
        / math.factorial(harmonic)
        / (2 * math.pi * beta) ** 1.5
    )
    assert lindhard(GAS, k, harmonic) == pytest.approx(expected, rel=1e-6 + 30 * k**2)


def test_short_waves_see_single_particles():
    k, density = 300 * Q_F, GAS.particles / GAS.volume
    found = [lindhard(GAS, k, m) * k ** (2 * m) / density for m in (1, 2, 3)]
    assert found == pytest.approx([-4, 6, -40 / 9], rel=1e-3)


def test_second_harmonic_obeys_the_recursion():
    k = np.array([0.3, 1.0, 2.0, 5.0]) * Q_F
    assert lindhard(GAS, k, 2) == pytest.approx(
        2 / k**2 * (lindhard(GAS, 2 * k) - lindhard(GAS, k)), rel=1e-9
    )


@pytest.mark.parametrize("x", [0.05, 0.7, 2.0])
def test_third_harmonic_matches_a_sum_along_the_wavevector(x):
    mu, beta, step = chemical_potential(GAS), GAS.beta, 0.05 * Q_F
    p = (np.arange(-260, 260) + 0.137) * step
    energies = [(p + j * x * Q_F) ** 2 / 2 for j in (-1.5, -0.5, 0.5, 1.5)]
    # The third divided difference of the Fermi function, integrated over the two other axes.
    difference = sum(
        np.logaddexp(0, beta * (mu - energies[i]))
        / math.prod(energies[i] - energies[i - j] for j in (1, 2, 3))
        for i in range(4)
    )
    expected = 2 * difference.sum() * step / (4 * math.pi**2 * beta)
    assert lindhard(GAS, x * Q_F, 3) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("theta", [0.25, 1.0])
@pytest.mark.parametrize(
    ("k1", "k2", "cosine"),
    [(1, 2, 0.3), (2, 2, 0), (1.5, 1.5, -0.5), (3, 1, -1), (1, 2.5, 1), (2, 2.1, -0.999), (0.05, 4, 0.7)],
)
def test_quadratic_response_matches_a_momentum_sum(theta, k1, k2, cosine):
    system = electron_gas(3.23, theta, 14)
    step = 0.06 * Q_F
    axis = np.arange(-8 * Q_F, 8 * Q_F, step) + 0.0137
    x, y, z = np.meshgrid(
        axis, axis + 0.0071, np.arange(step / 2, 5.5 * Q_F, step), indexing="ij", sparse=True
    )
    stops = np.array([(-k1, 0), (0, 0), (k2 * cosine, k2 * math.sqrt(1 - cosine**2))]) * Q_F
    energies = [((x + a) ** 2 + (y + b) ** 2) / 2 for a, b in stops]
    mu = chemical_potential(system)
    filling = [
        expit(system.beta * (mu - energy - z**2 / 2)).sum(axis=-1, keepdims=True) for energy in energies
    ]
    difference = sum(
        filling[i] / ((energies[i] - energies[i - 1]) * (energies[i] - energies[i - 2])) for i in range(3)
    )
    expected = 4 * difference.sum() * (step / (2 * math.pi)) ** 3
    assert ideal_quadratic_response(system, k1 * Q_F, k2 * Q_F, cosine) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("distance", [0, 1e-9, 1e-6, 3e-5, 1e-4])
def test_a_vanishing_wavevector_shifts_the_chemical_potential(distance):
    systems = [System(GAS.box[0] * scale, GAS.beta, GAS.species) for scale in (1 - 1e-4, 1 + 1e-4)]
    slope = np.diff([lindhard(s, Q_F) for s in systems]) / np.diff([chemical_potential(s) for s in systems])
    found = ideal_quadratic_response(GAS, [Q_F - distance, distance], [Q_F + distance, Q_F], [-1, 0])
    assert found == pytest.approx([-slope[0] / 2] * 2, rel=1e-6)


@given(st.floats(0.01, 8), st.floats(0.01, 8), st.floats(-0.999, 1))
def test_quadratic_response_depends_on_the_triangle_alone(k1, k2, cosine):
    k3 = math.sqrt(k1**2 + k2**2 + 2 * k1 * k2 * cosine)
    turned = np.clip(-(k1 + k2 * cosine) / k3, -1, 1)
    values = ideal_quadratic_response(GAS, [k1, k2, k1], [k2, k1, k3], [cosine, cosine, turned])
    assert values == pytest.approx([values[0]] * 3, rel=1e-7)


def test_a_large_box_reaches_the_thermodynamic_limit():
    system = System(20.0, 3.0, [Species("a", 200, 1.1), Species("b", 9, 0.8, statistics="boltzmann")])
    gas, unit = IdealGas(system), 2 * math.pi / 20
    for harmonic in (1, 2, 3):
        assert lindhard(system, 4 * unit, harmonic) == pytest.approx(
            gas.response([4, 0, 0], harmonic), rel=3e-3
        )
    model = ideal_quadratic_response(system, 2 * unit, 5 * unit, -0.6, "b")
    assert model == pytest.approx(gas.quadratic_response([[2, 0, 0], [-3, 4, 0]], "b"), rel=1e-7)


def test_screening_of_a_polarised_gas_follows_the_dielectric_function():
    system = electron_gas(3.23, 1.0, 14, polarization=3 / 7)

    def local_field(k):
        return k**2 / (1 + k**2)

    def epsilon(k):
        return 1 - 4 * np.pi / k**2 * (1 - local_field(k)) * lindhard(system, k)

    k = np.array([0.3, 1.2])
    assert rpa(system, k, local_field) == pytest.approx(lindhard(system, k) / epsilon(k))
    expected = ideal_quadratic_response(system, k, 0.4, 0) / (
        epsilon(k) * epsilon(0.4) * epsilon(np.hypot(k, 0.4))
    )
    assert screened_quadratic_response(system, k, 0.4, 0, local_field) == pytest.approx(expected)
    assert rpa(system, [0, 1e-3]) == pytest.approx([0, -1e-6 / (4 * np.pi)], rel=1e-5, abs=1e-15)
    assert screened_quadratic_response(system, 1, 1, -1) == pytest.approx(0, abs=1e-15)


def test_rpa_of_a_mixture_solves_the_dyson_equation():
    members = [Species("a", 5, charge=1), Species("b", 2, 4.0, 2, "boltzmann"), Species("c", 3)]
    system, k, charges = System(7.0, 2.0, members), 0.9, np.array([1, 2, 0])
    inverse = np.diag([1 / lindhard(system, k, species=name) for name in "abc"])
    assert rpa(system, k) == pytest.approx(
        np.linalg.inv(inverse - 4 * np.pi / k**2 * np.outer(charges, charges)).sum()
    )
    free = electron_gas(2, 1, 14, interacting=False)
    assert rpa(free, [0, 1]) == pytest.approx(lindhard(free, [0, 1]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lindhard(System(5, 1, [Species("a", 2, statistics="bose")]), 1), "bosons"),
        (lambda: lindhard(electron_gas(2, 1e-4, 14), 1), "limit"),
        (lambda: lindhard(GAS, -1), "length"),
        (lambda: lindhard(GAS, [1, np.nan]), "finite"),
        (lambda: lindhard(GAS, [1, [2, 3]]), "rectangular"),
        (lambda: lindhard(GAS, 1, 4), "harmonic"),
        (lambda: rpa("gas", 1), "System"),
        (lambda: rpa(GAS, 1, G=[0.1]), "function of k"),
        (lambda: rpa(GAS, [1, 2], G=lambda k: np.ones(3)), "shape"),
        (lambda: ideal_quadratic_response(GAS, 1, 1, 90), "cos_theta"),
        (lambda: ideal_quadratic_response(GAS, [1, 2], [1, 2, 3], 0), "broadcast"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
