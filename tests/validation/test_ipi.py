"""The real i-PI on free helium, imported with nothing typed, against the exact response."""

import numpy as np
import pytest

import rwresponse as rw
from tests.importers.ipi_runs import HELIUM, run_ipi

STEPS = 18_000
Q = np.array([[1, 0, 0], [1, 1, 0], [2, 0, 0], [2, 2, 1]])


def exact_response():
    """χ = -βn ⟨exp(-q² ħ²τ(β - τ) / 2mβ)⟩ over the slices, from the input's SI values, in atomic units."""
    thermal = 1.380649e-23 * HELIUM["temperature"]
    spread = 1.054571817e-34**2 / (thermal * 4.002602 * 1.66053907e-27) * 1e20
    times = np.arange(HELIUM["beads"])[:, None] / HELIUM["beads"]
    squares = np.sum((2 * np.pi * Q / HELIUM["box"]) ** 2, axis=1)
    density = HELIUM["particles"] / (HELIUM["box"] / 0.529177211) ** 3
    return (
        -density
        * 4.359744722e-18
        / thermal
        * np.exp(-squares * spread * times * (1 - times) / 2).mean(axis=0)
    )


@pytest.mark.parametrize("pinned", [False, True])
def test_free_particles_give_the_exact_response(tmp_path, monkeypatch, pinned):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    settings = HELIUM | {"seed": 2 + pinned} | ({"fixcom": ""} if pinned else {})
    run_ipi(tmp_path / "ipi", settings, STEPS)
    run = rw.import_run(tmp_path / "ipi", tmp_path / "run.zarr")
    assert run.provenance["pinned_center_of_mass"] == pinned and run.provenance["warnings"] == []
    assert run.system.homogeneous and run.draws[0] > 0.3 * STEPS

    exact = exact_response()
    np.testing.assert_allclose(rw.theory.IdealGas(run.system, run.slices).response(Q), exact, rtol=1e-5)
    result = rw.response(run, Q, harmonics=(1,), max_order=1).sel(perturbed="all", measured="all").squeeze()
    chi, error = result.chi.values, result.chi_error.values
    print(f"\npinned={pinned}: χ / exact = {np.round(chi / exact, 4)} ± {np.round(error / -exact, 4)}")
    assert (np.abs(chi - exact) < 4 * error).all()
    assert (error < 0.012 * np.abs(exact)).all()
    if pinned:
        with pytest.warns(rw.EnsembleWarning, match="pinned|centre of mass"):
            rw.response(run, Q, harmonics=(1,), max_order=1, symmetrize=False)
