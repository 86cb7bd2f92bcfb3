import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rwresponse as rw
from tests.importers.writers import (
    BOHR,
    assert_holds,
    edit,
    exchanging_paths,
    imported,
    remarks,
    ring_polymers,
)

PATHS, PERMUTATION = exchanging_paths(21)
LOG = """# PIMCID: 1a-2b
---------- Begin Simulation Parameters ----------
Ensemble                \t:\tcanonical
Simulation Type         \t:\tPIMC
Action Type             \t:\tprimitive
Interaction Potential   \t:\taziz
External Potential      \t:\tfree
Temperature             \t:\t4.00000
Particle Mass           \t:\t4.00260
Number Time Slices      \t:\t4
Initial Number Particles\t:\t3
Container Type          \t:\tPrism
Container Dimensions    \t:\t11.00000 x 11.00000 x 11.00000
---------- End Simulation Parameters ------------
"""


def frame(paths, permutation, rng):
    """Within each slice but the first, the index of a bead says nothing of its particle."""
    slices, count, _ = paths.shape
    index = [np.arange(count), *(rng.permutation(count) for _ in range(slices - 1))]
    rows = []
    for particle in range(count):
        for tau in range(slices):
            before = index[tau - 1][particle if tau else np.argsort(permutation)[particle]]
            after = index[tau + 1][particle] if tau + 1 < slices else permutation[particle]
            position = "".join(f"{x:16.3E}" for x in (paths[tau, particle] + 5.5) % 11 - 5.5)
            links = f"{(tau - 1) % slices} {before} {(tau + 1) % slices} {after}"
            rows.append(f"{tau} {index[tau][particle]} 0 {position} {links}\n")
    return "".join(rows)


def write(folder, old="", new=""):
    rng = np.random.default_rng(0)
    frames = [frame(*sample, rng) for sample in zip(PATHS, PERMUTATION, strict=True)]
    frames[3:3] = [frames[0] + "1 3 -1 1.0 1.0 1.0 -1 -1 2 3\n2 3 -1 1.0 1.0 1.0 1 3 -1 -1\n", ""]
    frames += [frame(paths, [0, 1], rng) for paths in ring_polymers(2, particles=2)]
    folder.mkdir(parents=True)
    (folder / "ce-log-1a-2b.dat").write_text(LOG.replace(old, new))
    file = folder / "ce-wl-1a-2b.dat"
    file.write_text(
        "# PIMCID: 1a-2b\n"
        + "".join(f"# START_CONFIG {n}\n{rows}# END_CONFIG {n}\n" for n, rows in enumerate(frames))
    )
    return file


@pytest.mark.parametrize(
    "encode",
    [str.encode, lambda text: gzip.compress(text.replace("\n", "\r\n\r\n").lower().encode("utf-16"))],
)
def test_the_links_give_paths_and_permutation_and_only_samples_are_kept(tmp_path, encode):
    file = write(tmp_path / "in" / "OUTPUT")
    file.write_bytes(encode(file.read_text() + "# START_CONFIG 25\n0 0 0 1.0"))
    run = imported(tmp_path / "in", tmp_path, discard=0)
    (helium,) = run.system.species
    assert (helium.name, helium.statistics, helium.mass) == ("He", "bose", pytest.approx(4.0026 * 1822.8885))
    assert run.system.beta == pytest.approx(315775.02 / 4) and run.system.box == pytest.approx(
        [11 / BOHR] * 3
    )
    assert_holds(run, PATHS, tolerance=1e-3)
    assert np.array_equal(run.to_dataset().permutation.values[0], PERMUTATION) and remarks(run) == ""
    assert "of 25 frames, left out 1 with an open worm and 3 with another number" in remarks(run, "notes")


def test_a_grand_canonical_run_needs_a_number_of_particles(tmp_path):
    file = write(tmp_path / "in", "\tcanonical", "\tgrand canonical")
    with pytest.raises(rw.InputError, match=r"21 with 3, 2 with 2\. Choose"):
        imported(file, tmp_path)
    assert_holds(imported(file, tmp_path, species={"He": 2}), ring_polymers(2, particles=2), tolerance=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("primitive", "gsf", "error of order 1/P²"),
        ("\tfree", "\tharmonic", "stored as not homogeneous"),
        ("Prism", "Cylinder", "stored as not homogeneous"),
    ],
)
def test_other_actions_and_potentials_are_warned_of(tmp_path, old, new, warning):
    assert warning in remarks(imported(write(tmp_path / "in", old, new), tmp_path))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\tPIMC", "\tPIGS", "ground-state"),
        (" x 11.00000\n", "\n", "in 2 dimensions"),
        ("Slices      \t:\t4", "Slices:8", "has 4 slices, but ce-log-1a-2b.dat says 8"),
        ("Temperature", "Other", "Give: temperature"),
    ],
)
def test_what_cannot_be_analysed_is_refused(tmp_path, old, new, message):
    with pytest.raises(rw.InputError, match=message):
        imported(write(tmp_path / "in", old, new), tmp_path)


def test_a_broken_link_is_named_with_its_line(tmp_path):
    file = write(tmp_path / "in")
    edit(file, " 0 2\n# END_CONFIG 0", " 0 1\n# END_CONFIG 0")
    with pytest.raises(rw.InputError, match="line 14: the links"):
        imported(file, tmp_path)


@settings(max_examples=8)
@given(st.floats(0, 1), st.integers(0, 12), st.text("-019\n .e#", max_size=4))
def test_garbling_never_crashes(tmp_path_factory, where, removed, inserted):
    file = write(tmp_path_factory.mktemp("worm") / "in")
    text = file.read_text()
    file.write_text(text[: int(where * 3000)] + inserted + text[int(where * 3000) + removed :])
    try:
        assert imported(file, file.parent, discard=0).draws[0] >= 19
    except rw.InputError as error:
        assert str(file) in str(error)
