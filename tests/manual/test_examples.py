"""Every `python` block of the README and the manual runs, page by page, with no warning about its numbers."""

import re
import shutil
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).parents[2]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```$", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if examples(page)]


@pytest.mark.filterwarnings("error::rwresponse.ReliabilityWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    shutil.copytree(ROOT / "data_samples", tmp_path / "data_samples", ignore=shutil.ignore_patterns("paths"))
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for number, example in enumerate(examples(page), start=1):
        exec(compile(example, f"{page.name}, example {number}", "exec"), namespace)


def test_the_reference_lists_every_public_name():
    import rwresponse as rw

    listed = set(re.findall(r"^::: rwresponse\.(\S+)", (ROOT / "docs/api.md").read_text(), re.MULTILINE))
    nested = {f"{module}.{name}" for module in ("plot", "theory") for name in getattr(rw, module).__all__}
    repeated = {f"theory.{name}" for name in rw.__all__}
    assert listed == (set(rw.__all__) - {"plot", "theory", "__version__"}) | (nested - repeated)
