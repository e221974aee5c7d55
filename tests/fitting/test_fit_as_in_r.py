"""StMoMo's ways of calling a fit, and the fits on which the engines could part."""

import numpy as np
import pytest
from fittools import hmd, small_fit

import stmomo_bridge as sb
from stmomo_bridge.fitting._resampling import deaths_with
from stmomo_bridge.r import _engine


@pytest.mark.parametrize(
    ("maker", "arguments"),
    [
        (sb.lc, {"link": "logit", "const": "last"}),
        (sb.rh, {"link": "logit", "cohort_age_fun": "NP", "approx_const": True}),
        (sb.m8, {"link": "logit", "xc": 89}),
        (sb.plat, {"link": "logit", "reduced": True}),
        (sb.cbdx, {"order": 2, "link": "logit"}),
    ],
)
def test_a_models_arguments_go_by_position(maker, arguments):
    model = maker(*arguments.values())
    assert {"link": model.link, **model.options} == arguments


def test_the_main_calls_take_rs_order(ew):
    model = sb.gapc("logit", False, ["1"], "1", dict)
    assert (model.formula, model.const_fun) == ("logit q[x,t] = k1[t] + g[t-x]", dict)
    with pytest.raises(sb.InputError, match="m8 lacks xc"):
        sb.m8("logit")
    fit = small_fit(sb.apc(), ew)
    boot = sb.bootstrap(fit, 2, "semiparametric", "fitted", seed=1)
    assert (len(boot.draws), boot.kind, boot.death_type) == (2, "semiparametric", "fitted")
    assert fit.residuals(False).dispersion == 1
    ordered = fit.forecast(5, 90, None, (0, 1, 1), False, "actual")
    named = fit.forecast(5, gc_order=(0, 1, 1), gc_include_constant=False, jumpchoice="actual")
    assert ordered.level == (90,) and ordered.rates.equals(named.rates)
    with pytest.raises(sb.InputError, match="level is given both by position and by name"):
        fit.forecast(5, 90, level=80)


def test_the_limit_on_iterations_holds(ew, engine):
    with pytest.raises(sb.FitError, match="within iter_max=1 steps"):
        small_fit(sb.lc(), ew, iter_max=1, engine=engine)
    fit = small_fit(sb.lc(), ew, iter_max=1000, engine=engine)
    assert fit.loglik == pytest.approx(small_fit(sb.lc(), ew).loglik, abs=1e-6)
    assert fit.provenance.settings["iter_max"] == 1000
    with pytest.raises(sb.InputError, match="iter_max must be at least 1"):
        small_fit(sb.lc(), ew, iter_max=0)


@pytest.mark.r
def test_stmomo_fits_from_its_own_start_what_it_cannot_from_ours(data_dir):
    window = {"ages": range(45, 81), "years": range(1992, 2015), "clip": 3}
    stream = sb.RandomStream(1)
    fit = sb.fit(sb.rh(), hmd(data_dir, "BEL", "total"), seed=stream, **window)
    assert (fit.engine, round(fit.loglik, 3)) == ("r", -3966.816)  # StMoMo after set.seed(1).
    assert stream.uniform(1) == sb.RandomStream(1).uniform(36 + 23 + 1)[-1]


@pytest.mark.r
def test_the_default_engine_is_the_native_one_where_stmomo_fails(ew, monkeypatch):
    monkeypatch.setattr(_engine, "call", lambda *_, **__: {"failure": ["failed"]})
    fit = small_fit(sb.rh(), ew, engine="auto")
    assert (fit.engine, fit.loglik) == ("native", small_fit(sb.rh(), ew).loglik)
    group = sb.fit_populations({"a": ew, "b": ew}, ages=range(70, 80), kind="independent")
    assert group.engine == group.provenance.engine == "native"
    with pytest.raises(sb.FitError, match='use engine="native"'):
        small_fit(sb.rh(), ew, engine="r")


def scaled(ax, bx, kt, b0x, gc, wxt, ages):
    level, size = kt.mean(axis=1), bx[0]
    return {"ax": ax + bx @ level, "bx": bx / size, "kt": (kt - level[:, None]) * size[:, None]}


def orthogonal(ax, bx, kt, b0x, gc, wxt, ages):
    level = kt.mean(axis=1)
    left, sizes, right = np.linalg.svd(bx @ (kt - level[:, None]))
    terms = ax + bx @ level, left[:, :2], sizes[:2, None] * right[:2]
    return scaled(*terms, b0x, gc, wxt, ages)


@pytest.mark.parametrize("terms", [["NP", "NP"], ["1", "NP"]])
def test_constraints_that_let_terms_mix_are_named(ew, engine, terms):
    with pytest.warns(sb.FitWarning, match="do not identify its terms.*orthogonal"):
        fit = small_fit(sb.gapc("log", True, terms, None, scaled), ew, engine=engine)
    assert "do not identify" in fit.warnings[0]


def test_a_small_term_that_can_mix_is_named_too(data_dir):
    def to_sum_1(ax, bx, kt, b0x, gc, wxt, ages):
        level, size = kt.mean(axis=1), bx.sum(axis=0)
        return {"ax": ax + bx @ level, "bx": bx / size, "kt": (kt.T - level).T * size[:, None]}

    data = hmd(data_dir, "ITA", "male").select(range(60, 76), range(1990, 2017))
    with pytest.warns(sb.FitWarning, match="do not identify its terms"):
        sb.fit(sb.gapc("log", True, ["1", "NP"], None, to_sum_1), data, engine="native")


def test_orthogonal_terms_are_identified_and_the_same_on_both_engines(ew, engine):
    model = sb.gapc(period_age_fun=["NP", "NP"], const_fun=orthogonal)
    fit, native = (small_fit(model, ew, engine=each) for each in (engine, "native"))
    np.testing.assert_allclose(fit.kt, native.kt, atol=1e-5)


def test_terms_with_no_constraint_warn_where_a_projection_depends_on_them(ew):
    free = small_fit(sb.gapc(period_age_fun=["NP", "NP"]), ew)
    fixed = small_fit(sb.gapc(period_age_fun=["NP", "NP"], const_fun=orthogonal), ew)
    np.testing.assert_allclose(free.forecast(5).rates, fixed.forecast(5).rates, rtol=1e-7)
    with pytest.warns(sb.FitWarning, match="do not identify its terms"):
        free.simulate(2, 5, seed=1)
    with pytest.warns(sb.FitWarning, match="do not identify its terms"):
        free.forecast(5, kt_method="iarima")


@pytest.mark.parametrize(
    ("xc", "cohort", "stmomos"), [(90, 1890, 0.004814790068), (60, 1956, 0.007310834258)]
)
@pytest.mark.filterwarnings("ignore:the projection of M8 leaves the trend")
def test_m8_with_xc_at_an_edge_projects_as_stmomo_does(data_dir, engine, xc, cohort, stmomos):
    data = hmd(data_dir, "ITA", "male").select(range(60, 91), range(1980, 2017))
    with pytest.warns(sb.FitWarning, match=f"cohort born in {cohort}.*clip=3"):
        fit = sb.fit(sb.m8("log", xc), data, engine=engine)
    assert fit.forecast(20).rates.loc[65, 2036] == pytest.approx(stmomos, rel=1e-5)
    assert not sb.fit(sb.m8("log", xc), data, clip=3, engine="native").warnings


@pytest.mark.r
def test_on_sparse_data_our_resampled_deaths_have_their_residual_and_stmomos_do_not():
    residual, expected = np.array([-1.589]), np.array([2.35])
    (ours,) = deaths_with("log", residual, expected, np.array([1e3]))
    assert 2 * (ours * np.log(ours / 2.35) - ours + 2.35) == pytest.approx(1.589**2, rel=1e-12)
    with pytest.warns(sb.RWarning, match="steady-state not reached"):
        theirs = sb.run_r("deaths <- StMoMo:::poissonRes2death(2.35, -1.589)")["deaths"]
    assert (round(ours, 2), theirs) == (0.39, 0)


def test_a_fit_and_its_bootstrap_print_the_dispersion(ew):
    rounded = sb.MortalityData(ew.deaths.round(), ew.exposures)
    fit = small_fit(sb.cbd("log"), rounded, ages=range(60, 90), years=range(1992, 2012), clip=0)
    # R's glm gives 7.673463 from Pearson's residuals, which here are close to the deviance's.
    assert fit.dispersion == pytest.approx(7.673463, rel=0.01)
    fit = sb.fit(sb.lc(), ew, ages=range(55, 90), engine="native")
    assert "dispersion      6.92" in repr(fit)
    poisson, residual = (sb.bootstrap(fit, 60, k, seed=1) for k in ("semiparametric", "residual"))
    assert "2.6 times too narrow; kind='residual'" in repr(poisson)
    assert "dispersion" not in repr(residual)
    ratio = residual.summary()["se"] / poisson.summary()["se"]
    assert ratio.median() == pytest.approx(2.6, rel=0.1)


def test_a_cohort_seen_only_where_its_loading_is_zero_is_named(ew):
    data = ew.select(range(60, 91), range(1990, 2012))
    with pytest.warns(sb.FitWarning, match="cohort born in 1900.*clip=3"):
        sb.fit(sb.m8("log", 90), data, engine="native")
    assert not sb.fit(sb.m8("log", 90), data, clip=3, engine="native").warnings


def test_a_range_too_long_to_list_is_refused(ew):
    for call in (
        lambda ages: sb.fit(sb.lc(), ew, ages=ages, engine="native"),
        lambda ages: sb.MortalityData(ew.deaths.values, ew.exposures.values, ages=ages, years=ages),
        ew.select,
    ):
        with pytest.raises(sb.InputError, match="ages must have at most 10,000,000 numbers"):
            call(range(10**9))
