"""The pages of a capital, a risk margin, a hedge, its instruments, and a refined result."""

import pandas as pd
import pytest
from commands import Page

import stmomo_bridge as sb
from stmomo_bridge._report import _sections

ROWS = pd.DataFrame({"sex": ["male"], "birth_date": ["1940-05-01"], "pension": [1e5]})
pytestmark = pytest.mark.filterwarnings("ignore::stmomo_bridge.BridgeWarning")


@pytest.fixture(scope="module")
def fit(ew):
    return sb.fit(sb.lc(), ew, ages=range(65, 80), years=range(1998, 2012), engine="native")


@pytest.fixture(scope="module")
def sim(fit):
    return fit.simulate(300, 15, 1)


@pytest.fixture(scope="module")
def capital(sim):
    return sb.longevity_capital(sim, 70, 1e6, 0.03, omega=85)


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.setattr(_sections, "picture", lambda text, _: _sections.Picture(text, "", 1))

    def written(result, **options):
        sb.report(result, tmp_path / "page.html", **options)
        return Page(tmp_path / "page.html")

    return written


def test_a_capital_has_its_margin_unless_that_is_left_out(page, capital):
    margin = capital.risk_margin(0.05, 0.9)
    text = page(capital, margin=margin, currency="€").text
    assert (
        f"Capital €{capital.capital:,.0f}" in text and f"costs €{margin.value:,.0f}, at 5%" in text
    )
    assert "a typical difference (RMSE)" in text
    assert "Risk margin" not in page(capital, margin=False, validation=False).text
    assert f"Risk margin {margin.value:,.0f}" in page(margin).text
    assert f"asks for {capital.standard_formula:,.0f}" in page(margin.run_off).text


def test_the_margin_of_another_capital_is_refused(page, sim, capital):
    other = sb.longevity_capital(sim, 70, 1e6, 0.03, omega=85, p=0.9).risk_margin()
    with pytest.raises(sb.InputError, match="margin is of another capital"):
        page(capital, margin=other)


def test_a_hedge_and_its_instruments_keep_names_as_text(page, sim):
    deal = sb.q_forward(sim, 75, maturity=5, r=0.03, fixed_rate=0.03, notional=1e7)
    twice = 2 * sb.s_forward(sim, 70, maturity=8, r=0.03)
    annuity = sb.calculate_annuity(sim, 0, 70, 0.03, omega=85)
    hedge = sb.hedge(annuity, {"<script>": deal, "twice": twice})
    found = page(hedge)
    assert f"Variance removed {hedge.effectiveness:.1%}" in found.text
    assert "<script>" in found.text and not found.count("script") and "show none" in found.text
    assert f"Price {deal.price:,.0f}" in page(deal).text


def test_a_swap_lists_its_legs(page, sim):
    swap = sb.longevity_swap(ROWS, sim, 0.03, fee=0.04, date="2011-12-31", omega=85)
    text = page(swap, validation=False).text
    assert f"Price {0.04 * swap.floating_leg:,.0f}" in text and "later years" in text


def test_r_code_is_only_for_the_figure_before_refining(page, fit, sim):
    annuity = sb.calculate_annuity(sim, 0, 75, 0.03, omega=85)
    found = page(annuity, fit=fit, refine=0.01, validation=False)
    assert f"this report had {annuity.mean():.7g}." in found.script and "Refined." in found.text
    found = page(annuity.refine(0.01), fit=fit, validation=False)
    assert "no R code for this figure: it is on refined scenarios" in found.text
