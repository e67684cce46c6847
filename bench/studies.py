"""The study of levels beside a batched NumPy version, and on a cluster."""

import os
import time
from collections.abc import Iterator
from functools import partial
from unittest import mock

import numpy as np
from distributed import Client, LocalCluster
from scipy import stats

import conftube as ct
from bench.harness import COMPARISON, against, agree, duration, table, time_and_memory, timed
from bench.problems import Array

N, P, K = 300, 10, 10


def numpy_study(law: str, runs: int) -> Array:
    """Large-sample rates for each term and for all slopes, by the cheapest route that we know."""
    rng, counts, df = np.random.default_rng(0), np.zeros((K + 1, 4)), N - K
    mixing = 0.9 * np.eye(P) + 0.1
    for _ in range(runs // 100):
        data = rng.standard_normal((100, N, K + P))
        data[..., 0] = 1
        errors = data[..., K:]
        if law == "lognormal":
            errors[:] = np.exp(errors) - np.exp(0.5)
        elif law != "normal":
            errors *= (
                np.where(rng.random((100, N, 1)) < 0.25, 5, 1)
                if law == "mixture"
                else np.sqrt(7 / rng.chisquare(7, (100, N, 1)))
            )
        factor = np.linalg.cholesky(data.transpose(0, 2, 1) @ data)
        effects = (
            factor[:, K:, :K] + np.linalg.solve(mixing, np.ones(P))[:, None] * factor[:, :1, :K]
        )
        effects = np.linalg.solve(factor[:, K:, K:], effects)
        inverse = np.linalg.inv(factor[:, :K, :K])
        single = ((effects @ inverse) ** 2).sum(1) / (inverse**2).sum(1)
        slopes = np.linalg.eigvalsh(effects[..., 1:].transpose(0, 2, 1) @ effects[..., 1:])
        for rows, roots, rank in ((slice(K), single[..., None], 1), (K, slopes, K - 1)):
            limit, most = LIMITS[rank], max(P, rank)
            f = [
                df * (roots / (1 + roots)).sum(-1),
                (df - (P - rank + 1) / 2) * np.log1p(roots).sum(-1),
                df * roots.sum(-1),
            ]
            passed = [each / (rank * P) > limit[0] for each in f] + [
                roots[..., -1] * (df - most + rank) / most > limit[1]
            ]
            counts[rows] += np.stack(passed, -1).sum(0)
    return counts / runs


LIMITS = {
    r: (stats.f.isf(0.05, r * P, N - K * P), stats.f.isf(0.05, max(P, r), N - K - max(P, r) + r))
    for r in (1, K - 1)
}


def speeds() -> Iterator[list[str]]:
    for law in ("normal", "mixture", "t", "lognormal"):
        study = partial(ct.study.levels, errors=law, runs=20_480, threads=2)
        rates = study().query("approx == 'large-sample'")["rate"].to_numpy().reshape(-1, 4)
        agree(np.allclose(numpy_study(law, 4000), rates, atol=0.017), law)
        theirs, ours = timed(partial(numpy_study, law, 2000), study, rounds=5)
        yield against(f"One run, {law} errors", "batched NumPy", theirs / 2000, ours / 20_480)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    # A cluster sets OMP_NUM_THREADS=1 in this process's environment, which later children would
    # get.
    with (
        mock.patch.dict(os.environ),
        LocalCluster(n_workers=1, **options) as cluster,
        Client(cluster) as client,
    ):
        rounds = []
        for workers in (1, 2) * 2:
            cluster.scale(workers)
            while len(client.nthreads()) != workers:
                time.sleep(0.1)
            ct.study.levels(runs=20_480, client=client)
            rounds += timed(partial(ct.study.levels, runs=10**6, client=client), rounds=1)
    times = np.median(np.reshape(rounds, (-1, 2)), axis=0)
    yield against("A million runs on two Dask workers", "one worker", *times)


def growth() -> Iterator[list[str]]:
    for runs in (10**5, 10**6):
        seconds, grown = time_and_memory(
            "ct.study.levels(runs=4096)", f"ct.study.levels(runs={runs})"
        )
        yield [f"{runs:,}", duration(seconds), f"{grown / 1e6:.1f} MB"]


def run() -> None:
    table("Study of levels: 300 rows, 10 responses, 10 terms", COMPARISON, speeds())
    table("The same study by runs", ["Runs", "Time", "Rise in peak memory"], growth())
