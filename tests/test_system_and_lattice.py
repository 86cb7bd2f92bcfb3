import itertools
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse import lattice
from rwresponse.runs.run import samples_digest
from rwresponse.system import species_permutations
from tests.plain import box_symmetries

boxes = st.sampled_from([(5.0, 5.0, 5.0), (5.0, 7.0, 5.0), (4.0, 5.0, 6.0)])


def in_box(box):
    return rw.System(box, 1.0, [rw.Species("a", 2)])


def test_the_electron_gas_has_the_textbook_fermi_wavenumber():
    gas = rw.electron_gas(rs=3.23, theta=0.5, n=14)
    assert gas.fermi_wavenumber == pytest.approx(1.9191583 / 3.23)
    assert gas.beta == pytest.approx(1 / (0.5 * gas.fermi_wavenumber**2 / 2))
    assert gas.volume / 14 == pytest.approx(4 * np.pi / 3 * 3.23**3)
    assert rw.electron_gas(3.23, 1, 14, polarization=3 / 7).counts == (10, 4)
    assert rw.electron_gas(3.23, 1, 14, polarization=1).labels == ("up", "all")
    assert rw.System.from_json(gas.to_json()) == gas


def test_an_electron_gas_shows_its_state_and_keeps_the_digest_that_saved_results_hold():
    run = rw.open_run(Path(__file__).parent / "frozen/v1/run.zarr")
    assert (run.system.rs, run.system.theta) == pytest.approx((4, 1.5))
    assert all("rs = 4, θ = 1.5, q_F = 0.4798" in repr(shown) for shown in (run, run.system))
    assert samples_digest(run) == "e0c4d686ee95ce5a02bade625e5d0aa5"
    assert in_box(5).rs is None and repr(in_box(5)).startswith("System(box=(5.0, 5.0, 5.0), beta=1.0,")
    assert np.array_equal(rw.wavevectors(run, 3), rw.wavevectors(run.system, 3))


@pytest.mark.parametrize(
    "box", ["11 Å", "11 11 11 Å", ["1.1 nm", "11 A", 20.78698737], np.float32(20.786987)]
)
def test_a_system_takes_text_with_units(box):
    system = rw.System(box, species=[rw.Species("He", 2, mass="4.0026 u")], temperature="4 K")
    assert system.box == pytest.approx([11 / 0.529177211] * 3)
    assert (system.beta, system.species[0].mass) == pytest.approx((315775.025 / 4, 4.0026 * 1822.88849))
    assert replace(system, homogeneous=True) == rw.System.from_json(system.to_json()) == system


def test_only_species_of_one_kind_are_equivalent():
    assert species_permutations(rw.electron_gas(1, 1, 14)).tolist() == [[0, 1], [1, 0]]
    assert len(species_permutations(rw.electron_gas(1, 1, 14, polarization=1 / 7))) == 1
    assert len(species_permutations(rw.System(1, 1, [rw.Species("a", 2), rw.Species("b", 2)]))) == 1


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: rw.electron_gas(1, 1, 7), "nearest possible"),
        (lambda: rw.electron_gas(-1, 1, 2), "rs must be positive"),
        (lambda: rw.Species("all", 1), "reserved"),
        (lambda: rw.Species("a", 1, statistics="fermion"), "Did you mean 'fermi'"),
        (lambda: rw.System(np.eye(3), 1, [rw.Species("a", 1)]), "tilted"),
        (lambda: rw.System(1, 1, [rw.Species("a", 1)] * 2), "must differ"),
        (lambda: rw.System(1, 1, [rw.Species("a", 1)], temperature="4 K"), "either beta or temperature"),
        (lambda: rw.System("11", 1, [rw.Species("a", 1)]), "and a unit"),
        (lambda: rw.System(1, "4 K", [rw.Species("a", 1)]), "not a unit of inverse temperature"),
        (lambda: rw.wavevectors("run.zarr", 2), "a System or a Run"),
        (lambda: rw.wavevectors(in_box(5), 0.1), "the shortest is"),
        (lambda: rw.wavevectors(in_box(5), 1e6), "limit"),
        (lambda: rw.wavevector_pairs(in_box(5), 30), "limit"),
    ],
)
def test_bad_systems_and_cutoffs(build, cause):
    with pytest.raises(rw.InputError, match=cause):
        build()


def points_within(system, cutoff):
    cube = np.array(list(itertools.product(range(-4, 5), repeat=3)))
    return [tuple(n) for n in cube if 0 < np.linalg.norm(2 * np.pi * n / system.box) <= cutoff]


@given(boxes, st.floats(1.3, 4))
def test_stars_tile_the_lattice(box, cutoff):
    system = in_box(box)
    stars = rw.wavevectors(system, cutoff, unit="1/bohr")
    members = [{tuple(move(n)) for move in box_symmetries(system)} for n in stars]
    assert sorted(itertools.chain(*members)) == sorted(points_within(system, cutoff))
    _, owner = lattice.orbits(lattice.point_group(system), stars[:, None])
    assert (2 * np.bincount(owner)).tolist() == [len(star) for star in members]
    assert (np.diff(lattice.norm(system, stars)) > -1e-9).all()


@pytest.mark.parametrize("box", [(5.0, 5.0, 5.0), (5.0, 7.0, 5.0), (4.0, 5.0, 6.0)])
def test_pairs_tile_all_pairs(box):
    system = in_box(box)
    orbits = [
        {(tuple(move(a)), tuple(move(b))) for move in box_symmetries(system) for a, b in (pair, pair[::-1])}
        for pair in rw.wavevector_pairs(system, 2.9, unit="1/bohr")
    ]
    expected = [
        pair for pair in itertools.product(points_within(system, 2.9), repeat=2) if np.add(*pair).any()
    ]
    assert sorted(itertools.chain(*orbits)) == sorted(expected)


def test_importing_loads_no_heavy_library_and_every_public_name_exists():
    script = (
        "import sys, rwresponse; print({'jax', 'numba', 'matplotlib', 'dask', 'xarray'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
    assert all(getattr(rw, name) for name in rw.__all__)
