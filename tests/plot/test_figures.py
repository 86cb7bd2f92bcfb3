import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import rwresponse as rw
from rwresponse.results import system_of
from tests.plot.drawn import TOTAL, as_bosons, band, half_width, hollow, legend_texts, line, segments

BOHR_IN_ANGSTROM, HARTREE_IN_EV = 0.52917721, 27.211386


def fit_line(ax):
    (found,) = [drawn for drawn in ax.lines if drawn.get_label().startswith("fit")]
    return found


def test_density_shows_the_polynomial_its_range_and_its_rounds(results):
    curve = results["curves"].sel(q=1, harmonic=1, **TOTAL)
    fit = results["fit"].sel(q=1, harmonic=1, **TOTAL)
    data, rounds = rw.plot.density(results["curves"], results["fit"], q=(1, 0, 0))
    np.testing.assert_array_equal(
        line(data, "reweighting").get_data(), [curve.amplitude[:5], curve.density[:5]]
    )
    np.testing.assert_array_equal(hollow(data), [[5.0, curve.density[5]]])
    used = line(data, "used in the fit").get_xdata()
    np.testing.assert_array_equal(used, curve.amplitude[curve.amplitude <= fit.amplitude_max])
    amplitudes, values = fit_line(data).get_data()
    assert amplitudes[-1] == fit.amplitude_max
    np.testing.assert_allclose(
        values, np.nansum(fit.chi.values * amplitudes[:, None] ** fit.order.values, axis=1)
    )
    at_end = rw.jackknife(lambda r: (r.chi * amplitudes[-1] ** r.order).sum(), fit)
    low, high = band(data, amplitudes[-1], number=1)
    assert (high - low) / 2 == pytest.approx(half_width(fit, at_end.value_error), rel=1e-4)
    np.testing.assert_array_equal(rounds.lines[0].get_ydata(), fit.reduced_chi_squared.dropna("fit_terms"))
    assert line(rounds, "chosen").get_xdata() == [fit.terms]


def test_density_fits_by_itself_in_any_units(results):
    given = rw.plot.density(results["curves"], results["fit"], q=1, harmonic=2)[0]
    (own,) = rw.plot.density(rw.convert_units(results["curves"]), q=1, harmonic=2, ax=pyplot.subplots()[1])
    expected = fit_line(given).get_xydata() * [HARTREE_IN_EV, BOHR_IN_ANGSTROM**-3]
    np.testing.assert_allclose(fit_line(own).get_xydata(), expected, rtol=1e-6)
    assert own.get_xlabel() == "$A$  [eV]"
    assert own.get_ylabel() == r"$\langle\rho_{2\mathbf{q}}\rangle_A$  [Å$^{-3}$]"


def test_density_says_so_where_nothing_could_be_fitted(results):
    _, rounds = rw.plot.density(results["curves"], measured="up", perturbed="down", harmonic=3)
    assert not rounds.lines and "no fit" in rounds.texts[0].get_text()
    assert len(rw.plot.density(results["curves"], fit=False)) == 1


def test_free_energy_against_each_partial_sum(results):
    point = results["series"].sel(q=2, perturbed="up").isel(amplitude=slice(5))
    energy, residual = rw.plot.free_energy(point)
    np.testing.assert_array_equal(line(energy, "reweighting").get_ydata(), point.free_energy)
    for order in (2, 4):
        label, term = f"series to $A^{{{order}}}$", point.sel(order=order)
        np.testing.assert_array_equal(line(energy, label).get_ydata(), term.free_energy_series)
        np.testing.assert_array_equal(line(residual, label).get_ydata(), term.free_energy_residual)
    assert energy.get_title().endswith("↑ perturbed")
    (alone,) = rw.plot.free_energy(results["curves"])
    assert legend_texts(alone) == ["reweighting", "not reliable"]
    (model,) = rw.plot.free_energy(rw.stiffness_series(results["chi"], [0.01, 0.02]))
    assert legend_texts(model)[0] == "series to $A^{2}$"


def test_local_field_with_points_and_a_function_of_k_in_atomic_units(results):
    field = rw.convert_units(results["field"]).sortby("q_norm")
    references = {"table $1": ([1.0, 2.0], [0.3, 0.9], [0.1, 0.0]), "model": lambda k: k**2}
    ax = rw.plot.local_field(field, references)
    np.testing.assert_array_equal(line(ax, "this run").get_data(), [field.q_over_qf, field.G])
    np.testing.assert_array_equal(line(ax, r"table \$1").get_xydata(), [[1, 0.3], [2, 0.9]])
    np.testing.assert_allclose(segments(ax)[0], [[1, 0.3 - 0.196], [1, 0.3 + 0.196]], atol=1e-4)
    x, y = line(ax, "model").get_data()
    np.testing.assert_allclose(y, (x * system_of(field).fermi_wavenumber) ** 2)
    x, y = line(rw.plot.local_field(as_bosons(field), references), "model").get_data()
    np.testing.assert_allclose(y, (x * BOHR_IN_ANGSTROM) ** 2, rtol=1e-6)


def test_imaginary_time_runs_over_one_period_in_any_units(results):
    itcf = rw.convert_units(results["itcf"], energy="K")
    ax = rw.plot.imaginary_time(itcf, measured="up", perturbed="up")
    np.testing.assert_allclose(ax.lines[0].get_xdata(), np.linspace(0, 1, 5))
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), itcf.F.sel(q=1, measured="up", perturbed="up"))
    assert legend_texts(ax)[0] == rf"$q$ = {itcf.q_over_qf[1].item():.3g} $q_\mathrm{{F}}$"
    many = rw.plot.imaginary_time(itcf.isel(q=[0, 1, 2] * 3))
    assert len(many.lines) == 9 and many.get_legend() is None
    assert many.figure.axes[1].get_ylabel() == r"$q\,/\,q_\mathrm{F}$"


def test_maps_sort_the_pairs_by_angle_above_the_model_in_the_same_units(results):
    quadratic = rw.convert_units(results["quadratic"])
    total = quadratic.sel(measured="all", perturbed1="all", perturbed2="all")
    grid = rw.plot.quadratic_maps(quadratic, lambda k: 0.5 * k)
    for ax, pair in zip(grid[0], range(4), strict=True):  # at 0°, 45°, 90° and 180°
        dots, place = ax.collections[0], [total.q1_over_qf[pair], total.q2_over_qf[pair]]
        np.testing.assert_array_equal(dots.get_offsets(), [place, place[::-1]])
        np.testing.assert_array_equal(dots.get_array(), [total.chi2[pair]] * 2)
    image, system = grid[1, 3].images[0], system_of(quadratic)
    assert image.norm is grid[0, 0].collections[0].norm
    pixel = image.get_extent()[1] / len(image.get_array()) * system.fermi_wavenumber
    model = rw.theory.screened_quadratic_response(
        system, 30.5 * pixel, 10.5 * pixel, np.cos(np.radians(157.5)), lambda k: 0.5 * k
    )
    assert image.get_array()[10, 30] == pytest.approx(
        model / BOHR_IN_ANGSTROM**3 / HARTREE_IN_EV**2, rel=1e-5
    )


def test_maps_of_bosons_have_no_model_and_mark_unreliable_pairs(results):
    quadratic = as_bosons(results["quadratic"])
    (ax,) = rw.plot.quadratic_maps(quadratic.assign(reliable=quadratic.pair != 1), angles=[0, 180]).flat
    doubtful, good = ax.collections
    np.testing.assert_array_equal(doubtful.get_offsets()[0], [quadratic.q1_norm[1], quadratic.q2_norm[1]])
    assert (doubtful.get_facecolors() == 1).all() and len(good.get_offsets()) == 6
    assert ax.get_xlabel() == "$q_1$  [bohr$^{-1}$]"


def test_health(results):
    health = results["health"]
    (sign, _), (correlation, samples) = rw.plot.health(health.assign(chains_agree=health.probe != "sign"))
    np.testing.assert_array_equal(
        [drawn.get_ydata() for drawn in sign.lines[:8]], health.trace.sel(probe="sign")
    )
    assert sign.get_title().startswith(f"mean sign {health.mean_sign.item():.1f}"[:12])
    assert sign.get_title().endswith("DISAGREE")
    np.testing.assert_array_equal(
        [drawn.get_ydata() for drawn in correlation.lines[:4]], health.autocorrelation
    )
    np.testing.assert_allclose([bar.get_width() for bar in samples.patches], health.effective_samples)
    assert len(rw.plot.health(health.isel(chain=0, probe=0))[0, 0].lines) == 1


def test_every_figure_renders_from_a_file_and_leaves_the_settings_alone(results, tmp_path):
    before = matplotlib.rcParams.copy()
    figures = {
        "fit": lambda fit: rw.plot.coefficients(fit.sel(harmonic=1, order=1)),
        "curves": rw.plot.density,
        "series": rw.plot.free_energy,
        "field": rw.plot.local_field,
        "itcf": rw.plot.imaginary_time,
        "cross": rw.plot.cross_species,
        "quadratic": lambda quadratic: rw.plot.quadratic_maps(quadratic, angles=[0, 180]),
        "health": rw.plot.health,
    }
    for name, draw in figures.items():
        rw.save_result(results[name], tmp_path / f"{name}.nc")
        ax = np.ravel(draw(rw.load_result(tmp_path / f"{name}.nc")))[0]
        ax.figure.set_layout_engine("none")  # half of the time, and the demo's test covers it
        ax.figure.draw_without_rendering()
        assert ax.has_data() and "$N$ = 4" in ax.figure.get_suptitle()
    assert matplotlib.rcParams == before
