"""A real Dask scheduler and real worker processes, on loopback."""

import subprocess
import sys
from contextlib import ExitStack

import pytest

import dhsim
from dhsim._cli import main
from tests.dhsim.study.studies import run_here, write_study

LOOPBACK = "127.0.0.1"


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0, host=LOOPBACK, dashboard_address=f"{LOOPBACK}:0", silence_logs=50
    ) as cluster:
        yield cluster


def start_worker(stack, address, folder):
    options = ["--no-nanny", "--no-dashboard", "--nthreads=1", f"--host={LOOPBACK}"]
    options += [f"--dashboard-address={LOOPBACK}:0", f"--local-directory={folder}"]
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, *options]
    worker = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
    stack.callback(worker.kill)
    return worker


def test_a_cluster_that_loses_a_worker_gives_the_same_runs(cluster, tmp_path):
    write_study(tmp_path)
    keys = {
        "scenario": dhsim.load(tmp_path / "town.toml"),
        "replications": 8,
        "variants": {"base": {}, "big_tank": {"stores.tank.capacity": 20}},
        "policies": {"rolling": {}, "manual": {"kind": "merit_order"}},
    }
    for name in ("town.toml", "load.csv"):
        (tmp_path / name).unlink()  # so no worker can be reading them
    run_here(keys, tmp_path / "local")

    with ExitStack() as stack:
        workers = [start_worker(stack, cluster.scheduler_address, tmp_path) for _ in range(2)]
        stack.enter_context(cluster.get_client()).wait_for_workers(2, timeout=120)

        def kill_one_midway(done, total):
            if done == total // 4:
                workers[0].kill()

        address = cluster.scheduler_address
        dhsim.study(keys, tmp_path / "dask", scheduler=address, progress=kill_one_midway)
        assert workers[0].wait(30) != 0
        assert workers[1].poll() is None
    local, remote = ((tmp_path / name / "runs.csv").read_bytes() for name in ("local", "dask"))
    assert len(local.splitlines()) == 1 + 32
    assert remote == local


def test_without_dask_the_extra_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    arguments = ["study", str(write_study(tmp_path)), "--out", str(tmp_path / "out")]
    assert main([*arguments, "--scheduler", "unused"]) == 2
    assert "`cluster` extra" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
