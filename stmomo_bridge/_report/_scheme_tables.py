"""What a client is shown of a scheme. The report, the workbook and the terminal share it."""

import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base import charts, checks
from .._base.dates import anniversary, in_words
from .._base.errors import held_back, refusal
from .._base.wording import rounded
from ..books._members import Members
from ..books._scheme_result import SchemeValue, risks_of
from ..data._table import reading_of
from ..dynamics._options import long_term_facts
from ..lsmc._access import facts_of, is_refined
from ..lsmc._distribution import Distribution
from ._money import Money
from ._sections import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Groupings = Sequence[str | Sequence[str]]
AGE, AFTER = 65, (0, 20)
"""The life expectancies that are shown: at this age, so many years after the date."""
MADE_UP = "These members are made up, to show what a valuation gives. No figure here is real."
FORMS = {
    **dict.fromkeys(("pension", "value", "amount", "payment", "present value"), "money"),
    **dict.fromkeys(("5%", "95%", "above the mean"), "money"),
    **dict.fromkeys(("payment standard error", "present value standard error"), "money"),
    **dict.fromkeys(("age", "male", "female"), "years"),
    **dict.fromkeys(("members", "count"), "count"),
    **dict.fromkeys(("share", "relative"), "share"),
}
"""How the numbers under each heading are written."""
_LEVELS = (0.005, 0.05, 0.5, 0.95, 0.995)
_NAMES = {
    "mortality, male": "mortality of men",
    "mortality, female": "mortality of women",
    "closure": "oldest ages",
    "interest": "discounting",
}


def groupings(members: Members, by: Groupings) -> list[list[str]]:
    """The checked columns of each grouping, as the members spell them."""
    if not isinstance(by, Sequence):
        raise refusal("by", f"must name columns of the members; got {checks.shown(by)}")
    each = [
        [one] if isinstance(one, str) else [*one] for one in ([by] if isinstance(by, str) else by)
    ]
    known = [*dict.fromkeys([*members.to_frame(), "age"])] if each else []
    named = [[checks.choice("by", name, known) for name in columns] for columns in each]
    return [list(columns) for columns in dict.fromkeys(tuple(dict.fromkeys(c)) for c in named)]


def _range(values: np.ndarray, unit: str = "") -> str:
    low, high = (f"{round(value, 4):g}{unit}" for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


def _married(members: Members) -> str:
    """The share with a spouse, among those whose pension would go on to one."""
    covered = members.reversion > 0
    count, married = members.count[covered], members.married[covered]
    whom = "pensioners and deferred members"
    if (members.to_frame()["status"][~covered] != "dependant").any():
        whom = f"{round(count.sum(), 2):,.15g} with that benefit"
    share = 100 * (count @ married) / (count.sum() or 1)
    figure = f"{share:.3g}%" if np.ptp(married) else _range(100 * married, "%")
    return f"{figure} of the {whom} are taken to have one"


def _terms(members: Members) -> dict[str, str]:
    """The benefits, as the members' rows and the defaults came to."""
    deferred, wed = np.isfinite(members.retirement_age), members.reversion * members.married > 0
    terms = {"increases": "none", "spouses": "no pension goes on to a spouse"}
    if members.increase.any():
        terms["increases"] = f"{_range(100 * members.increase, '%')} a year in payment"
    if deferred.any():
        rise = _range(100 * members.revaluation[deferred], "%")
        ages = _range(members.retirement_age[deferred])
        terms["deferred pensions"] = f"rise by {rise} a year until they start, at age {ages}"
    if wed.any():
        terms["spouses"] = (
            f"{_range(100 * members.reversion[wed], '%')} of the pension goes on to a spouse; "
            + _married(members)
        )
    return terms


def basis_of(
    members: Members, facts: Mapping[str, object], value: Distribution, money: Money
) -> dict[str, str]:
    """Every assumption behind a ``value`` of the members, from the ``facts`` that it states."""
    own = {_NAMES.get(label, label): str(words) for label, words in facts.items()}
    made, paid = value.provenance, money((members.count * members.pension).sum())
    assert made.date is not None
    first = {
        "valuation date": in_words(made.date),
        "members": f"{round(members.count.sum(), 2):,.15g}, with pensions of {paid} a year",
        "payments": own["payments"],
        **_terms(members),
    }
    for label, words in long_term_facts(made).items():
        own |= {} if "projection" in own else {label: words}
    if is_refined(value):
        own["scenarios"] = re.sub(
            r"[\d,]+ simulated",
            f"{value.nsim:,} simulated",
            own.get("scenarios", f"{value.nsim:,}"),
        )
        own["refined"] = str(facts_of(value)["refined"])
    last = {label: own[label] for label in ("oldest ages", "discounting")}
    return first | {k: v for k, v in own.items() if k not in first | last} | last


@dataclass(frozen=True)
class SchemeTables:
    """The tables of a scheme's value, with those of the groups ``by`` and of a ``later`` value."""

    scheme: SchemeValue
    by: Groupings = ()
    later: SchemeValue | None = None
    currency: str = ""

    @property
    def made_up(self) -> bool:
        """Whether the members are ``generate_members``'s."""
        return "source" in dict(reading_of(self.scheme.members))

    @property
    def name(self) -> str:
        return "A made-up pension scheme" if self.made_up else "Pension scheme valuation"

    def day(self, value: SchemeValue | None = None) -> str:
        """When the scheme's value, or another, stands."""
        value = self.scheme if value is None else value
        return in_words(anniversary(value.date, value.T))

    @cached_property
    def places(self) -> int:
        """Sums have pence only where the whole is small."""
        return 0 if abs(self.scheme.values.mean()) >= 10_000 else 2

    @property
    def money(self) -> Money:
        """Writes a sum with its currency."""
        return Money(self.currency, self.places)

    def written(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table as text."""

        def cell(heading: str, value: float) -> str:
            sign, form = "+" * (heading in ("amount", "above the mean", "relative")), FORMS[heading]
            if math.isnan(value):
                return "n/a"
            if form == "count":
                return f"{round(value, 2):,.15g}"
            if form == "money":
                return self.money(value, sign)
            if form == "years":
                return f"{value:.1f}"
            return f"{value:{sign}.1%}" if round(value, 3) else "0.0%"

        columns = {h: [cell(h, v) if h in FORMS else str(v) for v in table[h]] for h in table}
        return pd.DataFrame(columns, table.index)

    @cached_property
    def basis(self) -> dict[str, str]:
        """Every assumption in words."""
        return basis_of(self.scheme.members, self.scheme.basis, self.scheme, self.money)

    def _grouped(self, *keys: str | pd.Series) -> pd.DataFrame:
        table = self.scheme.by(list(keys))
        labels = (key if isinstance(key, tuple) else (key,) for key in table.index)
        table.index = pd.Index([", ".join(map(_label, key)) for key in labels])
        total, pensions = table.sum(), table["pension"].sum() or math.nan
        total["age"] = (table["age"] * table["pension"]).sum() / pensions
        return pd.concat([table, total.to_frame("Total").T])

    @cached_property
    def groups(self) -> dict[str, pd.DataFrame]:
        """By status and sex, by age, and as asked. Each table ends in its total."""
        ages = np.floor(self.scheme.by_member()["age"] / 10 + 1e-10).astype(int).clip(0) * 10
        bands = ages.astype("category").cat.rename_categories(lambda age: f"{age} to {age + 9}")
        groups = {
            "status and sex": self._grouped("status", "sex"),
            "age band": self._grouped(bands),
        }
        for columns in groupings(self.scheme.members, self.by):
            groups[" and ".join(columns)] = self._grouped(*columns)
        return {name: table.rename_axis(name) for name, table in groups.items()}

    @cached_property
    def cash_flows(self) -> pd.DataFrame:
        table = self.scheme.cash_flows()
        return table.assign(end=table["end"].dt.date)

    @cached_property
    def sensitivities(self) -> pd.DataFrame:
        table = self.scheme.sensitivities()
        return table.assign(relative=table.pop("percent") / 100)

    @cached_property
    def life_expectancies(self) -> pd.DataFrame:
        with held_back():  # Where the rates do not reach, the table says so.
            table = self.scheme.life_expectancies(AGE, AFTER)
        rows = [f"aged {AGE} in {after} years" if after else f"aged {AGE} now" for after in AFTER]
        return table.set_axis(pd.Index(rows, name="life expectancy"))

    @property
    def risk(self) -> str:
        """What differs between the scenarios of the run-off; empty if nothing does."""
        mortality, interest, deaths = risks_of(self.scheme)
        risks = ["longevity"] * (mortality or deaths) + ["interest"] * interest
        return " and ".join(risks) + " risk" * bool(risks)

    def _quantiles(self, value: Distribution) -> pd.DataFrame:
        found, mean = np.quantile(value.values, _LEVELS), value.values.mean()
        table = {
            "value": found,
            "above the mean": found - mean,
            "relative": found / (mean or 1) - 1,
        }
        return pd.DataFrame(table, pd.Index([f"{100 * p:g}%" for p in _LEVELS], name="percentile"))

    @cached_property
    def run_off(self) -> pd.DataFrame | None:
        return self._quantiles(self.scheme.run_off) if self.risk else None

    def spread(self, value: SchemeValue) -> pd.DataFrame:
        """A later liability's mean and, if it is uncertain, its percentiles."""
        mean = pd.DataFrame({"value": value.values.mean()}, ["mean"])
        if value.stochastic and np.ptp(value.values) > 0:
            mean = pd.concat(
                [mean.assign(**{"above the mean": 0.0, "relative": 0.0}), self._quantiles(value)]
            )
        return mean.rename_axis(f"at {self.day(value)}")

    def headline(self) -> list[tuple[str, str]]:
        """What stands under the figure, each line with its label."""
        meaning = (
            f"The present value of all that is expected to be paid after {self.day()} to the "
            f"members and any spouses. Its duration is {self.scheme.duration:.1f} years."
        )
        lines = [("What it is", meaning)]
        if self.run_off is not None:
            low, high = map(self.money, self.run_off["value"][["5%", "95%"]])
            words = f"In 90% of the scenarios the final cost is between {low} and {high}."
            lines.append((self.risk.capitalize(), words))
        return lines

    def precision(self) -> str:
        """The simulation's own noise."""
        if not (error := self.scheme.standard_error()):
            return "Nothing in the liability is simulated, so it has no simulation error."
        if math.isnan(error):
            return "There are too few scenarios to tell the simulation error."
        return (
            f"Simulation leaves a standard error of {self.money.error(error)} in the "
            f"liability ({rounded(100 * error / self.scheme.values.mean())}%). That is the noise "
            "of the calculation, and falls with more scenarios. "
            "It is not a measure of longevity risk."
        )

    def summaries(self) -> dict[str, pd.DataFrame]:
        """Every table but the members, by name."""
        parts = {name: table.rename_axis("group") for name, table in self.groups.items()}
        tables = {
            "groups": pd.concat(parts, names=["by"]),
            "cash flows": self.cash_flows,
            "sensitivities": self.sensitivities,
            "life expectancies": self.life_expectancies,
            "run off": self.run_off,
            "later": None
            if self.later is None
            else self.spread(self.later).rename_axis("statistic"),
        }
        return {name: table for name, table in tables.items() if table is not None}

    def text(self) -> str:
        """For a terminal: the answer, the basis and the small tables."""
        lines = [f"Liability at {self.day()}: {self.money(self.scheme.values.mean())}"]
        said = [MADE_UP] * self.made_up + [f"{label}: {line}" for label, line in self.headline()]
        lines += [textwrap.fill(each, 100) for each in (*said, self.precision())] + [""]
        seed = self.scheme.provenance.seed
        lines += listed(self.basis | ({} if seed is None else {"seed": str(seed)}))
        tables = [table for name, table in self.groups.items() if name != "age band"]
        tables += [self.life_expectancies, self.sensitivities]
        for table in tables + ([] if self.later is None else [self.spread(self.later)]):
            table = self.written(table).rename_axis(index=None, columns=table.index.name)
            lines += ["", table.to_string(max_rows=60)]
        return "\n".join(lines)

    def plot_cash_flows(self) -> "Axes":
        """Each year's payments, inside their bands."""
        ax = self.scheme.plot()
        unit = f", {self.currency}" * bool(self.currency)
        ax.set(title="", ylabel=charts.literal(f"payments in the year{unit}"))
        return ax


def _label(key: object) -> str:
    if isinstance(key, pd.Timestamp):
        return str(key.date())
    return f"{key:.10g}" if isinstance(key, float) else str(key)
