"""A cut or garbled XML, script, log or properties file gives a clear error or a run, never a crash."""

import shutil
from contextlib import ExitStack

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse.importers.facts import Given
from rwresponse.importers.formats.ipi.properties import SIGN, read_column
from rwresponse.importers.sources import open_sources
from rwresponse.importers.species import build_system
from tests.importers.writers import SAMPLES

# The file to damage, and the files that would stand in for it.
CASES = [
    ("ipi_trapped_fermions", "input.xml", "RESTART"),
    ("ipi_restarted", "RESTART", "input.xml"),
    ("lammps_mixture", "in.mixture", "log.*"),
    ("lammps_mixture", "log.lammps.0", "in.*"),
]
DAMAGE = st.tuples(
    st.integers(0, 10**6),
    st.integers(0, 12) | st.just(10**6),
    st.binary(max_size=3) | st.text("-09.e \n$<>'*", max_size=3).map(str.encode),
)


def damaged(content, damage):
    at = damage[0] * 7919 % len(content)
    return content[:at] + damage[2] + content[at + damage[1] :]


@pytest.fixture(scope="module", params=CASES, ids=lambda case: case[1])
def case(request, tmp_path_factory):
    sample, name, others = request.param
    folder = tmp_path_factory.mktemp("garbled") / sample
    shutil.copytree(SAMPLES / sample, folder, ignore=shutil.ignore_patterns(others))
    lines = (folder / name).read_bytes().splitlines(keepends=True)
    return folder / name, b"".join(line for line in lines if b"<state>" not in line)


@settings(max_examples=25)
@given(damage=DAMAGE)
def test_settings(case, damage):
    file, content = case
    file.write_bytes(damaged(content, damage))
    try:
        with ExitStack() as stack:
            (trajectory,) = open_sources(file.parent, Given(), stack)
        system, order = build_system(trajectory, Given())
    except rw.InputError as error:
        assert str(file.parent) in str(error)
    else:
        assert trajectory.slices == 4 and sorted(order) == list(range(system.particles))


@given(damage=DAMAGE)
def test_properties(tmp_path_factory, damage):
    source = SAMPLES / "ipi_trapped_fermions" / "sim.out"
    content = b"".join(source.read_bytes().splitlines(keepends=True)[:20])
    file = tmp_path_factory.getbasetemp() / "sim.out"
    file.write_bytes(damaged(content, damage))
    try:
        column = read_column(file, SIGN)
    except rw.InputError as error:
        assert str(file) in str(error)
    else:
        true = dict(np.loadtxt(source)[:, [0, 2]])
        wrong = sum(true.get(step) != value for step, value in zip(column.steps, column.values, strict=True))
        assert wrong <= (damage[1] < 10**6 or bool(damage[2]))
