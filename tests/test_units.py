import pytest
from hypothesis import given
from hypothesis import strategies as st

from rwresponse import InputError
from rwresponse.units import quantity, unit_size


# CODATA 2022: a0 = 0.529177210544 Å, Eh = 27.211386245981 eV = 315775.02480398 K, u = 1822.8884863 me.
@pytest.mark.parametrize(
    ("text", "dimension", "expected"),
    [
        ("0.529177210544 Å", "length", 1),
        ("0.529177210544\u212b", "length", 1),
        (" 0.0529177210544 NM ", "length", 1),
        ("52.9177210544pm", "length", 1),
        ("2 Bohr", "length", 2),
        ("315775.02480398 K", "temperature", 1),
        ("27.211386245981eV", "temperature", 1),
        ("2.7211386245981e4 meV", "temperature", 1),
        ("1 Ry", "temperature", 0.5),
        ("1 1/eV", "inverse temperature", 27.211386245981),
        ("2.5/Ha", "inverse temperature", 2.5),
        ("1 u", "mass", 1822.8884863),
        ("1\u00a0me", "mass", 1),
        (3, "mass", 3),
    ],
)
def test_quantities_match_codata(text, dimension, expected):
    assert quantity(text, dimension) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    "text", ["300", "3,5 K", "1,000 K", "-4 K", "0 K", "1e999 K", "4 Å", "1 MeV", "K", "", True, -1]
)
def test_unclear_temperatures_are_refused(text):
    with pytest.raises(InputError):
        quantity(text, "temperature")


def test_an_unknown_unit_lists_the_known_ones():
    with pytest.raises(InputError, match=r"'inch' is not a unit of length.*bohr"):
        unit_size("inch", "length")


@given(st.floats(1e-100, 1e100), st.sampled_from(["K", "eV", "keV", "Ha"]))
def test_a_temperature_and_its_inverse_agree(number, unit):
    inverse = quantity(f"{1 / number!r} 1/{unit}", "inverse temperature")
    assert quantity(f"{number!r} {unit}", "temperature") * inverse == pytest.approx(1)
