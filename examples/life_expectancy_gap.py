"""The gap between cohort and period life expectancy at 67 in Italy, under an ensemble of models.

The table of Bimonte, Gallo and Russolillo, Robustness of the cohort-period life expectancy gap
under model uncertainty, and then intervals, ages beyond 90 and annuity factors.

The poster names neither its youngest age, nor the variants of its models, nor the regression that
stacks them. The defaults here (ridge, ages 60-90, full Plat) were found by trial against its table.
--method smape also gives its 1999 gaps. --method stacking, the non-negative least squares that
sb.fit_ensemble takes by default, does not: its gaps are 0.14 to 0.23 years larger.

Run it as: python -m examples.life_expectancy_gap FOLDER
"""

from collections.abc import Sequence
from typing import Any

import pandas as pd

import stmomo_bridge as sb

from . import _hmd

SERIES = ("female", "male", "total")
MODELS = (sb.lc(), sb.apc(), sb.rh(approx_const=True), sb.cbd("log"), sb.m7("log"), sb.plat())

GAP = """
series year   gap subsidy
female 1980 1.466
female 1999 1.222 0.0693
male   1980 1.196
male   1999 1.355 0.0940
total  1980 1.335
total  1999 1.276 0.0788
"""
EXTENSIONS: dict[str, dict[str, Any]] = {
    "ages to 90": {"close_table": False},
    "ages to 120": {},
    "annuity factors at 2%": {"r": 0.02},
}


def main(argv: Sequence[str] | None = None) -> dict[str, pd.DataFrame]:
    parser = _hmd.parser(__doc__, *_hmd.count_files("ITA"))
    parser.add_argument("--series", nargs="+", choices=SERIES, default=SERIES)
    methods = "ridge", "stacking", "smape"
    parser.add_argument("--method", choices=methods, default="ridge", help="default: ridge")
    parser.add_argument("--youngest", type=int, default=60, help="the first age fitted")
    parser.add_argument("--nsim", type=int, default=5_000)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args(argv)

    ours, by_model, extended = {}, {}, {}
    for series in given.series:
        data = _hmd.counts(given.folder, "ITA", series)
        data = data.select(range(given.youngest, 91), range(1960, 2008))
        ensemble = sb.fit_ensemble(data, MODELS, method=given.method, h=15)
        forecast = ensemble.forecast(h=15)
        benchmark = sb.fit_ensemble(data, MODELS, method="smape").forecast(h=15)
        forecasts = {"ensemble": forecast, "SMAPE": benchmark, **forecast.members}
        surfaces = {name: sb.with_observed(each, data) for name, each in forecasts.items()}
        gap = sb.life_expectancy_gap(surfaces, x=67, years=(1980, 1999), close_table=False)
        ours[series], by_model[series] = gap.to_frame().loc["ensemble"], gap.gap.loc[1999]

        rates = sb.with_observed(ensemble.simulate(nsim=given.nsim, h=15, seed=given.seed), data)
        for name, options in EXTENSIONS.items():
            gap = sb.life_expectancy_gap(rates, x=67, years=1999, **options)
            extended[series, name] = gap.to_frame().iloc[0]

    setting = f"method={given.method!r}, ages {given.youngest}-90, full Plat"
    tables = {
        f"Gap and subsidy of the ensemble ({setting})": _hmd.beside(GAP, ours).loc[list(ours)],
        "Gap in 1999 by model": pd.DataFrame(by_model),
        "Gap in 1999 with 95% intervals": pd.DataFrame(extended).T,
    }
    _hmd.show(tables, digits=4)
    return tables


if __name__ == "__main__":
    main()
