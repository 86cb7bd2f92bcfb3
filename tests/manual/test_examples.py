"""Every `python` block of the README and the manual runs, page by page, with no warning about its numbers."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import pytest
from click.testing import CliRunner
from matplotlib import pyplot

from rwresponse.cli import main

ROOT = Path(__file__).parents[2]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```$", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


MANUAL = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES = [page for page in MANUAL if examples(page)]


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_no_python_block_escapes_the_tests(page):
    fences = re.findall(
        r"^[ \t>]*(?:```|~~~) *py.*", page.read_text(encoding="utf-8"), re.MULTILINE | re.IGNORECASE
    )
    assert set(fences) <= {"```python"}


@pytest.mark.filterwarnings("error::rwresponse.ReliabilityWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    shutil.copytree(ROOT / "data_samples", tmp_path / "data_samples", ignore=shutil.ignore_patterns("paths"))
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for number, example in enumerate(examples(page), start=1):
        exec(compile(example, f"{page.name}, example {number}", "exec"), namespace)
        pyplot.close("all")


def test_the_commands_of_the_first_page_run(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data_samples/imports", tmp_path / "data_samples/imports")
    monkeypatch.chdir(tmp_path)
    for line in re.findall(
        r"^rwresponse (.*)", (ROOT / "docs/index.md").read_text(encoding="utf-8"), re.MULTILINE
    ):
        outcome = CliRunner().invoke(main, shlex.split(line))
        assert outcome.exit_code == 0 and "Warning" not in outcome.output, outcome.output
    assert (tmp_path / "response.png").is_file()


def test_the_reference_lists_every_public_name():
    import rwresponse as rw

    listed = set(re.findall(r"^::: rwresponse\.(\S+)", (ROOT / "docs/api.md").read_text(), re.MULTILINE))
    nested = {f"{module}.{name}" for module in ("plot", "theory") for name in getattr(rw, module).__all__}
    repeated = {f"theory.{name}" for name in rw.__all__}
    assert listed == (set(rw.__all__) - {"plot", "theory", "__version__"}) | (nested - repeated)
