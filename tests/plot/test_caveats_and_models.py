"""What a figure or a table says beside the values, and the dimensions `xi` and `frequency`."""

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot

import rwresponse as rw
from rwresponse.cli.tables import result_table
from rwresponse.results import system_of
from rwresponse.results.formatting import with_error
from tests.plot.drawn import TOTAL, half_width, legend_texts, line, segments

DOUBT = "The $paths$ do not fit their system."
FIGURES = {
    **{"coefficients": "chi", "estimate": "field", "density": "curves", "free_energy": "series"},
    **{"local_field": "field", "imaginary_time": "itcf", "cross_species": "cross"},
    **{"quadratic_maps": "quadratic", "health": "health"},
}


@pytest.fixture
def linear(results):
    return results["chi"].sel(harmonic=[1], order=[1]).sortby("q_norm").assign_attrs(warnings="")


def along(result, dim, labels):
    """The values doubled from one label to the next."""
    parts = [result.assign(chi=result.chi * 2**number) for number in range(len(labels))]
    return xr.concat(parts, dim, data_vars="all").assign_coords({dim: labels})


@pytest.mark.parametrize(("figure", "name"), FIGURES.items())
def test_warnings_show_in_every_figure(results, figure, name):
    result = results[name].isel(harmonic=[0], order=[0]) if name == "chi" else results[name]
    options = {"quadratic_maps": {"model": False, "angles": [0, 180]}, "density": {"fit": False}}
    axes = getattr(rw.plot, figure)(result.assign_attrs(warnings=DOUBT), **options.get(figure, {}))
    assert f"Warning: {DOUBT}" in [text.get_text() for text in np.ravel(axes)[0].figure.texts]


def test_a_warning_clears_the_legend_and_reaches_the_users_axes_and_the_terminal(linear):
    doubted = linear.assign_attrs(warnings=f"{DOUBT} " * 5)
    figure = rw.plot.coefficients(doubted)[0, 0].figure
    figure.draw_without_rendering()
    note, box = figure.texts[-1].get_window_extent(), figure.legends[0].get_window_extent()
    assert note.y1 <= box.y0 and box.y1 <= figure.axes[0].get_tightbbox().y0 and note.x1 <= figure.bbox.x1
    ax = pyplot.figure().subplots()
    for result in (doubted, linear):
        rw.plot.coefficients(result, ax=ax)
    assert len(ax.texts) == 1 and DOUBT in ax.texts[0].get_text()
    assert DOUBT in result_table("chi", doubted, 5) and "Warning" not in result_table("chi", linear, 5)


@pytest.mark.parametrize("rounding", [0, 2e-16])
def test_stars_of_equal_length_keep_their_bars(linear, rounding):
    tied = linear.sel(TOTAL).assign_coords(q_over_qf=("q", [1, 1 + rounding, 2])).squeeze()
    (ax,) = rw.plot.coefficients(tied).flat
    np.testing.assert_allclose(
        np.ptp(segments(ax)[:, :, 1], axis=1), 2 * half_width(tied, tied.chi_error[:2]), 1e-4
    )


def test_nodes_of_xi_are_overlaid_and_an_extrapolation_says_so_with_its_bias(linear):
    nodes, total = along(linear, "xi", [0, 0.5, 1]), linear.sel(TOTAL).squeeze()
    limit = linear.assign(chi_truncation=3 * linear.chi_error).assign_attrs(extrapolation="extrapolation")
    (ax,) = rw.plot.coefficients([nodes, limit]).flat
    np.testing.assert_array_equal(line(ax, r"$\xi$ = 0.5").get_ydata(), 2 * total.chi)
    assert legend_texts(ax)[-2:] == [r"$\xi$-extrapolation", "with the estimated bias"]
    (caps,) = [each for each in ax.lines if each.get_marker() == "_" and len(each.get_xdata())]
    expected = total.chi + half_width(total, total.chi_error) + 3 * total.chi_error
    np.testing.assert_allclose(caps.get_ydata()[3:], expected, rtol=1e-4)

    ax = rw.plot.estimate([rw.select(each, q=1, **TOTAL) for each in (nodes, limit)], x="xi")
    assert line(ax, r"$\xi$-extrapolation").get_xydata().tolist() == [[-1, total.chi[0]]]
    assert "An approximation: extrapolation" in result_table("chi", limit, 5)
    assert result_table("chi", limit, 5).splitlines()[2].split()[-1] == f"{3 * total.chi_error[0]:.1e}"
    lines = result_table("chi", nodes, 4).splitlines()
    assert lines[3].split()[2:] == ["0.5", with_error(2 * total.chi[0], total.chi_error[0])]
    assert lines[-1] == "... and 5 more rows"


def test_frequencies_are_columns_and_series(linear):
    dynamic = along(linear.squeeze(), "frequency", list(range(8))).drop_vars("harmonic")
    dynamic = dynamic.assign(mean_sign=linear.mean_sign)
    assert "chi(l=0)  " in result_table("chi", dynamic, 5)
    assert len(rw.plot.estimate(dynamic).figure.axes) == 2  # a colour bar
    ax = rw.plot.estimate(dynamic, x="frequency")
    expected = dynamic.chi.sel(q=1, **TOTAL)
    np.testing.assert_array_equal(line(ax, legend_texts(ax)[0]).get_ydata(), expected)


def test_the_terminal_table_says_what_the_forces_gained(linear):
    used = linear.chi.notnull() & (linear.q > 0)
    controlled = linear.assign(forces_used=used, variance_gain=xr.where(used, 12.0, 1.0))
    assert "used for 67% of the values; median variance gain 12." in result_table("chi", controlled, 5)
    assert set(rw.table(controlled).query("forces_used").variance_gain) == {12}


def test_a_derived_quantity_is_drawn_with_its_errors_and_unit(linear):
    inverse = rw.jackknife(lambda r: 1 / r.chi.sel(TOTAL), linear, name="inverse", units="bohr^3 hartree")
    ax = rw.plot.estimate({"mine": inverse})
    np.testing.assert_allclose(line(ax, "mine").get_ydata(), 1 / linear.chi.sel(TOTAL).squeeze())
    assert ax.get_ylabel() == "inverse  [bohr$^{3}$ Ha]"
    point = rw.select(inverse, q=0).squeeze()
    assert np.ptp(segments(rw.plot.estimate(point))[0, :, 1]) == pytest.approx(
        2 * half_width(point, point.inverse_error), rel=1e-4
    )
    ticks = rw.plot.estimate(rw.select(linear, q=0), x="measured").get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["up", "down", "all"]


def test_too_many_series_are_refused(results):
    with pytest.raises(rw.InputError, match="harmonic, order"):
        rw.plot.estimate([results["chi"]] * 2)
    assert not pyplot.get_fignums()


def test_the_models_follow_the_units_and_the_exact_gas_meets_free_paths(results):
    chi = results["chi"].sel(harmonic=[1, 2], order=[1, 2])
    gas, converted = system_of(chi), rw.convert_units(chi)
    grid = rw.plot.coefficients(converted, models=["ideal", "RPA", "ideal-finite"])
    x, ideal = line(grid[0, 0], "ideal gas").get_data()
    k, scale = x * gas.fermi_wavenumber, 1 / (0.529177**3 * 27.2114)
    np.testing.assert_allclose(ideal, scale * rw.theory.lindhard(gas, k), rtol=1e-5)
    screening = 1 - 4 * np.pi / k**2 * ideal / scale
    np.testing.assert_allclose(line(grid[0, 0], "RPA").get_ydata(), ideal / screening, rtol=1e-5)
    for ax, n in zip(grid[0], (1, 2), strict=True):
        measured = converted.sel(harmonic=n, order=n, **TOTAL)
        exact = line(ax, "ideal gas, same $N$ and $P$").get_ydata()
        assert (abs(exact - measured.chi) < 4 * measured.chi_error).all()
        assert (measured.chi_error < 0.2 * abs(exact)).any()
    with pytest.raises(rw.InputError, match="total density"):
        rw.plot.coefficients(chi, species=[("up", "up")], models="rpa")


def test_completion_shows_no_internal_module():
    assert all(dir(module) == sorted(module.__all__) for module in (rw.plot, rw.theory, rw.units))
