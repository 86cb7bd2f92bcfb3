"""Generic xyz, and what all text formats share: encodings, cuts, restarts and damage."""

import gzip
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse.importers.text import table
from rwresponse.importers.text.dump import DUMP
from rwresponse.importers.text.frames import Record, first_frame, read_blocks
from rwresponse.importers.text.xyz import XYZ
from tests.importers.writers import (
    HELIUM,
    assert_holds,
    edit,
    frame_text,
    imported,
    remarks,
    ring_polymers,
    write_beads,
)

PATHS = ring_polymers(20)
FACTS = HELIUM | {"length_unit": "Å", "box": "11 Å", "discard": 0}
STYLES = ["ipi", "extxyz", "cp2k", "plain", "lammps"]


@pytest.mark.parametrize("style", STYLES)
def test_beads_are_read_in_the_order_of_their_numbers(tmp_path, style):
    paths = ring_polymers(6, slices=12)
    write_beads(tmp_path / "in", paths, style)
    assert_holds(imported(tmp_path / "in", tmp_path, **FACTS), paths)


def test_cp2k_is_asked_for_all_it_lacks_and_its_other_files_are_left_out(tmp_path):
    for file in write_beads(tmp_path / "in", PATHS, "cp2k"):
        for other in ("-vel-", "-centroid-pos-"):
            file.with_name(file.name.replace("-pos-", other)).write_text(file.read_text())
    with pytest.raises(rw.InputError, match=r"Give: temperature.*length_unit.*box.*mass of He"):
        imported(tmp_path / "in", tmp_path)
    assert_holds(imported(tmp_path / "in", tmp_path, **FACTS), PATHS)


def test_extended_xyz_columns_are_found_by_name(tmp_path):
    for file in write_beads(tmp_path / "in" / "beads", PATHS, "extxyz"):
        text = file.read_text().replace("species:S:1:pos:R:3", "masses:R:1:species:S:1:vel:R:3:pos:R:3")
        file.write_text(text.replace("He ", "4.0026 He 1 2 3 ").replace("T T T", "T T F"))
    run = imported(tmp_path / "in", tmp_path, temperature="4 K", discard=0)
    assert_holds(run, PATHS)
    assert run.system.species[0].mass == pytest.approx(4.0026 * 1822.8885) and not run.system.homogeneous


def test_far_images_keep_their_digits(tmp_path):
    write_beads(tmp_path / "far", PATHS + 11e5, "extxyz")
    assert_holds(imported(tmp_path / "far", tmp_path, **FACTS), PATHS, tolerance=5e-6)
    write_beads(tmp_path / "coarse", PATHS + 11e3, "ipi")
    assert "six digits" in remarks(imported(tmp_path / "coarse", tmp_path, **FACTS))


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").upper().encode(),
        lambda text: gzip.compress(text.encode("utf-16")),
        lambda text: text.replace("#", "# Å").replace("e+", "D+").rstrip().encode("cp1252"),
        lambda text: text.replace("\n3\n", "\n\n3\n").replace("  ", "\t").encode("utf-16-be") + b"\0\n",
    ],
)
def test_encodings_and_line_endings_change_nothing(tmp_path, encode):
    for file in write_beads(tmp_path / "in", PATHS, "ipi"):
        file.write_bytes(encode(file.read_text()))
    assert_holds(imported(tmp_path / "in", tmp_path, discard=0, **HELIUM), PATHS)


@pytest.mark.parametrize("compressed", [False, True])
def test_a_killed_run_is_imported_up_to_its_last_complete_frame(tmp_path, compressed):
    file = write_beads(tmp_path / "in", PATHS, "ipi")[2]
    content = gzip.compress(file.read_bytes()) if compressed else file.read_bytes()
    file.write_bytes(content[: len(content) * 5 // 8])
    run = imported(tmp_path / "in", tmp_path, **FACTS)
    assert_holds(run, PATHS[: run.draws[0]])
    assert 8 < run.draws[0] < 14 and re.search(r"pos_2.xyz ends inside the frame at line \d+", remarks(run))


@pytest.mark.parametrize("style", ["ipi", "lammps"])
def test_a_restart_may_follow_the_stump_of_a_killed_run(tmp_path, style):
    later = ring_polymers(12, seed=1)
    for bead, file in enumerate(write_beads(tmp_path / "in", PATHS, style)):
        killed = [frame_text(style, PATHS[n, bead], 10 * n, bead) for n in range(11 + bead)]
        killed[-1] = killed[-1][: [-3, -50, 30, None][bead]]
        file.write_text(
            "".join(killed + [frame_text(style, later[n, bead], 80 + 10 * n, bead) for n in range(12)])
        )
    assert_holds(imported(tmp_path / "in", tmp_path, **FACTS), np.concatenate([PATHS[:8], later]))


@pytest.mark.parametrize(
    ("style", "old", "new", "message"),
    [
        ("ipi", "90.00000  Step:          20", "91.00000  Step:          20", "line 12: the cell is tilted"),
        (
            "extxyz",
            '=20.00000000 pbc="T T T" Lattice="11.0 0',
            '=20 Lattice="11.0 1',
            "line 12: the cell is tilted",
        ),
        (
            "extxyz",
            '=20.00000000 pbc="T T T" Lattice="11.0',
            '=20 Lattice="11.1',
            "line 12: the cell changes",
        ),
        ("cp2k", "3\n i =       20", "2\n i =       20", "line 12: the number of particles changes"),
        ("cp2k", "-0.0200000000\nHe", "0\nNe", "line 15: the labels"),
        ("cp2k", "-0.0200000000\nHe ", "0\nHe 1,", "line 13: expected a row of 4 fields"),
        (
            "ipi",
            "20  Bead:       1 positions{angstrom}",
            "20 Bead: 1 positions{atomic_unit}",
            "line 12: the columns, units",
        ),
    ],
)
def test_faults_are_named_with_file_and_line(tmp_path, style, old, new, message):
    file = write_beads(tmp_path / "in", PATHS, style)[1]
    edit(file, old, new, 1)
    with pytest.raises(rw.InputError, match=f"{file.name}, {message}"):
        imported(tmp_path / "in", tmp_path, **FACTS)


def test_an_empty_bead_file_is_not_skipped(tmp_path):
    write_beads(tmp_path / "in", PATHS, "extxyz")[-1].write_text("")
    with pytest.raises(rw.InputError, match=r"dump_3.xyz does not hold one complete frame"):
        imported(tmp_path / "in", tmp_path, **FACTS)


def parse(folder, style, content):
    """The frames that a file with this content gives, and where it is cut."""
    file, dialect, record = folder / "bead", DUMP if style == "lammps" else XYZ, Record()
    file.write_bytes(content)
    first = first_frame(file, dialect)
    return np.concatenate(
        [b.copy() for b in read_blocks(file, dialect, first, record, lambda _: None)]
    ), record.cut


def texts(style):
    return [frame_text(style, PATHS[n, 0], 10 * n, 0).encode() for n in range(4)]


@pytest.mark.parametrize("style", STYLES)
def test_a_cut_at_any_byte_gives_whole_frames_only(tmp_path, style):
    frames = texts(style)
    content, start = b"".join(frames), len(frames[0] + frames[1])
    whole, _ = parse(tmp_path, style, content)
    for size in range(start + 1, start + len(frames[2]) - 1):
        found, cut = parse(tmp_path, style, content[:size])
        assert np.array_equal(found, whole[:2]) and cut.endswith(f" {len(content[:start].splitlines()) + 1}")


@pytest.mark.parametrize("style", ["ipi", "cp2k", "lammps"])
def test_a_restart_after_a_cut_at_any_byte_loses_no_frame(tmp_path, style):
    frames = texts(style)
    whole, _ = parse(tmp_path, style, b"".join(frames))
    for size in range(len(frames[3])):
        found, _ = parse(tmp_path, style, b"".join([*frames[:3], frames[3][:size], *frames[1:]]))
        assert np.array_equal(found[-3:], whole[1:]) and len(found) >= 6


@settings(max_examples=200)
@given(
    st.sampled_from(STYLES),
    st.floats(0, 1),
    st.integers(0, 12),
    st.binary(max_size=4) | st.text("-019\n .e", max_size=4).map(str.encode),
)
def test_garbling_is_reported_or_stays_in_its_frame(tmp_path_factory, style, where, removed, inserted):
    folder, content = tmp_path_factory.getbasetemp(), b"".join(texts(style))
    whole, _ = parse(folder, style, content)
    at = int(where * len(content))
    try:
        found, cut = parse(folder, style, content[:at] + inserted + content[at + removed :])
    except rw.InputError as error:
        assert str(folder / "bead") in str(error)
    else:
        assert np.isfinite(found).all() and (len(found) == 4 or cut)
        assert (found != whole[: len(found)]).any(axis=(1, 2)).sum() <= 1


@settings(max_examples=100)
@given(st.floats(-1e250, 1e250), st.sampled_from(["%r", "%.5e", "%g", "%+.25f", "%.17E"]))
def test_numbers_are_parsed_as_python_does(number, form):
    text, out = form % number, np.zeros((1, 1))
    status, *_ = table.parse_rows(np.frombuffer(f" {text}\n".encode(), np.uint8), 0, np.array([0]), out)
    assert status == table.DONE and out[0, 0] == pytest.approx(float(text), rel=1e-15, abs=1e-280)
