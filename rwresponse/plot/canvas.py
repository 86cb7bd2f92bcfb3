"""Figures, panels, labels and legends, made without touching matplotlib's global settings."""

import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.legend import Legend
from matplotlib.text import Text

from ..errors import InputError
from ..files import PathLike, refuse_existing, staged

Target = Axes | Sequence[Axes] | np.ndarray | Figure | SubFigure | None

# Whatever the user's rcParams say, our labels are mathtext, and no species name reaches LaTeX.
TEXT: dict[str, Any] = {"usetex": False, "parse_math": True}
# The frame keeps a marker in the legend from passing for a data point.
_LEGEND: dict[str, Any] = {"fontsize": "small", "edgecolor": "0.8", "fancybox": False}
_LEGEND_ROW, _NOTE_ROW = 0.18, 0.135  # inches
_NOTE: dict[str, Any] = {"fontsize": 7.5, "color": "#A03000", "usetex": False, "parse_math": False}
_NOTE_CHARACTERS_PER_INCH = 16.5
_MOST_NOTE_ROWS, _MOST_ROWS_IN_AXES = 8, 2
FORMATS = ("png", "pdf", "svg")
UNRELIABLE = "not reliable"
TRUNCATION = "with the estimated bias"

_layers: WeakKeyDictionary[Axes, int] = WeakKeyDictionary()
_notes: WeakKeyDictionary[Text, Sequence[str]] = WeakKeyDictionary()


class Sheet(Figure):
    """A figure of our own, which a plot may size and title. Made directly, it needs no backend."""

    legend_rows = 1
    note_height = 0.0  # inches


def panels(ax: Target, rows: int, columns: int, size: tuple[float, float], **sharing: Any) -> np.ndarray:
    """The axes to draw on, as an array (rows, columns). `size` is that of one panel, in inches."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(FigureClass=Sheet)
    if isinstance(ax, Figure | SubFigure):
        if isinstance(ax, Sheet):
            ax.set_size_inches(size[0] * columns + 0.4, size[1] * rows + 0.6)
            ax.set_layout_engine("constrained", w_pad=0.07)
        grid = ax.subplots(rows, columns, squeeze=False, **sharing)
        for panel in grid.flat:
            panel.tick_params(which="both", direction="in", top=True, right=True)
            panel.locator_params(nbins=6, steps=[1, 2, 5, 10])
        return grid
    given = np.asarray(ax, dtype=object)
    if given.size != rows * columns or not all(isinstance(panel, Axes) for panel in given.flat):
        wanted = "one matplotlib Axes" if rows * columns == 1 else f"{rows} × {columns} matplotlib Axes"
        raise InputError(f"this plot needs {wanted} as ax, not {given.size} of {_type_of(given)}")
    return given.reshape(rows, columns)


def next_layers(ax: Axes, count: int) -> range:
    """Number the results drawn on `ax`, so that a later call takes other markers and colours."""
    first = _layers.get(ax, 0) if ax.has_data() else 0
    _layers[ax] = first + count
    return range(first, first + count)


def label(ax: Axes, x: str | None, y: str | None) -> None:
    if x is not None:
        ax.set_xlabel(x, **TEXT)
    if y is not None:
        ax.set_ylabel(y, **TEXT)
    if ax.get_yscale() == "linear" and hasattr(ax.yaxis.get_major_formatter(), "set_powerlimits"):
        ax.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)


def title(ax: Axes, text: str) -> None:
    ax.set_title(text, fontsize="medium", **TEXT)


def heading(ax: Axes, text: str) -> None:
    """Title the whole figure, unless it is the user's."""
    if isinstance(ax.figure, Sheet):
        ax.figure.suptitle(text, fontsize="medium", **TEXT)


def footnote(ax: Axes, notes: Sequence[str]) -> None:
    """Below our own figure, or cut short at the top of the user's axes. Those of earlier calls stay."""
    sheet = ax.figure if isinstance(ax.figure, Sheet) else None
    for text in [text for text in (sheet or ax).texts if text in _notes]:
        text.remove()
        notes = [*_notes[text], *notes]
    if not (notes := list(dict.fromkeys(notes))):
        return
    inches = sheet.get_figwidth() if sheet else ax.bbox.width / ax.figure.dpi
    width, most = (
        max(int(_NOTE_CHARACTERS_PER_INCH * inches), 30),
        _MOST_NOTE_ROWS if sheet else _MOST_ROWS_IN_AXES,
    )
    rows = textwrap.wrap(" ".join(notes), width, max_lines=most, placeholder=" … see `warnings`")
    if sheet:
        text = sheet.text(0.01, 0.004, "\n".join(rows), va="bottom", **_NOTE)
        height = _NOTE_ROW * len(rows) + 0.04
        sheet.set_figheight(sheet.get_figheight() + height - sheet.note_height)
        sheet.note_height = height
        _clear_the_note(sheet)
    else:
        text = ax.text(
            0.02, 0.98, "\n".join(rows), va="top", transform=ax.transAxes, in_layout=False, **_NOTE
        )
    _notes[text] = notes


def _clear_the_note(sheet: Sheet) -> None:
    share = sheet.note_height / sheet.get_figheight()
    sheet.set_layout_engine("constrained", w_pad=0.07, rect=(0, share, 1, 1 - share))
    for box in sheet.legends:  # the layout moves the panels alone
        box.borderaxespad = 0.5 + 72 * sheet.note_height / box.prop.get_size_in_points()


def legend(ax: Axes, **options: Any) -> None:
    if entries := _entries([ax]):
        _as_mathtext(ax.legend(entries.values(), entries, **_LEGEND, **options))


def shared_legend(axes: Sequence[Axes], name: str | None = None) -> None:
    """One legend for several panels: below our own figure, or in the first of the user's axes."""
    entries, figure = _entries(axes), axes[0].figure
    if not entries:
        return
    options: dict[str, Any] = _LEGEND | {"title": name, "title_fontsize": "small"}
    if isinstance(figure, Sheet):
        fitting = max(int(9 * figure.get_figwidth() / (max(map(len, entries)) + 7)), 1)
        rows = -(-len(entries) // fitting)
        figure.legends.clear()
        figure.set_figheight(figure.get_figheight() + _LEGEND_ROW * (rows - figure.legend_rows))
        figure.legend_rows = rows
        options |= {"frameon": False, "loc": "outside lower center", "ncols": -(-len(entries) // rows)}
        _as_mathtext(figure.legend(entries.values(), entries, **options))
    else:
        _as_mathtext(axes[0].legend(entries.values(), entries, **options))


def check_image_path(path: PathLike, overwrite: bool) -> str:
    """The format that the name asks for. Refuses what `save` would, before the work of drawing."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in FORMATS or "://" in str(path):
        raise InputError(f"a figure is a local file that ends in .{', .'.join(FORMATS)}, unlike {path}")
    if Path(path).expanduser().is_dir():
        raise FileExistsError(f"{path} is a folder, so no figure is saved over it.")
    refuse_existing(Path(path).expanduser(), overwrite)
    return kind


def save(figure: Figure, path: PathLike, overwrite: bool = False) -> None:
    kind = check_image_path(path, overwrite)
    with staged(path, overwrite) as draft:
        figure.savefig(draft, format=kind, dpi=150)


def _entries(axes: Iterable[Axes]) -> dict[str, Any]:
    found = {
        text: handle for ax in axes for handle, text in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    return dict(sorted(found.items(), key=lambda entry: entry[0] in (UNRELIABLE, TRUNCATION)))


def _as_mathtext(box: Legend) -> None:
    for text in (*box.get_texts(), box.get_title()):
        text.set(**TEXT)


def _type_of(given: np.ndarray) -> str:
    return " and ".join(sorted({type(item).__name__ for item in given.flat})) or "anything"
