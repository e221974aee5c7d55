"""The command that sets longevity capital and the risk margin. ``_commands`` describes it."""


from .._base.errors import InputError
from .._base.results import described
from .._report._capital_sections import of_capital
from ..risk._run_off import checked_terms
from . import _book, _options
from ._answers import Answer
from ._book import with_sample
from ._commands import Capital
from ._groups import Keywords, Texts
from ._wording import spoken_as

__all__ = ["capital", "with_sample"]

_FIGURES = (
    "capital",
    "standard_error",
    "best_estimate",
    "standard_formula",
    "no_refit",
    "p",
    "shock",
)
_REFITTED = "stressed_trend", "equivalent_shock", "refits", "failed_refits"


def _margin_terms(asked: Capital) -> Keywords | None:
    """The arguments of the risk margin, checked before the long work."""
    if asked.risk_margin is False:
        asked.refuse("with --no-risk-margin", *_options.MARGIN)
        return None
    own = {name: f"margin_{name}" for name in ("taper", "floor", "basis")}
    terms = asked.given("cost_of_capital", **own)
    harmless: Keywords = {"cost_of_capital": 0, "taper": 1, "floor": 0, "basis": "model"}
    with spoken_as(**{name: f"--margin-{name}" for name in own}):
        checked_terms(**harmless | terms)
    if terms.get("floor") and terms.get("taper", 1) == 1:
        asked.refuse("without a --margin-taper below 1", "margin_floor")
    return terms


def capital(asked: Capital, texts: Texts) -> Answer:
    """``texts`` are the options as typed."""
    if asked.refit and asked.refinement.refine:
        raise InputError("--refine cannot go with --refit, whose error falls with more --n-refits")
    terms, book = _margin_terms(asked), _book.book_of(asked.book, texts)
    found = _book.capital_of(book, asked.given("refit", "n_refits", "p", "shock"))
    result, margin, currency = asked.refinement.of(found), None, asked.book.currency or ""
    figures = {name: getattr(result, name) for name in _FIGURES + _REFITTED * bool(result.refits)}
    figures["table"] = result.to_frame()
    if terms is not None:
        with spoken_as(nsim="--run-off-nsim"):
            margin = result.run_off(asked.run_off_nsim).risk_margin(**terms)
        figures |= {"risk_margin": margin.value, "risk_margin_error": margin.standard_error()}
        figures |= {"margins": margin.to_frame(), "run_off": margin.run_off.to_frame()}
        figures["margin_by_year"] = margin.by_year()
    basis = _book.words_of(book, result.value, result.best_estimate, currency)
    if margin is not None:
        facts = described(margin)[1]
        basis |= {"cost of capital": str(facts["cost of capital"]), "taper": str(facts["taper"])}
    brief = of_capital(result, margin, currency)
    reported = {"result": result, "brief": brief}
    answer = Answer(result, figures, result.hist, reported=reported)
    return _book.answer_of(asked.book, book, answer, basis)
