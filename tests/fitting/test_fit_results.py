"""What a fit, its residuals and its bootstrap give their user."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from fittools import SMALL, small_fit, with_cell

import stmomo_bridge as sb
from stmomo_bridge.fitting import _resampling

KINDS = ("semiparametric", "residual")


@pytest.fixture(scope="module")
def apc(ew):
    return small_fit(sb.apc(), ew)


@pytest.fixture(scope="module")
def boot(apc):
    return sb.bootstrap(apc, 20, seed=1)


def test_labelled_terms_add_up_to_the_fitted_rates(ew):
    fit = small_fit(sb.rh("logit", cohort_age_fun="NP"), ew, offset=0.1)
    link = 0.1 + fit.ax[70] + fit.bx.loc[70, 1] * fit.kt.loc[1, 2001] + fit.b0x[70] * fit.gc[1931]
    q, lives = 1 / (1 + np.exp(-link)), ew.to_initial().exposures.loc[70, 2001]
    for kind, expected in (("link", link), ("rates", q), ("deaths", q * lives)):
        assert fit.fitted(kind).loc[70, 2001] == pytest.approx(expected)
    row = fit.to_frame().loc[70, 2001]
    assert list(row) == pytest.approx([ew.deaths.loc[70, 2001], lives, 1, q])
    assert fit.gc.index[fit.gc.isna()].tolist() == [1916, 1917, 1918, 1944, 1945, 1946]


def test_a_fit_cannot_be_changed(ew):
    weights = np.ones((14, 18))
    fit = small_fit(sb.apc(), ew, weights=weights)
    before = fit.to_frame()
    weights[:] = 0
    for table in (fit.ax, fit.kt, fit.bx, fit.gc, fit.weights, fit.fitted()):
        table.iloc[:] = 0.0
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.npar = 1
    with pytest.raises(ValueError, match="read-only"):
        fit.parameters.kt[0, 0] = 0.0
    pd.testing.assert_frame_equal(fit.to_frame(), before)


def test_a_fit_says_how_it_was_made(ew, engine):
    fit = small_fit(sb.m8(xc=90), ew, engine=engine, seed=4)
    made = fit.provenance
    assert (fit.engine, made.engine, made.seed) == (engine, engine, 4)
    assert ("StMoMo" in made.versions) == (engine == "r")
    assert {"xc": 90, "ages": "65-78", "clip": 3}.items() <= dict(made.settings).items()
    assert f"log-likelihood  {fit.loglik:.2f}" in repr(fit)
    assert "240 of 252" in fit._repr_html_()


def test_residuals_square_to_the_deviance_or_the_degrees_of_freedom(apc):
    assert np.nansum(apc.residuals(scale=False).values ** 2) == pytest.approx(apc.deviance)
    assert np.nansum(apc.residuals().values ** 2) == pytest.approx(apc.nobs - apc.npar)
    pd.testing.assert_frame_equal(apc.residuals().to_frame().notna(), apc.weights > 0)


def test_a_perfect_fit_has_no_scaled_residuals(ew):
    fit = small_fit(sb.cbd(), ew, ages=[65, 66], clip=0)
    with pytest.raises(sb.InputError, match="pass scale=False"):
        fit.residuals()


def test_an_outlier_is_printed_and_drawn_where_it_is(ew):
    residuals = small_fit(sb.lc(), with_cell(ew, 70, 2001, deaths=9000.0)).residuals()
    assert "at age 70, year 2001" in repr(residuals)
    mesh = residuals.heatmap().collections[0]
    corners = mesh.get_coordinates()[:-1, :-1].reshape(-1, 2)
    assert tuple(corners[mesh.get_array().argmax()] + 0.5) == (2001, 70)
    assert set(residuals.heatmap(signs=True).collections[0].get_array().compressed()) == {-1, 1}
    for ax, expected in zip(residuals.plot().axes, (70, 2001, 1931), strict=True):
        points = ax.collections[0].get_offsets()
        assert points[points[:, 1].argmax(), 0] == expected


@pytest.mark.parametrize(
    ("model", "titles"),
    [
        (sb.lc(), "ax bx1 kt1"),
        (sb.m7(), "kt1 kt2 kt3 gc"),
        (sb.plat(), "ax kt1 kt2 kt3 gc"),
        (sb.gapc(period_age_fun=None, name=r"$\wrong$"), "ax"),
    ],
)
def test_a_panel_for_each_estimated_term(ew, model, titles):
    figure = small_fit(model, ew).plot()
    assert [ax.get_title() for ax in figure.axes] == titles.split()
    if not model.constructor:
        figure.canvas.draw()


def test_the_bands_of_a_bootstrap_are_its_percentiles(apc, boot):
    ax = boot.plot().axes[1]
    summary, band = boot.summary().loc["kt1"], ax.collections[0].get_paths()[0].vertices
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), apc.kt.loc[1])
    np.testing.assert_array_equal(summary.estimate, apc.kt.loc[1])
    edges = band[band[:, 0] == 2000, 1]
    assert [edges.min(), edges.max()] == pytest.approx(list(summary.loc[2000, ["lower", "upper"]]))
    assert boot.to_frame().loc[("kt1", 2000), 7] == boot.draws[7].kt[0, 6]


@pytest.mark.parametrize("link", ["log", "logit"])
def test_standard_errors_are_those_of_a_pooled_rate(ew, link):
    fit = small_fit(sb.gapc(link, period_age_fun=None), ew, clip=0)
    deaths = ew.deaths.loc[SMALL["ages"], SMALL["years"]].sum(axis=1)
    survival = 1 - fit.fitted()[2000] if link == "logit" else 1
    ratio = sb.bootstrap(fit, 400, seed=1).summary().se.loc["ax"] * np.sqrt(deaths * survival)
    assert ratio.mean() == pytest.approx(1, abs=3 / np.sqrt(2 * 400 * 14))


def test_the_residual_bootstrap_carries_overdispersion_at_any_scale_of_weights(ew):
    fit = small_fit(sb.cbd("log"), ew)
    errors = {kind: sb.bootstrap(fit, 100, kind=kind, seed=1).summary().se for kind in KINDS}
    ratio = (errors["residual"] / errors["semiparametric"]).mean()
    assert ratio == pytest.approx(np.sqrt(fit.deviance / fit.nobs), rel=0.06)  # 3 standard errors.
    heavy = sb.bootstrap(small_fit(sb.cbd("log"), ew, weights=9), 100, kind="residual", seed=1)
    np.testing.assert_allclose(heavy.summary().se, errors["residual"], rtol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_draws_depend_on_neither_the_workers_nor_their_number(apc, kind):
    one = sb.bootstrap(apc, 40, kind=kind, seed=1, workers=1).to_frame()
    three = sb.bootstrap(apc, 35, kind=kind, seed=1, workers=3).to_frame()
    pd.testing.assert_frame_equal(one.iloc[:, :35], three, check_exact=True)


def test_a_bootstrap_without_a_seed_records_the_one_it_chose(apc):
    first = sb.bootstrap(apc, 2)
    again = sb.bootstrap(apc, 2, seed=first.provenance.seed)
    pd.testing.assert_frame_equal(first.to_frame(), again.to_frame(), check_exact=True)


def test_the_progress_bar(apc, capsys):
    sb.bootstrap(apc, 2, seed=1, progress=True)
    assert "Bootstrap" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::stmomo_bridge.RWarning")
def test_failed_refits_are_counted_and_reported(ew, engine):
    """A cohort of one cell with one death has none in 37% of the replicates."""
    fit = small_fit(sb.apc(), with_cell(ew, 65, 2011, deaths=1.0, exposures=80.0), clip=0)
    means = np.tile(fit.problem.deaths.ravel("F"), 6)
    deaths = _resampling.poisson(sb.RandomStream(1), means).reshape(6, 18, 14)
    failures = int((deaths[:, -1, 0] == 0).sum())
    with pytest.warns(sb.FitWarning, match=f"{failures} of 6 bootstrap refits failed"):
        boot = sb.bootstrap(fit, 6, seed=1, engine=engine)
    assert (boot.failed, len(boot.draws)) == (failures, 6 - failures)
    assert f"failed refits  {failures}" in repr(boot)


def test_a_bootstrap_in_which_every_refit_fails_raises(ew):
    fit = small_fit(sb.apc(), with_cell(ew, 65, 2011, deaths=1e-4, exposures=1.0), clip=0)
    with pytest.raises(sb.FitError, match="3 of 3 bootstrap refits failed"):
        sb.bootstrap(fit, 3, seed=1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_boot": 0}, "n_boot must be at least 1"),
        ({"n_boot": 10**12}, "lower n_boot"),
        ({"kind": "parametric"}, "kind must be one of"),
        ({"death_type": "expected"}, "death_type must be one of"),
        ({"workers": 0}, "workers must be at least 1"),
    ],
)
def test_wrong_bootstrap_arguments_are_named(apc, options, words):
    with pytest.raises(sb.InputError, match=words):
        sb.bootstrap(apc, **options)


def test_residuals_are_drawn_within_the_limits_given(ew):
    residuals = sb.fit(sb.cbd(), ew, ages=range(60, 70), engine="native").residuals()
    assert residuals.heatmap(reslim=(-3.5, 3)).collections[0].get_clim() == (-3.5, 3)
    assert {ax.get_ylim() for ax in residuals.plot(reslim=(-3.5, 3)).axes} == {(-3.5, 3)}
    with pytest.raises(sb.InputError, match="reslim must be a pair"):
        residuals.heatmap(reslim=3.5)
