"""A closed plan of pensioners of one age, as in section 1.4 of Viviano's thesis."""

from dataclasses import dataclass, replace
from typing import Annotated, SupportsFloat

import numpy as np

from .._base import checks
from .._base.arrays import Floats, blocks
from .._base.errors import InputError
from .._base.options import among, filled
from .._base.results import Provenance, Step, record
from .._base.spelling import spelled
from .._base.streams import RandomStream, as_stream, counter_normals, draw_key
from .._base.wording import in_full
from ..contracts._annuity import Annuity, checked_wang
from ..contracts._common_paths import read_inputs, warn_if_independent
from ..contracts._contract import ContractClaim
from ..contracts._curve_end import warn_of_curve_end
from ..contracts._time_zero import time_0_facts
from ..contracts._value import Valuing
from ..lsmc._access import with_cash_flows
from ..lsmc._distribution import Distribution, known
from ..lsmc._estimate import estimate
from ..lsmc._options import Estimation
from ..market._forwards import at_forward_rates
from ..market._interest import Interest, InterestLike, recorded, warn_if_percent
from ..scenarios._closure import Closure
from ..scenarios._dated import known_today
from ..scenarios._exact_life import exact_age
from ..scenarios._life_rates import LifeRates
from ..scenarios._lives import life_under
from ..scenarios._scenarios import Scenarios
from ..scenarios._sources import Mortality
from ..scenarios._table_end import warn_of

_USUAL_PATHS = 10_000


class PlanOptions(Valuing, total=False):
    """The terms of a plan, and the options of its valuations."""

    sigma: Annotated[float, 0.0, "The volatility of the assets, which are lognormal."]
    lives: Annotated[int, 10_000, "The number of pensioners today."]
    benefit: Annotated[float, 1.0, "What each survivor is paid at the end of each year."]
    funding: Annotated[float, 1.0, "The assets today, over the liability."]
    plan_rates: Annotated[Mortality | None, None, "How the members die; by default as mort_rates."]


@dataclass(frozen=True)
class PensionPlan:
    """Liabilities are valued on ``reference``, while the pensioners die as ``members`` do."""

    reference: Scenarios
    members: Scenarios
    rates: Interest
    x: float
    lives: int
    benefit: float
    funding: float
    sigma: float
    nsim: int
    seed: int
    key: int
    closure: Closure
    options: Estimation

    def life(self, scenarios: Scenarios, t: int = 0) -> LifeRates:
        """The rates that the pensioners meet from time ``t``."""
        return life_under(self.closure, scenarios, self.x + t, t)

    def claim(self, scenarios: Scenarios, t: int, wang: float = 0.0) -> ContractClaim:
        """1 a year from time ``t`` to a survivor."""
        return ContractClaim((self.life(scenarios, t),), self.rates, t, Annuity(wang=wang))

    def annuity(self, scenarios: Scenarios, t: int, wang: SupportsFloat = 0.0) -> Distribution:
        """The value of ``claim`` at time ``t``."""
        name, source = f"Annuity at age {self.x + t:g}, time {t}", scenarios.provenance
        if t >= self.life(scenarios).years:
            return known(0.0, name=name, source=source)
        claim = self.claim(scenarios, t, checked_wang(wang))
        settings = {"T": t, "x": self.x + t, "r": recorded(self.rates)} | dict(
            self.closure.settings
        )
        value = estimate(claim, name=name, settings=settings, source=source, **self.options)
        return with_cash_flows(value, claim)

    def survivors(self, years: int) -> Floats:
        """(years, n): the number alive at times 1, 2, ...; deaths are binomial given the rates."""
        way_out = f"lower {spelled('nsim')}"
        checks.fits_in_memory(f"a plan on {self.nsim:,} paths", 12.0 * years * self.nsim, way_out)
        life = life_under(self.closure, self.members, self.x, 0, years=years)
        parts = (life.take(paths) for paths in blocks(self.members.nsim, 4096))
        chances = np.hstack([part.survival(part.force()) for part in parts])
        # NumPy promises never to change RandomState's streams, as it may Generator's.
        random = np.random.RandomState([*divmod(self.key, 2**32), 1])
        alive, counts = np.full(self.nsim, self.lives), np.empty((years, self.nsim))
        for year, chance in enumerate(chances):
            counts[year] = alive = random.binomial(alive, chance)
        return counts

    def surprises(self, years: int) -> Floats:
        """(years, n): each year's growth of the assets over its expectation."""
        normals = counter_normals(self.key, "pension assets", slice(0, self.nsim), years)
        return np.exp(self.sigma * normals - self.sigma**2 / 2)

    def without_interest_risk(self) -> "PensionPlan":
        """The plan if today's forward rates came true."""
        years = max(self.life(each).years for each in (self.reference, self.members))
        return replace(self, rates=at_forward_rates(self.rates, years))

    @property
    def paths_per_draw(self) -> int | None:
        return self.reference.paths_per_draw or self.members.paths_per_draw

    def facts(self) -> dict[str, object]:
        return {
            "plan": f"{self.lives:,} lives aged {self.x:g}, "
            f"each paid {in_full(self.benefit, 6)} a year",
            "assets": f"{self.funding:.4g} times the liability, volatility {self.sigma:g}",
            "interest": self.rates.description,
            **time_0_facts(self.reference, self.rates),
        }

    def provenance(self, **settings: object) -> Provenance:
        names = ("x", "lives", "benefit", "funding", "sigma", "nsim")
        own = {name: getattr(self, name) for name in names}
        own.update(r=recorded(self.rates), plan_seed=self.seed, **self.closure.settings, **settings)
        return record(own, source=self.reference.provenance, step=Step("Valuation"))


def pension_plan(
    mort_rates: Mortality, x: float, r: InterestLike, options: PlanOptions
) -> PensionPlan:
    """The checked plan."""
    asked = filled(PlanOptions, options)
    if asked["pred"] is not None:
        why = "a plan is valued at several dates, each on its own state"
        raise InputError(f"{why}; leave out {spelled('pred')}", "pred")
    given, rates, seed, _ = read_inputs([mort_rates, asked["plan_rates"]], r, options)
    reference = known_today(given[0])
    members = reference if asked["plan_rates"] is None else known_today(given[1])
    warn_if_independent([reference, members])
    simulated = rates.stochastic or reference.stochastic or members.stochastic
    stream = RandomStream(reference.provenance.seed or 0) if seed is None else as_stream(seed)
    warn_if_percent("sigma", sigma := checks.number("sigma", asked["sigma"], minimum=0))
    plan = PensionPlan(
        reference,
        members,
        rates,
        exact_age("x", x),
        checks.integer("lives", asked["lives"], minimum=1, maximum=2**31 - 1),
        checks.number("benefit", asked["benefit"], above=0),
        checks.number("funding", asked["funding"], minimum=0, maximum=10),
        sigma,
        reference.nsim if simulated else int(asked["nsim"] or _USUAL_PATHS),
        stream.seed,
        draw_key(stream),
        Closure.of(options),
        among(Estimation, {**options, "seed": seed}),
    )
    warn_of(plan.claim(reference, 0).table_end(), "the liability")
    warn_of_curve_end(rates, plan.claim(reference, 0), "the liability")
    return plan
