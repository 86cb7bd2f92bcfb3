"""The exact gas at any ξ, and at Matsubara frequencies, against plainly written formulas."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from rwresponse.errors import InputError
from rwresponse.system import Harmonic, Species, System, electron_gas
from rwresponse.theory import IdealGas, lindhard

SYSTEM = System((5.0, 6.0, 7.0), 4.0, [Species("a", 5, mass=1.3)])
STATES = np.arange(-14, 15)
SLICES = 6


def kinetic(axis):
    return SYSTEM.beta * (2 * np.pi * STATES / SYSTEM.box[axis]) ** 2 / (2 * 1.3)


def partition(xi, potential):
    """Z_N by the recursion over cycles, under a potential along x that has a matrix for each slice."""
    turn = np.eye(len(STATES))
    for matrix in potential:
        values, vectors = np.linalg.eigh(matrix)
        kick = (vectors * np.exp(-SYSTEM.beta / SLICES * values)) @ vectors.T
        turn = turn @ kick * np.exp(-kinetic(0) / SLICES)
    traces = [
        np.trace(np.linalg.matrix_power(turn, j))
        * np.exp(-j * kinetic(1)).sum()
        * np.exp(-j * kinetic(2)).sum()
        for j in range(1, 6)
    ]
    z = [1.0]
    for n in range(1, 6):
        z.append(sum(xi**j * traces[j] * z[n - 1 - j] for j in range(n)) / n)
    return z[-1]


def free_energy(xi, amplitudes):
    """F − F₀ under 2A cos(q·r) at n = (1, 0, 0), with an amplitude for each slice."""
    hop = np.eye(len(STATES), k=1) + np.eye(len(STATES), k=-1)
    z, z0 = (partition(xi, np.multiply.outer(a, hop)) for a in (amplitudes, np.zeros(SLICES)))
    return -math.log(z / z0) / SYSTEM.beta


@given(st.floats(-1, 1) | st.sampled_from([-1, -0.999, -0.5, -1e-9, 0, 1e-200, 1]))
def test_sign_and_free_energy_follow_the_recursion(xi):
    gas, nothing = IdealGas(SYSTEM, SLICES, xi), np.zeros((SLICES, len(STATES), len(STATES)))
    assert gas.mean_sign() == pytest.approx(partition(xi, nothing) / partition(abs(xi), nothing), rel=1e-9)
    expected = free_energy(xi, np.full(SLICES, 0.2))
    assert gas.free_energy(Harmonic((1, 0, 0), amplitude=0.2)) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("xi", [-1, -0.7, -0.2, 0, 0.3, 1])
def test_coefficients_are_the_derivatives_of_the_free_energy(xi):
    gas, amplitudes = IdealGas(SYSTEM, SLICES, xi), np.linspace(0.01, 0.04, 4)
    energies = np.array([free_energy(xi, np.full(SLICES, a)) for a in amplitudes]) / SYSTEM.volume
    series = np.polynomial.polynomial.polyfit(amplitudes**2, energies / amplitudes**2, 3)
    assert gas.response([1, 0, 0])[0] == pytest.approx(series[0], rel=1e-7)
    assert gas.response([1, 0, 0], order=3)[0] == pytest.approx(2 * series[1], rel=1e-4)
    second = gas.density(Harmonic((1, 0, 0), amplitude=1e-3), [2, 0, 0])[0] / 1e-6
    assert gas.response([1, 0, 0], 2)[0] == pytest.approx(second, rel=1e-3)
    assert gas.quadratic_response([[1, 0, 0], [1, 0, 0]])[0] == pytest.approx(second, rel=1e-3)


@pytest.mark.parametrize("xi", [-1, -0.5, 0, 0.6])
def test_matsubara_response_is_that_to_a_potential_oscillating_in_imaginary_time(xi):
    found = IdealGas(SYSTEM, SLICES, xi).matsubara_response([1, 0, 0], range(4))[0]
    for frequency, value in enumerate(found):
        wave = 1e-3 * np.cos(2 * np.pi * frequency * np.arange(SLICES) / SLICES)
        assert value == pytest.approx(free_energy(xi, wave) / np.mean(wave**2) / SYSTEM.volume, rel=1e-4)


def test_xi_leaves_other_statistics_alone():
    members = [Species("f", 3), Species("b", 3, statistics="bose"), Species("d", 3, statistics="boltzmann")]
    system = System(6.0, 3.0, members)
    own = {name: IdealGas(system).response([1, 0, 0], species=name) for name in "fbd"}
    for xi, like in [(1, "b"), (0, "d")]:
        gas = IdealGas(system, xi=xi)
        assert gas.response([1, 0, 0]) == pytest.approx(own[like] + own["b"] + own["d"])


@pytest.mark.parametrize("theta", [0.05, 1.0])
@pytest.mark.parametrize("k_over_qf", [0.01, 1.0, 2.5, 30.0])
def test_lindhard_function_is_its_integral_over_the_momentum(theta, k_over_qf):
    gas = electron_gas(2.0, theta, 14)
    fermi, beta = gas.fermi_wavenumber, gas.beta
    k, reach = k_over_qf * fermi, fermi * math.sqrt(1 + 40 * theta)

    def integral(weight, mu):
        occupied = lambda p: weight(p) / (1 + math.exp(beta * (p * p / 2 - mu)))  # noqa: E731
        return quad(occupied, 0, reach, points=[fermi], epsabs=0, epsrel=1e-10, limit=200)[0]

    low, high = -10 * fermi**2, fermi**2
    for _ in range(50):
        mu = (low + high) / 2
        low, high = (mu, high) if integral(lambda p: p * p, mu) < fermi**3 / 3 else (low, mu)
    for frequency in (1, 7):
        omega = 2 * np.pi * frequency / beta

        def logarithm(p, omega=omega):
            return p * math.log1p(2 * p * k**3 / (omega**2 + (k * k / 2 - p * k) ** 2))

        expected = -integral(logarithm, mu) / (2 * np.pi**2 * k)
        assert lindhard(gas, k, frequency=frequency) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("statistics", ["fermi", "boltzmann"])
def test_a_large_box_approaches_the_lindhard_function_and_both_obey_the_f_sum_rule(statistics):
    system, frequencies = System(20.0, 3.0, [Species("a", 400, 1.5, statistics=statistics)]), [0, 1, 3, 10**4]
    k = 2 * np.pi * 6 / 20
    exact, bulk = (
        IdealGas(system).matsubara_response([6, 0, 0], frequencies)[0],
        lindhard(system, k, frequency=frequencies),
    )
    assert exact == pytest.approx(bulk, rel=1e-3)
    tail = -400 / system.volume * k**2 / 1.5 / (2 * np.pi * 10**4 / 3.0) ** 2
    assert [exact[-1], bulk[-1]] == pytest.approx([tail, tail], rel=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: IdealGas(SYSTEM, xi=1.5), "between -1"),
        (lambda: IdealGas(SYSTEM, xi="auto"), "finite number"),
        (lambda: IdealGas(electron_gas(2, 0.05, 66), xi=-0.7).mean_sign(), "so degenerate"),
        (lambda: IdealGas(SYSTEM, 6).matsubara_response([1, 0, 0], [4]), "up to l = 3"),
        (lambda: IdealGas(SYSTEM).matsubara_response([1, 0, 0], [0.5]), "whole numbers"),
        (lambda: lindhard(SYSTEM, 1.0, frequency=-1), "even in l"),
        (lambda: lindhard(SYSTEM, 1.0, 2, frequency=1), "static"),
        (lambda: lindhard(SYSTEM, [1.0, 2.0], frequency=[1, 2, 3]), "do not broadcast"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
