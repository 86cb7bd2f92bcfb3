import numpy as np
import pytest

import rwresponse as rw
from tests.importers.writers import HELIUM, imported, ring_polymers, write_beads

SIGNS = np.resize([1, -0.5, 1, 0.25, -1], 20)
FACTS = HELIUM | {"statistics": "fermi", "discard": 0}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_beads(tmp_path_factory.mktemp("signed"), ring_polymers(20), "extxyz")[0].parent


def rows(form, steps=range(0, 200, 10), signs=SIGNS):
    return "".join(form.format(step=step, sign=sign) + "\n" for step, sign in zip(steps, signs, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "sign\n" + rows("{sign:.3E}").replace("E", "D"),
        "Signs of run 3\n\nstep,sign\n" + rows("{step},{sign}"),
        "# energy sign step\n" + rows("-3.5 {sign} {step}"),
        '"Step";"Sign"\r\n' + rows("{step};{sign}").replace(".", ","),
        rows("{step} {sign}", range(1, 21)),
        rows("{step} {sign}", range(0, 200, 5), np.stack([SIGNS, 0 * SIGNS], axis=1).ravel()),
        rows("{step} {sign}", signs=0 * SIGNS) + rows("{step} {sign}"),
    ],
)
def test_a_file_of_signs(tmp_path, folder, text):
    (tmp_path / "signs").write_text(text)
    run = imported(folder, tmp_path, sign=tmp_path / "signs", **FACTS)
    assert run.series().values[0].tolist() == SIGNS.tolist() and not run.provenance["fixed_node"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows("{step} {sign}", range(10, 210, 10)), "no sign for the frames at the steps 0;"),
        (rows("{step} {sign} 0.5"), "no header says which is the sign"),
        (rows("{sign}").replace(".", ","), "decimal point"),
        ("step,sign\n" + rows("{step},"), "only its column 'step'"),
        ("nan\n" + rows("{sign}"), "line 1: expected one finite number"),
        (rows("{sign}") + "total\n", "line 21: expected one finite number"),
    ],
)
def test_an_unclear_file_is_refused(tmp_path, folder, text, message):
    (tmp_path / "signs").write_text(text)
    with pytest.raises(rw.InputError, match=message):
        imported(folder, tmp_path, sign=tmp_path / "signs", **FACTS)


def test_fermions_of_one_sign_are_recorded_as_fixed_node(tmp_path, folder):
    assert imported(folder, tmp_path, sign=1, **FACTS).provenance["fixed_node"]
    assert not imported(folder, tmp_path, sign=1, **HELIUM).provenance["fixed_node"]
