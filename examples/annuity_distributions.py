"""Future annuities and options on Italian men: tables 1.1, 1.11 and 1.17 of Viviano's thesis.

The printed figures are those of its nested simulation. That steps CIR rates by Euler's scheme,
which spreads them more than the exact one, so "Euler" repeats our figures with yearly Euler steps.
Run it as: python -m examples.annuity_distributions FOLDER
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import stmomo_bridge as sb

from . import _hmd

DISTRIBUTIONS = """
table T     mean     std skewness kurtosis      10%      50%      90%
1.1   5 13.65110 0.17810 -0.09301  2.96378 13.42178 13.65369 13.87852
1.1  10 13.85305 0.24099 -0.15187  3.01885 13.54231 13.85969 14.15719
1.1  15 14.30830 0.26616 -0.19999  3.07030 13.96332 14.31609 14.64352
1.1  20 14.65545 0.27960 -0.23850  3.06219 14.28781 14.66690 15.00814
1.1  30 15.42633 0.25877 -0.33438  3.14273 15.08635 15.44058 15.74709
1.1  40 15.64073 0.29064 -0.41765  3.21743 15.25552 15.66414 15.99685
1.1  50 15.84853 0.30152 -0.51156  3.33996 15.44801 15.87344 16.21229
1.11  5 12.72846 1.29133 -0.74746  3.42607 10.92840 12.93567 14.20394
1.11 10 12.91861 1.36829 -0.90133  3.93803 11.04426 13.16814 14.42813
1.11 15 13.32751 1.42048 -0.90174  3.99626 11.38111 13.58073 14.89697
1.11 20 13.65274 1.45657 -0.89477  3.93755 11.64542 13.90389 15.27137
1.11 30 14.31109 1.54101 -0.91214  4.00030 12.21987 14.59021 16.01540
"""
OPTIONS = """
table T price exercise
1.17  5 2.353 0.480
1.17 10 2.594 0.547
1.17 15 3.315 0.651
1.17 20 3.614 0.716
1.17 30 3.923 0.816
"""
CIR = sb.CIR(kappa=0.2, theta=0.04, sigma=0.1, r0=0.04)
METHOD: dict[str, Any] = {"close_table": False, "order": 4, "variance_reduction": "antithetic"}


def described(values: Any) -> dict[str, float]:
    shape = {"skewness": stats.skew(values), "kurtosis": stats.kurtosis(values, fisher=False)}
    deciles = dict(zip(["10%", "50%", "90%"], np.quantile(values, [0.1, 0.5, 0.9])))
    return {"mean": values.mean(), "std": values.std(ddof=1), **shape, **deciles}


def by_euler_steps(sim: sb.Scenarios, gao: sb.GaoPrice, seed: int) -> pd.DataFrame:
    """The annuities and options at Euler's short rates, from the fitted proxies."""
    shocks, rates = np.random.RandomState(seed).standard_normal((30, sim.nsim)), [CIR.r0]
    for shock in shocks:
        volatility = CIR.sigma * np.sqrt(np.maximum(rates[-1], 0))
        rates.append(rates[-1] + CIR.kappa * (CIR.theta - rates[-1]) + volatility * shock)
    rows = {}
    for x, T, annuity in zip(gao.x, gao.T, gao.annuities):
        values = annuity.proxy(annuity.state.assign(r=rates[T]))
        forces = sum(rates[t] + sim.select(x + t, 2016 + t) for t in range(T))
        payoffs = 100 * np.maximum(values / 13 - 1, 0) * np.exp(-forces)
        rows[T] = {**described(values), "price": payoffs.mean(), "exercise": (values > 13).mean()}
    return pd.DataFrame(rows).T


def main(argv: Sequence[str] | None = None) -> dict[str, pd.DataFrame]:
    parser = _hmd.parser(__doc__, *_hmd.count_files("ITA"))
    parser.add_argument("--nsim", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args(argv)

    men, window = _hmd.counts(given.folder, "ITA", "male"), range(1965, 2017)
    fit = sb.fit(sb.m7(link="log"), men, ages=range(35, 90), years=window, engine="native")
    sim = fit.simulate(given.nsim, h=74, seed=given.seed, gc_order=(2, 0, 0))
    rates = CIR.simulate(given.nsim, h=55, seed=given.seed)

    maturities = [5, 10, 15, 20, 30]
    gao = sb.price_gao(sim, [65 - T for T in maturities], maturities, 1 / 13, r=rates, **METHOD)
    constant = {T: sb.calculate_annuity(sim, T, 65, 0.03, **METHOD) for T in [*maturities, 40, 50]}
    annuities = {1.1: constant, 1.11: dict(zip(maturities, gao.annuities))}
    ours = {
        table: pd.DataFrame({T: described(annuity.values) for T, annuity in by_time.items()}).T
        for table, by_time in annuities.items()
    }
    prices = pd.DataFrame({"price": gao.price, "exercise": gao.exercise_probability})
    options = _hmd.beside(OPTIONS, {1.17: prices})
    options["price", "error"] = gao.standard_error.to_numpy()
    euler = by_euler_steps(sim, gao, given.seed)
    for figure in prices:
        options[figure, "Euler"] = euler.pop(figure).to_numpy()
    distributions = _hmd.beside(DISTRIBUTIONS, ours)
    stepped = _hmd.beside(DISTRIBUTIONS, {1.11: euler}).loc[1.11]
    tables = {
        "Table 1.1: annuity at 65, r = 3%": distributions.loc[1.1],
        "Table 1.11: annuity at 65, CIR rates": distributions.loc[1.11],
        "Table 1.11, by Euler steps": stepped,
        "Table 1.17: option at 65, c = 1/13": options.loc[1.17, ["price", "exercise"]],
    }
    _hmd.show(tables)
    return tables


if __name__ == "__main__":
    main()
