"""The commands info, verify and doctor, and the way that values print."""

import functools
import re
from decimal import Decimal

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse.jobs import device_check
from rwresponse.results.formatting import with_error
from tests.jobs import support
from tests.jobs.support import chi_of, cli, make_store


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.2344, 0.0051, "1.234(5)"),
        (-1.234e-6, 1.4e-7, "-1.23(14)e-06"),
        (12.31, 1.4, "12.3(1.4)"),
        (1234, 56, "1.23(6)e+03"),
        (0.99996, 0.00096, "1.0000(10)"),
        (-1e-5, 0.03, "0.00(3)"),
        (1, 0, "1(0)"),
        (-0.0, 0, "0(0)"),
        (1, np.nan, "1(?)"),
        (np.nan, 1, "nan"),
    ],
)
def test_values_print_with_their_errors(value, error, text):
    assert with_error(value, error) == text


@given(st.floats(-1e6, 1e6), st.floats(1e-6, 1e6), st.integers(-200, 200))
def test_a_printed_value_reads_back(value, error, exponent):
    scale = 10.0**exponent
    number, bracket, power = re.fullmatch(
        r"(.*)\((.*)\)(.*)", with_error(value * scale, error * scale)
    ).groups()
    places = 0 if "." in bracket else Decimal(number).as_tuple().exponent
    assert abs(float(number + power) / scale - value) <= 0.17 * error
    assert float(bracket + power) * 10.0**places / scale == pytest.approx(error, rel=0.17)


def test_info_gives_the_same_mean_sign_for_a_store_and_its_result(tmp_path, monkeypatch):
    store = make_store(tmp_path / "a.zarr")
    chi = chi_of(rw.open_run(store)).assign_attrs(warnings="clear\x1b[2J")
    for name in ("chi.nc", "chi.zarr"):
        rw.save_result(chi, tmp_path / name)
    reads = support.count_path_reads(monkeypatch)
    monkeypatch.setattr("rwresponse.runs.sign._DRAWS_AT_ONCE", 100)
    output = cli("info", store, tmp_path / "chi.*")
    sign = with_error(support.arrays()[1].mean(), chi["mean_sign_error"])
    assert re.findall(r"mean sign +(\S+)", output) == [sign] * 3 and not reads
    assert "1,024 (2 × 512 per chain)" in output and output.count("chi (q: 2, ") == 2
    assert "clear?[2J" in output


def test_info_goes_on_past_what_it_cannot_read(tmp_path):
    (tmp_path / "notes.txt").write_text("notes")
    output = cli(
        "info", tmp_path / "notes.txt", tmp_path / "none", make_store(tmp_path / "a", draws=0), code=1
    )
    assert "cannot be read as a result" in output and "there is no store" in output
    assert "0 (2 × 0 per chain)" in output


def test_verify_names_every_damaged_chunk(tmp_path):
    good, bad = make_store(tmp_path / "good.zarr"), make_store(tmp_path / "bad.zarr")
    assert "intact: 1,024 draws in 32 chunks" in cli("verify", good)
    (bad / "positions/c.0.1.0.0.0").unlink()
    support.flip_bit(bad / "sign/c.0.7")
    (bad / "committed/c.1").write_bytes(b"")
    lines = cli("verify", bad, tmp_path, good, code=1).splitlines()
    expected = [
        r"positions/c\.0\.1\.0\.0\.0 .* is missing \(chain 0, draws 64 to 127\)",
        r"sign/c\.0\.7 .* is damaged.*draws 448 to 511",
        r"committed/c\.1 .*all draws",
        r"DAMAGED: 3 chunk\(s\); 384 draws can be analysed with --skip-damaged",
        "UNREADABLE",
        "good.zarr: intact",
    ]
    assert all(re.search(pattern, line) for pattern, line in zip(expected, lines, strict=True))
    assert "384 (2 × " in cli("info", bad, "--skip-damaged")


def test_doctor_passes_here_and_fails_for_tf32(monkeypatch):
    monkeypatch.setattr(device_check, "Q_MAX", 1.3)
    monkeypatch.setattr(device_check, "_TIMED_DRAWS", 64)
    output = cli("doctor")
    assert len(re.findall("^ok ", output, re.MULTILINE)) >= 3
    assert re.search(r"[1-9][\d,]* draws/s", output)

    exact = jnp.matmul

    def in_tf32(*operands, **options):
        return exact(*(jax.lax.reduce_precision(operand, 8, 10) for operand in operands), **options)

    monkeypatch.setattr(jnp, "matmul", in_tf32)
    afresh = functools.cache(lambda function, _: jax.jit(lambda *arguments: function(*arguments)))
    monkeypatch.setattr("rwresponse.estimators.density_modes.compiled", afresh)
    output = cli("doctor", code=1)
    assert "FAILED density modes" in output and "draws/s" not in output
