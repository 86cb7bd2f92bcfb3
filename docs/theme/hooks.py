"""Hooks of mkdocs, for a site that needs no network: maths, figures, notebooks and a search."""

import contextlib
import html
import io
import json
import re
import shutil
import tempfile
from importlib import metadata
from pathlib import Path

import matplotlib
from latex2mathml.converter import convert
from mkdocs.structure.files import File
from nbconvert import MarkdownExporter
from pygments.formatters import HtmlFormatter

ROOT = Path(__file__).parents[2]
_EXAMPLE = re.compile(r"^```python\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_MARKUP = re.compile(
    r"(<(?:pre|code|math|style|script)\b.*?</(?:pre|code|math|style|script)>|<[^>]*>)", re.DOTALL
)
# The pages also read as plain text, so their prose writes χ^(m, n) and q_F.
_SUPERSCRIPT, _SUBSCRIPT = (
    re.compile(r"(?<=χ|₀)\^(\([^()]*\))"),
    re.compile(r"(?<!\w)([qkωρχτN])_([A-Za-z]{1,3})\b"),
)
_LINK_OUT_OF_DOCS = re.compile(r"\]\(\.\./([^)#]+)")


def on_config(config):
    pages = [f"notebooks/{path.stem}.md" for path in _notebooks()]
    config.nav = [{"Notebooks": pages} if entry == {"Notebooks": []} else entry for entry in config.nav]


def on_files(files, config):
    def add(uri, content):
        if uri in files.src_uris:
            files.remove(files.src_uris[uri])
        files.append(File.generated(config, uri, content=content))

    for page in list(files.documentation_pages()):
        text, figures = _with_figures(page.content_string, Path(page.src_uri).stem)
        for path in _LINK_OUT_OF_DOCS.findall(text):
            if not path.endswith((".ipynb", ".md")):
                add(path, (ROOT / path).read_bytes())
        for uri, image in figures.items():
            add(uri, image)
        add(page.src_uri, _LINK_OUT_OF_DOCS.sub(lambda link: "](" + link[1].replace(".ipynb", ".md"), text))
    for path in _notebooks():
        text, made = MarkdownExporter().from_filename(path, {"unique_key": path.stem})
        add(f"notebooks/{path.stem}.md", text.replace("](../docs/", "](../").replace(".ipynb)", ".md)"))
        for name, image in made["outputs"].items():
            add(f"notebooks/{name}", image)
    add("CONTRIBUTING.md", (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8").replace("](docs/", "]("))
    add("theme/code.css", HtmlFormatter(style="friendly").get_style_defs(".highlight"))
    font = metadata.distribution("ziamath").locate_file("ziamath/fonts/STIXTwoMath-Regular.ttf")
    add("theme/maths.ttf", font.read_bytes())


def on_page_content(content, **_):
    def mathml(formula):
        text = convert(html.unescape(formula[2]), display="block" if formula[1] == "div" else "inline")
        text = re.sub(r"<mo([^>]*>&#x000(?:7C|2F);)", r'<mo lspace="0" rspace="0"\1', text)  # | and /
        return re.sub(r"<mi>(cos|sin|exp|ln)</mi>", r'<mo lspace="0.17em" rspace="0">\1</mo>', text)

    parts = _MARKUP.split(_FORMULA.sub(mathml, content))
    parts[::2] = [
        _SUBSCRIPT.sub(r"\1<sub>\2</sub>", _SUPERSCRIPT.sub(r"<sup>\1</sup>", text)) for text in parts[::2]
    ]
    return "".join(parts)


def on_post_build(config):
    """A page opened from the disk may start no worker and fetch no file, as the usual search does."""
    folder = Path(config.site_dir) / "search"
    sections = json.loads((folder / "search_index.json").read_text(encoding="utf-8"))["docs"]
    (folder / "sections.js").write_text(f"showMatches({json.dumps(sections)});", encoding="utf-8")


def _notebooks():
    return sorted(ROOT.glob("notebooks/*.ipynb"))


def _with_figures(text, stem):
    """Run the examples of a page that draws, and show each figure under the example that made it."""
    figures, namespace = {}, {}
    if not any(re.search(r"\b(py)?plot\b", example) for example in _EXAMPLE.findall(text)):
        return text, figures
    matplotlib.use("agg")
    from matplotlib import pyplot

    def run(example):
        exec(compile(example[1], stem, "exec"), namespace)
        shown = [example[0]]
        for number in pyplot.get_fignums():
            uri, image = f"figures/{stem}-{len(figures) + 1}.png", io.BytesIO()
            pyplot.figure(number).savefig(image, dpi=130, bbox_inches="tight")
            figures[uri] = image.getvalue()
            shown.append(f"![The figure that this example draws]({uri}){{ .drawn }}")
        pyplot.close("all")
        return "\n\n".join(shown)

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "data_samples", "data_samples", ignore=shutil.ignore_patterns("paths"))
        with contextlib.redirect_stdout(io.StringIO()):
            return _EXAMPLE.sub(run, text), figures
