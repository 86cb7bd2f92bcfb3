import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from matplotlib.figure import Figure

import rwresponse as rw
from tests.plot.drawn import legend_texts, segments, write_store


def system(count, statistics="boltzmann", **options):
    return rw.System([10, 8, 6], 1.0, [rw.Species("a", count, statistics=statistics)], **options)


def one_draw(positions, system):
    return rw.Run.from_arrays(np.asarray(positions, dtype=float)[None, None], system, sign=[[1.0]])


def links(ax):
    return {tuple(segment.round(6).ravel().tolist()) for segment in segments(ax)}


def test_a_link_through_a_face_is_drawn_on_both_sides():
    ax = rw.plot.paths(one_draw([[[9, 1, 0]], [[21, 2, 0]]], system(1)))
    assert links(ax) == {(9, 1, 11, 2), (-1, 1, 1, 2), (1, 2, -1, 1), (11, 2, 9, 1)}
    assert (ax.get_xlim(), ax.get_ylim(), ax.get_ylabel()) == ((0, 10), (0, 8), "$y$  [bohr]")


def test_the_permutation_closes_an_exchange_cycle(tmp_path):
    first = np.array([[1, 0, 1], [3, 0, 1], [2, 0, 3], [8, 0, 4]], dtype=float)
    positions = np.stack([first, first + 0.5])[None]
    write_store(tmp_path / "run.zarr", system(4, "fermi"), positions, [[1, 2, 0, 3]])
    ax = rw.plot.paths(rw.open_run(tmp_path / "run.zarr"), plane="xz")
    inner = {(x, z, x + 0.5, z + 0.5) for x, _, z in first.tolist()}
    assert links(ax) == inner | {(1.5, 1.5, 3, 1), (3.5, 1.5, 2, 3), (2.5, 3.5, 1, 1), (8.5, 4.5, 8, 4)}
    thin, thick = ax.collections
    assert len(thick.get_segments()) == 6 and thick.get_linewidth() > thin.get_linewidth()
    assert legend_texts(ax) == ["a", "exchange cycle"]


def test_without_a_permutation_no_closing_link_is_invented():
    ax = rw.plot.paths(one_draw([[[1, 1, 0], [3, 3, 0]], [[2, 1, 0], [4, 3, 0]]], system(2, "bose")))
    assert links(ax) == {(1, 1, 2, 1), (3, 3, 4, 3)}
    assert "left open" in ax.get_title()


def test_a_trapped_cloud_at_the_origin_stays_whole():
    ax = rw.plot.paths(one_draw([[[-1, -1, 0]], [[1, 1, 0]]], system(1, homogeneous=False)))
    assert links(ax) == {(-1, -1, 1, 1), (1, 1, -1, -1)}
    assert ax.get_xlim() == pytest.approx((-5, 5))


@settings(max_examples=12)
@given(arrays(float, (3, 2, 3), elements=st.floats(-30, 30, width=32)))
def test_no_link_spans_more_than_half_the_box_and_none_is_lost(positions):
    drawn = segments(rw.plot.paths(one_draw(positions, system(2)), ax=Figure().add_subplot()))
    assert len(drawn) >= 6
    assert (np.abs(np.diff(drawn, axis=1)) <= np.array([5, 4]) + 1e-9).all()


@pytest.mark.parametrize("options", [{"chain": 1}, {"draw": -2}, {"draw": 0.5}, {"plane": "xx"}])
def test_a_draw_or_plane_that_does_not_exist_is_refused(options):
    with pytest.raises(rw.InputError, match=next(iter(options))):
        rw.plot.paths(one_draw([[[1, 1, 1]]], system(1)), **options)
