"""Life expectancy of women at 65 in England and Wales, under the three CBDX models.

Tables 1 and 2 of Bacinello, Millossovich and Viviano, A regression based approach for valuing
longevity measures, 2022. Run it as: python -m examples.cbdx_life_expectancy FOLDER
"""

from collections.abc import Sequence

import pandas as pd

import stmomo_bridge as sb

from . import _hmd

YEARS = (2019, 2039, 2053)

COHORT = """
model year   mean    std skewness kurtosis 10% 50% 90%
CBDX1 2019 23.535  0.284 -0.104  3.058 23.170 23.541 23.900
CBDX1 2039 25.788  1.154 -0.030  3.031 24.305 25.790 27.256
CBDX1 2053 27.347  1.453 -0.084  2.981 25.467 27.361 29.202
CBDX2 2019 21.838  0.273  0.026  3.007 21.489 21.835 22.191
CBDX2 2039 23.515  1.194  0.063  3.006 21.999 23.495 25.050
CBDX2 2053 24.666  1.571  0.072  3.010 22.668 24.646 26.707
CBDX3 2019 23.215  0.283  0.085  3.081 22.859 23.211 23.580
CBDX3 2039 25.292  1.221  0.026  3.028 23.741 25.286 26.863
CBDX3 2053 26.700  1.557  0.031  3.012 24.717 26.690 28.714
"""
PERIOD = """
model year   mean
CBDX1 2019 21.584
CBDX1 2039 24.001
CBDX1 2053 25.510
CBDX2 2019 21.501
CBDX2 2039 22.373
CBDX2 2053 23.401
CBDX3 2019 21.530
CBDX3 2039 23.680
CBDX3 2053 25.084
"""


def main(argv: Sequence[str] | None = None) -> dict[str, pd.DataFrame]:
    parser = _hmd.parser(__doc__, *_hmd.count_files("GBRTENW"))
    parser.add_argument("--nsim", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args(argv)
    data = _hmd.counts(given.folder, "GBRTENW", "female").select(range(60, 90), range(1965, 2019))

    cohort, period = {}, {}
    for model in map(sb.cbdx, (1, 2, 3)):
        fit = sb.fit(model, data, clip=5, engine="native")
        rates = fit.simulate(nsim=given.nsim, h=59, seed=given.seed, gc_order=(1, 1, 0))
        grid = sb.longevity_grid(rates, ages=65, years=YEARS, order=2)
        cohort[model.name] = grid.to_frame(p=(0.1, 0.5, 0.9)).loc[65]
        grid = sb.longevity_grid(rates, ages=65, years=YEARS, kind="period")
        period[model.name] = grid.to_frame().loc[65]

    tables = {
        "Cohort life expectancy (table 1)": _hmd.beside(COHORT, cohort),
        "Period life expectancy (table 2)": _hmd.beside(PERIOD, period),
    }
    _hmd.show(tables)
    return tables


if __name__ == "__main__":
    main()
