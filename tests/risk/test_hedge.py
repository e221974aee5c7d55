"""Notionals, effectiveness and their errors; footings; and what is refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stmomo_bridge as sb

pytestmark = pytest.mark.filterwarnings("ignore::stmomo_bridge.ClosureWarning")
R, DATE, N = sb.annual_effective(0.03), "2011-12-31", 500
MEMBERS = pd.DataFrame(
    {"sex": "male", "birth_date": ["1946-03-01", "1940-08-01"], "pension": [3.0, 2.0], "count": 20}
)


@pytest.fixture(scope="module")
def fit(ew):
    return sb.fit(sb.lc(), ew, ages=range(55, 90), engine="native")


@pytest.fixture(scope="module")
def sim(fit):
    return fit.simulate(N, 40, seed=1, date=DATE)


def annuity(sim, T=0, **terms):
    return sb.calculate_annuity(sim, T, 65, R, close_table=False, **terms)


def forwards(sim):
    return {
        "q": sb.q_forward(sim, 75, year=2021, r=R, notional=10, wang=0.01),
        "S": sb.s_forward(sim, 65, maturity=20, r=R),
    }


def twin(sim):
    """The annuity's run-off, and the discounted floating payment of each forward."""
    alive = np.exp(-np.cumsum([sim.select(65 + k, 2012 + k) for k in range(25)], axis=0))
    floating = np.exp(-sim.select(75, 2021)) / 1.03**10, alive[19] / 1.03**20
    return 1.03 ** -np.arange(1.0, 26) @ alive, np.column_stack(floating)


def test_the_trial_figures_hold(fit):
    sim = fit.simulate(40_000, 25, seed=1, date=DATE)
    liability, given = annuity(sim), forwards(sim)
    for name, figure in (("q", 0.849), ("S", 0.967)):
        found = sb.hedge(liability, [given[name]])
        assert abs(found.effectiveness - figure) < 0.0005 + 2 * found.standard_error() < 0.004


def test_notionals_and_figures_are_those_of_a_regression(sim):
    given, (value, floating) = forwards(sim), twin(sim)
    found = sb.hedge(annuity(sim), given, p=0.95)
    slopes = np.linalg.lstsq(np.column_stack([floating, np.ones(N)]), value, rcond=None)[0][:2]
    left = value - floating @ slopes
    assert_allclose(found.notionals[["q", "S"]], slopes, rtol=1e-8)
    assert found.effectiveness == pytest.approx(1 - left.var() / value.var())
    capital = [np.quantile(each, 0.95) - each.mean() for each in (value, left)]
    assert found.capital_removed == pytest.approx(capital[0] - capital[1])
    assert found.cost == pytest.approx(slopes[0] / 10 * given["q"].price)
    assert found.hedged.mean() == pytest.approx(value.mean() + found.cost)
    assert found.T == "run-off" and found.shows_basis_risk is False
    assert "none is shown" in repr(found) and "of the variance" in found.plot().get_title()


def test_given_notionals_are_judged_in_the_units_of_notional(sim):
    given, (value, floating) = forwards(sim), twin(sim)
    for notionals, amounts in (({"S": 5, "q": 40}, [40, 5]), ("given", [10, 1])):
        found = sb.hedge(annuity(sim), given, notionals=notionals)
        assert found.effectiveness == pytest.approx(
            1 - (value - floating @ amounts).var() / value.var()
        )
        assert found.notionals.tolist() == amounts


def test_the_errors_match_the_spread_over_seeds_and_hold_the_optimism(fit):
    rows = []
    for seed in range(40):
        sim = fit.simulate(200, 25, seed=seed, date=DATE)
        found = sb.hedge(annuity(sim), sb.q_forward(sim, 75, year=2021, r=R), p=0.8)
        figures = found.to_frame().iloc[4:7].to_numpy()
        rows.append([*figures, found.positions().iloc[0, :2]])
    estimates, errors = np.array(rows).T
    # The deviation of 40 figures is itself uncertain by 11%.
    assert_allclose(errors.mean(axis=1), estimates.std(axis=1, ddof=1), rtol=0.3)


def test_many_instruments_on_few_scenarios_have_an_error_that_reaches_new_ones(fit):
    def parts(sim):
        return annuity(sim), [sb.q_forward(sim, 75, maturity=k, r=R) for k in range(1, 11)]

    few = sb.hedge(*parts(fit.simulate(25, 25, seed=3, date=DATE)))
    fresh = sb.hedge(*parts(fit.simulate(2_000, 25, seed=4, date=DATE)), notionals=few.notionals)
    assert fresh.effectiveness < few.effectiveness - 0.05
    assert few.interval()[0] < fresh.effectiveness


def test_the_one_year_view_is_the_same_by_every_route(sim):
    forward = forwards(sim)["q"]
    capital = sb.longevity_capital(sim, 65, r=R, close_table=False, p=0.9)
    direct = sb.hedge(capital, forward)
    assert direct.p == 0.9 and direct.unhedged.capital(0.9) == capital.capital
    for other in (sb.hedge(annuity(sim), forward, T=1), sb.hedge(annuity(sim), forward.at(1))):
        assert_allclose(other.notionals, direct.notionals, rtol=0.01)
    whole = sb.hedge(capital, forward, T="run-off")
    assert_allclose(whole.unhedged.values, twin(sim)[0], rtol=1e-10)


def test_a_later_liability_is_hedged_in_its_own_money(sim):
    liability, forward = annuity(sim, 12, variance_reduction="antithetic"), forwards(sim)["q"]
    q = -np.expm1(-sim.select(75, 2021))
    slope = -np.polyfit(q * 1.03**2, liability.values, 1)[0]
    assert sb.hedge(liability, forward.run_off).notionals.item() == pytest.approx(slope)


def test_sums_and_multiples_move_term_by_term(sim):
    given = forwards(sim)
    one = sb.hedge(annuity(sim), given["S"])
    book = 2 * annuity(sim) + annuity(sim) - 7
    assert_allclose(sb.hedge(book, 4 * given["S"]).notionals, 3 * one.notionals)
    assert_allclose(sb.hedge([annuity(sim)] * 3, given["S"]).notionals, 3 * one.notionals)
    again = sb.hedge(one.hedged, given["S"])
    assert again.effectiveness == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("start, T", [(0, None), (0, 1), (3, None), (3, "run-off")])
def test_only_the_swap_hedges_single_deaths(sim, start, T):
    scheme = sb.value_scheme(MEMBERS, sim, R, T=start, individual_deaths=True)
    found = sb.hedge(scheme, sb.longevity_swap(MEMBERS, sim, R, fee=0.04), T=T)
    assert found.effectiveness > 0.99999 and found.notionals.item() == pytest.approx(1, abs=1e-3)
    assert sb.hedge(scheme, forwards(sim)["S"], T=T).effectiveness < 0.2


def test_a_swap_on_some_members_takes_out_just_their_deaths(ew):
    table, twins = ew.life_table(year=2011), pd.concat([MEMBERS[:1]] * 2, ignore_index=True)
    scheme = sb.value_scheme(twins, table, R, date=DATE, individual_deaths=True, nsim=2000, seed=1)
    found = sb.hedge(scheme, sb.longevity_swap(twins[:1], table, R, date=DATE), notionals=1)
    assert abs(found.effectiveness - 0.5) < 3 * found.standard_error() < 0.08
    with pytest.warns(sb.BridgeWarning) as heard:
        sb.hedge(scheme, sb.longevity_swap(MEMBERS[1:], table, R, date=DATE))
    assert "not among the scheme's members" in str(heard[0].message)


@pytest.mark.parametrize("start, deaths", [(0, True), (3, False), (3, True)])
def test_a_schemes_run_off_is_a_liability(sim, start, deaths):
    scheme = sb.value_scheme(MEMBERS, sim, R, T=start, individual_deaths=deaths)
    found = sb.hedge(scheme.run_off, sb.longevity_swap(MEMBERS, sim, R))
    assert found.T == "run-off" and found.effectiveness == pytest.approx(1)
    assert found.notionals.item() == pytest.approx(1)
    moved = sb.hedge(scheme, forwards(sim)["S"], T="run-off").unhedged
    assert_allclose(moved.values, scheme.run_off.values, rtol=1e-9)


def test_a_portfolio_is_hedged_at_its_horizon(sim):
    book = pd.DataFrame([{"product": "annuity", "age": 65, "sex": "male", "amount": 1}])
    value = sb.value_portfolio(book, sim, r=R, seed=1)
    assert sb.hedge(value, forwards(sim)["S"]).effectiveness > 0.99
    with pytest.raises(sb.InputError, match="has no run-off"):
        sb.hedge(value, forwards(sim)["S"], T="run-off")


def test_two_populations_show_basis_risk_and_a_rebased_table_does_not(ew, sim):
    nation = ew.select(range(60, 90), range(1991, 2012))
    deaths = np.random.default_rng(1).poisson(0.01 * nation.deaths)
    scheme = sb.MortalityData(deaths, 0.01 * nation.exposures, ages=nation.ages, years=nation.years)
    both = {"nation": nation, "scheme": scheme}
    group = sb.fit_populations(both, kind="independent", engine="native")
    futures = group.simulate(N, 30, seed=1, date=DATE, correlated=True)
    liability = annuity(futures["scheme"])
    own, other = (sb.hedge(liability, forwards(futures[n])["S"]) for n in ("scheme", "nation"))
    assert (own.shows_basis_risk, other.shows_basis_risk) == (False, True)
    assert other.effectiveness < own.effectiveness - 0.05
    rebased = sb.rebase(sim, ew.life_table(year=2008).scale(0.8), base_year=2008)
    found = sb.hedge(sb.calculate_annuity(rebased, 0, 65, R), forwards(sim)["S"])
    assert found.shows_basis_risk is False


def test_collinear_and_riskless_instruments_get_no_notional(fit, sim):
    given = forwards(sim)
    flat = sb.q_forward(fit.forecast(12, date=DATE), 75, year=2021, r=R)
    with pytest.warns(sb.BridgeWarning) as heard:
        found = sb.hedge(annuity(sim), {"flat": flat, "a": given["q"], "b": 2 * given["q"]})
    said = " ".join(str(each.message) for each in heard)
    assert "flat has the same value" in said and "b adds nothing" in said
    assert_allclose(found.notionals, [0, sb.hedge(annuity(sim), given["q"]).notionals.item(), 0])
    assert np.isfinite(found.positions().to_numpy()).all()


def test_the_hedged_values_are_refined_and_a_refined_input_is_refused(sim):
    found = sb.hedge(annuity(sim), forwards(sim)["q"])
    better = found.hedged.refine(0.05, of="std", max_nsim=2048)
    assert abs(better.std() - found.hedged.std()) < 3 * found.hedged.standard_error("std")
    with pytest.raises(sb.InputError, match="scenarios of its own"):
        sb.hedge(annuity(sim).refine(0.01, max_nsim=1024), forwards(sim))


def test_other_interest_and_shuffled_paths_draw_warnings(sim):
    with pytest.warns(sb.BridgeWarning, match="discounted at other interest"):
        sb.hedge(annuity(sim), sb.q_forward(sim, 75, year=2021))
    with pytest.warns(sb.BridgeWarning, match="do not move together"):
        sb.hedge(annuity(sim), forwards(sim.take(np.arange(N)[::-1]))["S"])


def test_what_has_no_common_footing_is_refused(ew, fit, sim):
    given, other = forwards(sim), sb.fit(sb.lc(), ew, ages=range(60, 90), engine="native")

    def elsewhere(model, n, h, seed, date=DATE):
        return annuity(sim), forwards(model.simulate(n, h, seed=seed, date=date))["S"], {}

    cases = {
        "other scenarios of mortality": elsewhere(fit, N, 40, 2),
        "drawn on other scenarios": elsewhere(fit, N, 41, 1),
        "500 scenarios": elsewhere(fit, 50, 40, 1),
        "only a seed": elsewhere(other, N, 40, 1),
        "date='2011-12-31'": elsewhere(fit, N, 40, 1, None),
        "time 0 and time 5": (annuity(sim) + annuity(sim, 5), given, {}),
        "instruments stand at": (annuity(sim), [given["q"].at(1), given["S"].at(2)], {}),
        "payments start at time 5": (annuity(sim, 5), given, {"T": 1}),
        "nothing is uncertain": (annuity(sim), given, {"T": 0}),
        "has no run-off": (annuity(sim).maximum(13), given, {}),
        "no risk to hedge": (annuity(fit.forecast(30, date=DATE)), given, {}),
        "must come from longevity_swap": (annuity(sim), [annuity(sim)], {}),
        "at least one": (annuity(sim), [], {}),
        "must be named": (annuity(sim), given, {"notionals": {"q": 1}}),
        "one number for each": (annuity(sim), given, {"notionals": 1}),
    }
    for words, (liability, instruments, options) in cases.items():
        with pytest.raises(sb.InputError, match=words):
            sb.hedge(liability, instruments, **options)


@pytest.mark.parametrize("refit", [{}, {"refit": True, "n_refits": 30}])
def test_a_full_swap_leaves_no_capital_whatever_the_interest(sim, refit):
    for r in (R, sb.Vasicek(kappa=0.1, theta=0.03, sigma=0.01, r0=0.03)):
        capital = sb.longevity_capital(sim, members=MEMBERS, r=r, **refit)
        found = sb.hedge(capital, sb.longevity_swap(MEMBERS, sim, r, fee=0.1))
        assert found.effectiveness > 1 - 1e-5
        assert found.notionals.item() == pytest.approx(1, abs=2e-3)
