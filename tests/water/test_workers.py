import subprocess
import sys
from concurrent.futures import Executor, ThreadPoolExecutor

import pytest

from relnb import water
from relnb.resources import data_path

OPTIONS = {"half_width": 2e-3, "seed": 7, "progress": False}


@pytest.fixture(scope="module")
def alone(town):
    return water.sample_damage_tolerance(town, workers=1, **OPTIONS)


def test_the_seed_decides_the_result(town, alone):
    other = water.sample_damage_tolerance(town, **OPTIONS | {"seed": 8})
    assert other.estimate[4] != alone.estimate[4]


def test_threads_give_the_same_result_to_the_last_bit(town, alone):
    with ThreadPoolExecutor(3) as threads:
        result = water.sample_damage_tolerance(town, executor=threads, **OPTIONS)
    assert result.to_frame().equals(alone.to_frame())


def test_processes_do_too_from_a_script_with_no_main_guard(tmp_path, alone):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys\nfrom relnb import water\nprint('started')\n"
        f"town = water.read_network(sys.argv[1])\n"
        f"print(water.sample_damage_tolerance(town, workers=2, **{OPTIONS}).upper.tolist())\n",
        encoding="utf-8",
    )
    command = [sys.executable, script, data_path("examples", "hill-town.inp")]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert (done.stdout.splitlines(), done.stderr) == (["started", str(alone.upper.tolist())], "")


class Killing(Executor):
    """Passes work on, and kills a worker once some has been handed out."""

    def __init__(self, executor, kill):
        self.executor, self.kill, self.submitted = executor, kill, 0

    def submit(self, *task):
        future = self.executor.submit(*task)
        self.submitted += 1
        if self.submitted == 6:
            self.kill()
        return future


def test_a_dask_cluster_that_loses_a_worker_and_never_sees_the_file(tmp_path, alone):
    distributed = pytest.importorskip("distributed")
    import psutil

    path = tmp_path / "town.inp"
    path.write_bytes(data_path("examples", "hill-town.inp").read_bytes())
    network = water.read_network(path)
    path.unlink()
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
    with cluster, distributed.Client(cluster) as client:
        victim = psutil.Process(cluster.workers[0].pid)
        executor = Killing(client.get_executor(), victim.kill)
        result = water.sample_damage_tolerance(network, executor=executor, **OPTIONS)
        assert executor.submitted > 6
    assert result.to_frame().equals(alone.to_frame())
