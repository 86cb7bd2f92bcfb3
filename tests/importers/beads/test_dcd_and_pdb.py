import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse.importers.beads.readers import reader_of
from rwresponse.importers.text.frames import Record
from tests.importers.writers import (
    BOHR,
    HELIUM,
    assert_holds,
    dcd_bytes,
    imported,
    pdb_text,
    remarks,
    ring_polymers,
)

PATHS = ring_polymers(20)


def ipi_pdb(frames, bead, unit="angstrom"):
    title = "TITLE   Step:  {:10d}  Bead:   {:5d} positions{{{}}}  cell{{angstrom}}\n"
    return "".join(
        pdb_text(frame, title.format(10 * n, bead, unit)) for n, frame in enumerate(frames)
    ).encode()


def write(folder, content):
    folder.mkdir()
    for bead in range(4):
        (folder / f"bead_{bead}").write_bytes(content(PATHS[:, bead], bead))
    return folder


@pytest.mark.parametrize(
    "content",
    [
        lambda frames, _: dcd_bytes(frames),
        lambda frames, _: gzip.compress(dcd_bytes(frames, order=">", angle=90.0)),
        lambda frames, _: dcd_bytes(frames, header=False, angle=90.0),
        lambda frames, bead: ipi_pdb(frames / BOHR, bead, "atomic_unit"),
        lambda frames, bead: ipi_pdb(frames - 1100, bead).replace(b"\n", b"\r\n"),
        lambda frames, _: "".join(
            pdb_text(f, "MODEL 1\n").replace("END", "TER\nENDMDL") for f in frames
        ).encode(),
    ],
)
def test_the_cell_and_the_paths_are_kept(tmp_path, content):
    run = imported(write(tmp_path / "in", content), tmp_path, discard=0, **HELIUM)
    assert run.system.box == pytest.approx([11 / BOHR] * 3)
    assert_holds(run, PATHS, tolerance=1e-3)


@pytest.mark.parametrize("content", [lambda frames, _: dcd_bytes(frames), ipi_pdb])
def test_a_killed_run_keeps_its_whole_frames(tmp_path, content):
    file = write(tmp_path / "in", content) / "bead_2"
    file.write_bytes(file.read_bytes()[:-30])
    run = imported(file.parent, tmp_path, discard=0, **HELIUM)
    assert_holds(run, PATHS[:19], tolerance=1e-3)
    assert "bead_2 ends inside" in remarks(run)


def test_a_tilted_cell_and_a_damaged_record_are_refused(tmp_path):
    with pytest.raises(rw.InputError, match="frame 0: the cell is tilted"):
        imported(
            write(tmp_path / "tilted", lambda frames, _: dcd_bytes(frames, angle=0.5)), tmp_path, **HELIUM
        )
    folder = write(tmp_path / "in", lambda frames, _: dcd_bytes(frames) + dcd_bytes(frames))
    with pytest.raises(rw.InputError, match=r"bead_0, frame 20: .* damaged"):
        imported(folder, tmp_path, **HELIUM)


@settings(max_examples=150)
@given(st.booleans(), st.floats(0, 1), st.integers(0, 8), st.binary(max_size=4))
def test_garbling_is_reported_or_gives_finite_frames(tmp_path_factory, binary, where, removed, inserted):
    content = dcd_bytes(PATHS[:3, 0]) if binary else ipi_pdb(PATHS[:3, 0], 0)
    file, at = tmp_path_factory.getbasetemp() / "garbled", int(where * len(content))
    file.write_bytes(content[:at] + inserted + content[at + removed :])
    try:
        if reader := reader_of(file):
            blocks = list(reader.blocks(file, reader.first_frame(file), Record(), lambda _: None))
            assert all(np.isfinite(block).all() for block in blocks)
    except rw.InputError as error:
        assert str(file) in str(error)
