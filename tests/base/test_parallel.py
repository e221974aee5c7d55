"""Spreading work over threads and over a real Dask cluster on loopback."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import stmomo_bridge as sb
from stmomo_bridge._base.errors import warn
from stmomo_bridge._base.parallel import spread
from stmomo_bridge.r._session import unavailable_reason

LIBRARY_PATH = os.environ.get("LD_LIBRARY_PATH")


def test_results_come_in_order_and_an_error_stops_the_rest():
    started = []

    def work(scale, task):
        started.append(task)
        time.sleep(0.002 * (task % 3))
        return scale / (20 - task)

    with sb.resources(workers=3):
        assert list(spread(work, 6, [18, 17, 14, 19], label="")) == [3, 2, 1, 6]
        with pytest.raises(ZeroDivisionError):
            list(spread(work, 1, range(20, 5000), label=""))
    assert len(started) < 2500


def test_progress_goes_to_standard_error_only_when_asked(thesis_fit, capsys):
    annuity = sb.calculate_annuity(thesis_fit.simulate(50, 30, seed=1), 1, 65)
    annuity.validate(5, 100)
    assert capsys.readouterr() == ("", "")
    annuity.validate(5, 100, progress=True)
    out, err = capsys.readouterr()
    assert out == "" and "Nested simulation" in err and "100%" in err


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_stops_a_nested_run_that_would_take_an_hour():
    program = (
        "import signal, stmomo_bridge as sb\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "fit = sb.fit(sb.lc(), sb.datasets.ew_male(), ages=range(60, 90), engine='native')\n"
        "annuity = sb.calculate_annuity(fit.simulate(30_000, 30, seed=1), 1, 65)\n"
        "print(flush=True)\n"
        "annuity.validate(30_000, 2**19)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as child:
        try:
            child.stdout.readline()
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()


@pytest.fixture(scope="module")
def client():
    import dask
    from distributed import Client, LocalCluster

    unavailable_reason()  # Starts R where there is one, as a user's first fit would have.
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    # Dask otherwise calls a dead worker for 30 s at a time.
    patience = dask.config.set({"distributed.comm.timeouts.connect": "4s"})
    with patience, LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        with Client(cluster, set_as_default=False) as connected:
            yield connected


def test_workers_started_after_r_do_not_take_its_libraries(client):
    assert set(client.run(os.getenv, "LD_LIBRARY_PATH").values()) == {LIBRARY_PATH}


def tasks_run(client):
    return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)


@pytest.mark.parametrize("where", ["one thread", "threads", "cluster"])
def test_a_warning_in_a_task_reaches_the_line_of_the_caller(where, request):
    cluster = request.getfixturevalue("client") if where == "cluster" else None
    kinds = [sb.DataWarning, sb.FitWarning]
    with sb.resources(workers=1 + (where == "threads"), client=cluster):
        with pytest.warns(sb.BridgeWarning, match="of a task") as caught:
            list(spread(warn, "of a task", kinds, label=""))
    heard = [(each.category, each.filename) for each in caught if each.category in kinds]
    assert heard == [(kind, __file__) for kind in kinds]


def streamed(fit, _):
    sim = fit.simulate(30_000, 35, seed=1, rng="counter")
    return sb.calculate_annuity(sim, 10, 65, 0.03, order=2, variance_reduction="antithetic").values


def bootstrapped(_, data):
    fit = sb.fit(sb.lc(), data, ages=range(60, 90), engine="native")
    return sb.bootstrap(fit, n_boot=60, seed=1).simulate(2, 3, seed=1).rates


def cross_validated(_, data):
    recent = data.select(range(60, 90), range(1995, 2012))
    return sb.fit_ensemble(recent, [sb.lc(), sb.cbd()], h=2).to_frame()


def back_tested(_, data):
    ranking = sb.compare([sb.lc(), sb.apc()], data, ages=range(60, 90), clip=3, h=3)
    return ranking.to_frame().select_dtypes("number")


def portfolio(fit, _):
    book, sim = sb.generate_policies(200, seed=1), fit.simulate(600, 40, seed=1)
    market = {"r": 0.03, "asset": sb.GeometricBrownian(sigma=0.2), "steps_per_year": 1}
    return sb.value_portfolio(book, sim, **market).values


@pytest.mark.parametrize("job", [streamed, bootstrapped, cross_validated, back_tested, portfolio])
def test_a_cluster_gives_the_digits_of_one_machine(client, job, thesis_fit, ew):
    before = tasks_run(client)
    with sb.resources(client=client):
        remote = job(thesis_fit, ew)
    assert tasks_run(client) > before
    assert np.array_equal(remote, job(thesis_fit, ew))


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_killing_a_worker_mid_run_changes_no_digit(client, thesis_fit):
    annuity = sb.calculate_annuity(thesis_fit.simulate(2000, 35, seed=1), 10, 65, 0.03)
    address, process = next(iter(client.run(os.getpid).items()))
    busy = []

    def kill_once_it_has_worked():
        def load(dask_scheduler):
            worker = dask_scheduler.workers[address]
            return len(worker.has_what), len(worker.processing)

        for _ in range(3000):
            held, waiting = client.run_on_scheduler(load)
            if held > 1 and waiting:
                os.kill(process, signal.SIGKILL)
                return busy.append(waiting)
            time.sleep(0.01)

    killer = threading.Thread(target=kill_once_it_has_worked, daemon=True)
    killer.start()
    remote = annuity.validate(400, 20_000, client=client)
    killer.join()
    assert busy and process not in client.run(os.getpid).values()
    assert np.array_equal(remote.nested, annuity.validate(400, 20_000).nested)


SCHEDULER = """
import asyncio, sys
sys.modules["stmomo_bridge"] = None
from distributed import Scheduler

async def serve():
    async with Scheduler(host="127.0.0.1", port=0, dashboard_address=None) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()

asyncio.run(serve())
"""


def test_the_scheduler_does_not_need_the_package(ew):
    from distributed import Client, Worker

    async def start(address):
        return await Worker(address, nthreads=1, host="127.0.0.1", dashboard_address=None)

    command = [sys.executable, "-c", SCHEDULER]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as scheduler:
        try:
            address = scheduler.stdout.readline().strip()
            with Client(address, set_as_default=False) as client:
                worker = client.sync(start, address)
                with sb.resources(client=client):
                    remote = bootstrapped(None, ew)
                assert worker.state.executed_count > 1
                client.sync(worker.close)
        finally:
            scheduler.kill()
    np.testing.assert_array_equal(remote, bootstrapped(None, ew))
