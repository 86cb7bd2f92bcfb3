import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import rwresponse as rw
from tests.plot.drawn import TOTAL, as_bosons, band, half_width, hollow, legend_texts, line, segments


def test_grid_has_a_column_for_each_harmonic_with_sorted_values_and_95_percent_bands(results):
    chi = results["chi"]
    grid = rw.plot.coefficients(chi)
    assert [[ax.axison for ax in row] for row in grid] == [[True] * 3, [True] * 3, [True, False, False]]
    assert legend_texts(grid[0, 0])[:3] == ["ee", "↑↑", "↑↓"]
    for ax, harmonic, order in [(grid[0, 0], 1, 1), (grid[1, 0], 1, 3), (grid[0, 1], 2, 2)]:
        shown = chi.sel(harmonic=harmonic, order=order).sortby("q_norm")
        total = shown.sel(TOTAL)
        assert ax.get_ylabel() == rf"$\chi^{{({harmonic},{order})}}$  [bohr$^{{-3}}$ Ha$^{{-{order}}}$]"
        np.testing.assert_array_equal(line(ax, "ee").get_data(), [total.q_over_qf, total.chi])
        np.testing.assert_array_equal(
            line(ax, "↑↓").get_ydata(), shown.chi.sel(measured="up", perturbed="down")
        )
        low, high = band(ax, total.q_over_qf[1].item())
        assert (high - low) / 2 == pytest.approx(half_width(chi, total.chi_error[1]), rel=1e-4)
        assert (high + low) / 2 == pytest.approx(total.chi[1].item())
    assert grid[1, 1].get_xlabel() == r"$q\,/\,q_\mathrm{F}$"
    assert grid[0, 0].figure.get_suptitle() == r"$r_s$ = 3.23,  $\Theta$ = 1,  $N$ = 4,  $P$ = 4"


def test_an_unreliable_point_is_hollow_and_outside_the_band(results):
    chi = results["chi"].sel(harmonic=1, order=1, **TOTAL).copy(deep=True)
    chi["reliable"][0] = False
    (ax,) = rw.plot.coefficients(chi).flat
    np.testing.assert_array_equal(hollow(ax), [[chi.q_over_qf[0], chi.chi[0]]])
    assert ax.collections[0].get_paths()[0].vertices[:, 0].max() < chi.q_over_qf[0]
    assert legend_texts(ax) == ["not reliable"]


def test_overlaid_results_are_named_by_what_differs(results):
    grid = rw.plot.coefficients([results[name] for name in ("chi", "fit", "itcf")], species=[("all", "all")])
    assert legend_texts(grid[0, 0])[:3] == ["moments", "fit", "ITCF"]
    itcf = results["itcf"].sel(harmonic=1, order=1, **TOTAL).sortby("q_norm")
    np.testing.assert_array_equal(line(grid[0, 0], "ITCF").get_ydata(), itcf.chi)
    assert len({line(grid[0, 0], name).get_marker() for name in ("moments", "fit", "ITCF")}) == 3
    assert "ITCF" not in [drawn.get_label() for drawn in grid[0, 1].lines]


def test_a_second_call_on_the_same_axes_looks_different(results):
    first, second = (results[name].sel(harmonic=1, order=1, **TOTAL) for name in ("chi", "itcf"))
    grid = rw.plot.coefficients({"one": first})
    assert rw.plot.coefficients({"two": second}, ax=grid)[0, 0] is grid[0, 0]
    assert line(grid[0, 0], "one").get_color() != line(grid[0, 0], "two").get_color()
    assert len(grid[0, 0].figure.legends) == 1 and legend_texts(grid[0, 0]) == ["one", "two"]


def test_a_single_point_gets_a_bar_on_the_users_axes(results):
    point = results["chi"].sel(q=1, harmonic=2, order=2, measured="up", perturbed="all")
    figure, ax = pyplot.subplots(figsize=(3, 2))
    rw.plot.coefficients(point, ax=ax)
    reach = half_width(point, point.chi_error)
    np.testing.assert_allclose(segments(ax)[0, :, 1], point.chi.item() + np.array([-reach, reach]), rtol=1e-4)
    assert legend_texts(ax) == ["↑e"]
    assert (figure.get_suptitle(), figure.legends, *figure.get_size_inches()) == ("", [], 3, 2)


def test_a_subfigure_is_filled(results):
    part = pyplot.figure().subfigures(2)[1]
    grid = rw.plot.coefficients(results["chi"].sel(order=[1, 2]), ax=part)
    assert grid.shape == (1, 2) and list(part.axes) == list(grid.flat)


def test_converted_units_and_no_fermions(results):
    chi = rw.convert_units(as_bosons(results["chi"])).sel(harmonic=2, order=2)
    (ax,) = rw.plot.coefficients(chi).flat
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$q$  [Å$^{-1}$]", r"$\chi^{(2,2)}$  [Å$^{-3}$ eV$^{-2}$]")
    assert legend_texts(ax) == ["all, all", "a, a", "a, b", "b, a", "b, b"]
    np.testing.assert_allclose(
        line(ax, "a, b").get_xdata(), np.sort(results["chi"].q_norm) / 0.529177, rtol=1e-5
    )


@pytest.mark.parametrize("names", [(r"$\nosuch{$", "_b"), ("a$", "b\\"), (r"\$^", "%#&")])
def test_names_stay_text_even_with_latex_switched_on(results, names):
    chi = as_bosons(results["chi"], names).sel(harmonic=1, order=1)
    figure, ax = pyplot.subplots()
    with matplotlib.rc_context({"text.usetex": True}):
        rw.plot.coefficients([chi, chi.assign_attrs(slices=8)], ax=ax)
    assert not any(text.get_usetex() for text in (*ax.get_legend().get_texts(), ax.yaxis.label))
    assert len(legend_texts(ax)) == 10
    assert any(names[0].replace("$", r"\$") in text for text in legend_texts(ax))
    ax.get_legend().get_window_extent(figure.canvas.get_renderer())  # raises on a broken formula


def test_cross_terms(results):
    cross = results["cross"].assign(reliable=results["cross"].q >= 0).sortby("q_norm")
    axes = rw.plot.cross_species(cross)
    assert [legend_texts(ax) for ax in axes] == [["↑↑↓"], ["↑↑↑↓", "↑↑↓↓"], ["↑↑↑↓", "↑↑↓↓"]]
    term = cross.sel(measured="up", perturbed1="up", perturbed2="down", perturbed3="down")
    np.testing.assert_array_equal(line(axes[0], "↑↑↓").get_ydata(), term.chi2)
    np.testing.assert_array_equal(line(axes[2], "↑↑↓↓").get_ydata(), term.chi3_first_harmonic)
    assert axes[1].get_ylabel().endswith("[bohr$^{-3}$ Ha$^{-3}$]")
    (only,) = rw.plot.cross_species(cross, species=[("down", "up", "up")])
    assert legend_texts(only) == ["↓↑↑"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: rw.plot.coefficients(r["chi"].chi), "whole result"),
        (lambda r: rw.plot.coefficients(r["curves"]), "needs chi"),
        (lambda r: rw.plot.coefficients([]), "at least 1"),
        (lambda r: rw.plot.coefficients(r["chi"].isel(q=[])), "holds no value"),
        (lambda r: rw.plot.coefficients(r["chi"].sel(order=1, drop=True)), "drop=True"),
        (lambda r: rw.plot.coefficients(r["chi"].sel(harmonic=2, order=1)), "symmetry forbids"),
        (lambda r: rw.plot.coefficients([r["chi"], rw.convert_units(r["chi"])]), "different units"),
        (lambda r: rw.plot.coefficients(r["chi"], species=[("up", "left")]), "no perturbed = 'left'"),
        (lambda r: rw.plot.coefficients(r["chi"], species=("up", "up")), "list such as"),
        (lambda r: rw.plot.coefficients(r["chi"], ax=[]), "3 × 3"),
        (lambda r: rw.plot.cross_species(r["cross"], species=[("up", "up")]), "three or four"),
        (lambda r: rw.plot.density(r["curves"], q=(5, 0, 0)), r"no q = \(5, 0, 0\)"),
        (
            lambda r: rw.plot.density(r["curves"], r["fit"].assign_attrs(samples_digest="x")),
            "different draws",
        ),
        (lambda r: rw.plot.free_energy(r["series"], q=7), "no q = 7"),
        (lambda r: rw.plot.local_field(r["field"], {"odd": ([1, 2], [1])}), "one length"),
        (lambda r: rw.plot.quadratic_maps(r["quadratic"], angles=[90, 0]), "rising"),
        (lambda r: rw.plot.quadratic_maps(r["quadratic"], model=True, measured="up"), "total density"),
        (lambda r: rw.plot.health(r["chi"]), "needs trace"),
        (lambda r: rw.plot.paths(r["chi"]), "expected a Run"),
    ],
)
def test_bad_input_is_named_and_leaves_no_empty_figure(results, call, message):
    with pytest.raises(rw.InputError, match=message):
        call(results)
    assert not pyplot.get_fignums()
