"""The future annuity values of Viviano's thesis, section 3.3.1, beside the printed figures.

Run it as: python -m examples.future_annuity
"""

import argparse
from collections.abc import Sequence

import pandas as pd

import stmomo_bridge as sb

QUANTILES = {
    ("monomials", 2): (15, "14.27712", "15.55123", "16.83488"),
    ("monomials", 3): (35, "14.27416", "15.55228", "16.83470"),
    ("hermite", 1): (16, "14.27922", "15.55056", "16.83991"),
    # The full-rank least-squares fit is 14.26940, 15.55490, 16.83937, in R as here.
    ("hermite", 3): (256, "14.26926", "15.55266", "16.83084"),
}


def beside(rows: dict[str, tuple[str, float]]) -> pd.DataFrame:
    """Each printed figure, and ours to as many decimals."""
    table = {
        label: (printed, f"{ours:.{len(printed.partition('.')[2])}f}")
        for label, (printed, ours) in rows.items()
    }
    return pd.DataFrame.from_dict(table, orient="index", columns=["thesis", "ours"])


def summary_rows(label: str, printed: str, result: sb.Distribution) -> dict[str, tuple[str, float]]:
    pairs = zip(printed.split(), result.summary().items())
    return {f"{label}, {name}": (figure, ours) for figure, (name, ours) in pairs}


def main(argv: Sequence[str] | None = None) -> pd.DataFrame:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", default="auto", choices=["auto", "r", "native"])
    engine = parser.parse_args(argv).engine

    stream = sb.RandomStream(2021)
    data = sb.datasets.ew_male()
    fit = sb.fit(sb.m7(link="log"), data, ages=range(35, 91), clip=3, seed=stream, engine=engine)
    sim = fit.simulate(nsim=20_000, h=60, seed=stream, gc_order=(2, 0, 0))
    annuity = sb.calculate_annuity(sim, T=35, x=65, r=0.03)

    rows = {
        "log-likelihood": ("-16689.71", fit.loglik),
        "parameters": ("250", fit.npar),
        "functions at 65": ("5", annuity.n_basis),
        "functions at 75": ("4", sb.calculate_annuity(sim, T=35, x=75, r=0.03).n_basis),
        "mean": ("15.55027", annuity.mean()),
        "10%": ("14.55699", annuity.quantile(0.1)),
        "50%": ("15.55247", annuity.quantile(0.5)),
        "95%": ("16.83816", annuity.quantile(0.95)),
        **summary_rows("summary", "12.49 15.03 15.55 15.55 16.08 18.60", annuity),
    }
    for (basis, order), (size, *printed) in QUANTILES.items():
        other = sb.calculate_annuity(sim, T=35, x=65, r=0.03, basis=basis, order=order)
        rows[f"{basis} {order}, functions"] = (str(size), other.n_basis)
        for p, figure in zip((0.05, 0.5, 0.95), printed):
            rows[f"{basis} {order}, {p:.0%}"] = (figure, other.quantile(p))

    vasicek = sb.Vasicek(kappa=0.2, theta=0.05, sigma=0.018, r0=0.04)
    rates = vasicek.simulate(nsim=20_000, h=64, seed=stream, scheme="annual")
    stochastic = sb.calculate_annuity(sim, T=10, x=65, r=rates)
    rows["Vasicek, functions"] = ("5", stochastic.n_basis)
    rows.update(summary_rows("Vasicek", "6.628 11.324 12.275 12.283 13.236 17.365", stochastic))

    table = beside(rows)
    print(annuity, table.to_string(), sep="\n\n")
    return table


if __name__ == "__main__":
    main()
