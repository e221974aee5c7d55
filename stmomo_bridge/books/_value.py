"""The distribution of a whole book's value at a future date."""

import datetime
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar, Unpack
from zlib import crc32

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, Ints, Wholes
from .._base.dates import DateLike, valuation_date
from .._base.errors import InputError, refusal
from .._base.options import among, with_options
from .._base.parallel import Running, resources, single_threaded_blas
from .._base.results import Facts, Provenance, keeps_warnings, record
from .._base.spelling import spelled
from .._base.streams import RandomStream, as_stream, draw_key, position_of
from ..contracts._common_paths import on_common_paths, warn_if_independent
from ..contracts._curve_end import warn_of_curve_end
from ..contracts._time_zero import time_0_facts
from ..lsmc._access import as_kind, regression_of, with_cash_flows, with_regression
from ..lsmc._distribution import Distribution
from ..lsmc._estimate import estimate_parts
from ..lsmc._options import Estimation
from ..lsmc._ties import Marks, marks_of
from ..market._assets import AssetPaths, GeometricBrownian
from ..market._horizon import Market, in_one_step, market_at, outer_normals, single_asset
from ..market._interest import DEFAULT_PATHS, Interest, InterestLike, as_rates
from ..market._short_rates import ShortRateModel
from ..readers._policy_columns import GAO, PRODUCTS
from ..scenarios._closure import OLDEST, Closure
from ..scenarios._scenarios import Scenarios, year_of
from ..scenarios._sources import Mortality, scenarios_from
from ..scenarios._table_end import warn_of
from ._claim import SUMS_OF_MONEY, BookClaim
from ._gao import PARTS, SPLIT, annuity_options, require_models
from ._gao_table import followed
from ._gb2 import two_stage
from ._lives import (
    AffineLives,
    ScenarioLives,
    Sources,
    affine_lives,
    mortality_by_sex,
    scenario_lives,
)
from ._misfit import misfit
from ._outer import Outer
from ._payment_table import payment_table, years_left
from ._policies import Policies
from ._representatives import Representatives, choose
from ._result import BookValue, PortfolioValue

_METHODS = {
    "lsmc": "full LSMC",
    "representative": "LSMC on representative policies",
    "gb2": "GB2 regressions on representative policies",
    "nested": "nested simulation",
}
_MOST_REPRESENTATIVES = 2000
_Value = TypeVar("_Value", bound=BookValue)


@dataclass(frozen=True)
class _Valuation:
    """The checked call, with its scenarios to the horizon, which every method shares."""

    sources: Sources
    market: Market
    marks: Marks
    shocks: Floats
    key: int
    decrement: bool
    closure: Closure
    method: str
    options: Estimation
    settings: Mapping[str, object]
    source: Provenance
    time_0: Mapping[str, str]
    rates: Interest
    outer: Outer

    def claim(self, policies: Policies, part: Ints, sums: Floats) -> BookClaim:
        market, omega, gao = self.market, self.closure.omega, policies._product == GAO
        left = years_left(policies, market.T, omega)
        left[gao] = np.ceil(left[gao].round(9))
        payments = lifelong = payment_table(policies, left * market.per_year, part, sums.shape[1])
        if gao.any():
            require_models(_scenarios(self.sources), market)
            payments, lifelong = followed(payments, policies._take(gao), market, omega)
        lives: AffineLives | ScenarioLives
        if _scenarios(self.sources):
            lives = scenario_lives(self.sources, lifelong, market, self.decrement, self.closure)
        else:
            lives = affine_lives(self.sources, payments, market, self.decrement, self.key)
        # The pilot of "auto" judges only mortality's control, so the market's is always taken off.
        smoothed = _asks(self.options, "auto", "quadrature")
        ids = np.arange(self.market.rate.size)
        claim = BookClaim(payments, sums, market, lives, ids, self.key, smoothed, self.marks)
        claim = replace(claim, outer=self.outer)
        if not gao.any():
            return claim
        book = policies._take(gao), payments, market, lives, self.sources
        return replace(claim, options=annuity_options(*book, omega, self.decrement, self.key))

    def values(
        self, policies: Policies, headcount: str, count: int | None, pooled: bool
    ) -> PortfolioValue:
        """Full LSMC, and from it or beside it the values of the method that was asked for."""
        method, present = self.method, np.unique(policies._product)
        totals, products = _totals(present), [PRODUCTS[at] for at in present]
        split = SPLIT if GAO in present else ()
        titles = "Portfolio value", *products, *(f"gao, {each}" for each in split)
        names = [f"{name} at time {self.market.T}" for name in titles]
        whole = self.claim(policies, policies._product, totals)
        facts = {"policies": headcount, "method": _METHODS[method] + f" ({count})" * bool(count)}
        facts |= misfit(whole, self.sources, ["book", *products], self.decrement)
        facts |= self.time_0

        def fitted(claim: BookClaim, method: str, options: Estimation) -> list[Distribution]:
            """The book, each product and, for GB2, each representative policy."""
            return estimate_parts(
                claim,
                names=names + ["policy"] * (len(claim.sums) - len(names)),
                settings=self.settings,
                source=self.source,
                facts=facts,
                **_with_defaults(options, method, bool(claim.no_inner_paths_reason)),
            )

        if count:
            chosen = choose(policies, count, pooled, RandomStream(self.key % 2**31))
            singles = np.eye(count)[: count * (method == "gb2")]
            sums, alike = np.vstack([totals @ chosen.weights(), singles]), self.options.copy()
            alike["seed"] = deepcopy(alike["seed"])
            fits = fitted(
                self.claim(policies._take(chosen.rows), np.arange(count), sums), method, alike
            )
            full = fitted(whole, "lsmc", self.options)
        else:
            fits = full = fitted(whole, method, self.options)
        values = [fit.pathwise if method == "nested" else fit.values for fit in fits]
        if method == "gb2":
            values = list(totals @ _by_gb2(fits[len(names) :], chosen, pooled))
        warn_of(whole.table_end(), "the book's value")
        warn_of_curve_end(self.rates, whole.on_curve, "the book's value")
        claim = replace(whole, smoothed=True)
        total, *parts = zip(range(len(names)), fits, full, values)
        made = [self._part(BookValue, claim, *part) for part in parts]
        shares, apart = Facts(dict(zip(products, made))), tuple(made[len(products) :])
        kind = partial(PortfolioValue, products=shares, _sampled=bool(count), _gao=apart)
        return self._part(kind, claim, *total)

    def _part(
        self,
        kind: Callable[..., _Value],
        claim: BookClaim,
        part: int,
        fit: Distribution,
        full: Distribution,
        values: Floats,
    ) -> _Value:
        """The book's value or a product's. Validation and cash flows take every policy."""
        regressions = filter(None, map(regression_of, (fit, full)))
        own, whole = (replace(each, claim=each.claim and claim) for each in regressions)
        kept = {"lsmc": whole, "representative": own}.get(self.method)
        held = {"values": values, "_fit": with_regression(full, whole), "_shocks": self.shocks}
        made = as_kind(kind, fit, **held, _regressed=self.method != "nested")
        value = with_regression(made, kept)
        if claim.no_inner_paths_reason:
            return with_cash_flows(value, claim) if self.method == "lsmc" else value
        return value if kept else with_cash_flows(value, replace(claim, sums=claim.sums[[part]]))


@keeps_warnings
@with_options(order=None, variance_reduction="default")
def value_portfolio(
    policies: Policies | pd.DataFrame,
    mortality: Mortality | Mapping[str, Mortality],
    *,
    r: InterestLike,
    asset: GeometricBrownian | AssetPaths | None = None,
    T: int = 1,
    nsim: int | None = None,
    method: str = "lsmc",
    n_representative: int | None = None,
    pooled: bool = False,
    rate_risk_price: float = 0.0,
    steps_per_year: int = 12,
    stratify: bool = True,
    decrement: bool = True,
    omega: int = 120,
    closure: str = "log-linear",
    r0: float | None = None,
    ages: Wholes | None = None,
    rate_type: str | None = None,
    date: DateLike | None = None,
    **options: Unpack[Estimation],
) -> PortfolioValue:
    """The value at time ``T`` of all that the policies pay after it, in each of ``nsim`` scenarios.

    Scenarios are real-world up to ``T``, and values are risk-neutral from there. Paths that are
    given stand as the scenarios up to ``T``; their model, if they have one, takes over after it.
    See docs/portfolios.md.

    Parameters
    ----------
    policies : Policies or DataFrame
        The book.
    mortality : source of mortality, or a mapping of "male" and "female" to one each
        An ``AffineMortality``, scenarios, a forecast, a table, or an (age, year, path) array.
    r : interest
        A number, a curve, a vector or (year, path) matrix from time 1, simulated short rates, or
        a ``Vasicek``, ``HullWhite`` or ``CIR`` model with its risk-neutral parameters.
    asset : GeometricBrownian or AssetPaths, optional
        The one asset that linked policies follow. It earns its premium up to ``T``.
    T : int, default 1
        The horizon, in years. A payment due at ``T`` counts as made.
    nsim : int, optional
        The number of scenarios: by default that of any paths given, or else 10,000.
    method : str, default "lsmc"
        ``"lsmc"`` on every policy; ``"representative"`` or ``"gb2"`` on a sample of them; or
        ``"nested"``. One seed gives all four the same scenarios.
    n_representative : int, optional
        The size of that sample; by default 100.
    pooled : bool, default False
        Whether the sampled methods take the thesis's regressors, with slopes that products share.
    rate_risk_price : float, default 0
        Up to ``T`` a rate model's drift is higher by sigma times this; under CIR, times r too.
    steps_per_year : int, default 12
        The steps on which payments are summed, 52 at most.
    stratify : bool, default True
        Whether the market's shocks to ``T`` are drawn as a Latin hypercube.
    decrement : bool, default True
        If False, nobody dies before ``T``.
    omega : int, default 120
        The age that nobody outlives.
    closure : str, default "log-linear"
        How rates go on past their last age: ``"log-linear"``, ``"kannisto"`` or ``"coale-kisker"``.
    r0 : float, optional
        The rate for the first year, where ``r`` is a vector or matrix.
    ages : sequence of int, optional
        The ages of an array of rates.
    rate_type : str, optional
        ``"q"`` if that array holds q and not m.
    date : str or date, optional
        The valuation date, which is time 0. By default that of the mortality, if it has one.
    order : int or "auto", optional
        The order of the basis: by default ``"auto"``, or 1 for ``"gb2"``.
    variance_reduction : str, list or None, default "default"
        As in any valuation. The default is ``"antithetic+control"`` wherever inner paths can be
        drawn, and None gives plain paths.
    n_inner : int, optional
        The inner paths in each scenario: by default 2, or 32 for ``"nested"``.

    Returns
    -------
    PortfolioValue
        The distribution of the book's value, and of each product's.
    """
    T = checks.integer("T", T, minimum=0, maximum=OLDEST)
    per_year = checks.integer("steps_per_year", steps_per_year, minimum=1, maximum=52)
    ending = Closure.of({"omega": omega, "closure": closure})
    risk_price = checks.number("rate_risk_price", rate_risk_price)
    every = Policies(policies) if isinstance(policies, pd.DataFrame) else policies
    held = _in_force(every, T, ending.omega)
    method, pooled = checks.choice("method", method, _METHODS), checks.flag("pooled", pooled)
    count = _sample_size(method, n_representative, pooled, held)
    sources = mortality_by_sex(mortality, np.unique(held._sex).tolist(), ages, rate_type, date)
    origin = next((each.provenance for each in _scenarios(sources) if each.stochastic), None)
    seed, linked, idle = options.get("seed"), bool(held.linked.any()), len(every) - len(held)
    options["seed"] = stream = as_stream(origin.seed if seed is None and origin else seed)
    fund = single_asset(asset) if linked or asset is not None else None
    nsim, asset = _nsim(nsim, sources, asset), asset if linked else None
    sources, rates, nsim = _on_paths(sources, r, r0, nsim, fund if linked else None, stream)
    if T and _scenarios(sources):
        warn_if_independent(_scenarios(sources))
    modelled = isinstance(r, ShortRateModel)
    settings = {
        "policies": len(every),
        "r": rates.description if r is rates else repr(r) if modelled else checks.shown(r),
        "asset": repr(fund) if linked else None,
        "T": T,
        "nsim": nsim,
        "method": method,
        "n_representative": count,
        "pooled": pooled,
        "rate_risk_price": risk_price,
        "steps_per_year": per_year,
        "stratify": checks.flag("stratify", stratify),
        "decrement": checks.flag("decrement", decrement),
        "omega": ending.omega,
        "closure": ending.method,
        "stream": position_of(stream),
    }
    key = draw_key(stream)
    said = [warning for each in (every, *sources.values()) for warning in each.warnings]
    source = record({}, seed=stream.seed, source=origin, warnings=said, date=_date(sources, date))
    normals = outer_normals(key, nsim, stratify)
    market = market_at(T, per_year, rates, asset, risk_price, normals)
    drawn = _marks(market, rates, asset, risk_price), normals[: 2 * stratify], key
    time_0: Mapping[str, str] = next(
        (time_0_facts(each, rates, T) for each in _scenarios(sources)), {}
    )
    laws = rates, Outer.of(sources, rates, asset, risk_price, decrement, T)
    call = _Valuation(
        sources, market, *drawn, decrement, ending, method, options, settings, source, time_0, *laws
    )
    headcount = every._headcount + f", of which {idle:,} pay nothing" * bool(idle)
    with resources(**among(Running, options)), single_threaded_blas:
        return call.values(held, headcount, count, pooled)


def _totals(products: Ints) -> Floats:
    """From the parts: the book, each of its products, and the two values of any annuity options."""
    if GAO not in products:
        return np.vstack([np.ones(GAO), np.eye(GAO)[products]])
    parts = np.eye(PARTS.stop)
    return np.vstack([parts.sum(axis=0), parts[products[:-1]], parts[PARTS].sum(0), parts[PARTS]])


def _sample_size(method: str, asked: int | None, pooled: bool, held: Policies) -> int | None:
    if method in ("representative", "gb2"):
        if GAO in held._product:
            raise InputError(
                f"{spelled('method', method)} does not value annuity options, whose value is far "
                f"from linear in their terms; use {spelled('method', 'lsmc')}, which is as fast",
                "method",
            )
        most = min(len(held), _MOST_REPRESENTATIVES)
        count = min(100, most) if asked is None else asked
        return checks.integer("n_representative", count, minimum=1, maximum=most)
    if asked is not None or pooled:
        message = "values every policy; leave n_representative and pooled out"
        raise InputError(f"{spelled('method', method)} {message}", "method")
    return None


def _in_force(policies: Policies, T: int, omega: int) -> Policies:
    checks.instance("policies", policies, Policies, "a DataFrame, or what read_policies returns")
    paying = (years_left(policies, T, omega) > 0) & (policies.amount + policies.guarantee > 0)
    if not paying.any():
        message = f"no policy pays anything after {spelled('T', T)}; choose an earlier T"
        raise InputError(message, "T")
    return policies if paying.all() else policies._take(paying)


def _scenarios(sources: Sources) -> list[Scenarios]:
    return [source for source in sources.values() if isinstance(source, Scenarios)]


def _date(sources: Sources, given: DateLike | None) -> datetime.date | None:
    if given is not None:
        return valuation_date(given)
    return next((each.provenance.date for each in _scenarios(sources)), None)


def _on_paths(
    sources: Sources,
    r: InterestLike,
    r0: float | None,
    nsim: int | None,
    asset: GeometricBrownian | None,
    stream: RandomStream,
) -> tuple[Sources, Interest, int]:
    """Mortality and interest on one number of paths. The stream stays where it is."""
    tables = _scenarios(sources)
    origin = max((year_of(each, 0) for each in tables), default=0)
    rates = as_rates(r, nsim, r0=r0, seed=deepcopy(stream), origin=origin)
    random = r.sigma if isinstance(r, ShortRateModel) else rates.stochastic
    fixed = len(tables) == len(sources) and not random and not (asset and asset.sigma)
    nsim = nsim or (1 if fixed else rates.paths or DEFAULT_PATHS)
    if tables:  # An affine model beside them is simulated by years, as they are.
        sources = {
            sex: scenarios_from(each, nsim=nsim, seed=deepcopy(stream))
            for sex, each in sources.items()
        }
        on_common_paths(_scenarios(sources), rates, None)
    return sources, rates, nsim


def _nsim(asked: int | None, sources: Sources, asset: object) -> int | None:
    """The number of scenarios, if anything but interest settles it."""
    given = [("mortality", each.nsim) for each in _scenarios(sources) if each.stochastic][:1]
    given += [("asset", asset.values.shape[-1])] if isinstance(asset, AssetPaths) else []
    if asked is not None:
        asked = checks.integer("nsim", asked, minimum=1)
        checks.fits_in_memory(f"{asked:,} scenarios", 30.0 * asked, "lower nsim")
        if given and asked != given[0][1]:
            name, paths = given[0]
            raise refusal("nsim", f"is {asked:,}, but {name} has {paths:,} paths; leave nsim out")
    if given and given[0][1] != given[-1][1]:
        raise refusal("asset", f"has {given[-1][1]:,} paths, but mortality has {given[0][1]:,}")
    return given[0][1] if given else asked


def _marks(
    market: Market, rates: Interest, asset: GeometricBrownian | AssetPaths | None, risk_price: float
) -> Marks:
    """What tells interest and the asset from those of other valuations.

    Whether two books that drew their own drew the same is for ``BookValue`` to tell.
    """
    marks = marks_of([], rates)
    if risk_price or in_one_step(rates, asset):
        marks = (("interest", "a book's", "a book's", 0),) * market.random_rates
    drawn = str(crc32(asset.values[1].tobytes())) if isinstance(asset, AssetPaths) else "a book's"
    return marks + (("asset", drawn, drawn, 0),) * bool(market.sigma)


def _asks(options: Estimation, *techniques: str) -> bool:
    return any(word in str(options["variance_reduction"]).lower() for word in techniques)


def _with_defaults(options: Estimation, method: str, own_path: bool) -> Estimation:
    chosen, size = options.copy(), options.get("n_inner")
    if options.get("order") is None:
        chosen["order"] = 1 if method == "gb2" else "auto"
    plain = own_path and method != "nested"
    if str(options["variance_reduction"]) == "default":
        paired = size is None or checks.integer("n_inner", size) % 2 == 0
        chosen["variance_reduction"] = None if plain else "antithetic+" * paired + "control"
    many = _asks(chosen, "auto", "sobol", "quadrature")
    if method == "nested" and _asks(chosen, "quadrature"):
        raise refusal(
            "variance_reduction",
            f"cannot be 'quadrature' with {spelled('method', 'nested')}, which averages random "
            f"inner paths; use {spelled('method', 'lsmc')}",
        )
    if size is None and not plain and (method == "nested" or not many):
        chosen["n_inner"] = 32 if method == "nested" else 2
    return chosen


def _by_gb2(singles: list[Distribution], chosen: Representatives, pooled: bool) -> Floats:
    """The scale is exponential in the predictors, so sums of money enter by their logarithms,
    except among the thesis's regressors."""
    state = singles[0].state.drop(columns=list(singles[0].dropped))
    for name in () if pooled else state.columns.intersection(SUMS_OF_MONEY):
        state[name] = np.log(state[name]) if (state[name] > 0).all() else state[name]
    predictors = ((state - state.mean()) / state.std()).to_numpy(dtype=float).T
    return two_stage(predictors, np.array([fit.pathwise for fit in singles]), chosen)
