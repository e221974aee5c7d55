"""Life expectancy and lifespan disparity at 65 in Italy, under Lee-Carter and Li-Lee models.

Tables 2 to 7 of Bacinello, Millossovich and Viviano, An iterative least-squares Monte Carlo
approach for the simulation of cohort based biometric indices, European Actuarial Journal 15(2),
2025. Run it as: python -m examples.iterative_lsmc FOLDER
"""

from collections.abc import Sequence
from typing import Any

import pandas as pd

import stmomo_bridge as sb

from . import _hmd

YEARS = (2017, 2028, 2039, 2050)
MODELS = {"LC": ("independent", 3), "ACF": ("acf", 2)}
"""Each model's kind, and the order of its basis."""

EXPECTANCY = """
sex    model year   mean    std skewness kurtosis 5% 50% 95%
female LC    2017  25.01   0.21  -0.02   3.15  24.67  25.01  25.36
female LC    2028  26.50   0.67  -0.12   3.00  25.36  26.52  27.58
female LC    2039  27.91   0.89  -0.13   3.02  26.42  27.92  29.34
female LC    2050  29.23   1.02  -0.16   3.08  27.52  29.26  30.86
female ACF   2017  24.39   0.17  -0.04   3.02  24.11  24.39  24.67
female ACF   2028  25.73   0.55  -0.01   3.00  24.83  25.73  26.64
female ACF   2039  27.00   0.73  -0.07   2.98  25.78  27.01  28.19
female ACF   2050  28.19   0.84  -0.10   3.00  26.79  28.20  29.54
male   LC    2017  20.73   0.15   0.01   2.75  20.48  20.73  20.98
male   LC    2028  21.98   0.50  -0.08   3.01  21.15  21.99  22.79
male   LC    2039  23.17   0.66  -0.12   2.96  22.06  23.19  24.23
male   LC    2050  24.30   0.76  -0.13   2.93  23.03  24.32  25.53
male   ACF   2017  20.66   0.19  -0.01   3.03  20.34  20.66  20.98
male   ACF   2028  22.14   0.64  -0.01   2.99  21.08  22.14  23.20
male   ACF   2039  23.59   0.86  -0.05   2.98  22.16  23.59  24.98
male   ACF   2050  24.97   0.99  -0.09   2.99  23.32  24.98  26.57
"""
DISPARITY = """
sex    model year   mean    std skewness kurtosis 5% 50% 95%
female LC    2017   8.14   0.01  -0.10   2.69   8.12   8.14   8.16
female LC    2028   8.04   0.05  -0.25   2.96   7.95   8.04   8.12
female LC    2039   7.92   0.08  -0.22   2.84   7.77   7.92   8.04
female LC    2050   7.78   0.11  -0.15   2.94   7.60   7.78   7.96
female ACF   2017   8.10   0.01   0.06   3.08   8.08   8.10   8.11
female ACF   2028   8.02   0.04  -0.18   3.05   7.95   8.02   8.07
female ACF   2039   7.92   0.06  -0.22   3.06   7.82   7.92   8.02
female ACF   2050   7.82   0.08  -0.16   3.03   7.68   7.82   7.94
male   LC    2017   8.09   0.01   0.11   3.63   8.07   8.09   8.10
male   LC    2028   8.01   0.03  -0.19   2.92   7.95   8.01   8.07
male   LC    2039   7.92   0.05  -0.12   2.93   7.83   7.92   8.01
male   LC    2050   7.82   0.07   0.01   2.95   7.71   7.82   7.94
male   ACF   2017   8.43   0.00   0.81   4.34   8.43   8.43   8.43
male   ACF   2028   8.41   0.02  -1.02   4.34   8.37   8.41   8.44
male   ACF   2039   8.35   0.05  -0.68   3.66   8.27   8.36   8.42
male   ACF   2050   8.27   0.07  -0.43   3.25   8.14   8.27   8.38
"""
PERIOD = """
sex    model year life_expectancy lifespan_disparity
female ACF   2017  22.49   7.64
female ACF   2028  23.86   7.64
female ACF   2039  25.15   7.62
female ACF   2050  26.37   7.58
male   ACF   2017  19.06   7.85
male   ACF   2028  20.43   7.88
male   ACF   2039  21.81   7.89
male   ACF   2050  23.16   7.88
"""


def main(argv: Sequence[str] | None = None) -> dict[str, pd.DataFrame]:
    parser = _hmd.parser(__doc__, *_hmd.count_files("ITA"))
    parser.add_argument("--nsim", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args(argv)
    data = {sex: _hmd.counts(given.folder, "ITA", sex) for sex in ("female", "male")}

    expectancy, disparity, period = {}, {}, {}
    for model, (kind, order) in MODELS.items():
        fits = sb.fit_populations(
            data, kind=kind, ages=range(35, 90), years=range(1965, 2017), engine="native"
        )
        for sex, rates in fits.simulate(nsim=given.nsim, h=58, seed=given.seed).items():

            def table(index: str, **options: Any) -> pd.DataFrame:
                grid = sb.longevity_grid(rates, index, ages=65, years=YEARS, order=order, **options)
                return grid.to_frame().loc[65]

            expectancy[sex, model] = table("life_expectancy")
            disparity[sex, model] = table("lifespan_disparity", method="iterative")
            indexes = ("life_expectancy", "lifespan_disparity")
            period[sex, model] = pd.DataFrame({i: table(i, kind="period")["mean"] for i in indexes})

    tables = {
        "Cohort life expectancy (tables 2 and 3)": _hmd.beside(EXPECTANCY, expectancy),
        "Cohort lifespan disparity (tables 5 and 6)": _hmd.beside(DISPARITY, disparity),
        "Mean period indexes (tables 4 and 7)": _hmd.beside(PERIOD, period),
    }
    _hmd.show(tables)
    return tables


if __name__ == "__main__":
    main()
