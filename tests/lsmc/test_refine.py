"""Refined distributions: against brute force and closed forms, and the coverage of their errors."""

import numpy as np
import pytest
from scipy import stats

import stmomo_bridge as sb
from benchmarks import _brute_force as brute
from stmomo_bridge import extend
from stmomo_bridge._base.arrays import at_ranks
from stmomo_bridge.market._square_root import _poisson_at

FEW = {"tolerance": 0.05, "max_nsim": 4096}
VASICEK = sb.Vasicek(kappa=0.2, theta=0.05, sigma=0.018, r0=0.04)
CIR = sb.CIR(kappa=0.2, theta=0.04, sigma=0.08, r0=0.03)


@pytest.fixture(scope="module")
def old(ew):
    return ew.select(range(78, 91), range(1981, 2012))


@pytest.fixture(scope="module")
def fit(old):
    return sb.fit(sb.cbd("log"), old, engine="native")


@pytest.fixture(scope="module")
def sim(fit):
    return fit.simulate(500, 20, seed=1)


def annuity(mortality, T=5, r=0.03, **options):
    return sb.calculate_annuity(mortality, T, 80, r, **options)


def agree(one, other, *statistic):
    figures = [np.mean(each.interval(*statistic)) for each in (one, other)]
    errors = [each.standard_error(*statistic) for each in (one, other)]
    return abs(figures[0] - figures[1]) <= 4 * np.hypot(*errors)


def test_the_thesis_annuity_is_that_of_brute_force(thesis_fit):
    order = {"h": 60, "gc_order": (2, 0, 0)}
    plain = sb.calculate_annuity(thesis_fit.simulate(200, seed=2021, **order), 35, 65, 0.03)
    value = plain.refine(tolerance=1e-4)
    cohort = brute.cohort_law(thesis_fit.forecast(**order), 1981)
    twin = brute.Annuities(thesis_fit, [65], 35, 35, 0.03, cohort=cohort)
    assert value.mean() == pytest.approx(twin.average(2**15), abs=1e-4)
    assert value.quantile(0.995) == pytest.approx(twin.quantile(0.995, 2**10), abs=0.002)


def test_the_intervals_of_every_statistic_cover(fit):
    twin = brute.Annuities(fit, [80], 5, 5, 0.03)
    mean, tail = twin.average(2**17), twin.quantile(0.995, 2**12)
    right = {
        ("mean", None): mean,
        ("quantile", 0.5): twin.quantile(0.5, 2**12),
        ("quantile", 0.995): tail,
        ("capital", 0.995): tail - mean,
        ("exceedance", tail): 0.005,
    }
    scores = []
    for seed in range(40):
        value = annuity(fit.simulate(20, 20, seed=seed)).refine(**FEW)
        ends = np.array([value.interval(*statistic) for statistic in right])
        scores.append((ends.mean(axis=1) - [*right.values()]) / (np.ptp(ends, axis=1) / 2))
    # Fewer than 34 of 40 has a chance of 0.3% at 95%. Errors twice too large would fail the second.
    assert (np.abs(scores) < 1).sum(axis=0).min() >= 34
    assert np.std(scores, axis=0).min() > 0.25


class Excess(extend.Contract):
    """Pays on a rate that is known at T, so its value bends as no polynomial can."""

    years = 2

    def cash_flows(self, life):
        return [1], np.abs(life.m[:1] - 0.05)


def test_a_proxy_that_cannot_fit_shows_in_the_errors(fit, sim):
    mean, known, _ = brute.log_rates(fit, 80, 5, 5)
    rates = stats.lognorm(np.linalg.norm(known[0]), scale=np.exp(mean[0]))
    excess = np.abs(rates.ppf((np.arange(10**5) + 0.5) / 10**5) - 0.05)
    value = extend.value(Excess(), sim, 5, 80).refine(tolerance=0.05)
    assert value.regression_noise > 0.005 * value.std()
    assert abs(value.mean() - excess.mean()) < 3 * value.standard_error()
    missed = abs(value.quantile(0.01) - np.quantile(excess, 0.01))
    assert 0.2 * np.quantile(excess, 0.01) < missed < 3 * value.standard_error("quantile", 0.01)


@pytest.mark.parametrize("model", [VASICEK, CIR])
def test_an_option_sure_to_pay_has_the_price_of_its_bonds(ew, model):
    table, terms = ew.life_table(year=2011), np.arange(1.0, 11)
    alive = np.cumprod(1 - table.to_frame()["q"].loc[80:89].to_numpy())
    right = 100 * (0.9 * (alive * model.bond(terms))[3:].sum() - alive[2] * model.bond(3))
    option = sb.price_gao(table, 80, 3, 0.9, r=model, omega=90, nsim=50, seed=1, order=1)
    refined = option.refine(**FEW)
    assert abs(refined.price - right) < 3 * refined.standard_error < 1e-3 * right


def test_poisson_counts_are_scipys():
    normals, means = np.random.default_rng(1).normal(size=(2, 500)) * [[2], [3]]
    expected = stats.poisson.ppf(stats.norm.cdf(normals), np.exp(means))
    assert np.array_equal(_poisson_at(normals, np.exp(means)), expected)


def test_an_option_is_that_of_brute_force(fit):
    rates = VASICEK.simulate(500, 20, seed=2, scheme="annual")
    terms = {"r": rates, "close_table": False, "pred": "rate", "order": 1}
    plain = sb.price_gao(fit.simulate(500, 20, seed=1), 78, [4, 2], 0.2, **terms)
    option = plain.refine(tolerance=2e-3)
    right = [brute.option_price(fit, 78, T, 0.2, VASICEK, 2**15) for T in (4, 2)]
    assert option.price.tolist() == pytest.approx(right, abs=0.001)
    assert (option.payoffs[0] * option.annuities[0]).nsim > 500


@pytest.mark.parametrize("as_paths", [False, True])
def test_an_account_keeps_its_correlation_with_interest(ew, as_paths):
    """Under the asset's own measure, Vasicek's level is higher by rho sigma sigma / kappa."""
    table, asset = ew.life_table(year=2011), sb.GeometricBrownian(sigma=0.2, rate_correlation=0.8)
    account = asset.simulate(50, 5, seed=1, r=VASICEK) if as_paths else asset
    terms = {"omega": 90, "nsim": 50, "seed": 1, "order": 1}
    option = sb.price_gao(table, 80, 3, 0.9, account, VASICEK, **terms).refine(**FEW)
    level, kept = 0.05 + 0.8 * 0.2 * 0.018 / 0.2, np.exp(-0.6)
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    rates = level + (0.04 - level) * kept + 0.018 * np.sqrt((1 - kept**2) / 0.4) * nodes
    bonds = VASICEK.bond(np.arange(1.0, 8)[:, None], t=3, r=rates) @ weights / weights.sum()
    alive = np.cumprod(1 - table.to_frame()["q"].loc[80:89].to_numpy())
    right = 100 * (0.9 * alive[3:] @ bonds - alive[2])
    assert abs(option.price - right) < 3 * option.standard_error < 1e-3 * right


def test_capital_is_that_of_brute_force(fit, sim):
    capital = sb.longevity_capital(sim, [80, 85], r=0.03).refine()
    twin = brute.Annuities(fit, [80, 85], 0, 1, 0.03)
    assert capital.capital == pytest.approx(
        twin.quantile(0.995, 2**10) - twin.average(2**14), 2e-3
    )


class Walk(extend.StateScenarios):
    def start(self):
        return {"level": 0.0}

    def step(self, state, time, normals):
        return {"level": state["level"] + 0.03 * normals[0]}

    def death_rates(self, state, ages, time):
        return np.exp(-11 + 0.1 * ages + state["level"])


def populations(old, nsim):
    lighter = np.random.default_rng(1).poisson(0.8 * old.deaths)
    other = sb.MortalityData(lighter, old.exposures, ages=old.ages, years=old.years)
    group = sb.fit_populations({"a": old, "b": other}, engine="native")
    futures = group.simulate(nsim, 20, seed=1, correlated=True)
    return annuity(futures["a"], order=2) - annuity(futures["b"], order=2)


SOURCES = {
    "counter": lambda fit, old, n: fit.simulate(n, 20, seed=1, rng="counter"),
    "drift": lambda fit, old, n: fit.simulate(n, 20, seed=1, drift_uncertainty=True),
    "dated": lambda fit, old, n: fit.simulate(n, 30, seed=1, date="2016-06-30"),
    "rebased bootstrap": lambda fit, old, n: sb.rebase(
        sb.bootstrap(fit, 4, seed=1).simulate(n // 4, 20, seed=1),
        old.life_table(year=2011),
        base_year=2011,
    ),
    "ensemble": lambda fit, old, n: sb.fit_ensemble(
        old, [sb.lc(), sb.cbd("log")], method="smape", h=2
    ).simulate(n, 20, seed=1),
    "own": lambda fit, old, n: Walk(range(78, 91), n, 20, seed=1),
    "populations": lambda fit, old, n: populations(old, n),
}


@pytest.mark.filterwarnings("ignore::stmomo_bridge.BridgeWarning")
@pytest.mark.parametrize("name", SOURCES)
def test_every_source_keeps_its_law(name, fit, old):
    source = SOURCES[name](fit, old, 8000)
    plain = source if isinstance(source, sb.Distribution) else annuity(source, order=2)
    refined = plain.refine(**FEW)
    assert agree(plain, refined) and agree(plain, refined, "std")
    assert refined.standard_error() < plain.standard_error() / (1 if "boot" in name else 5)


def test_a_bootstrap_keeps_the_error_of_its_few_draws_and_says_so(fit):
    plain = annuity(sb.bootstrap(fit, 10, seed=1).simulate(20, 20, seed=1))
    with pytest.warns(sb.BridgeWarning, match="has only 10 draws"):
        refined = plain.refine(1e-4, max_nsim=8192)
    means = refined.values.reshape(10, -1).mean(axis=1)
    assert refined.standard_error() == pytest.approx(stats.sem(means), rel=0.01)


def test_it_grows_until_the_statistic_that_is_asked_for_is_close_enough(sim):
    value = annuity(sim).refine(2e-3, of="capital", at=0.99)
    lower, upper = value.interval("capital", 0.99)
    assert value.nsim > annuity(sim).refine(2e-3).nsim
    assert (upper - lower) / 2 <= 2e-3 * value.capital(0.99)


def test_a_tolerance_out_of_reach_is_a_kept_warning_until_a_looser_one_is_met(sim):
    with pytest.warns(sb.BridgeWarning, match="did not reach .* 1e-09: on 2,048 scenarios"):
        value = annuity(sim).refine(1e-9, max_nsim=2048)
    assert "did not reach" in str(value) and "did not reach" not in str(value.refine(**FEW))


def test_only_the_seed_changes_the_figures(sim):
    one, again, other = (
        annuity(sim, r=VASICEK).refine(0.05, **options)
        for options in ({"workers": 1}, {"workers": 3}, {"seed": 5})
    )
    assert np.array_equal(one.values, again.values)
    assert one.mean() != other.mean() and agree(one, other)


def test_a_refined_result_serves_as_any_other(sim, tmp_path):
    plain = annuity(sim, r=VASICEK)
    sb.save(plain, tmp_path / "plain.smb")
    value = sb.load(tmp_path / "plain.smb").refine(**FEW)
    assert np.array_equal(value.values, plain.refine(**FEW).values)
    sb.save(value, tmp_path / "refined.smb")
    loaded = sb.load(tmp_path / "refined.smb")
    assert str(loaded) == str(value) and "16 scramblings" in str(value) and value.hist()
    check = loaded.validate(20, 400)
    assert check.rmse < 1.5 * check.noise
    assert value.cash_flows()["present value"].sum() == pytest.approx(value.mean())
    assert (2 * loaded - value + 1).standard_error() == pytest.approx(value.standard_error())
    for other in (plain, plain.refine(**FEW, seed=2)):
        with pytest.raises(sb.InputError, match="refine the combination"):
            value - other


def test_what_is_not_random_comes_back(fit):
    value, option = annuity(fit.forecast(20)), sb.price_gao(fit.forecast(20), 78, 2, 0.2)
    assert value.refine() is value and option.refine() is option


def test_what_has_no_law_is_refused(sim):
    array = annuity(sim.rates, ages=sim.ages)
    matrix = annuity(sim, r=np.random.default_rng(1).uniform(0, 0.05, (50, 500)))
    cases = {
        "array of rates": array,
        "matrix of": matrix,
        "only a number": annuity(sim) * array.values,
    }
    for reason, value in cases.items():
        with pytest.raises(sb.InputError, match=f"refine needs new scenarios, but .*{reason}"):
            value.refine()


@pytest.mark.parametrize(
    "bad",
    [
        {"tolerance": 0},
        {"tolerance": 1},
        {"tolerance": "tight"},
        {"of": "median"},
        {"at": 1, "of": "quantile"},
        {"max_nsim": 10},
        {"seed": 0.5},
    ],
    ids=str,
)
def test_bad_arguments_are_named(sim, bad):
    with pytest.raises(sb.InputError, match=next(iter(bad))):
        annuity(sim).refine(**bad)


@pytest.mark.parametrize("level", [0.9, 0.95])
def test_the_interval_of_a_one_sided_payoff_allows_for_skewed_errors(sim, level):
    plain = annuity(sim)
    option = (plain - plain.mean()).maximum(0).refine(**FEW)
    deviations = np.ptp(option.interval(level=level)) / 2 / option.standard_error()
    # Each scrambling's error is that of its highest scenario, whose excess is exponential.
    errors = np.random.RandomState(1).exponential(size=(100_000, 16)) - 1
    scores = np.abs(errors.mean(axis=1)) / stats.sem(errors, axis=1)
    assert (scores < deviations).mean() == pytest.approx(level, abs=0.015)
    even = plain.refine(**FEW)
    deviations = np.ptp(even.interval(level=level)) / 2 / even.standard_error()
    assert deviations == pytest.approx(stats.t.ppf((1 + level) / 2, 15), rel=0.03)


def test_paths_that_were_picked_are_not_taken_for_the_whole_model(ew, fit, sim):
    whole, worst = sb.as_scenarios(sim), annuity(sim).values.argsort()[-100:]
    draws = sb.as_scenarios(sb.bootstrap(fit, 4, seed=1).simulate(50, 20, seed=1))
    table = ew.life_table(year=2011)
    own = sb.AffineMortality.calibrate(table, ages=[80], sigma=0.002).simulate(200, 45, seed=1)
    for picked in (whole.take(worst), draws.take(slice(0, 100)), own.take(slice(100, 200))):
        with pytest.raises(sb.InputError, match="picked from a simulation"):
            annuity(picked, T=0).refine(**FEW)
    first = annuity(whole.take(slice(0, 100))).refine(**FEW)
    assert agree(first, annuity(sim).refine(**FEW))


def test_what_no_scenario_reaches_has_not_met_the_tolerance(sim):
    plain = annuity(sim)
    far = plain.mean() + 8 * plain.std()
    with pytest.warns(sb.BridgeWarning, match="mean is 0, as none of them adds to it"):
        assert (plain - far).maximum(0).refine(0.05, max_nsim=2**15).nsim == 2**15
    with pytest.warns(sb.BridgeWarning, match="is 0, as none of them adds to it"):
        plain.refine(of="exceedance", at=far, **FEW)


def test_the_least_tolerance_is_only_out_of_reach(sim):
    with pytest.warns(sb.BridgeWarning, match="did not reach the tolerance of 1e-300"):
        annuity(sim).refine(1e-300, max_nsim=2048)


@pytest.mark.parametrize("seed", [24, 35])
def test_noise_does_not_choose_a_wild_polynomial(ew, seed):
    fit = sb.fit(sb.lc(), ew.select(range(70, 91), range(1976, 2012)), engine="native")
    sim = fit.simulate(4000, 30, seed=1, kt_method=sb.TransitoryJumps(0.03, 0.15, 0.05))
    plain = sb.calculate_annuity(sim, 5, 78, 0.03, variance_reduction="antithetic")
    refined = plain.refine(0.5, max_nsim=4096, seed=seed)
    assert refined.values.std() == pytest.approx(plain.std(), rel=0.05)


@pytest.mark.parametrize("tidy", [np.asarray, np.round, np.exp, np.zeros_like])
def test_scenarios_at_ranks_are_those_of_a_whole_sort(tidy):
    values = tidy(3 * np.random.default_rng(1).standard_normal(20_000))
    ranks = np.array([0, 1, 2, 77, 9_999, 10_000, 15_000, 19_998, 19_999])
    assert at_ranks(values, ranks).tolist() == values.argsort(kind="stable")[ranks].tolist()
