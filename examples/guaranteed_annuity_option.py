"""The guaranteed annuity option of Viviano's thesis, section 3.3.2, under four models.

Run it as: python -m examples.guaranteed_annuity_option [--figure FILE]
"""

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import stmomo_bridge as sb

from .future_annuity import beside, summary_rows

PRINTED = {
    "LC": ("2.202921", "7.817 10.816 11.642 11.715 12.525 18.116"),
    "CBD": ("2.129075", "7.624 10.787 11.616 11.686 12.493 18.000"),
    "APC": ("1.876674", "7.192 10.691 11.514 11.582 12.386 18.011"),
    "M7": ("2.289041", "7.527 10.845 11.676 11.750 12.580 18.035"),
}


def main(argv: Sequence[str] | None = None) -> pd.DataFrame:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", default="auto", choices=["auto", "r", "native"])
    parser.add_argument("--figure", help="where to save figure 3.5, the price by maturity")
    parser.add_argument("--longest", type=int, default=30, help="maturity in the figure")
    given = parser.parse_args(argv)

    # One stream in the thesis's order, as its one set.seed: Lee-Carter's fit draws from it too.
    stream, data = sb.RandomStream(2021), sb.datasets.ew_male()
    fits = {
        name: sb.fit(
            model(link="log"), data, ages=range(35, 91), clip=3, seed=stream, engine=given.engine
        )
        for name, model in {"M7": sb.m7, "APC": sb.apc, "CBD": sb.cbd, "LC": sb.lc}.items()
    }
    sims = {name: fits[name].simulate(20_000, 100, stream) for name in ("LC", "CBD", "APC")}
    sims["M7"] = fits["M7"].simulate(20_000, 100, stream, gc_order=(2, 0, 0))
    vasicek = sb.Vasicek(kappa=0.2, theta=0.05, sigma=0.018, r0=0.04)
    rates = vasicek.simulate(20_000, 100, stream, scheme="annual")

    terms: dict[str, Any] = {"c": 1 / 12, "r": rates, "close_table": False, "pred": "rate"}
    rows, errors = {}, {}
    for name, (price, summary) in PRINTED.items():
        option = sb.price_gao(sims[name], x=55, T=10, account=100, **terms)
        rows.update(summary_rows(f"{name} annuity", summary, option.annuity))
        rows[f"{name} price"] = (price, option.price)
        errors[f"{name} price"] = f"{option.standard_error:.3f}"
    table = beside(rows).assign(**{"standard error": pd.Series(errors)}).fillna("")
    print(table.to_string())

    if given.figure:
        ax, maturities = None, np.arange(1, given.longest + 1)
        for number, (name, sim) in enumerate(sims.items()):
            curve = sb.price_gao(sim, x=65 - maturities, T=maturities, **terms)
            ax = curve.plot(ax=ax, label=name, color=f"C{number}")
        ax.figure.savefig(given.figure)
    return table


if __name__ == "__main__":
    main()
