"""A real scheduler and workers on loopback, and what is said when they fail."""

import json
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import conftube as ct
from conftube import _core
from helpers import command

SMALL = {"rows": 30, "responses": 2, "terms": 3, "runs": 2048}


@pytest.fixture
def cluster():
    with LocalCluster(
        n_workers=0, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as made:
        yield made


def test_no_workers_is_one_message(cluster, monkeypatch):
    monkeypatch.setenv("CONFTUBE_WORKER_WAIT", "1")
    done = command("study", "levels", "--scheduler", cluster.scheduler_address)
    assert done.returncode == 2 and "no workers" in done.stderr and "Traceback" not in done.stderr


def test_a_grid_is_in_flight_at_once_and_waits_for_workers_that_come_later(cluster):
    grid, waiting = {**SMALL, "rows": [20, 30, 40, 50, 60]}, []

    def grow():
        for _ in range(500):
            if len(cluster.scheduler.tasks) >= 5:
                break
            time.sleep(0.02)
        waiting.append(len(cluster.scheduler.tasks))
        cluster.scale(1)

    with Client(cluster) as client:
        (grower := threading.Thread(target=grow)).start()
        found = ct.study.levels(**grid, client=client)
        grower.join()
    assert waiting == [5]
    pd.testing.assert_frame_equal(found, ct.study.levels(**grid), check_exact=True)


def test_a_worker_that_leaves_with_tasks_in_hand_changes_no_result(cluster):
    study, dropped = {"runs": 200 * 1024}, []

    def shrink():
        for _ in range(3000):
            busy = [each for each in list(cluster.scheduler.workers.values()) if each.processing]
            if len(busy) == 2:
                dropped.append(True)
                cluster.scale(1)
                return
            time.sleep(0.01)

    cluster.scale(2)
    with Client(cluster) as client:
        client.wait_for_workers(2)
        (shrinker := threading.Thread(target=shrink)).start()
        found = ct.study.levels(**study, client=client)
        shrinker.join()
        assert dropped and len(client.nthreads()) == 1
    pd.testing.assert_frame_equal(found, ct.study.levels(**study), check_exact=True)


def test_a_worker_with_other_instructions_is_settled_and_with_another_version_refused(cluster):
    cluster.scale(1)
    with Client(cluster) as client:
        client.wait_for_workers(1)
        client.run(exec, "from conftube import _core; _core.use_instruction_set('portable')")
        x = [0, 1, 2, 4, 8, 9]
        pd.testing.assert_frame_equal(
            ct.study.coverage(x, client=client), ct.study.coverage(x), check_exact=True
        )
        assert (
            "portable"
            not in client.run(eval, "__import__('conftube').kernels.instruction_set()").values()
            or _core.instruction_set() == "portable"
        )
        client.run(exec, "import conftube; conftube.__version__ = '0.0.1'")
        with pytest.raises(ct.InputError, match="has conftube 0.0.1"):
            ct.study.levels(**SMALL, client=client)
        client.run(exec, "import sys; sys.modules['conftube'] = None")
        with pytest.raises(ct.InputError, match="cannot import conftube"):
            ct.study.levels(**SMALL, client=client)


def test_a_scheduler_that_dies_is_one_message_and_the_checkpoint_stays(tmp_path):
    source = (
        "import sys; from distributed import LocalCluster; cluster = LocalCluster(n_workers=1, "
        "threads_per_worker=1, processes=False, protocol='tcp', host='127.0.0.1', "
        "dashboard_address=None); print(cluster.scheduler_address, flush=True); sys.stdin.read()"
    )
    path = tmp_path / "study.json"
    with subprocess.Popen(
        [sys.executable, "-c", source], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as scheduler:

        def kill():
            for _ in range(3000):
                if path.exists():
                    break
                time.sleep(0.02)
            scheduler.kill()

        address = scheduler.stdout.readline().strip()
        (killer := threading.Thread(target=kill)).start()
        done = command(
            "study",
            "levels",
            "--runs",
            10**8,
            "--scheduler",
            address,
            "--checkpoint",
            path,
            timeout=100,
        )
        killer.join()
    assert done.returncode == 2 and "scheduler was lost" in done.stderr
    assert len(done.stderr.splitlines()) <= 3, done.stderr
    assert next(iter(json.loads(path.read_text())["cells"].values()))["runs"] > 0


@pytest.mark.skipif("avx512" not in _core.instruction_sets(), reason="needs AVX-512")
def test_avx2_and_avx512_give_the_same_bits(cars):
    def study(name):
        _core.use_instruction_set(name)
        fit = ct.fit("mpg + qsec ~ wt + hp", cars)
        return pd.concat(
            [
                ct.study.levels(**SMALL, errors=["t", "lognormal"]),
                ct.study.coverage(fit, "observed", errors="t", runs=2048),
            ]
        )

    before = _core.instruction_set()
    try:
        pd.testing.assert_frame_equal(study("avx2"), study("avx512"), check_exact=True)
    finally:
        _core.use_instruction_set(before)
