"""The six-model stacked ensemble on Italy, and Li-Lee for both sexes."""

import stmomo_bridge as sb

from ._harness import DATA, Bench

_FILES = [DATA / "hmd" / f"ITA.{name}_1x1.txt" for name in ("Deaths", "Exposures")]


def run(bench: Bench) -> None:
    if not all(path.is_file() for path in _FILES):
        return bench.note("ensemble", "not run: set STMOMO_BRIDGE_DATA to a folder with Italy")
    sexes = {sex: sb.read_hmd(*_FILES, series=sex) for sex in ("female", "male")}
    data, nsim = sexes["female"].select(range(50, 91), range(1960, 2008)), 20_000 * bench.scale
    label = "six models, 15 horizons, ages 50-90"
    ours = bench.python(label, lambda: sb.fit_ensemble(data, h=15), repeat=3)
    bench.within("stacked ensemble", ours, seconds=3)
    refits = ours.value.to_frame()[["refits", "failed"]].sum()
    bench.note("refits", f"{refits['refits']:,}, of which {refits['failed']:,} failed")
    bench.python("SMAPE weights", lambda: sb.fit_ensemble(data, method="smape"), repeat=3)
    bench.python(
        f"simulate the ensemble, {nsim:,} paths of 50 years",
        lambda: ours.value.simulate(nsim, 50, seed=1),
        repeat=3,
    )
    window = {"ages": range(35, 90), "years": range(1965, 2017), "engine": "native"}
    both = bench.python("Li-Lee, two sexes", lambda: sb.fit_populations(sexes, **window), repeat=3)
    bench.python(
        f"simulate both sexes, {nsim:,} paths of 60 years",
        lambda: both.value.simulate(nsim, 60, seed=1),
        repeat=3,
    )
