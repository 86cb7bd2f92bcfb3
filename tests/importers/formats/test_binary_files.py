"""Arrays in their containers, and simpimc."""

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse.importers.formats.simpimc import parity
from tests.importers.writers import BOHR, HELIUM, assert_holds, imported, remarks, ring_polymers

CHAINS = np.stack([ring_polymers(20, 4, 3, seed) for seed in (1, 2)])
SIGNS = np.random.default_rng(0).uniform(-1, 1, (2, 20))
FACTS = HELIUM | {"box": "11 Å", "statistics": "fermi", "discard": 0}
AXES = "frame, atom, chain, xyz, bead"
SHUFFLED = CHAINS.transpose(1, 3, 0, 4, 2)


def as_dataset():
    positions = (("draw", "particle", "chain", "xyz", "slice"), SHUFFLED, {"units": "angstrom"})
    return xr.Dataset({"r": positions, "sign": (("chain", "draw"), SIGNS)})


@pytest.mark.parametrize("kind", ["npy", "npz", "hdf5", "netcdf4", "netcdf3", "zarr", "dataset", "array"])
def test_every_container_gives_the_same_run(tmp_path, kind):
    source, facts = tmp_path / "paths", {"axes": AXES, "length_unit": "Å"}
    if kind in ("npy", "npz"):
        np.save(tmp_path / "signs.npy", SIGNS)
        with source.open("wb") as file:
            np.save(file, SHUFFLED) if kind == "npy" else np.savez_compressed(file, x=SHUFFLED, sign=SIGNS.T)
        facts |= {"sign": tmp_path / "signs.npy"} if kind == "npy" else {}
    elif kind == "hdf5":
        with h5py.File(source, "w") as file:
            file["out/x"], file["out/v"], file["out/w"] = SHUFFLED, -SHUFFLED, SIGNS.T
        facts |= {"variable": "/out/x", "sign": "out/w"}
    elif kind == "array":
        source, facts = SHUFFLED, facts | {"sign": SIGNS}
    elif kind == "zarr":
        facts, _ = {}, as_dataset().to_zarr(source, consolidated=False)
    elif kind == "dataset":
        source, facts = as_dataset(), {}
    else:
        facts, _ = {}, as_dataset().to_netcdf(source, engine="scipy" if kind == "netcdf3" else "h5netcdf")
    run = imported(source, tmp_path, **FACTS, **facts)
    assert_holds(run, CHAINS[1], chain=1, tolerance=2e-6)
    np.testing.assert_array_equal(run.series(), SIGNS)
    assert run.system.species[0].kind is None


def test_the_dataset_of_a_run_comes_back_with_nothing_typed(tmp_path):
    run = imported(
        as_dataset(), tmp_path, **FACTS, species={"up": 2, "down": 1}, charge=-1, homogeneous=False
    )
    again = rw.import_run(run.to_dataset(), tmp_path / "again.zarr", discard=0)
    assert again.system == run.system
    xr.testing.assert_allclose(again.to_dataset(), run.to_dataset())
    with pytest.raises(rw.InputError, match="a store already"):
        imported(tmp_path / "again.zarr", tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"axes": None}, "Give axes"),
        ({"axes": "chain draw slice slice xyz"}, "does not describe"),
        ({"axes": "chain draw particle slice xyz"}, "axes may be mixed up"),
        ({"length_unit": None}, "Give: length_unit"),
        ({"statistics": None}, "Give: statistics"),
        ({"sign": None}, "Give: sign"),
        ({"sign": SIGNS[:, 1:]}, "one value for each frame"),
        ({"sign": np.where(np.arange(20) == 7, np.nan, SIGNS)}, "sign of frame 7 is nan"),
        (
            {"source": np.where(np.arange(20)[:, None, None, None] == 5, np.inf, CHAINS)},
            "frame 5 is NaN or infinite",
        ),
        ({"source": CHAINS.astype(complex)}, "real numbers"),
        ({"source": CHAINS[[0, 0]]}, "hold the same frames"),
    ],
)
def test_unclear_arrays_are_refused(tmp_path, change, message):
    facts = FACTS | {"source": CHAINS, "axes": "chain draw slice particle xyz", "length_unit": "Å", "sign": 1}
    with pytest.raises(rw.InputError, match=message):
        imported(tmp_path=tmp_path, **facts | change)


def test_pickled_and_cut_files_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", CHAINS.astype(object))
    np.savez(tmp_path / "objects.npz", positions=CHAINS.astype(object))
    np.save(tmp_path / "cut.npy", CHAINS)
    np.savez(tmp_path / "cut.npz", CHAINS)
    as_dataset().to_netcdf(tmp_path / "cut.nc", engine="h5netcdf")
    for file in list(tmp_path.iterdir()):
        if file.stem == "cut":
            file.write_bytes(file.read_bytes()[:3000])
        with pytest.raises(rw.InputError, match=file.name):
            imported(file, tmp_path, axes="chain draw slice particle xyz", length_unit="Å", sign=1, **FACTS)


def write_simpimc(path, seed, fixed_node=0, lam=0.5):
    """Two spins of three electrons, laid out as simpimc does, with rings of two and of three."""
    rng = np.random.default_rng(seed)
    slices, beta, dumps = 4, 2.0, 18
    with h5py.File(path, "w") as file:
        for name, value in {"L": 12.0, "beta": beta, "n_bead": slices, "n_d": 3, "pbc": 1}.items():
            file[f"System/{name}"] = value
        file["Input/contents"] = np.array([b'<Species name="eU" type="e" />\n<Species name="eD" type="e" />'])
        for name in ("eU", "eD"):
            for key, value in {"fermi": 1, "fixed_node": fixed_node, "lambda": lam, "n_part": 3}.items():
                file[f"System/Particles/{name}/{key}"] = value
            positions, successors = np.empty((dumps, 3, slices, 3)), np.empty((dumps, 3), int)
            for dump in range(dumps):
                cycles = (
                    [[0, 1], [2]]
                    if name == "eU" and dump % 3 == 0
                    else [[0, 1, 2]]
                    if dump % 2
                    else [[0], [1], [2]]
                )
                for cycle in cycles:
                    steps = rng.normal(0, np.sqrt(2 * lam * beta / slices), (len(cycle) * slices, 3))
                    ring = np.cumsum(steps - steps.mean(axis=0), axis=0) + rng.uniform(0, 12, 3)
                    positions[dump, cycle], successors[dump, cycle] = (
                        ring.reshape(-1, slices, 3),
                        np.roll(cycle, -1),
                    )
            file[f"Observables/PathDump/{name}/positions"] = positions
            file[f"Observables/PathDump/{name}/permutation"] = (
                np.stack([np.argsort(successors), successors], -1) * 1.0
            )
    return positions


def test_simpimc_files_become_chains_with_the_sign_of_their_permutation(tmp_path):
    (tmp_path / "in").mkdir()
    down = [write_simpimc(tmp_path / "in" / f"gas.{rank}.h5", rank) for rank in range(2)]
    run = imported(tmp_path / "in", tmp_path)
    stored = run.to_dataset()
    assert run.system == rw.System(12.0, 2.0, [rw.Species(name, 3, kind="e") for name in ("eU", "eD")])
    assert stored.sign.values.tolist() == [[-1, 1, 1] * 6] * 2
    assert stored.permutation.values[0, 3].tolist() == [1, 0, 2, 4, 5, 3]
    np.testing.assert_allclose(stored.positions[1, :, :, 3:], down[1].swapaxes(1, 2) % 12, atol=1e-5)
    swapped = imported(tmp_path / "in", tmp_path, species={"down": [3, 4, 5], "up": [0, 1, 2]})
    assert swapped.to_dataset().permutation.values[0, 3].tolist() == [1, 2, 0, 4, 3, 5]
    assert (imported(tmp_path / "in", tmp_path, statistics="bose").series() == 1).all()
    with pytest.raises(rw.InputError, match="exchanged particles that species tells apart"):
        imported(tmp_path / "in", tmp_path, species={"a": 1, "b": 2, "c": 3})


def test_simpimc_with_fixed_nodes_other_units_and_damage(tmp_path):
    file = tmp_path / "gas.0.h5"
    write_simpimc(file, 0, fixed_node=1, lam=0.3)
    with pytest.raises(rw.InputError, match=r"Give: temperature.*length_unit"):
        imported(file, tmp_path)
    run = imported(file, tmp_path, length_unit="Å", temperature="0.5 K")
    assert (run.series() == 1).all() and "fixed-node" in remarks(run) and run.provenance["fixed_node"]
    assert run.system.species[0].mass == pytest.approx(315775.02 * BOHR**2 / (2 * 0.3))
    with h5py.File(file, "r+") as dump:
        dump["Observables/PathDump/eD/permutation"][4, 0, 1] = 2
    with pytest.raises(rw.InputError, match=r"dump 4 of .*eD/permutation is no permutation"):
        imported(file, tmp_path, length_unit="bohr")


@given(st.integers(1, 17).flatmap(lambda count: st.permutations(range(count))))
def test_parity_is_the_determinant(permutation):
    assert parity(np.array([permutation]))[0] == round(np.linalg.det(np.eye(len(permutation))[permutation]))
