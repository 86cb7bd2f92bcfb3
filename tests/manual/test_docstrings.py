"""Each public docstring says what comes back, and has an example that runs with `rw` and `np` in scope."""

import doctest
import inspect
import pydoc

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import rwresponse as rw
from tests.interface import exports

EXPORTS = exports()
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize("name", EXPORTS)
def test_the_docstring_is_complete_and_readable(name):
    export = EXPORTS[name]
    text = export.__doc__ or ""
    assert "Examples:" in text and ">>> " in text
    if inspect.isfunction(export):
        signature = inspect.signature(export)
        assert "Returns:" in text or signature.return_annotation in (None, "None")
        assert [key for key in signature.parameters if f"{key}:" not in text] == []
    assert "numpy._typing" not in pydoc.render_doc(export, renderer=pydoc.plaintext)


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
