"""Two threads against one."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import conftube as ct
from bench import problems
from bench.harness import duration, ratio, table, timed


def works() -> dict[str, partial]:
    """Jobs that each take `threads`."""
    a, b = problems.pencils(5, 400_000)
    limits, points = problems.box_cone(6, 400_000)
    band, tube = problems.random_fit(100, 8, 1), problems.random_fit(100, 3, 2)
    rows = np.random.default_rng(0).normal(size=(100_000, 10))
    return {
        **{
            f"Largest root, min(p, m) = {s}": partial(ct.largest_root(s, s, 50).rvs, 10**7 // s)
            for s in (2, 5, 10)
        },
        "Wishart, p = 5": partial(ct.kernels.wishart, 50, problems.covariance(5), 10**6),
        "Pencils, p = 5": partial(ct.kernels.eigvalsh, a, b),
        "Cone projection, k = 6": partial(ct.kernels.project_cone, limits, points),
        "Band over a box of 8": partial(band.band, "observed", tol=1e-4),
        "Tube over a box of 3": partial(tube.band, "observed"),
        "Tube over an ellipsoid": partial(tube.band, ct.Ellipsoid(1.5)),
        "Simulated tests": partial(tube.test, method="simulate", draws=10**6),
        "Residual bootstrap": partial(problems.random_fit(5000, 5, 3).bootstrap, draws=5000),
        "Case bootstrap": partial(problems.random_fit(500, 5, 3).bootstrap, "cases"),
        "RMVN, 100,000 by 10": partial(ct.robust_cov, rows),
        "Study of levels": partial(ct.study.levels, runs=20_480),
    }


def kernels() -> Iterator[list[str]]:
    for name, work in works().items():
        one, two = timed(partial(work, threads=1), partial(work, threads=2), rounds=9)
        yield [name, duration(one), duration(two), ratio(one / two)]


def run() -> None:
    table("Two threads against one", ["Work", "One", "Two", "Ratio"], kernels())
