"""Each command gives what the library gives for the same settings."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from commands import answer, run, since

import stmomo_bridge as sb

THESIS = (
    "annuity --model m7 --link log --ages 35-90 --clip 3 --gc-order 2,0,0 --age 65 --horizon 35 "
    "--rate 0.03 --nsim 20000 --seed 2021 --order 1"
)
FIT = "--engine native --ages 55-89 --years 1990-2011"
SMALL = f"{FIT} --nsim 200 --seed 1"
COUNTS = "Deaths", "Exposures"
VASICEK = {"kappa": 0.2, "theta": 0.04, "sigma": 0.01, "r0": 0.03}
SHORT_RATE = "--short-rate vasicek:kappa=0.2,theta=4%,sigma=0.01,r0=0.03"


@pytest.fixture(scope="module")
def fit(ew):
    return sb.fit(sb.lc(), ew, ages=range(55, 90), years=range(1990, 2012), engine="native")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_thesis_line_gives_the_thesis_figure(engine):
    found = answer(THESIS, *["--engine", "native"] * (engine == "native"))
    assert found["mean"] == pytest.approx(15.55027, abs=5e-6)  # Half the last printed digit.
    assert (found["n_basis"], found["seed"], found["engine"]) == (5, 2021, engine)
    assert found["provenance"]["source"]["settings"]["h"] == 60


def test_the_printed_table_has_the_figure_and_a_seed_that_repeats_it():
    line = f"annuity {FIT} --nsim 200"
    done = run(line)
    [seed] = [row.split()[1] for row in done.out.splitlines() if row.strip().startswith("seed")]
    [mean] = [row.split()[1] for row in done.out.splitlines() if row.startswith("mean")]
    assert float(mean) == pytest.approx(answer(line, "--seed", seed)["mean"], abs=1e-6)
    assert done.err == ""
    assert done.out.startswith("Mortality: LC fit: England and Wales, male, ages 55-89, years 1990")


@pytest.mark.parametrize(
    "options, h, arguments",
    [
        ("--annual-rate 3% --no-close-table", 24, {"r": np.log(1.03), "close_table": False}),
        ("--horizon 4 --term 10 --timing advance", 12, {"T": 4, "term": 10, "timing": "advance"}),
        ("--omega 80 --frequency 12", 14, {"omega": 80, "frequency": 12}),
        ("--second-age 60 --reversion 1/2", 29, {"second_life": sb.SecondLife(60, reversion=0.5)}),
        (
            "--age 89 --closure kannisto --horizon 2 --order auto --variance-reduction antithetic",
            2,
            dict(x=89, T=2, closure="kannisto", order="auto", variance_reduction="antithetic"),
        ),
    ],
)
def test_an_annuity_simulates_exactly_the_years_that_it_reads(fit, options, h, arguments):
    arguments = {"T": 0, "x": 65, "order": "auto", **arguments}
    expected = sb.calculate_annuity(fit.simulate(200, h, seed=1), **arguments)
    assert answer(f"annuity {SMALL} {options}")["mean"] == pytest.approx(expected.mean(), rel=1e-14)
    with pytest.raises(sb.InputError, match="too short"):
        sb.calculate_annuity(fit.simulate(200, h - 1, seed=1), **arguments)


def test_a_life_older_than_the_fit_and_dynamics_with_jumps(fit):
    old = sb.calculate_annuity(fit.simulate(200, 4, seed=1), 4, 92, order="auto")
    assert answer(f"annuity {SMALL} --age 92 --horizon 4")["mean"] == old.mean()
    jumps = sb.calculate_annuity(fit.simulate(200, 24, seed=1, kt_method="jumps"), 0, 65)
    assert answer(f"annuity {SMALL} --kt-method jumps")["mean"] == jumps.mean()


@pytest.mark.parametrize(
    "command",
    ["annuity", "gao --horizon 2", "buyout --funding 0.9", "portfolio --steps-per-year 1"],
)
def test_every_valuation_takes_every_kind_of_interest(ew, command):
    """A rate that starts at its mean and all but stays there is a constant one."""
    sb.save(ew.life_table(year=2011), "table.smb")
    Path("flat.csv").write_text(f"maturity,spot\n1,{np.expm1(0.03)}\n150,{np.expm1(0.03)}\n")
    Path("one.csv").write_text("product,age,sex,term,amount\nannuity,80,M,10,1\n")
    line = f"{command} table.smb --order 1 --omega 95"
    line += " --policies one.csv" * command.startswith("portfolio")
    drawn, still = "--nsim 40 --seed 1", "kappa=0.5,sigma=1e-7"
    fixed = drawn * command.startswith(("buyout", "portfolio"))
    kinds = [
        f"--rate 3% {fixed}",
        f"--curve flat.csv {fixed}",
        f"--short-rate vasicek:{still},theta=3%,r0=3% {drawn}",
        f"--short-rate vasicek:{still},theta=3%,r0=3% --scheme annual {drawn}",
        f"--short-rate cir:kappa=0.5,sigma=1e-4,theta=3%,r0=3% {drawn}",
        f"--short-rate hull-white:{still} --curve flat.csv {drawn}",
    ]
    constant, *others = (answer(f"{line} {kind}") for kind in kinds)
    name = "price" if "price" in constant else "mean"
    assert constant[name] > 0
    assert [each[name] for each in others] == pytest.approx([constant[name]] * 5, rel=1e-4)


def test_one_stream_serves_the_bootstrap_then_mortality_then_interest(fit):
    stream = sb.RandomStream(1)
    sim = sb.bootstrap(fit, 4, seed=stream).simulate(50, 29, stream, kt_lookback=10)
    rates = sb.Vasicek(**VASICEK).simulate(200, 60, stream, scheme="annual")
    options = f"--bootstrap 4 --kt-lookback 10 --horizon 5 {SHORT_RATE} --scheme annual"
    expected = sb.calculate_annuity(sim, 5, 65, rates, order="auto").mean()
    assert answer(f"annuity {SMALL} {options}")["mean"] == expected


def test_the_order_is_chosen_unless_it_is_given(fit):
    stream, model = sb.RandomStream(1), sb.Vasicek(kappa=0.1, theta=0.04, sigma=0.02, r0=0.03)
    sim, rates = fit.simulate(2000, 44, stream), model.simulate(2000, 75, stream)
    short_rate = "--short-rate vasicek:kappa=0.1,theta=0.04,sigma=0.02,r0=0.03"
    line = f"annuity {FIT} --nsim 2000 --seed 1 --horizon 20 {short_rate}"
    chosen, given = answer(line), answer(line, "--order", 1)
    assert chosen["std"] == sb.calculate_annuity(sim, 20, 65, rates, order="auto").std()
    assert chosen["n_basis"] > given["n_basis"] == 3


def test_a_second_life_on_a_table_and_a_scale_of_its_own():
    rows = {"q": "age,qx male,qx female\n", "i": "age,male,female\n"}
    Path("q.csv").write_text(rows["q"] + "".join(f"{x},0.02,0.01\n" for x in range(60, 80)))
    Path("i.csv").write_text(rows["i"] + "".join(f"{x},0.01,0.03\n" for x in range(60, 80)))
    Path("hers.csv").write_text("age,qx\n" + "".join(f"{x},0.01\n" for x in range(60, 80)))
    Path("her_i.csv").write_text("age,rate\n" + "".join(f"{x},0.03\n" for x in range(60, 80)))
    years = np.arange(10)
    he, she = np.cumprod(1 - 0.02 * 0.99**years), np.cumprod(1 - 0.01 * 0.97**years)
    line = (
        "annuity --life-table q.csv --series male --improvement i.csv --base-year 2020 --term 10 "
        "--second-age 62 --reversion 0.6"
    )
    files = "--second-table hers.csv --second-improvement her_i.csv"
    for hers in ("--second-series female", files):
        assert answer(f"{line} {hers}")["mean"] == pytest.approx((he + 0.6 * she * (1 - he)).sum())


@pytest.fixture
def both_sexes(ew):
    """Files of deaths, exposures and rates, in which women die at 70% of the bundled men's rate."""
    data, files = ew.select(range(55, 90), range(1990, 2012)), {}
    deaths, exposures = (table.T.stack() for table in (data.deaths, data.exposures))
    noise = np.random.default_rng(1).normal(1, 0.02, deaths.size)
    for name, men, share in (
        ("Deaths", deaths, 0.7 * noise),
        ("Exposures", exposures, 1.0),
        ("Mx", deaths / exposures, 0.7 * noise),
    ):
        files[name] = Path(f"{name}.csv")
        men.to_frame("Male").assign(Female=men * share).to_csv(files[name])
    return files


def test_a_second_life_of_the_other_sex(both_sexes):
    files = [both_sexes[name] for name in COUNTS]
    data = {name: sb.read_data(*files, series=name) for name in ("male", "female")}
    fits = sb.fit_populations(data, sb.cbd(), kind="independent", engine="native")
    sims = fits.simulate(200, 27, seed=1, correlated=True)
    wife = sb.SecondLife(62, sims["female"])
    couple = sb.calculate_annuity(sims["male"], 0, 65, second_life=wife)
    line = f"annuity {SMALL} --model cbd --series male --second-age 62"
    found = answer(line, *files, "--second-series", "female")
    assert found["mean"] == couple.mean() > answer(line, *files)["mean"] + 1


def test_fit_and_compare_give_stmomos_log_likelihoods():
    found = answer("fit --model m7 --ages 55:89 --clip 3 --engine native")
    assert (found["npar"], found["loglik"]) == (229, pytest.approx(-10474.091843, abs=1e-5))
    rows = answer("compare --models lc,cbd,cbdx:order=1 --ages 55-89 --clip 3 --h 0")["models"]
    expected = {"LC": -14937.748197, "CBD": -19881.683998, "CBDX1": -12436.745555}
    assert {row["model"]: row["loglik"] for row in rows} == pytest.approx(expected, abs=1e-5)


def test_forecast(fit):
    rows = answer(f"forecast {FIT} --h 2 --level 90 --jumpchoice actual")["rates"]
    assert rows == fit.forecast(2, level=90, jumpchoice="actual").to_frame().to_dict("records")


def test_gao(fit):
    stream = sb.RandomStream(1)
    sim, rates = fit.simulate(200, 34, stream), sb.Vasicek(**VASICEK).simulate(200, 65, stream)
    prices = sb.price_gao(sim, 55, [5, 10], 1 / 12, r=rates, order="auto").price.tolist()
    assert answer(f"gao {SMALL} {SHORT_RATE}")["price"] == prices[1]
    assert answer(f"gao {SMALL} {SHORT_RATE} --horizon 5-10/5")["price"] == prices


def test_longevity(fit):
    period = sb.lifespan_disparity(fit.simulate(200, 9, seed=1), 9, kind="period")
    found = answer(f"longevity {SMALL} --index lifespan-disparity --kind period --year 2020")
    assert found["mean"] == period.mean()
    sim = fit.simulate(200, 34, seed=1)
    grid = sb.longevity_grid(sim, ages=[65, 70], years=[2006, 2021], order="auto")
    rows = answer(f"longevity {SMALL} --age 65,70 --horizon -5,10")["table"]
    assert [row["mean"] for row in rows] == grid.to_frame()["mean"].tolist()


def test_buyout(data_dir):
    files = [since(1985, data_dir / "hmd" / f"ITA.{name}_1x1.txt") for name in COUNTS]
    window, stream = {"ages": range(55, 90), "years": range(1990, 2012)}, sb.RandomStream(1)
    data = {name: sb.read_hmd(*files, name, **window) for name in ("male", "female")}
    sims = sb.fit_populations(data, engine="native").simulate(200, 9, stream)
    terms = {"sigma": 0.1, "omega": 95, "seed": stream, "order": "auto"}
    deal = sb.price_buyout(sims["male"], 80, 0.02, plan_rates=sims["female"], **terms)
    options = "--series male --plan-series female --age 80 --rate 2% --sigma 0.1 --omega 95"
    found = answer(f"buyout {SMALL} {options}", *files)
    assert [row["amount"] for row in found["table"]] == deal.to_frame()["amount"].tolist()
    assert found["price"] > 0  # Women outlive the men's table.


def test_the_seed_is_printed_where_only_interest_is_random(ew):
    sb.save(ew.life_table(year=2011), "table.smb")
    line = f"annuity table.smb {SHORT_RATE} --nsim 50"
    found = answer(line)
    assert f"Seed: {found['seed']}" in (shown := run(line, "--seed", found["seed"]).out)
    assert f"{found['mean']:.6f}"[:8] in shown


def test_portfolio(fit):
    book = sb.generate_policies(6, seed=3)
    book.to_frame().to_csv("book.csv", index=False)
    stream, asset = sb.RandomStream(1), sb.GeometricBrownian(sigma=0.1)
    sim = fit.simulate(200, np.fmin(book.term, 89 - book.age).max(), stream)
    value = sb.value_portfolio(book, sim, r=0.02, asset=asset, steps_per_year=1, seed=stream)
    options = "--policies book.csv --rate 2% --asset sigma=0.1 --steps-per-year 1"
    found = answer(f"portfolio {SMALL} {options}")
    assert found["contributions"][-1]["value_at_risk"] == pytest.approx(value.value_at_risk())


def test_saved_fits_and_valuations_go_back_in(fit):
    run(f"fit {FIT} --out fit.smb")
    value = sb.calculate_annuity(fit.simulate(200, 29, seed=1), 5, 65, order="auto")
    found = answer("annuity fit.smb --horizon 5 --nsim 200 --seed 1 --out value.smb")
    assert found["mean"] == value.mean()
    assert answer("validate value.smb --outer 5 --inner 40")["rmse"] == value.validate(5, 40).rmse
    for line, problem in {
        "annuity fit.smb --model cbd": "--model would have no effect on a saved fit",
        "validate value.smb --rate 0.01": "--rate would have no effect on a saved valuation",
        "forecast value.smb": "needs data or a fit; the file holds a Distribution",
        "fit fit.smb --out fit.smb": "would replace a file that is read",
    }.items():
        assert problem in run(line).err


def test_a_table_an_improvement_scale_and_a_curve(tmp_path):
    table, scale, ages = tmp_path / "table.csv", tmp_path / "scale.csv", range(60, 121)
    table.write_text("age,qx\n" + "".join(f"{x},{1.08 ** (x - 120):.6f}\n" for x in ages))
    scale.write_text("age,improvement\n" + "".join(f"{x},{(120 - x) / 4000}\n" for x in ages))
    (tmp_path / "curves.csv").write_text("maturity,low,high\n1,1,4\n30,1,4\n")
    curve = "--curve curves.csv --curve-options curve=high --curve-options per=100"
    found = answer(f"annuity {curve} --base-year 2012 --life-table", table, "--improvement", scale)
    q = sb.read_life_table(table).q.loc[65:119].to_numpy()
    gains = sb.read_improvement_scale(scale).rates.reindex(range(65, 120), fill_value=0).to_numpy()
    expected = np.cumprod((1 - q * (1 - gains) ** np.arange(55)) / 1.04).sum()
    assert (found["mean"], found["standard_error"]) == (pytest.approx(expected, rel=1e-12), 0)
    problem = run("annuity --curve curves.csv --life-table", table).err
    assert "pass --curve-options curve= as one of 'low', 'high'" in problem


def test_rates_alone_and_both_sexes(both_sexes, ew):
    found = answer("fit --series male --ages 60-70 --file-kind m --death-rates", both_sexes["Mx"])
    assert found["name"].startswith("LC by least squares")
    q, table = ew.life_table(year=2011).q, "table.csv"
    q.to_frame("qx male").assign(**{"qx female": q**1.1}).to_csv(table)
    line = "portfolio --nsim 100 --seed 1 --steps-per-year 1 --order 1 --life-table"
    male, both, female = (
        answer(line, table, *choice)["contributions"][2]["mean"]
        for choice in (["--series", "male"], ["--by-sex"], ["--series", "female"])
    )
    assert male < both < female  # The annuities.


def test_a_scheduler_does_the_work_and_changes_no_digit():
    distributed = pytest.importorskip("distributed")
    line = f"validate {SMALL} --horizon 5 --outer 5 --inner 40"
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        remote = answer(line, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    assert remote == answer(line, "--workers", 1)


def test_progress_goes_to_standard_error():
    done = run(f"annuity {SMALL} --progress")
    assert "Valuing" in done.err and "Valuing" not in done.out


@pytest.mark.r
def test_doctor_finds_r():
    found = answer("doctor")
    assert found["engine"] == "r" and found["StMoMo"] and found["kernels"]


def test_doctor_without_r_gives_the_fix(tmp_path, monkeypatch):
    monkeypatch.setenv("R_HOME", str(tmp_path))
    shown = subprocess.check_output([sys.executable, "-m", "stmomo_bridge", "doctor"], text=True)
    assert "which holds no R" in shown and "--engine native" in shown


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from stmomo_bridge._cli import main;"
        "assert main(['--help']) == main(['annuity', '--help']) == main(['--version']) == 0;"
        "sys.exit(' '.join({'numpy', 'pandas', 'scipy', 'rpy2'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "--gc-order" in done.stdout and sb.__version__ in done.stdout
