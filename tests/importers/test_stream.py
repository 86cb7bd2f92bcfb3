import numpy as np
import pytest

import rwresponse as rw

GAS = rw.electron_gas(rs=2.0, theta=1.0, n=4)


def draws(count, seed=0):
    rng = np.random.default_rng(seed)
    return rng.uniform(0, GAS.box[0], (count, 3, 4, 3)), rng.choice([-1.0, 1.0], count)


def test_single_draws_and_batches_reach_their_chains(tmp_path):
    (positions, signs), (others, other_signs) = draws(23), draws(7, seed=1)
    scratch = np.empty((3, 4, 3))
    with rw.RunWriter(
        tmp_path / "run.zarr", GAS, slices=3, chains=2, draws=5, provenance={"code": "mine"}
    ) as writer:
        for path, sign in zip(positions[:6], signs[:6], strict=True):
            scratch[:] = path + 1e6 * GAS.box[0]
            writer.append(scratch, sign)
        assert rw.open_run(tmp_path / "run.zarr").draws == (5, 0)
        writer.flush()
        assert rw.open_run(tmp_path / "run.zarr").draws == (6, 0)
        writer.append(others, other_signs, chain=1)
        writer.append(positions[6:], signs[6:])
    run = rw.open_run(tmp_path / "run.zarr")
    stored = run.to_dataset()
    assert run.draws == (23, 7) and run.provenance["code"] == "mine"
    np.testing.assert_allclose(stored.positions[0], positions, atol=1e-6)
    np.testing.assert_allclose(stored.positions[1, :7], others, atol=1e-6)
    np.testing.assert_array_equal(stored.sign[0], signs)


def test_a_bad_draw_is_refused_and_the_good_ones_are_kept(tmp_path):
    positions, _ = draws(3)
    with pytest.raises(rw.InputError, match="draw 3"), rw.RunWriter(tmp_path / "r", GAS, slices=3) as writer:
        writer.append(positions, 1)
        writer.append(positions[0] * np.nan, 1)
    assert rw.open_run(tmp_path / "r").draws == (3,)
    with pytest.raises(rw.InputError, match="closed"):
        writer.append(positions, 1)
    with pytest.raises(FileExistsError):
        rw.RunWriter(tmp_path / "r", GAS, slices=3)


def test_shapes_signs_and_permutations_are_checked(tmp_path):
    path, swap = draws(1)[0][0], [1, 0, 2, 3]
    with rw.RunWriter(tmp_path / "r", GAS, slices=3, permutation=True, packed=True) as writer:
        for message, arguments, keywords in [
            ("need the sign", [path], {"permutation": swap}),
            (r"\(3, 4, 3\)", [path.swapaxes(0, 1), 1], {"permutation": swap}),
            ("one number", [path, [1, 1]], {"permutation": swap}),
            ("pass a permutation", [path, 1], {}),
            ("each of 0 to 3 once", [path, 1], {"permutation": [0, 0, 1, 2]}),
            ("chain", [path, 1], {"permutation": swap, "chain": 1}),
        ]:
            with pytest.raises(rw.InputError, match=message):
                writer.append(*arguments, **keywords)
        writer.append(path, -1, permutation=swap)
    assert rw.open_run(tmp_path / "r").to_dataset().permutation.values.tolist() == [[swap]]
