"""A book of 10,000 policies in one year: Viviano's thesis, chapter 4, tables 4.4 to 4.10.

Run it as: python -m examples.portfolio FOLDER
"""

import io
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import stmomo_bridge as sb

from . import _hmd

FILES = {"male": "ITA.mltper_1x1.txt", "female": "ITA.fltper_1x1.txt"}
LEVELS = {"5%": 0.05, "10%": 0.1, "50%": 0.5, "90%": 0.9, "95%": 0.95, "99%": 0.99, "99.5%": 0.995}
THESIS = {"variance_reduction": None, "stratify": False, "basis": "hermite"}
METAMODELS: dict[str, dict[str, Any]] = {
    "GB2": {"method": "gb2"},
    "LSMC_1": {"method": "representative", "order": 1},
    "LSMC_2": {"method": "representative", "order": 2},
}
WHOLE_BOOK: dict[str, dict[str, Any]] = {
    "full LSMC, the thesis's settings": {**THESIS, "order": 1},
    "full LSMC, variance reduction, random scenarios": {"stratify": False},
    "full LSMC, the defaults": {},
}
BY_SIZE = """s method 5% 10% 50% mean 90% 95% 99% 99.5%
50 GB2 2.812 2.180 1.798 2.594 3.832 4.016 6.154 4.375
50 LSMC_1 3.238 3.000 2.399 2.557 2.398 2.174 2.436 2.722
50 LSMC_2 2.762 2.754 2.567 2.557 2.436 2.114 2.356 2.841
75 GB2 1.971 1.782 0.806 0.542 3.605 3.949 6.094 3.867
75 LSMC_1 2.500 1.338 1.530 1.392 1.251 1.657 0.941 1.678
75 LSMC_2 1.828 1.047 1.756 1.392 1.307 1.485 1.842 2.142
100 GB2 1.986 1.745 0.519 0.347 1.129 1.313 2.856 1.944
100 LSMC_1 1.629 1.504 0.440 0.627 0.764 0.824 0.958 2.561
100 LSMC_2 1.148 1.145 0.578 0.627 0.762 0.986 2.101 2.334
"""
BY_OUTER = """statistic outer method MPE_50 MAPE_50 MPE_75 MAPE_75 MPE_100 MAPE_100
mean 10% GB2 3.612 3.612 0.163 0.983 -0.240 0.923
mean 10% LSMC_1 -3.475 3.475 -2.104 2.221 -1.017 1.364
mean 10% LSMC_2 -3.475 3.475 -2.104 2.221 -1.017 1.364
mean 50% GB2 2.981 2.981 0.715 0.747 -0.301 0.474
mean 50% LSMC_1 -2.840 2.840 -1.533 1.533 -1.029 1.092
mean 50% LSMC_2 -2.840 2.840 -1.533 1.533 -1.029 1.092
mean 100% GB2 2.594 2.594 0.491 0.542 0.179 0.347
mean 100% LSMC_1 -2.557 2.557 -1.392 1.392 -0.490 0.627
mean 100% LSMC_2 -2.557 2.557 -1.392 1.392 -0.490 0.627
99.5% 10% GB2 3.936 6.570 -1.512 5.453 1.410 4.494
99.5% 10% LSMC_1 -2.664 3.715 -6.308 6.478 -2.961 4.253
99.5% 10% LSMC_2 -0.252 6.487 -4.211 7.150 -1.438 5.517
99.5% 50% GB2 4.110 4.723 3.813 4.018 0.081 2.653
99.5% 50% LSMC_1 -2.908 3.001 -4.708 4.722 -1.659 2.006
99.5% 50% LSMC_2 -1.787 3.484 -3.118 4.017 -0.462 3.110
99.5% 100% GB2 4.157 4.375 3.737 3.867 0.421 1.944
99.5% 100% LSMC_1 -2.643 2.722 -1.560 1.678 -2.522 2.561
99.5% 100% LSMC_2 -2.259 2.841 -0.131 2.142 -1.007 2.334
"""
FULL_LSMC = {"5%": 1.032, "mean": 0.461, "99.5%": 1.070}

Valuer = Callable[..., sb.PortfolioValue]


def thesis_book(folder: Path, steps_per_year: int = 12) -> Valuer:
    """``value_portfolio`` on the book of table 4.1, table 4.2's market and Italy in 2016."""
    tables = {sex: sb.read_life_table(folder / name, year=2016) for sex, name in FILES.items()}
    return partial(
        sb.value_portfolio,
        sb.generate_policies(10_000, seed=1),
        {sex: sb.AffineMortality.calibrate(t, ages=range(55, 66)) for sex, t in tables.items()},
        r=sb.Vasicek(kappa=0.1, theta=0.02, sigma=0.02, r0=0.04),
        asset=sb.GeometricBrownian(sigma=0.2),
        steps_per_year=steps_per_year,
    )


def figures(value: sb.PortfolioValue) -> pd.Series:
    return pd.Series({"mean": value.mean(), **{k: value.quantile(p) for k, p in LEVELS.items()}})


def errors(value: Valuer, benchmark: pd.Series, runs: int, **options: Any) -> pd.DataFrame:
    """Percentage errors, with a row for each run. Every run draws new scenarios."""
    found = [figures(value(seed=seed, **options)) for seed in range(1, runs + 1)]
    return 100 * (pd.DataFrame(found) / benchmark - 1)


def metamodels(value: Valuer, benchmark: pd.Series, runs: int, outer: int) -> list[pd.DataFrame]:
    """Tables 4.4 to 4.6, and tables 4.7 and 4.8."""
    by_size: dict[Any, Any] = {}
    by_outer: dict[Any, Any] = {}
    for share in (10, 50, 100):
        for s in (50, 75, 100):
            for name, method in METAMODELS.items():
                sample = {"nsim": outer * share // 100, "n_representative": s, "pooled": True}
                found = errors(value, benchmark, runs, **THESIS, **method, **sample)
                by_size[s, name] = found.abs().mean()
                for statistic in ("mean", "99.5%"):
                    row = by_outer.setdefault((statistic, f"{share}%", name), {})
                    row[f"MPE_{s}"] = found[statistic].mean()
                    row[f"MAPE_{s}"] = found[statistic].abs().mean()
    tables = []
    for printed, ours, labels in ((BY_SIZE, by_size, [0, 1]), (BY_OUTER, by_outer, [0, 1, 2])):
        paper = pd.read_csv(io.StringIO(printed), sep=" ", index_col=labels)
        both = pd.concat({"paper": paper, "ours": pd.DataFrame(ours).T.reindex_like(paper)}, axis=1)
        tables.append(both.swaplevel(axis=1)[paper.columns])
    return tables


def whole_book(value: Valuer, benchmark: pd.Series, runs: int, outer: int) -> pd.DataFrame:
    """Table 4.10's last row, and what the defaults make of it."""
    rows = {"full LSMC, published": pd.Series(FULL_LSMC)}
    for name, options in WHOLE_BOOK.items():
        rows[name] = errors(value, benchmark, runs, nsim=outer, **options).abs().mean()
    return pd.DataFrame(rows).T[list(FULL_LSMC)]


def main(argv: Sequence[str] | None = None) -> dict[str, pd.DataFrame]:
    parser = _hmd.parser(__doc__, *FILES.values())
    parser.add_argument("--runs", type=int, default=3, help="of each method on sampled policies")
    parser.add_argument("--full-runs", type=int, default=20, help="of full LSMC")
    parser.add_argument("--outer", type=int, default=10_000, help="scenarios")
    parser.add_argument("--steps", type=int, default=12, help="a year")
    given = parser.parse_args(argv)

    value = thesis_book(given.folder, given.steps)
    nested = value(method="nested", nsim=5 * given.outer, n_inner=4, seed=0)
    print(f"{nested}\n\n{nested.contributions().round()}\n")
    benchmark = figures(nested)
    by_size, by_outer = metamodels(value, benchmark, given.runs, given.outer)
    last = whole_book(value, benchmark, given.full_runs, given.outer)
    for method in ("representative", "gb2"):
        found = errors(value, benchmark, given.runs, nsim=given.outer, method=method)
        last.loc[f"{method}, the defaults"] = found.abs().mean()
    tables = {
        "Tables 4.4 to 4.6: mean absolute error, %": by_size,
        "Tables 4.7 and 4.8: mean and mean absolute error, %, by share of the scenarios": by_outer,
        "Table 4.10: mean absolute error, %": last,
    }
    _hmd.show(tables, digits=2)
    return tables


if __name__ == "__main__":
    main()
