import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import femcauchy
from femcauchy.sweeps import executors, job
from femcauchy.sweeps.run import plan

FREQUENCIES = np.array([150.0, 50, 200, 100, 125, 175])
SPEED = 340
K = 2 * np.pi * FREQUENCIES[:, None] / SPEED
PROBES = np.array([[0.6, 0], [0, -0.7]])
EXACT = np.exp(1j * K * PROBES[:, 0])


@pytest.fixture(scope="module")
def problem():
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    sensors = np.column_stack([np.cos(angles), np.sin(angles)])
    g = np.exp(1j * K * sensors[:, 0])
    data = femcauchy.Data(sensors, g=g, f=1j * K * sensors[:, 0] * g, boundary="outer")
    return femcauchy.Problem(femcauchy.shapes.annulus(), data, k=0, eta=lambda x, y: 1 + 0 * x)


def sweep(problem, **options):
    options = {"wave_speed": SPEED, "size": 0.4, "degree": 3, "workers": 1} | options
    return femcauchy.sweep(problem, FREQUENCIES, **options)


def solved(problem, folder, **options):
    """The number of frequencies that a sweep has to solve, and its values."""
    lines = []
    values = sweep(problem, checkpoints=folder, progress=lines.append, **options)(PROBES)
    return sum(line.startswith("solved") for line in lines), values


@pytest.fixture(scope="module")
def serial(problem):
    return sweep(problem)


def test_each_frequency_is_the_single_solve(problem, serial, tmp_path):
    np.testing.assert_allclose(serial(PROBES), EXACT, atol=0.03)
    data = replace(problem.data, g=problem.data.g[1], f=problem.data.f[1])
    single = femcauchy.solve(replace(problem, data=data, k=K[1, 0]), size=0.4, degree=3)
    np.testing.assert_allclose(serial(PROBES)[1], single(PROBES), atol=1e-6)
    serial.save(tmp_path, probes=PROBES, report=False)
    table = np.genfromtxt(tmp_path / "probes.csv", delimiter=",", names=True)
    assert table["frequency"].tolist() == sorted([*FREQUENCIES] * 2)
    np.testing.assert_allclose(table["std"], serial.std(PROBES)[FREQUENCIES.argsort()].ravel())


def test_a_worker_sets_up_once(problem, serial, monkeypatch):
    calls, setup = [], job.Job.setup
    monkeypatch.setattr(job.Job, "setup", lambda self: calls.append(self) or setup(self))
    with ThreadPoolExecutor(1) as executor:
        np.testing.assert_allclose(sweep(problem, executor=executor)(PROBES), serial(PROBES), atol=1e-6)
    assert len(calls) == 1


def test_an_interrupted_sweep_resumes_unless_its_inputs_changed(problem, serial, tmp_path):
    def interrupt(line):
        if "(2 of" in line:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(problem, checkpoints=tmp_path, progress=interrupt)
    count, values = solved(problem, tmp_path)
    assert count == 4
    np.testing.assert_allclose(values, serial(PROBES), atol=1e-6)

    next(tmp_path.glob("50.*")).write_bytes(b"PK damaged")
    factors = np.array([2, 1, 1, 1, 1, 1])[:, None]
    problem = replace(
        problem, data=replace(problem.data, g=factors * problem.data.g, f=factors * problem.data.f)
    )
    count, values = solved(problem, tmp_path)
    assert count == 2
    np.testing.assert_allclose(values, factors * serial(PROBES), atol=1e-6)
    assert solved(replace(problem, eta=lambda x, y: 1.0001 + 0 * x), tmp_path)[0] == 6


def test_readings_may_be_missing_at_some_frequencies(problem):
    f = np.ma.masked_array(problem.data.f)
    f[2], f[3, ::2] = np.ma.masked, np.ma.masked
    inner = femcauchy.Data(problem.data.points / 2, g=np.ma.exp(0.5j * K * problem.data.points[:, 0]))
    inner.g[0] = np.ma.masked
    result = sweep(replace(problem, data=[replace(problem.data, f=f), inner]))
    np.testing.assert_allclose(result(PROBES), EXACT, atol=0.03)
    counts = [sum(fit.measured.count() for fit in one.fits) for one in result.results]
    assert counts == [80, 120, 80, 100, 120, 120]


def test_memory_limits_the_workers(problem, monkeypatch):
    work = plan(problem, job.split(problem, FREQUENCIES, SPEED), 0.4, 3, None)
    monkeypatch.setattr(executors, "required_bytes", lambda *_: 3 * 2**30)
    monkeypatch.setattr(executors, "shared_bytes", lambda: 8 * 2**30)
    assert executors.worker_count(work, tasks=6, workers=5) == 2


@pytest.mark.parametrize(
    ("frequencies", "cause"), [([1, 2], "each of the 2"), ([1] * 6, "all different"), ([], "one or more")]
)
def test_bad_frequencies(problem, frequencies, cause):
    with pytest.raises(femcauchy.InputError, match=cause):
        femcauchy.sweep(problem, frequencies, wave_speed=SPEED)


def test_processes_need_no_main_guard_and_take_lambdas(tmp_path):
    (tmp_path / "script.py").write_text("""
import femcauchy
print("started")
data = femcauchy.Data(g="cos(2*k*x)", boundary=["bottom", "top", "left", "right"])
problem = femcauchy.Problem(femcauchy.shapes.rectangle(1, 0.3), data, k=0, eta=lambda x, y: 4 + 0 * x)
result = femcauchy.sweep(problem, [0.1, 0.2], wave_speed=1, size=0.3, degree=3, workers=2)
print(*result([[0.5, 0.15]]).real.ravel())
""")
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, check=True
    )
    start, *values = done.stdout.split()
    assert start == "started"
    np.testing.assert_allclose(np.array(values, float), np.cos([0.2 * np.pi, 0.4 * np.pi]), atol=1e-2)


def test_workers_end_when_their_sweep_is_killed():
    script = """
import os, time
from femcauchy.sweeps.executors import local_processes
with local_processes(1) as pool:
    print(pool.submit(os.getpid).result(), flush=True)
    pool.submit(time.sleep, 100).result()
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as owner:
        assert int(owner.stdout.readline()) != owner.pid
        owner.kill()
        # The pipe closes only when the worker, which shares it, has ended too.
        assert owner.communicate(timeout=60)[0] == ""


def test_a_dask_cluster_survives_the_loss_of_a_worker(problem, serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(
        protocol="tcp", scheduler_kwargs={"dashboard": False}, **options
    ) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--no-nanny", "--no-dashboard", "--nthreads", "1", "--host", "127.0.0.1"]
        # The workers start in another folder, and get all that they need from the scheduler.
        workers = {name: subprocess.Popen([*command, "--name", name], cwd=tmp_path) for name in "ab"}
        killed = []

        def kill_a_busy_worker(line):
            busy = [worker.name for worker in list(cluster.scheduler.workers.values()) if worker.processing]
            if line.startswith("solved") and busy and not killed:
                workers[busy[0]].kill()
                killed.append(busy[0])

        try:
            with distributed.Client(cluster, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=60)
            with executors.dask_cluster(cluster.scheduler_address, print) as executor:
                result = sweep(problem, executor=executor, progress=kill_a_busy_worker)
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()
    assert len(killed) == 1
    np.testing.assert_allclose(result(PROBES), serial(PROBES), atol=1e-6)
