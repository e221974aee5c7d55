"""Schemes, against the brute force that follows each member payment by payment."""

import datetime
import math
import warnings

import numpy as np
import pandas as pd
import pytest
import scheme_twin as twin

import stmomo_bridge as sb
from stmomo_bridge import extend

DATE = "2026-12-31"
# The curve is short, so that the rate which is held after it is tested too.
pytestmark = pytest.mark.filterwarnings("ignore:the curve ends at")
CURVE = sb.YieldCurve([0.25, 0.5, 1, 5, 20], [0.06, 0.05, 0.04, 0.035, 0.043], label="Gilts")
AGES, YEARS = np.arange(30, 101), np.arange(2000, 2130)
EXACT = 1e-9
"""On one set of rates only rounding parts the two calculations."""


def discount(t):
    return float(CURVE.discount(float(t)))


def awkward(date=DATE, n=10, seed=0):
    """Members with birthdays, retirements and guarantees on and about the dates of payment."""
    day, draw = pd.Timestamp(date), np.random.default_rng(seed)

    def ago(years, days=0):
        return day - pd.DateOffset(years=years) + pd.Timedelta(days=days)

    deferred = {"status": "deferred", "retirement_age": 65, "revaluation": 0.04}
    rows = [
        {"birth_date": ago(65, 1)},
        {"birth_date": pd.Timestamp(day.year - 70, 1, 1), "guarantee_end": ago(-5)},
        {"birth_date": ago(104, 77), "guarantee_end": ago(0, 20), "reversion": 0},
        {"birth_date": ago(119, -200), "guarantee_end": ago(-2, 1)},
        {"birth_date": ago(119, -200), "reversion": 0},
        {"birth_date": ago(88, 130), "status": "dependant", "count": 3},
        {"birth_date": ago(55, 1), **deferred, "guarantee_end": ago(-15)},
        {"birth_date": ago(65, 9), **deferred, "guarantee_end": ago(-5, 8)},
        {"birth_date": ago(67, 9), **deferred},
        {"birth_date": ago(38, 183), **deferred, "retirement_age": 62.5, "guarantee_end": ago(-34)},
    ]
    rows += [{"birth_date": ago(60, -int(days))} for days in draw.integers(0, 14_000, n - 10)]
    for i, row in enumerate(rows):
        spouse = max(row["birth_date"], ago(100)) + pd.Timedelta(days=draw.integers(-2000, 2000))
        usual = {"sex": ("male", "female")[i % 2], "pension": 1000.0 * (i + 1), "count": 1}
        usual |= {"status": "pensioner", "increase": 0.01 * (i % 4), "reversion": 0.6}
        usual |= {"married": 0.8, "spouse_birth_date": spouse}
        rows[i] = usual | {"spouse_sex": "male" if i % 3 == 0 else "female"} | row
    return sb.Members(pd.DataFrame(rows))


def rows_of(members):
    return members.to_frame().to_dict("records")


def gompertz(level):
    trend = np.exp(-0.015 * (YEARS - 2000) + 0.03 * np.sin(YEARS))
    return level * np.exp(0.1 * (AGES[:, None] - 65)) * trend


RATES = {"male": gompertz(0.017), "female": gompertz(0.011)}


def tables(rates=RATES):
    return {sex: sb.RateTable(m, ages=AGES, years=YEARS, kind="m") for sex, m in rates.items()}


def closed(rates, ages=AGES, first_year=YEARS[0], omega=120):
    """The force in any cell: past the last age, log q falls to 0 at omega along the cohort."""

    def force(sex, age, year):
        ahead = max(age - ages[-1], 0)
        m = rates[sex][max(age - ahead - ages[0], 0), year - ahead - first_year]
        return -math.log1p(-((-math.expm1(-m)) ** (1 - ahead / (omega - ages[-1]))))

    return force


def brute(members, force, discount=discount, date=DATE, **terms):
    return np.array([twin.value(row, force, discount, date=date, **terms) for row in members])


@pytest.mark.parametrize(
    "date, frequency, timing",
    [
        (DATE, 12, "advance"),
        (DATE, 1, "arrears"),
        (DATE, 2, "advance"),
        ("2024-02-29", 4, "arrears"),
        ("2024-07-01", 2, "arrears"),
        ("2025-04-05", 1, "advance"),
        ("2026-01-01", 7, "arrears"),
    ],
)
def test_each_member_has_the_brute_force_s_value(date, frequency, timing):
    members, terms = awkward(date), {"date": date, "frequency": frequency, "timing": timing}
    scheme = sb.value_scheme(members, tables(), CURVE, **terms)
    expected = brute(rows_of(members), closed(RATES), **terms)
    np.testing.assert_allclose(scheme.by_member()["value"], expected, rtol=EXACT)
    assert scheme.mean() == pytest.approx(expected.sum(), rel=EXACT)
    assert scheme.standard_error() == 0


@pytest.mark.parametrize("timing, T", [("advance", 0), ("arrears", 0), ("arrears", 11)])
def test_cash_flows_and_duration_are_those_of_the_payments(timing, T):
    members, terms = awkward(), {"date": DATE, "frequency": 2, "timing": timing}
    scheme = sb.value_scheme(members, tables(), CURVE, T=T, **terms)
    paid = [twin.expected_payments(row, closed(RATES), **terms) for row in rows_of(members)]
    times, amounts = np.array([(each.time, each.amount) for own in paid for each in own]).T
    year = (np.floor(times) if timing == "advance" else np.ceil(times) - 1).astype(int) - T
    times, amounts, year = times[year >= 0], amounts[year >= 0], year[year >= 0]
    worth = amounts * CURVE.discount(times) / CURVE.discount(T)
    flows = scheme.cash_flows()
    for column, values in (("payment", amounts), ("present value", worth)):
        expected = np.bincount(year, values, len(flows))
        np.testing.assert_allclose(flows[column], expected, rtol=EXACT, atol=1e-12)
    assert flows["end"][1] == pd.Timestamp(2027 + T, 12, 31)
    assert scheme.mean() == pytest.approx(worth.sum(), rel=EXACT)
    assert scheme.duration == pytest.approx(worth @ (times - T) / worth.sum(), rel=EXACT)
    doubled = (scheme + scheme).cash_flows()["present value"]
    assert doubled.sum() == pytest.approx(2 * worth.sum(), rel=EXACT)


def test_sensitivities_are_revaluations():
    members, terms, force = awkward(), {"frequency": 1}, closed(RATES)
    found = sb.value_scheme(members, tables(), CURVE, date=DATE, **terms).sensitivities()
    rows = rows_of(members)

    def more(column):
        return [row | {column: row[column] + 0.005} for row in rows]

    expected = {
        "interest -0.5%": brute(rows, force, lambda t: discount(t) * math.exp(0.005 * t), **terms),
        "increases +0.5%": brute(more("increase"), force, **terms),
        "revaluation +0.5%": brute(more("revaluation"), force, **terms),
        "mortality -10%": brute(rows, lambda *cell: 0.9 * force(*cell), **terms),
        "a year younger": brute(rows, lambda s, x, t: force(s, x - 1, t), omega=121, **terms),
        "a year older": brute(rows, lambda s, x, t: force(s, x + 1, t), omega=119, **terms),
    }
    before = brute(rows, force, **terms).sum()
    for name, values in expected.items():
        after = values.sum()
        wanted = [after, after - before, 100 * (after / before - 1)]
        assert found.loc[name].tolist() == pytest.approx(wanted, rel=1e-7), name


@pytest.mark.parametrize("date", [DATE, "2025-04-05"])
def test_life_expectancy_on_a_constant_force(date):
    table = sb.LifeTable.from_m(pd.Series(0.05, range(40, 120)))
    scheme = sb.value_scheme(awkward(date).to_frame()[:1], table, 0.03, date=date)
    # The daily sum counts half a day too much for those who reach omega.
    np.testing.assert_allclose(scheme.life_expectancies(), -math.expm1(-2.75) / 0.05, rtol=1e-5)


def test_life_expectancies_follow_the_cohort_and_say_where_the_rates_end():
    short = {sex: table.select(years=range(2000, 2070)) for sex, table in tables().items()}
    scheme = sb.value_scheme(awkward().to_frame()[1:2], short, 0.03, date=DATE)
    with pytest.warns(sb.BridgeWarning, match="life expectancy at 65 after 20 years"):
        found = scheme.life_expectancies()
    m = np.array([closed(RATES)("female", 65 + k, 2027 + k) for k in range(55)])
    expected = (np.exp(m - m.cumsum()) * -np.expm1(-m) / m).sum()
    assert found.loc[0, "female"] == pytest.approx(expected, rel=1e-6)
    assert found.loc[20].isna().all()


def test_groups_add_up():
    members = sb.generate_members(300, seed=1).to_frame().assign(age="given", site=None)
    members.loc[::2, "site"] = "Hull"
    table = sb.LifeTable.from_m(pd.Series(0.01 * 1.1 ** np.arange(-65, 46), range(111)))
    scheme = sb.value_scheme(sb.Members(members, columns={"age": "keep"}), table, 0.03, date=DATE)
    each = scheme.by_member()
    assert each["id"].tolist() == members["id"].tolist()
    bands = pd.cut(each["age"], [50, 70, 90])
    for keys in (["status"], ["section", "sex"], [["site", "age"]], [bands]):
        groups = scheme.by(*keys)
        assert groups["value"].sum() == pytest.approx(scheme.mean(), rel=1e-12)
        assert groups["members"].sum() == 300
    deferred = each["value"][members["status"] == "deferred"].sum()
    assert scheme.by("status").loc["deferred", "value"] == pytest.approx(deferred)
    assert f"{scheme.mean():,.0f}" in repr(scheme) and "31 December 2026" in repr(scheme)
    with pytest.raises(sb.InputError, match="section"):
        scheme.by("sektion")


def test_lives_outside_the_table_are_named_and_valued():
    frame = pd.DataFrame({"id": ["A", "B", "C", "D"], "sex": "male", "pension": 1.0})
    frame["birth_date"] = ["1950-05-05", "1992-03-03", "1903-06-06", "2016-02-02"]
    frame["guarantee_end"], frame["reversion"] = "2016-12-31", [0, 0, 0.5, 0]
    with warnings.catch_warnings(action="ignore"):  # A child, or not, by the year of the run.
        members, date = sb.Members(frame.assign(spouse_birth_date="1930-01-05")), "2015-06-30"
    with pytest.warns(sb.DataWarning):
        scheme = sb.value_scheme(members, tables(), CURVE, date=date, omega=110, frequency=1)
    said = "\n".join(scheme.warnings)
    assert "born after 30 June 2015 in the row of D" in said
    assert "first age, 30, in the rows of B, D" in said
    assert "older than 110, where the table ends, in the row of C" in said
    force = closed(RATES, omega=110)
    expected = brute(rows_of(members)[:3], force, date=date, omega=110, frequency=1)
    np.testing.assert_allclose(scheme.by_member()["value"][:3], expected, rtol=EXACT)


def test_a_table_that_ends_early():
    members, q = awkward().to_frame()[:1], np.append(np.full(40, 0.03), 1.0)
    table = sb.LifeTable(pd.Series(q, range(50, 91)))
    with pytest.warns(sb.ClosureWarning, match="q = 1 at age 90.*the liability too low"):
        scheme = sb.value_scheme(members, table, CURVE, date=DATE, frequency=2)
    expected = brute(members.to_dict("records"), lambda *_: -math.log(0.97), omega=90, frequency=2)
    assert scheme.mean() == pytest.approx(expected[0], rel=EXACT)
    unclosed = sb.value_scheme(
        members, table.select(range(50, 90)), CURVE, date=DATE, frequency=2, close_table=False
    )
    assert unclosed.mean() == pytest.approx(expected[0], rel=EXACT)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"date": None}, "date is needed"),
        ({"T": 2027}, "T counts the years from the valuation date"),
        ({"frequency": 0}, "frequency"),
        ({"timing": "due"}, "timing"),
        ({"members": "members.csv"}, "read_members"),
        ({"mortality": {"men": None}}, "must be named 'male' and 'female'"),
        ({"mortality": {"male": tables()["male"]}}, "no 'female'.*rows 2, 4, 6"),
        ({"mortality": tables()["male"].select(years=range(2000, 2060))}, "horizon is too short"),
        ({"members": awkward().to_frame().assign(count=501), "individual_deaths": True}, "5,000"),
        ({"members": awkward().to_frame().assign(count=0.5), "individual_deaths": True}, "whole"),
    ],
)
def test_what_cannot_be_valued_is_refused(changes, message):
    given = {"members": awkward(), "mortality": tables(), "r": 0.03, "date": DATE}
    with pytest.raises(sb.InputError, match=message):
        sb.value_scheme(**given | changes)


@pytest.fixture(scope="module")
def fitted(ew):
    return sb.fit(sb.lc(), ew, ages=AGES, engine="native")


@pytest.fixture(scope="module")
def futures(fitted):
    return fitted.simulate(nsim=400, h=90, seed=1)


END_OF_DATA = "2011-12-31"


def on_path(futures, path):
    years = range(1961, futures.years[-1] + 1)
    rates = futures.take(np.array([path])).select(years=years)[..., 0]
    return closed({"male": rates, "female": rates}, first_year=1961)


@pytest.mark.parametrize("date", [END_OF_DATA, "2026-05-17"])
def test_the_run_off_is_the_brute_force_along_each_path(fitted, date):
    members, terms = awkward(date), {"date": date, "frequency": 2}
    futures = fitted.simulate(nsim=400, seed=1, date=date)
    rates = 0.03 + 0.002 * np.random.default_rng(1).normal(size=(90, 400)).cumsum(axis=0)
    values = sb.value_scheme(members, futures, rates, r0=0.03, **terms).run_off.values
    for path in values.argsort()[[0, 200, -1]]:
        logs = np.append([0, 0.03], 0.03 + rates[:, path].cumsum())

        def own(t):
            return math.exp(-np.interp(float(t), np.arange(92), logs))

        expected = brute(rows_of(members), on_path(futures, path), own, **terms).sum()
        assert values[path] == pytest.approx(expected, rel=1e-4)


def test_members_values_are_expectations_and_not_central_values(futures):
    few, members = futures.take(slice(0, 12)), awkward(END_OF_DATA)
    terms = {"date": END_OF_DATA, "frequency": 1}
    scheme = sb.value_scheme(members, few, CURVE, **terms)
    paths = [brute(rows_of(members), on_path(few, path), **terms) for path in range(12)]
    # The expectation is up to 0.05% from the value on the central path.
    np.testing.assert_allclose(scheme.by_member()["value"], np.mean(paths, axis=0), rtol=3e-5)
    np.testing.assert_allclose(scheme.run_off.values, np.sum(paths, axis=1), rtol=3e-5)
    assert scheme.standard_error() == pytest.approx(
        np.sum(paths, axis=1).std() / 11**0.5, rel=0.05
    )


@pytest.mark.parametrize("r", [CURVE, sb.Vasicek(kappa=0.2, theta=0.03, sigma=0.002, r0=0.03)])
def test_a_later_liability_agrees_with_nested_simulation(futures, r):
    members = awkward(END_OF_DATA, 20)
    scheme = sb.value_scheme(
        members, futures, r, date=END_OF_DATA, T=5, variance_reduction="antithetic"
    )
    check = scheme.validate(8, 40)
    assert np.abs(check.proxy - check.nested).max() < 0.05 * scheme.std()
    flows, run_off = scheme.cash_flows(), scheme.run_off
    assert run_off.mean() == pytest.approx(scheme.mean(), abs=3 * run_off.standard_error())
    assert np.polyfit(scheme.values, run_off.values, 1)[0] == pytest.approx(1, abs=0.3)
    for total in (flows["present value"].sum(), scheme.by_member()["value"].sum()):
        assert total == pytest.approx(scheme.mean(), rel=1e-10)
    assert (flows["5%"] < flows["payment"])[:30].all() and (flows["payment"] < flows["95%"])[
        1:30
    ].all()


class Yearly(extend.Contract):
    def cash_flows(self, life):
        return np.arange(1, 50), life.survival(np.arange(1, 50))


@pytest.mark.parametrize("date", [DATE, "2026-05-17"])
def test_a_pensioner_is_an_annuity_on_any_mortality(fitted, futures, ew, date):
    member = awkward(date).to_frame()[5:6].assign(birth_date="1951-09-09", increase=0, count=1)
    member["sex"] = "male"
    age = float(twin.end_of(date) - twin.start_of("1951-09-09"))
    table = ew.life_table(year=2011)
    affine = sb.AffineMortality.calibrate(table, ages=range(73, 78))
    for mortality in (table, fitted.forecast(h=60), futures, affine):
        terms = {"r": CURVE, "date": date, "nsim": 400, "seed": 1}
        scheme = sb.value_scheme(member, mortality, frequency=1, timing="arrears", **terms)
        annuity = extend.value(Yearly(), mortality, T=0, x=age, **terms)
        assert scheme.mean() == pytest.approx(6000 * annuity.mean(), rel=1e-5)
        assert np.ptp(scheme.values) < 1e-6


def test_the_date_may_come_with_the_mortality_and_a_year_on_holds_one_year_s_risk(fitted):
    futures = fitted.simulate(nsim=400, seed=1, date=DATE)
    member = awkward().to_frame()[:1].assign(reversion=0)
    scheme = sb.value_scheme(member, futures, 0.03, T=1, frequency=1)
    terms = {"timing": "advance", "variance_reduction": "antithetic"}
    annuity = sb.calculate_annuity(futures, T=1, x=66, r=0.03, **terms)
    expected = 1000 * np.exp(-futures.select(65, 2027)) * annuity.values
    assert np.abs(scheme.values - expected).max() < 0.05 * expected.std()
    assert "31 December 2027" in repr(scheme) and "31 December 2027" in repr(scheme.run_off)
    with pytest.raises(sb.InputError, match="stands at 31 December 2026"):
        sb.value_scheme(member, futures, 0.03, date="2027-12-31")


def test_a_certain_pension_keeps_its_value_whatever_the_noise_in_the_others(futures):
    frame = awkward(END_OF_DATA).to_frame()
    frame.loc[4, "guarantee_end"] = pd.Timestamp("2021-12-31")
    scheme = sb.value_scheme(frame, futures, 0.03, date=END_OF_DATA, T=2, frequency=1)
    certain = 5000 * np.exp(-0.03 * np.arange(8)).sum()
    assert scheme.by_member()["value"][4] == pytest.approx(certain, rel=EXACT)


def test_sexes_simulated_apart_draw_a_warning(fitted, futures):
    both = {"male": futures, "female": fitted.simulate(nsim=400, h=90, seed=2)}
    with pytest.warns(sb.BridgeWarning, match="drawn apart"):
        scheme = sb.value_scheme(awkward(END_OF_DATA), both, 0.03, date=END_OF_DATA, T=1)
    assert "kt, female" in scheme.proxy.predictors


FLAT = sb.LifeTable.from_m(pd.Series(0.05, range(30, 120)))


def test_individual_deaths_give_an_annuity_s_variance():
    member = pd.DataFrame({"sex": ["male"], "birth_date": "1962-01-01", "pension": 1, "count": 4})
    terms = {"date": DATE, "frequency": 1, "individual_deaths": True, "seed": 1, "nsim": 20_000}
    run_off = sb.value_scheme(member, FLAT, 0.03, **terms).run_off
    chances = -np.diff(np.exp(-0.05 * np.arange(56)), append=0)
    certain = np.exp(-0.03 * np.arange(56)).cumsum()
    mean, variance = chances @ certain, chances @ certain**2 - (chances @ certain) ** 2
    assert run_off.mean() == pytest.approx(4 * mean, abs=3 * run_off.standard_error())
    assert run_off.std() == pytest.approx(
        2 * variance**0.5, abs=3 * run_off.standard_error("std")
    )
    later = sb.value_scheme(member, FLAT, 0.03, T=10, **terms)
    alive = later.values / np.exp(-0.08 * np.arange(46)).sum()
    np.testing.assert_allclose(alive, alive.round(), atol=1e-9)
    binomial = 4 * math.exp(-0.5) * -math.expm1(-0.5)
    assert later.std() * alive.mean() / later.mean() == pytest.approx(binomial**0.5, rel=0.02)
    assert not later.run_off.values[alive == 0].any()


@pytest.mark.parametrize("row, T", [(1, 2), (3, 1), (6, 4), (6, 12), (9, 0)])
def test_individual_deaths_leave_the_mean_as_it_was(row, T):
    date = "2025-04-05"
    member = awkward(date).to_frame()[row : row + 1]
    terms = {"date": date, "T": T, "frequency": 2, "timing": "arrears"}
    expected = sb.value_scheme(member, FLAT, CURVE, **terms).mean()
    scheme = sb.value_scheme(member, FLAT, CURVE, individual_deaths=True, seed=2, **terms)
    for each in (scheme, scheme.run_off):
        assert each.mean() == pytest.approx(expected, abs=3.5 * each.standard_error() + 1e-6)
    # What is paid in the end averages to the liability, whoever is alive at T.
    for value in np.unique(scheme.values.round(6)) if T else ():
        paid = scheme.run_off.values[scheme.values.round(6) == value]
        assert paid.mean() == pytest.approx(value, abs=4 * paid.std() / paid.size**0.5 + 1e-5)


def test_a_saved_scheme_gives_everything_again_on_any_number_of_workers(futures, tmp_path):
    terms = {"date": END_OF_DATA, "T": 1, "individual_deaths": True}
    scheme = sb.value_scheme(awkward(END_OF_DATA), futures, CURVE, workers=1, **terms)
    other = sb.value_scheme(awkward(END_OF_DATA), futures, CURVE, workers=3, **terms)
    sb.save(other, tmp_path / "scheme.smb")
    loaded = sb.load(tmp_path / "scheme.smb")
    assert repr(loaded) == repr(scheme) and loaded.date == datetime.date(2011, 12, 31)
    np.testing.assert_array_equal(loaded.run_off.values, scheme.run_off.values)
    for table in ("by_member", "cash_flows", "sensitivities"):
        pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(scheme, table)())
