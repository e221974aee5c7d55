"""Life expectancy at 65 in Italy under Lee-Carter and Cairns-Blake-Dowd, and the pension it buys.

Table 1 of Nocito, Stochastic mortality projections: a comparison of the Lee-Carter and the
Cairns-Blake-Dowd models using Italian data. The paper fits ISTAT's life tables; this fits the
HMD's, and docs/papers/longevity.md accounts for the differences.

Run it as: python -m examples.lee_carter_vs_cbd FOLDER
"""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

import stmomo_bridge as sb

from . import _hmd

FILES = {"female": "ITA.fltper_1x1.txt", "male": "ITA.mltper_1x1.txt"}

EXPECTANCY = """
sex    year   LC  CBD
female 2016 22.5 21.8
female 2024 23.6 23.0
female 2032 24.6 24.1
female 2040 25.6 25.2
female 2048 26.6 26.2
female 2056 27.5 27.2
female 2060 27.9 27.6
male   2016 19.0 18.6
male   2024 20.1 19.8
male   2032 21.1 20.9
male   2040 22.1 22.0
male   2048 23.0 23.0
male   2056 23.9 24.0
male   2060 24.3 24.4
"""
MODELS = ["LC", "CBD"]
YEARS = (2016, 2024, 2032, 2040, 2048, 2056, 2060)
ISTAT = {
    "female": (22.7, 23.8, 24.7, 25.5, 26.3, 27.5, 27.3),
    "male": (19.1, 20.0, 20.9, 21.7, 22.3, 22.9, 23.2),
}
"""ISTAT's own projection for those years, as the paper prints it."""


def projections(path: Path) -> dict[str, sb.RateTable | sb.Forecast]:
    """Both models as the paper describes them, on 1980-2012, and Lee-Carter's m misread as q.

    Its Cairns-Blake-Dowd ages are 60-110 (section 5). The HMD's 110 is an open group, left out.
    """
    m, q = (sb.read_rates(path, kind=kind, years=range(1980, 2013)) for kind in "mq")
    lee_carter = sb.fit_classical(sb.lc(), m, ages=range(106)).forecast(h=48)
    return {
        "LC": sb.RateTable(sb.reed_merrell(lee_carter.rates), kind="q"),
        "CBD": sb.fit_classical(sb.cbd(), q, ages=range(60, 110)).forecast(h=48),
        "LC, m as q": sb.RateTable(lee_carter.rates, kind="q"),
    }


def pension(rates: sb.RateTable | sb.Forecast, year: int) -> float:
    """At 65, after 40 years of paying in 10,000, with growth and interest of 1.5%."""
    coefficient = sb.transformation_coefficient(
        rates, year=year, x=65, r=sb.annual_effective(0.015), kind="period", close_table=False
    )
    return sb.ndc_pension([10_000] * 40, 0.015, coefficient.mean())


def main(argv: Sequence[str] | None = None) -> dict[str, pd.DataFrame]:
    folder = _hmd.parser(__doc__, *FILES.values()).parse_args(argv).folder
    expectancy, differences, pensions = {}, {}, {}
    for sex, name in FILES.items():
        models = projections(folder / name)
        compared = (
            sb.compare_projections(models, dict(zip(YEARS, ISTAT[sex])), x=65, close_table=False)
            .unstack("model")
            .reindex(columns=list(models), level="model")
        )
        expectancy[sex], differences[sex] = compared["mean"], compared["difference"][MODELS]
        pensions[sex] = pd.DataFrame(
            {model: {year: pension(models[model], year) for year in YEARS} for model in MODELS}
        )
    table = _hmd.beside(EXPECTANCY, expectancy)
    table.insert(2, ("LC", "m as q"), pd.concat(expectancy)["LC, m as q"])

    tables = {
        "Period life expectancy (table 1)": table,
        "Ours less ISTAT's projection": pd.concat(differences),
        "Yearly pension": pd.concat(pensions),
    }
    _hmd.show(tables, digits=2)
    return tables


if __name__ == "__main__":
    main()
