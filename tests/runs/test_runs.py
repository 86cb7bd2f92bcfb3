import pickle

import h5py
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse.runs import create_store
from tests.plain import random_run

SYSTEM = rw.System(box=(4, 5, 6), beta=1.0, species=[rw.Species("<b>a", 2), rw.Species("b", 1)])
POSITIONS = np.random.default_rng(0).uniform(0, 4, (2, 30, 4, 3, 3)).astype(np.float32)
SIGN = np.random.default_rng(1).choice([-1.0, 1.0], (2, 30))
RUN = rw.Run.from_arrays(POSITIONS, SYSTEM, sign=SIGN)
slices = st.builds(
    slice, st.none() | st.integers(-35, 35), st.none() | st.integers(-35, 35), st.integers(1, 9)
)


@pytest.fixture(scope="module")
def store(tmp_path_factory, write_store):
    path = tmp_path_factory.mktemp("runs") / "run.zarr"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rwresponse.runs.layout._MAX_CHUNK_DRAWS", 7)
        write_store(RUN, path)
    return path


def test_plain_xarray_opens_a_store(store):
    data = xr.open_zarr(store, consolidated=False)
    assert data["positions"].dims == ("chain", "draw", "slice", "particle", "xyz")
    np.testing.assert_array_equal(data["positions"], POSITIONS)
    np.testing.assert_array_equal(data["sign"], SIGN)
    assert (data.attrs["format_version"], data["committed"].values.tolist()) == (1, [30, 30])
    assert rw.System.from_json(data.attrs["system"]) == SYSTEM


@given(slices, slices)
def test_selections_compose_like_numpy(store, first, second):
    expected = POSITIONS[1:, first][:, second]
    if expected.size:
        selected = rw.open_run(store).isel(chain=1, draw=first).isel(draw=second)
        np.testing.assert_array_equal(selected.to_dataset()["positions"], expected)
    else:
        with pytest.raises(rw.InputError, match="no draws"):
            rw.open_run(store).isel(draw=first).isel(draw=second)


def test_packed_positions_keep_their_bound_and_halve_the_size(tmp_path, write_store):
    run = random_run(SYSTEM, 50, 1, 200, seed=0)
    packed = write_store(run, tmp_path / "packed.zarr", packed=True)
    write_store(run, tmp_path / "full.zarr")
    for found in (packed.to_dataset(), xr.open_zarr(tmp_path / "packed.zarr", consolidated=False)):
        shift = found["positions"].values - run.to_dataset()["positions"].values
        assert 0.9 < abs(shift - np.round(shift / SYSTEM.box) * SYSTEM.box).max() / (6 / 2**17) < 1.02
    sizes = [sum(f.stat().st_size for f in (tmp_path / n).rglob("c.*")) for n in ("packed.zarr", "full.zarr")]
    assert sizes[0] / sizes[1] == pytest.approx(0.5, abs=0.01)


def test_lazy_arrays_of_every_kind_and_far_images(tmp_path):
    far = POSITIONS + np.array(SYSTEM.box) * 1e6
    np.save(tmp_path / "paths.npy", far)
    labelled = xr.DataArray(far, dims=("chain", "draw", "slice", "particle", "xyz")).transpose(
        "xyz", "slice", ...
    )
    with h5py.File(tmp_path / "paths.h5", "w") as file:
        kinds = [
            np.load(tmp_path / "paths.npy", mmap_mode="r"),
            file.create_dataset("r", data=far),
            zarr.array(far),
        ]
        for array in [*kinds, labelled, labelled.chunk(draw=7)]:
            found = rw.Run.from_arrays(array, SYSTEM, sign=SIGN).to_dataset()["positions"]
            np.testing.assert_allclose(found, POSITIONS, atol=1e-6)


def with_nan(array, index):
    spoiled = array.copy()
    spoiled[index] = np.nan
    return spoiled


@pytest.mark.parametrize(
    ("positions", "sign", "cause"),
    [
        (POSITIONS[0], SIGN, r"positions\[None\]"),
        (POSITIONS.swapaxes(2, 3), SIGN, "swapped"),
        (POSITIONS[..., :2, :], SIGN, "2 particles, but the system has 3"),
        (with_nan(POSITIONS, (1, 12, 0, 0, 0)), SIGN, "chain 1, draw 12"),
        (POSITIONS, with_nan(SIGN, (0, 3)), "sign, first at chain 0, draw 3"),
        (POSITIONS, SIGN[0], "sign must have shape"),
        (POSITIONS, SIGN * 1j, "real numbers"),
    ],
)
def test_bad_arrays(positions, sign, cause):
    with pytest.raises(rw.InputError, match=cause):
        rw.Run.from_arrays(positions, SYSTEM, sign=sign)


def test_a_nan_in_a_lazy_array_stops_the_reading():
    run = rw.Run.from_arrays(zarr.array(with_nan(POSITIONS, (1, 12))), SYSTEM, sign=SIGN)
    with pytest.raises(rw.InputError, match="chain 1, draw 12"):
        run.to_dataset()


PERMUTATION = np.where(SIGN[..., None] < 0, [1, 0, 2], [0, 1, 2])


@pytest.mark.parametrize("kind", [np.asarray, zarr.array, lambda values: values.astype(float).tolist()])
def test_arrays_carry_their_permutation(kind):
    run = rw.Run.from_arrays(POSITIONS, SYSTEM, SIGN, kind(PERMUTATION)).isel(draw=slice(1, None, 4))
    found = run.to_dataset()["permutation"]
    assert (found.dims, found.dtype) == (("chain", "draw", "particle"), np.int32)
    np.testing.assert_array_equal(found, PERMUTATION[:, 1::4])


@pytest.mark.parametrize(
    ("row", "cause"),
    [([1, 2, 3], "each of 0 to 2"), ([0, 0.5, 2], "each of"), ([0, 2, 1], "another species")],
)
def test_bad_permutations_stop_arrays_at_once_and_lazy_ones_when_read(row, cause):
    spoiled = PERMUTATION.astype(float)
    spoiled[1, 12] = row
    with pytest.raises(rw.InputError, match=f"chain 1, draw 12 .*{cause}"):
        rw.Run.from_arrays(POSITIONS, SYSTEM, SIGN, spoiled)
    lazy = rw.Run.from_arrays(POSITIONS, SYSTEM, SIGN, zarr.array(spoiled))
    with pytest.raises(rw.InputError, match=f"chain 1, draw 12 .*{cause}"):
        lazy.to_dataset()
    with pytest.raises(rw.InputError, match="permutation must have shape"):
        rw.Run.from_arrays(POSITIONS, SYSTEM, SIGN, spoiled[0])


def test_fermions_without_a_sign_warn():
    with pytest.warns(rw.EnsembleWarning, match="fixed-node"):
        assert (rw.Run.from_arrays(POSITIONS, SYSTEM).series() == 1).all()


def test_reprs_describe_the_run_and_keep_names_as_text(store):
    run = rw.open_run(store)
    assert "60 (2 × 30 per chain)" in repr(run)
    assert "&lt;b&gt;a: 2 × fermi" in run._repr_html_()


def test_pooling(tmp_path, store, write_store):
    write_store(RUN.isel(chain=0, draw=slice(5)), tmp_path / "a.zarr")
    write_store(RUN.isel(chain=1, draw=slice(9)), tmp_path / "b.zarr")
    assert rw.open_run(tmp_path / "*.zarr").draws == (5, 9)
    with pytest.raises(rw.InputError, match="same chain"):
        rw.open_run([store, store])
    write_store(random_run(rw.System(4, 2.0, SYSTEM.species), 4, 1, 5, seed=0), tmp_path / "c.zarr")
    with pytest.raises(rw.InputError, match="differ in box, beta"):
        rw.open_run(tmp_path / "*.zarr")


def test_a_store_is_not_made_over_data_or_past_the_disk(tmp_path, store):
    sizes = {"slices": 300, "chains": 64, "provenance": {}}
    with pytest.raises(FileExistsError, match="overwrite=True"):
        create_store(store, SYSTEM, draws=5, **sizes)
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(FileExistsError, match="not a zarr store"):
        create_store(tmp_path, SYSTEM, draws=5, overwrite=True, **sizes)
    with pytest.raises(rw.StoreError, match="PB, but its disk has"):
        create_store(tmp_path / "huge.zarr", SYSTEM, draws=10**10, **sizes)
    assert [file.name for file in tmp_path.iterdir()] == ["thesis.tex"]


def test_a_run_does_not_read_the_store_that_replaced_its_own(tmp_path, write_store):
    old = write_store(RUN, tmp_path / "run.zarr")
    on_its_way_to_a_worker = pickle.dumps(old)
    write_store(random_run(SYSTEM, 4, 2, 30, seed=0), tmp_path / "run.zarr", overwrite=True)
    for run in (old, pickle.loads(on_its_way_to_a_worker)):
        with pytest.raises(rw.StoreError, match="replaced"):
            run.to_dataset()
