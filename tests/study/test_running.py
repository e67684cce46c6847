import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import conftube as ct
from conftube.study import _runner
from helpers import command, posix

SMALL = {"rows": 30, "responses": 2, "terms": 3}


def same(first, second):
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def studies(**options):
    x = np.linspace(0, 1, 20)
    return [
        ct.study.levels(**SMALL, errors="t", runs=9000, **options),
        ct.study.coverage(x, "observed", errors="lognormal", responses=2, runs=9000, **options),
        ct.study.power(effect=0.1, responses=2, rank=2, rows=40, runs=9000, **options),
    ]


def wait_for(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.02)
    raise TimeoutError


def test_threads_do_not_change_a_bit():
    for threads in (2, 7):
        for ours, wanted in zip(studies(threads=threads), studies(threads=1), strict=True):
            same(ours, wanted)


@posix
def test_a_cluster_gives_the_same_bits_even_if_a_worker_dies(tmp_path):
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        for ours, wanted in zip(studies(client=client), studies(), strict=True):
            same(ours, wanted)
        line = ["study", "levels", "--rows", 30, "--responses", 2, "--terms", 3, "--json"]
        assert (
            command(*line, "--scheduler", cluster.scheduler_address).stdout
            == command(*line).stdout
            != ""
        )

        victim, path, saved_at_kill = (
            next(iter(client.run(os.getpid).values())),
            tmp_path / "progress.json",
            [],
        )

        def kill():
            wait_for(path.exists)
            saved_at_kill.extend(
                cell["runs"] for cell in json.loads(path.read_text())["cells"].values()
            )
            os.kill(victim, signal.SIGKILL)

        killer = threading.Thread(target=kill)
        killer.start()
        found = ct.study.levels(runs=100_000, client=client, checkpoint=path)
        killer.join()
        assert saved_at_kill[0] < 50_000 and victim not in client.run(os.getpid).values()
    same(found, ct.study.levels(runs=100_000))


def test_a_killed_study_goes_on_and_a_finished_one_extends(tmp_path, monkeypatch):
    path, wanted = tmp_path / "study.json", ct.study.levels(runs=100_000)
    with subprocess.Popen(
        [
            sys.executable,
            "-c",
            f"import conftube as ct; ct.study.levels(runs=100_000, checkpoint={str(path)!r})",
        ]
    ) as child:
        wait_for(path.exists)
        child.kill()
    (saved,) = [cell["runs"] for cell in json.loads(path.read_text())["cells"].values()]
    starts, run_chunks = [], _runner.run_chunks
    monkeypatch.setattr(
        _runner,
        "run_chunks",
        lambda job, seed, first, *rest: starts.append(first) or run_chunks(job, seed, first, *rest),
    )
    same(ct.study.levels(runs=100_000, checkpoint=path), wanted)
    assert 0 < starts[0] == saved < 98_000
    starts.clear()
    longer = ct.study.levels(runs=110_000, checkpoint=path)
    assert starts[0] == 98_304
    same(longer, ct.study.levels(runs=110_000))
    kept = path.read_bytes()
    same(ct.study.levels(runs=3000, checkpoint=path), ct.study.levels(runs=3000))
    assert path.read_bytes() == kept


def test_sums_of_floats_resume_to_the_bit(cars, tmp_path):
    fit, options = (
        ct.fit("mpg ~ wt", cars),
        {"over": ["observed", None], "errors": ["t", "mixture"]},
    )
    ct.study.coverage(fit, **options, runs=5000, checkpoint=tmp_path / "c.json")
    same(
        ct.study.coverage(fit, **options, runs=9000, checkpoint=tmp_path / "c.json"),
        ct.study.coverage(fit, **options, runs=9000),
    )
    with pytest.raises(ct.InputError, match="'data' differs"):
        ct.study.coverage(ct.fit("qsec ~ wt", cars), **options, checkpoint=tmp_path / "c.json")


@pytest.fixture
def sample(tmp_path):
    return Path(shutil.copy(Path(__file__).with_name("checkpoint_format_1.json"), tmp_path))


def test_a_stored_file_of_format_1_extends_to_what_its_release_gave(sample):
    found, fresh = (
        ct.study.levels(**SMALL, runs=9000, checkpoint=sample),
        ct.study.levels(**SMALL, runs=9000),
    )
    wanted = json.loads(Path(__file__).with_name("extended_format_1.json").read_text())
    assert (found["rate"] * 9000).round().tolist() == wanted and json.loads(sample.read_text())[
        "format"
    ] == 1
    assert "F approx" in found.attrs["cutoffs"] and fresh.attrs["cutoffs"] == "exact"
    unchanged = found["test"].isin(["wilks", "roy"])
    same(found[unchanged], fresh[unchanged])


def test_a_stored_coverage_study_over_curved_domains_still_extends(tmp_path, cars):
    stored = Path(shutil.copy(Path(__file__).with_name("coverage_format_1.json"), tmp_path))
    fit = ct.fit("mpg + qsec ~ wt * hp + I(wt^2)", cars)
    domains = ["observed", ct.Ellipsoid(1.5), ct.Box({"wt": (2, 4), "hp": 100})]
    opened = ct.study.coverage(fit, domains, runs=2048, tol=0.004, checkpoint=stored)
    assert (opened["coverage"] * 2048).tolist() == [1941, 1944, 1952]
    longer = ct.study.coverage(fit, domains, runs=6144, tol=0.004, checkpoint=stored)
    np.testing.assert_allclose(longer["coverage"], [0.951172, 0.952962, 0.950195], atol=1e-3)
    np.testing.assert_allclose(longer["critical"], [3.883629, 3.791568, 3.266693], atol=0.02)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (str, {"seed": 1}, "'seed' is 0 there and 1 here"),
        (str, {"errors": "t"}, "other settings: 'errors'"),
        (lambda text: text[:-40], {}, "damaged"),
        (lambda text: text.replace('"runs": 4096', '"runs": 2048'), {}, "checksum"),
        (lambda text: text.replace('"format": 1', '"format": 3'), {}, "format 3"),
        (lambda text: "[1, 2]", {}, "not a checkpoint"),
    ],
)
def test_a_foreign_or_damaged_checkpoint_is_refused_and_left_alone(sample, change, options, cause):
    sample.write_text(before := change(sample.read_text()))
    with pytest.raises(ct.InputError, match=cause):
        ct.study.levels(**SMALL, **options, checkpoint=sample)
    assert sample.read_text() == before
