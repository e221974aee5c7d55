"""Deaths and exposures by age and year."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, Matrix, Wholes
from .._base.errors import refusal
from .._base.parallel import single_threaded_blas
from . import _axes, _lookalikes
from ._axes import Labels
from ._labels import OLDEST
from ._life_table import LifeTable, RateTable
from ._table import YearlyTable, read_as
from ._ungroup import single_ages

EXPOSURE_TYPES = ("central", "initial")
_OPEN_GROUP_END = 110


@dataclass(frozen=True, eq=False, repr=False, init=False)
class MortalityData(YearlyTable):
    """Deaths and exposures, with a row for each age and a column for each calendar year.

    Both axes are sorted, and NaN marks a missing cell.

    Parameters
    ----------
    deaths, exposures : DataFrame or array
        The deaths, and the lives exposed to the risk of death.
    ages, years : sequence, optional
        The labels of the rows and columns, which a DataFrame carries itself. A group of ages or
        years is labelled by its first.
    exposure_type : str, default "central"
        "central" for person-years lived, or "initial" for lives at the start of the year.
    label : str, optional
        A name to print, such as the country.
    series : str, optional
        Whom the figures are for, such as "male".
    open_age : bool, default False
        Whether the last age stands for all older ones, as the label ``110+`` also says.
    """

    _deaths: Floats
    _exposures: Floats
    exposure_type: str

    def __init__(
        self,
        deaths: Matrix,
        exposures: Matrix,
        *,
        ages: Labels = None,
        years: Labels = None,
        exposure_type: str = "central",
        label: str = "",
        series: str = "",
        open_age: bool = False,
    ) -> None:
        died, rows, columns = _axes.by_age_and_year("deaths", deaths, ages, years)
        lived, *labels = _axes.by_age_and_year("exposures", exposures, ages, years)
        for axis, first, second in zip(("ages", "years"), (rows, columns), labels):
            fix = f"cut both to the same {axis}"
            _axes.same_labels(axis, ("the deaths", first), ("the exposures", second), fix)
        _axes.require_amounts("deaths", died, rows, columns)
        _axes.require_amounts("exposure", lived, rows, columns)
        kind = checks.choice("exposure_type", exposure_type, EXPOSURE_TYPES)
        _axes.fill(self, _deaths=died, _exposures=lived, exposure_type=kind)
        self._label(rows, columns, label, series, open_age, _axes.ends_open(deaths, ages))
        self._doubt(_lookalikes.unlike_counts(died, lived, rows))

    @property
    def deaths(self) -> pd.DataFrame:
        """Deaths by age and year."""
        return _axes.frame(self._deaths, self.ages, self.years)

    @property
    def exposures(self) -> pd.DataFrame:
        """Exposures by age and year."""
        return _axes.frame(self._exposures, self.ages, self.years)

    @property
    def rates(self) -> pd.DataFrame:
        """Deaths over exposures: m if these are central, q if initial; NaN with no exposure."""
        exposed = np.where(self._exposures > 0, self._exposures, np.nan)
        return _axes.frame(self._deaths / exposed, self.ages, self.years)

    def to_initial(self) -> "MortalityData":
        """The data with initial exposures: central ones plus half the deaths."""
        if self.exposure_type == "initial":
            return self
        return self._with(_exposures=self._exposures + 0.5 * self._deaths, exposure_type="initial")

    def to_central(self) -> "MortalityData":
        """The data with central exposures: initial ones less half the deaths."""
        if self.exposure_type == "central":
            return self
        lived = self._exposures - 0.5 * self._deaths
        _axes.require_amounts("exposure", lived, self.ages, self.years)
        return self._with(_exposures=lived, exposure_type="central")

    def select(self, ages: Wholes | None = None, years: Wholes | None = None) -> "MortalityData":
        """Part of the data.

        Parameters
        ----------
        ages, years : int or sequence of int, optional
            Those to keep, each of which must be there; by default all.

        Returns
        -------
        MortalityData
            The data at those ages and years.
        """
        return self._cut(ages, years, _deaths=self._deaths, _exposures=self._exposures)

    def ungroup(self, *, last_age: int | None = None, smoothing: float = 1000) -> "MortalityData":
        """Split age groups into single ages, by the penalised composite link model.

        Each year is split on its own, and every group keeps its deaths and its exposure.

        Parameters
        ----------
        last_age : int, optional
            Where the last group ends: by default 110 if it is open, and otherwise where a group
            as wide as the one before would.
        smoothing : float, default 1000
            The weight of the penalty.

        Returns
        -------
        MortalityData
            The data at single ages.

        Notes
        -----
        The penalty is on the second differences of the logarithms, and a group of age 0 alone is
        left as it is. The bundled deaths of 2011, in groups from 50-54 to 90-100, come back with a
        mean error of 3.6% at ages 50-89, against 3.8% for ``pclm`` in R's package ungroup.
        """
        smoothing = checks.number("smoothing", smoothing, minimum=1e-3, maximum=1e10)
        if self.ages.size < 3:
            raise refusal("ungroup", f"needs three age groups or more; got {self.ages.size}")
        before, start = self.ages[-2:].tolist()
        if last_age is None:
            last_age = max(_OPEN_GROUP_END, start) if self.open_age else 2 * start - before - 1
        last = checks.integer("last_age", last_age, minimum=start, maximum=OLDEST)
        ages, widths = np.arange(self.ages[0], last + 1), np.diff(self.ages, append=last + 1)
        if ages.size == self.ages.size:
            return self
        central = self.to_central()
        tables = [np.repeat(each, widths, axis=0) for each in (self._deaths, central._exposures)]
        # Infants' deaths lie on no smooth curve through the later ages.
        rows = slice(int(self.ages[:2].tolist() == [0, 1]), None)
        with single_threaded_blas:
            for year in range(self.years.size):
                groups = self._deaths[rows, year], central._exposures[rows, year], widths[rows]
                tables[0][rows, year], tables[1][rows, year] = single_ages(*groups, smoothing)
        data = central._with(_deaths=tables[0], _exposures=tables[1], ages=ages)
        how = f"from {self.ages.size} groups, the last taken as ages {start}-{last}"
        data = read_as(data, [("ungrouped", how)])
        return data if central is self else data.to_initial()

    def to_rates(self) -> RateTable:
        """The observed rates m: deaths over central exposures."""
        m, label, series = self.to_central().rates, self.label, self.series
        table = RateTable(m, kind="m", label=label, series=series, open_age=self.open_age)
        return table._made_from(self)

    def life_table(
        self,
        *,
        year: int | None = None,
        cohort: int | None = None,
        ages: Wholes | None = None,
        conversion: str = "constant-force",
    ) -> LifeTable:
        """A period or cohort table of the observed rates.

        Parameters
        ----------
        year : int, optional
            The calendar year of a period table.
        cohort : int, optional
            The year of birth of a cohort table, in place of ``year``. A cohort is aged x in the
            year cohort + x.
        ages : sequence of int, optional
            The ages of the table; by default all. Every rate that it needs must be there.
        conversion : str, default "constant-force"
            How m becomes q: "constant-force", q = 1 - exp(-m), or "reed-merrell".

        Returns
        -------
        LifeTable
            The table of that year or cohort.
        """
        rates = self.to_rates()
        return rates.life_table(year=year, cohort=cohort, ages=ages, conversion=conversion)

    def to_frame(self) -> pd.DataFrame:
        """Columns year, age, deaths and exposure, with a row for each cell."""
        name = "exposure" if self.exposure_type == "central" else "initial_exposure"
        tables = {"deaths": self._deaths, name: self._exposures}
        return _axes.long_frame(self.ages, self.years, **tables)

    def _contents(self) -> tuple[str, Mapping[str, object]]:
        facts = {
            "ages": _axes.runs(self.ages) + "+" * self.open_age,
            "years": _axes.runs(self.years),
            "deaths": f"{np.nansum(self._deaths):,.0f}",
            "exposure": f"{np.nansum(self._exposures):,.0f} ({self.exposure_type})",
        }
        if unusable := np.count_nonzero(np.isnan(self._deaths) | ~(self._exposures > 0)):
            facts["empty cells"] = f"{unusable:,} (missing, or no exposure)"
        return _axes.titled("Mortality data", self.label, self.series), facts
