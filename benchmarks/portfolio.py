"""Whole books by full LSMC on monthly paths, and the thesis's other methods."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import stmomo_bridge as sb

from ._harness import Bench

_THESIS_SECONDS = "7,848 s full LSMC, 88 s representative, 1,911 s GB2, as published"


def _varied(count: int) -> pd.DataFrame:
    """A book that shares less: ages 20 to 90, and every term, amount and guarantee its own."""
    frame, uniform = sb.generate_policies(count, seed=1).to_frame(), sb.RandomStream(2).uniform
    amounts = np.round(frame["amount"] * (10 + 1000 * uniform(count)), 2)
    return frame.assign(
        age=20 + (71 * uniform(count)).astype(int),
        term=np.round(frame["term"] - 5 * uniform(count), 2),
        amount=amounts,
        guarantee=np.round(amounts * (frame["guarantee"] > 0) * (0.5 + uniform(count)), 2),
        linked=(frame["product"] == "unit-linked") | (uniform(count) < 0.5),
    )


def _as_a_spreadsheet_saves(frame: pd.DataFrame, path: Path) -> None:
    """With policy numbers, quoted thousands, empty cells, a byte-order mark and CR LF."""
    sums = {name: frame[name].map("{:,.2f}".format) for name in ("amount", "guarantee")}
    sums["guarantee"] = sums["guarantee"].where(frame["guarantee"] > 0, "")
    table = frame.assign(**sums, linked=np.where(frame["linked"], "TRUE", "FALSE"))
    table.index = pd.Index([f"P{number:08}" for number in range(len(table))], name="policy number")
    table.rename(columns=str.title).to_csv(path, encoding="utf-8-sig", lineterminator="\r\n")


def _options(count: int, dated: bool) -> pd.DataFrame:
    """Ages 35 to 59, four kinds of annuity, and every fund and conversion rate its own."""
    uniform = sb.RandomStream(3).uniform
    columns = {
        "product": "gao",
        "age": 35 + (25 * uniform(count)).astype(int),
        "sex": np.where(uniform(count) < 0.5, "male", "female"),
        "amount": 1e4 + 2e5 * uniform(count),
        "retirement_age": 60 + (10 * uniform(count) if dated else 5 * (uniform(count) < 0.5)),
        "conversion_rate": 0.05 + 0.06 * uniform(count),
        "frequency": np.where(uniform(count) < 0.5, 1, 12),
        "guaranteed": 5 * (uniform(count) < 0.5),
    }
    return pd.DataFrame(columns)


def run(bench: Bench) -> None:
    data = sb.datasets.ew_male()
    table = sb.LifeTable.from_m(data.deaths[2011] / data.exposures[2011])
    value = partial(
        sb.value_portfolio,
        mortality=sb.AffineMortality.calibrate(table, ages=range(20, 91)),
        r=sb.Vasicek(kappa=0.1, theta=0.02, sigma=0.02, r0=0.04),
        asset=sb.GeometricBrownian(sigma=0.2),
        nsim=10_000,
        n_inner=2,
        seed=1,
    )
    few, many = 10_000 * bench.scale, 1_000_000 * bench.scale
    book = sb.generate_policies(few, seed=1)
    timing = bench.python(f"{few:,} policies, 10,000 x 2 monthly paths", partial(value, book))
    bench.within("the thesis's book", timing, seconds=10)
    for method in ("representative", "gb2"):
        bench.python(f"the same, method={method!r}", partial(value, book, method=method))
    bench.note("the thesis's own runs", _THESIS_SECONDS)

    timing = bench.python(f"{many:,} policies", lambda: value(sb.generate_policies(many, seed=1)))
    bench.within("a million policies", timing, seconds=60, megabytes=2000)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "book.csv")
        _as_a_spreadsheet_saves(_varied(1_000_000), path)
        timing = bench.python(
            "1,000,000 distinct policies, ages 20-90, read from CSV",
            lambda: value(sb.read_policies(path)),
        )
        bench.within("a million distinct policies", timing, seconds=10, megabytes=1000)
        bench.python("of which reading and checking", partial(sb.read_policies, path))
        lighter = sb.LifeTable.from_m(0.7 * data.deaths[2011] / data.exposures[2011])
        female = sb.AffineMortality.calibrate(lighter, ages=range(20, 91))
        by_sex = {"male": value.keywords["mortality"], "female": female}
        bench.python(
            "the whole job, with a model of mortality for each sex",
            lambda: value(sb.read_policies(path), mortality=by_sex),
        )

    fit = sb.fit(sb.lc(), data, ages=range(35, 96), engine="native")
    simulated = partial(value, mortality=fit.simulate(nsim=10_000, h=60, seed=1))
    for count, dated in ((5_000, False), (5_000, True), (200_000, True)):
        when = "on any day from 60 to 70" if dated else "at 60 or 65"
        label = f"{count:,} annuity options, retiring {when}"
        bench.python(label, partial(simulated, _options(count, dated)))
