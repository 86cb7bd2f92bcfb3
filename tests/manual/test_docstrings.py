"""The examples in the docstrings of the public interface run, with `rw` and `np` in scope."""

import doctest

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import rwresponse as rw
from tests.interface import exports

EXPORTS = exports()
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize("name", EXPORTS)
def test_examples_run(name, tmp_path, monkeypatch):
    matplotlib.use("agg")
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=FLAGS), []
    for number, test in enumerate(doctest.DocTestFinder().find(EXPORTS[name], globs={"rw": rw, "np": np})):
        (tmp_path / str(number)).mkdir()
        monkeypatch.chdir(tmp_path / str(number))
        runner.run(test, out=report.append)
    pyplot.close("all")
    assert not runner.failures, "".join(report)
