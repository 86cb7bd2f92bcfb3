"""Long runs of the sampler against exact values and an independent implementation."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from rwresponse.sampler import sample
from rwresponse.system import Harmonic, Species, System, electron_gas
from rwresponse.theory import IdealGas
from tests.sampler.faults import break_runs, count_exact_recoveries
from tests.sampler.measures import assert_agrees, coulomb_energy, mode, signed_mean

pytestmark = pytest.mark.filterwarnings("error::rwresponse.errors.ReliabilityWarning")

# From an independent PIMC implementation at N = 14, θ = 1, keyed by (rs, P): values and standard errors.
# The energy is per particle; χ is at n = (n, 0, 0), for all electrons and for one spin.
INDEPENDENT = {
    (10, 50): {
        "sign": (0.61063, 0.0011),
        "energy": (-0.0713402, 8.3e-6),
        "all": {1: (-0.0021217, 2.2e-6), 2: (-0.0065837, 6.7e-6), 3: (-0.0054539, 5.3e-6)},
        "up": {1: (-0.0035253, 3.8e-6), 2: (-0.0037739, 2.9e-6), 3: (-0.0026662, 1.8e-6)},
    },
    (3.23, 50): {
        "sign": (0.26366, 0.00098),
        "energy": (-0.193279, 9.8e-5),
        "all": {1: (-0.013753, 2.7e-5), 2: (-0.021780, 4.3e-5), 3: (-0.015796, 2.9e-5)},
        "up": {1: (-0.012095, 2.0e-5), 2: (-0.011792, 1.6e-5), 3: (-0.0079363, 9.8e-6)},
    },
    (10, 200): {
        "sign": (0.61136, 0.0029),
        "energy": (-0.0713838, 2.1e-5),
        "all": {1: (-0.0021109, 5.5e-6), 2: (-0.0065918, 1.6e-5), 3: (-0.0054521, 1.3e-5)},
        "up": {1: (-0.0035234, 9.1e-6), 2: (-0.0037765, 6.1e-6), 3: (-0.0026634, 4.1e-6)},
    },
}


@pytest.fixture
def measure(tmp_path):
    """Sample, and reduce each chain to sign, energy and the modes asked for, so that memory stays small."""

    def measure(system, slices, draws, modes, seed=1):
        path = tmp_path / "run.zarr"
        run = sample(system, path, slices=slices, chains=20, draws=draws // 20, seed=seed)
        found = {key: [] for key in modes}
        for chain in range(run.chains):
            positions = run.isel(chain=chain).to_dataset()["positions"].values[0]
            for n, species in modes:
                found[n, species].append(mode(positions, system, n, species))
        series = run.series("sign").values, run.series("interaction_energy").values
        shutil.rmtree(path)
        return *series, {key: np.array(values) for key, values in found.items()}

    return measure


def axes(length):
    return [(length, 0, 0), (0, length, 0), (0, 0, length)]


def response(system, sign, modes, length, species):
    power = np.mean([np.abs(modes[n, species]) ** 2 for n in axes(length)], axis=0)
    return signed_mean(sign, -system.beta * power / system.volume)


def check(name, estimate, expected, error=0.0, *, resolution):
    print(f"{name}: {estimate[0]:.6g} ± {estimate[1]:.2g}, expected {expected:.6g} ± {error:.2g}")
    assert_agrees(estimate, expected, expected_error=error, resolution=resolution)


@pytest.mark.parametrize(
    ("rs", "slices", "draws"), [(10, 50, 120_000), (3.23, 50, 200_000), (10, 200, 30_000)]
)
def test_the_electron_gas(measure, rs, slices, draws):
    system, reference = electron_gas(rs, 1, 14), INDEPENDENT[rs, slices]
    wanted = [(n, species) for length in (1, 2, 3) for n in axes(length) for species in ("all", "up")]
    sign, energy, modes = measure(system, slices, draws, wanted)
    check("sign", signed_mean(sign), *reference["sign"], resolution=0.012)
    check("energy", signed_mean(sign, energy), *reference["energy"], resolution=0.0015)
    for species in ("all", "up"):
        for length, expected in reference[species].items():
            estimate = response(system, sign, modes, length, species)
            check(f"χ {species} {length}", estimate, *expected, resolution=0.01)


@pytest.mark.parametrize(
    ("system", "slices", "draws"),
    [
        (electron_gas(3.23, 1, 7, polarization=1, interacting=False), 50, 200_000),
        (electron_gas(3.23, 4, 66, interacting=False), 10, 60_000),
        (electron_gas(3.23, 0.5, 3, polarization=1, interacting=False), 300, 100_000),
        (System(8.0, 3.0, [Species("a", 33, statistics="bose")]), 20, 60_000),
        (System(16.0, 3.3, [Species("a", 120, statistics="bose")]), 8, 6000),
        (System(4.0, 40.0, [Species("a", 8, statistics="bose")]), 100, 40_000),
    ],
)
def test_free_gases(measure, system, slices, draws):
    sign, _, modes = measure(system, slices, draws, [(n, "all") for length in (1, 2) for n in axes(length)])
    exact = IdealGas(system, slices)
    check("sign", signed_mean(sign), exact.mean_sign(), resolution=0.05)
    for length in (1, 2):
        expected = exact.response((length, 0, 0))[0]
        check(f"χ {length}", response(system, sign, modes, length, "all"), expected, resolution=0.04)


def test_reweighting_gives_the_density_of_a_really_perturbed_interacting_gas(measure):
    system, amplitude = electron_gas(10, 1, 14), 0.006
    wanted = [((2, 0, 0), "all"), ((4, 0, 0), "all")]
    sign, _, modes = measure(system, 20, 150_000, wanted)
    weight = sign * np.exp(-2 * amplitude * system.beta * modes[wanted[0]].real)
    perturbed = replace(system, external=[Harmonic((2, 0, 0), "all", amplitude)])
    direct_sign, _, direct = measure(perturbed, 20, 100_000, wanted, seed=2)
    for key, resolution in zip(wanted, (0.02, 0.25), strict=True):
        expected = signed_mean(direct_sign, direct[key].real)
        check(f"ρ{key[0]}", signed_mean(weight, modes[key].real), *expected, resolution=resolution)


def test_a_nearly_cubic_box_agrees_with_the_cube(measure):
    """The two have separate code for the Ewald potential."""
    cube = electron_gas(10, 1, 14)
    sign, energy, _ = measure(replace(cube, box=np.array(cube.box) * (1, 1, 1 + 1e-9)), 50, 6000, [])
    check("sign", signed_mean(sign), *INDEPENDENT[10, 50]["sign"], resolution=0.025)
    check("energy", signed_mean(sign, energy), *INDEPENDENT[10, 50]["energy"], resolution=0.002)


def test_the_largest_stated_size(tmp_path):
    system = electron_gas(10, 4, 66)
    data = sample(system, tmp_path / "run.zarr", slices=300, chains=2, draws=100, seed=1).to_dataset()
    expected = coulomb_energy(data["positions"].values[1, -1], system)
    assert data["interaction_energy"].values[1, -1] == pytest.approx(expected, abs=1e-4 / system.box[0])
    links = data["positions"].diff("slice") / system.box[0]
    variance = float(((links - xr.ufuncs.rint(links)) ** 2).mean()) * system.box[0] ** 2
    assert variance == pytest.approx(system.beta / 300, rel=0.01)


def test_a_kill_at_every_change_to_a_file_loses_nothing(tmp_path):
    plan = [("SIGKILL", point) for point in (*range(220), *range(-1, -140, -7))]
    plan += [(fault, point) for fault in ("SIGTERM", "SIGINT", "full") for point in range(0, 220, 14)]
    outcomes = break_runs(tmp_path, plan)
    broken = count_exact_recoveries(tmp_path, plan, outcomes)
    print(f"{broken} broken runs recovered")
    assert outcomes["SIGKILL-219.zarr"][0] == 0, "the plan must reach past the last change"
    assert broken > 150
