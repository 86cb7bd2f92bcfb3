"""Reading back what is on a figure, and variants of results."""

import dataclasses

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection

import rwresponse as rw
from rwresponse.results import system_of
from rwresponse.runs import ChainWriter, create_store

TOTAL = {"measured": "all", "perturbed": "all"}
T_975 = {31: 2.0395}  # Student's t at 97.5%, by degrees of freedom, from tables


def line(ax, label):
    (found,) = [line for line in ax.lines if line.get_label() == label]
    return found


def hollow(ax):
    lines = [line for line in ax.lines if line.get_markerfacecolor() == "white"]
    return np.concatenate([np.empty((0, 2)), *(line.get_xydata() for line in lines)])


def band(ax, x, number=0):
    shades = [shade for shade in ax.collections if isinstance(shade, PolyCollection)]
    corners = np.concatenate([path.vertices for path in shades[number].get_paths()])
    heights = corners[np.isclose(corners[:, 0], x), 1]
    return heights.min(), heights.max()


def segments(ax):
    lines = [lines for lines in ax.collections if isinstance(lines, LineCollection)]
    return np.array([segment for group in lines for segment in group.get_segments()])


def legend_texts(ax):
    return [text.get_text() for text in (ax.get_legend() or ax.figure.legends[0]).get_texts()]


def half_width(result, error):
    return T_975[result.attrs["blocks"] - 1] * np.asarray(error)


def as_bosons(result, names=("a", "b")):
    """The same numbers, as a result of bosons with these names would hold them: with no q_F."""
    system, renamed = system_of(result), {"up": names[0], "down": names[1]}
    species = [rw.Species(name, 2, statistics="bose") for name in names]
    result = result.drop_vars([name for name in result.coords if name.endswith("_over_qf")])
    for dim in [dim for dim in result.dims if dim.startswith(("measured", "perturbed"))]:
        result = result.assign_coords({dim: [renamed.get(label, label) for label in result[dim].values]})
    return result.assign_attrs(
        system=dataclasses.replace(system, species=species).to_json(), perturbed_weights="{}"
    )


def write_store(path, system, positions, permutation):
    draws, slices = positions.shape[:2]
    create_store(path, system, slices=slices, chains=1, draws=draws, provenance={})
    with ChainWriter(path, 0) as writer:
        writer.append(positions, np.ones(draws), np.array(permutation))
