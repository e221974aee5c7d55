"""Capital, hedges, the shortfall, ensembles, refinement and curves from the command line."""

import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from commands import Page, answer, run

import stmomo_bridge as sb
from stmomo_bridge._report import _sections

FIT = "--engine native --ages 60-79 --years 1998-2011"
SMALL = f"{FIT} --omega 90 --nsim 400 --seed 1"
CELLS = {"ages": range(60, 80), "years": range(1998, 2012), "engine": "native"}
MEMBERS = "sex,birth_date,pension\nmale,1944-03-01,90000\nfemale,1941-08-01,50000\n"
BASIS = """
date = 2011-12-31
annual_rate = "4%"
files = ["data.csv"]
engine = "native"
omega = 90
nsim = 400
seed = 1

[scheme]
heading = "<b>Acme</b>"
currency = "=£"
increase = "3%"
frequency = 4
by = ["sex"]
horizon = 3
out = "scheme.json"
"""
ON_MEMBERS = "members.csv --settings basis.toml"
pytestmark = pytest.mark.filterwarnings("ignore::stmomo_bridge.BridgeWarning")


@pytest.fixture(autouse=True)
def case(tmp_path, monkeypatch, ew):
    """Members, a year-end's basis, and data of each sex and a nation. Charts are not drawn."""
    monkeypatch.setattr(_sections, "picture", lambda text, _: _sections.Picture(text, "", 1))
    monkeypatch.chdir(tmp_path)
    Path("members.csv").write_text(MEMBERS)
    Path("basis.toml").write_text(BASIS, encoding="utf-8")
    Path("curve.csv").write_text("maturity,rate\n1,2.3%\n2,2.2%\n5,2.25%\n8,2.4%\n")
    men = ew.select(CELLS["ages"], CELLS["years"]).to_frame()
    men.to_csv("nation.csv", index=False)
    own = [
        men.assign(sex=sex, deaths=men["deaths"] * (level + 0.02 * wave(men["year"])))
        for sex, level, wave in (("male", 0.9, np.sin), ("female", 0.6, np.cos))
    ]
    pd.concat(own).to_csv("data.csv", index=False)


@pytest.fixture(scope="module")
def fit(ew):
    return sb.fit(sb.lc(), ew, **CELLS)


def members():
    return sb.read_members("members.csv", increase=0.03)


def futures(found, **others):
    data = {sex: sb.read_data("data.csv", series=sex) for sex in ("male", "female")}
    fits = sb.fit_populations(data | others, kind="independent", engine="native")
    h = int(found["basis"]["years projected"].split()[0])
    return dict(fits.simulate(400, h, 1, correlated=True, date="2011-12-31"))


def test_a_year_ends_basis_gives_the_librarys_capital_and_margin():
    terms = "--cost-of-capital 4.75% --margin-taper 0.96 --margin-floor 0.5 --margin-basis model"
    found = answer(f"capital {ON_MEMBERS} --p 95% --shock 15% {terms} --out c.xlsx --out c.html")
    options = {"frequency": 4, "omega": 90, "p": 0.95, "shock": 0.15}
    own = sb.longevity_capital(futures(found), members=members(), r=np.log(1.04), **options)
    margin = own.risk_margin(0.0475, 0.96, 0.5, basis="model")
    for name in ("capital", "best_estimate", "standard_formula"):
        assert found[name] == pytest.approx(getattr(own, name), rel=1e-9)
    assert found["risk_margin"] == pytest.approx(margin.value, rel=1e-9)
    assert not Path("scheme.json").exists()
    book, page = openpyxl.load_workbook("c.xlsx"), Page("c.html")
    costs = [row[-1] for row in book["margin by year"].values]
    assert sum(costs[1:]) == pytest.approx(margin.value, rel=1e-9)
    assert [c.data_type for row in book["basis"] for c in row if c.value == "=£"] == ["s"]
    assert "<b>Acme</b>" in page.text and f"costs =£{margin.value:,.0f}, at 4.75%" in page.text


def test_refitted_capital_of_annuities(fit):
    book = "--age 65.5,72 --amounts 900,200 --frequency 12 --second-age 62 --reversion 50%"
    found = answer(f"capital {SMALL} {book} --refit --n-refits 30 --no-risk-margin --out c.smb")
    terms = {"frequency": 12, "omega": 90, "second_life": sb.SecondLife(62, reversion=0.5)}
    own = sb.longevity_capital(
        fit.simulate(400, 17, 1), [65.5, 72], [900, 200], refit=True, n_refits=30, **terms
    )
    for name in ("capital", "no_refit", "stressed_trend", "equivalent_shock", "refits"):
        assert found[name] == pytest.approx(getattr(own, name), rel=1e-9)
    assert "run_off" not in found and run("report c.smb --out c.html").status == 0
    assert "It holds no refitting" in Page("c.html").text


@pytest.mark.parametrize("command", ["capital --no-risk-margin", "hedge"])
def test_the_made_up_scheme_needs_no_file(command):
    done = run(f"{command} --nsim 60 --ages 50-89 --years 2000-2011 --omega 112")
    assert done.status == 0 and "These members are made up" in done.out


def test_forwards_on_a_nation_show_basis_risk():
    line = f"hedge {ON_MEMBERS} --s-forward age=68,maturity=12 --q-forward age=70-74,year=2019"
    found = answer(f"{line} --reference-files nation.csv --out h.html --out h.xlsx")
    rates, r = futures(found, reference=sb.read_data("nation.csv")), np.log(1.04)
    nation = rates.pop("reference")
    deals = [
        sb.q_forward(nation, range(70, 75), year=2019, r=r, omega=90),
        sb.s_forward(nation, 68, maturity=12, r=r, omega=90),
    ]
    own = sb.hedge(sb.value_scheme(members(), rates, r, frequency=4, omega=90), deals)
    assert found["effectiveness"] == pytest.approx(own.effectiveness, rel=1e-9)
    notionals = [row["notional"] for row in found["positions"]]
    assert notionals == pytest.approx(own.notionals.tolist(), rel=1e-8)
    assert found["shows_basis_risk"] and "The figures include it" in Page("h.html").text
    assert "positions" in openpyxl.load_workbook("h.xlsx").sheetnames


def test_the_other_sex_is_not_taken_for_a_nation():
    found = answer(f"hedge {ON_MEMBERS} --s-forward age=68,maturity=12,sex=male")
    assert "none between the scheme and a nation" in found["basis_risk"]


def test_data_that_serve_both_sexes_are_not_called_one_sexs():
    found = answer(f"scheme {ON_MEMBERS} --files nation.csv --central --horizon 0")
    assert found["basis"]["mortality"] == "the rates projected for nation"


def test_half_a_swap_removes_three_quarters_of_the_variance():
    found = answer(f"hedge {ON_MEMBERS} --swap fee=4%,notional=0.5 --individual-deaths")
    assert found["effectiveness"] == pytest.approx(0.75, abs=1e-6)
    assert found["cost"] == pytest.approx(0.02 * found["liability"], rel=1e-9)
    assert answer(f"hedge --swap {ON_MEMBERS}")["effectiveness"] == pytest.approx(1, abs=1e-6)


def test_annuities_are_hedged_over_a_horizon_by_a_forward_that_outlives_their_rates(fit):
    line = "--age 72,75 --amounts 2,1 --rate 3% --q-forward age=76,maturity=9,fixed_rate=3%"
    found = answer(f"hedge {SMALL} {line} --horizon 2")
    sim = fit.simulate(400, 9, 1)
    first, second = (sb.calculate_annuity(sim, 0, x, 0.03, omega=90) for x in (72, 75))
    deal = sb.q_forward(sim, 76, maturity=9, r=0.03, fixed_rate=0.03, omega=90)
    own = sb.hedge(2 * first + second, deal, T=2)
    for name in ("effectiveness", "capital_removed", "cost"):
        assert found[name] == pytest.approx(getattr(own, name), rel=1e-9)
    assert found["shows_basis_risk"] is False and "show none" in found["basis_risk"]


def test_a_refitted_capital_is_hedged_and_its_instruments_keep_their_rates(fit):
    line = "--age 72 --rate 3% --q-forward age=76,maturity=7,fixed_rate=3% --refit --n-refits 30"
    found = answer(f"hedge {SMALL} {line} --out h.smb")
    sim = fit.simulate(400, 7, 1)
    capital = sb.longevity_capital(sim, 72, r=0.03, refit=True, n_refits=30, omega=90)
    own = sb.hedge(capital, sb.q_forward(sim, 76, maturity=7, r=0.03, fixed_rate=0.03, omega=90))
    assert found["capital_removed"] == pytest.approx(own.capital_removed, rel=1e-9)
    assert found["horizon"] == 1 and found["pricing"][0]["fixed_rate"] == 0.03
    assert run("report h.smb --out h.html").status == 0
    assert "3.000%" in (text := Page("h.html").text) and "fitted again" in text


@pytest.mark.parametrize(
    "command", ["capital --no-risk-margin", "hedge --s-forward age=70,year=2016"]
)
def test_the_chance_of_ruin_is_not_taken_for_the_level_in_silence(command):
    said = answer(f"{command} {SMALL} --age 70 --p 0.5%")["warnings"]
    assert any(text.endswith("for a 0.5% chance of ruin, give --p 0.995") for text in said)


def test_any_valuation_states_how_its_curve_was_extrapolated():
    line = f"annuity {SMALL} --curve curve.csv --extrapolate smith-wilson:ufr=3.3%,last=5"
    assert "last liquid point at 5 years; ultimate forward rate: 3.3%" in run(line).out


def test_a_common_factor_that_fails_is_remedied_by_a_flag():
    data = pd.read_csv("data.csv")
    growth = np.exp(0.01 * 1.4 ** (data["year"] - 1998))
    data["deaths"] *= growth.where(data["sex"] == "female", 1.0)
    data.to_csv("data.csv", index=False)
    said = run(f"capital {ON_MEMBERS} --sexes common-factor --no-risk-margin").err
    assert "do not move together, use --sexes correlated\n" in said and "kind=" not in said


def test_the_shortfall(fit):
    found = answer(f"shortfall {SMALL} --age 70 --sigma 0.1 --mu 5% --relative --p 0.9")
    stream = sb.RandomStream(1)
    options = {"sigma": 0.1, "mu": 0.05, "relative": True, "omega": 90, "order": "auto"}
    own = sb.pension_shortfall(fit.simulate(400, 9, stream), 70, seed=stream, **options)
    assert found["value_at_risk"] == own.value_at_risk(0.9)
    assert found["expected_shortfall"] == own.expected_shortfall(0.9)


def test_an_ensemble_is_fitted_saved_projected_and_valued(ew):
    model = "--model ensemble:method=smape,h=3 --ensemble-models lc,cbd --link log"
    own = sb.fit_ensemble(ew, [sb.lc(), sb.cbd("log")], method="smape", h=3, **CELLS)
    assert answer(f"fit {FIT} {model} --out e.smb")["weights"][0]["LC"] == own.weights["LC"][1]
    assert run("forecast e.smb --h 4 --out f.smb").status == 0
    pd.testing.assert_frame_equal(sb.load("f.smb").rates, own.forecast(4).rates)
    found = answer(f"annuity {SMALL} {model} --age 70 --out e.html")
    assert found["mean"] == sb.calculate_annuity(own.simulate(400, 9, 1), 0, 70, 0, omega=90).mean()
    assert "StMoMo has no ensembles" in Page("e.html").text
    assert "--sexes independent" in run(f"scheme {ON_MEMBERS} {model}").err
    found = answer(f"scheme {ON_MEMBERS} {model} --sexes independent --horizon 0 --nsim 20")
    assert found["basis"]["projection"].startswith("a blend of LC, CBD")


def test_a_capital_names_the_models_of_its_ensemble():
    model = "--model ensemble:method=smape,h=3 --ensemble-models lc,cbd --link log"
    found = answer(f"capital {SMALL} {model} --age 70 --no-risk-margin")
    assert found["basis"]["projection"] == "a blend of LC, CBD"


def test_refining_leaves_the_r_code_with_the_figure_that_it_gives(fit):
    found = answer(f"annuity {SMALL} --age 70 --order 1 --refine 1% --max-nsim 2048 --out a.html")
    plain = sb.calculate_annuity(fit.simulate(400, 9, 1), 0, 70, 0, omega=90)
    assert found["mean"] == plain.refine(0.01, max_nsim=2048).mean() != plain.mean()
    page = Page("a.html")
    assert f"Before it was refined, this report had {plain.mean():.7g}." in page.script
    assert "This gives the figure before it was refined" in page.text


@pytest.mark.parametrize(
    "line, tolerance",
    [
        ("annuity --refine --age 75", 1e-4),
        ("annuity --age 75 --settings refine.toml", 1e-4),
        ("annuity --age 75 --settings refine.toml --no-refine", None),
        ("longevity --age 75 --refine=0.01", 0.01),
        ("gao --age 70 --horizon 2 --refine 0.1", 0.1),
        ("capital --age 75 --no-risk-margin --refine 0.1", 0.1),
    ],
)
def test_each_way_to_ask_for_refinement(line, tolerance):
    Path("refine.toml").write_text("refine = true\nmax_nsim = 1024")
    found = answer(f"{line} {SMALL} {'--max-nsim 1024' * bool(tolerance)}")
    assert found["provenance"]["settings"].get("tolerance") == tolerance
    again = shlex.split(found["inputs"]["command"])[1:]
    assert answer("", *again)["provenance"] == found["provenance"]


def test_the_remedy_for_a_short_curve_can_be_typed(fit):
    line = f"annuity {SMALL} --curve curve.csv"
    [warning] = [text for text in answer(line)["warnings"] if "the curve ends" in text]
    remedy = warning.rpartition(" use ")[2].replace("...", "3.3%")
    assert not any("the curve ends" in text for text in answer(f"{line} {remedy}")["warnings"])
    par = "--curve-options kind=par,frequency=2,credit-adjustment=0.1%"
    method = "first-smoothing-point:ufr=3.3%,last=5,weights:5=0.4,weights:8=0.6"
    rates = [0.023, 0.022, 0.0225, 0.024]
    curve = sb.YieldCurve([1, 2, 5, 8], rates, kind="par", frequency=2, credit_adjustment=0.001)
    curve = curve.extrapolate("first-smoothing-point", ufr=0.033, last=5, weights={5: 0.4, 8: 0.6})
    own = sb.calculate_annuity(fit.simulate(400, 14, 1), 0, 65, curve, omega=90)
    assert answer(f"{line} {par} --extrapolate {method}")["mean"] == pytest.approx(
        own.mean(), 1e-12
    )


@pytest.mark.parametrize(
    "line, message",
    [
        ("capital members.csv", "nothing is assumed"),
        ("capital members.csv --age 65", "MEMBERS or --age, not both"),
        (f"capital {ON_MEMBERS} --term 5", "--term would have no effect without --age"),
        ("capital --age 65 --increase 3%", "--increase would have no effect without MEMBERS"),
        ("capital --age 65,70 --amounts 1,2,3", "one for each of the 2 ages"),
        ("capital --age 65,70 --amounts 12,000", "with no commas inside one"),
        ("capital --margin-taper 2", "--margin-taper must be at most 1"),
        ("capital --cost-of-capital 6", "--cost-of-capital must be a fraction"),
        ("capital --no-risk-margin --margin-floor 0.5", "no effect with --no-risk-margin"),
        ("capital --refit --refine", "--refine cannot go with --refit"),
        (f"capital {SMALL} --age 70 --n-refits 50", "--n-refits has no effect without --refit"),
        (f"capital {SMALL} --age 70 --p 99.5", "as a fraction, 99.5% is 0.995"),
        ("capital --margin-floor 0.5", "no effect without a --margin-taper below 1"),
        ("hedge --swap --refit --horizon 5", "--refit looks one year ahead"),
        ("hedge --swap --refit --order 2", "--order would have no effect with --refit"),
        ("hedge --swap --n-refits 50", "--n-refits would have no effect without --refit"),
        (f"hedge {ON_MEMBERS}", "name an instrument"),
        (f"hedge {ON_MEMBERS} --q-forward age=70,year=2020", "add sex=male or sex=female"),
        ("hedge --q-forward age=70", "needs an age, and a year or a maturity"),
        ("hedge --q-forward age=70,term=3", "--q-forward has no argument 'term'"),
        ("hedge --q-forward age=70,year=soon", "--q-forward year= must be a whole number"),
        ("hedge --swap --age 65", "--swap covers MEMBERS"),
        ("hedge --swap notional=1 --s-forward age=65,maturity=5", "every instrument its notional"),
        ("hedge --swap --reference-files nation.csv", "a swap is on the members themselves"),
        (f"hedge {ON_MEMBERS} --swap fee=4", "--swap fee is a share"),
        (f"hedge {SMALL} --age 70 --s-forward age=65,maturity=2030", "as --s-forward year"),
        (f"annuity {SMALL} --refine 2", "--refine must be below 1"),
        (f"annuity {SMALL} --max-nsim 2048", "no effect without --refine"),
        (f"longevity {SMALL} --age 65-66 --refine", "--refine would have no effect on a grid"),
        ("annuity --extrapolate smith-wilson:ufr=3%", "no effect without --curve"),
        ("fit --ensemble-models lc,cbd", "no effect without --model ensemble"),
        ("fit --model ensemble:ages=3", "it takes method, h"),
    ],
)
def test_a_mistake_names_its_flag(line, message):
    done = run(line)
    assert done.status == 2 and message in done.err.splitlines()[-1]
