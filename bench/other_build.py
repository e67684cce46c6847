"""This build beside another, to see what a change did to the speed.

CONFTUBE_RELEASE names a Python that has the other build. Each build gets a process of its own,
and the two take turns at each job, so that a drift in the machine's speed hits both.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

import conftube as ct
from bench import jobs, problems, threads
from bench.harness import EXAMPLES, ROOT, MissingPeer, duration, table

TURNS = 7
# A quick job is repeated for this long in each turn, so that one slow call does not decide it.
SECONDS_A_TURN = 0.15


def _kernels() -> jobs.Jobs:
    works: jobs.Jobs = {name: partial(work, threads=1) for name, work in threads.works().items()}
    for p in (2, 10):
        scale = problems.covariance(p)
        works[f"Wishart, p = {p}"] = partial(ct.kernels.wishart, 50, scale, 50_000, threads=1)
        works[f"Pencils, p = {p}"] = partial(ct.kernels.eigvalsh, *problems.pencils(p, 50_000), 1)
        works[f"Exact root, p = {p}"] = partial(ct.largest_root(p, p, 50).ppf, 0.95)
        for name in ("wilks_ppf", "pillai_isf", "hotelling_isf"):
            works[f"{name}, p = {p}"] = partial(getattr(ct.ufuncs, name), 0.01, p, p, 50)
    for k in (3, 11):
        cone = problems.box_cone(k, 50_000)
        works[f"Cone projection, k = {k}"] = partial(ct.kernels.project_cone, *cone, 1)
    return works


def _small_jobs() -> jobs.Jobs:
    cars = ct.read_table(EXAMPLES / "mtcars.csv")
    sandwich = ct.fit("mpg ~ wt + I(wt^2)", cars, cov="HC3")
    line = ct.fit("mpg ~ wt", cars)
    long_table = ct.read_table(EXAMPLES / "obrienkaiser_long.csv")
    return {
        "Reading a small file": partial(ct.read_table, EXAMPLES / "chickweight.csv"),
        "fit_arrays on 32 rows": partial(
            ct.fit_arrays, np.array(cars["wt"]), np.array(cars["mpg"])
        ),
        "Fit and band for a line": lambda: ct.fit("mpg ~ wt", cars).band("observed").at(3),
        "Fit and MANOVA": lambda: ct.fit("mpg + qsec ~ wt + C(cyl)", cars).manova().table,
        "Cautions": lambda: ct.fit("mpg ~ wt", cars).cautions,
        "A tube over an interval": partial(problems.random_fit(300, 1, 2).band, "observed"),
        "Where three groups differ": lambda: ct.compare(
            "mpg ~ wt", cars, "cyl", "observed"
        ).where(),
        "A far level": partial(problems.random_fit(50, 3, 1).band, "observed", 0.999999, tol=0.01),
        "A wild band": partial(sandwich.band, "observed", method="wild"),
        "A tolerance band": partial(line.tolerance, "observed"),
        "Repeated measures": lambda: (
            ct.repeated("score ~ treatment", long_table, "id", ["phase", "hour"]).table
        ),
        "Study of coverage": partial(ct.study.coverage, line, "observed", runs=100_000),
        "Study of power": partial(ct.study.power, effect=0.1, responses=3, rank=2, rows=50),
    }


def _serve() -> None:
    """Prints the jobs' names, and then the median seconds of each job that it is asked for."""
    warnings.simplefilter("ignore", ct.ConftubeWarning)
    with tempfile.TemporaryDirectory() as folder:
        works = _kernels() | _small_jobs() | jobs.hard_domains() | jobs.large_inputs()
        works |= jobs.commands(folder)
        print(*works, sep="\t", flush=True)
        for line in sys.stdin:
            seconds: list[float] = []
            while sum(seconds) < SECONDS_A_TURN:
                start = time.perf_counter()
                works[line.strip()]()
                seconds.append(time.perf_counter() - start)
            print(statistics.median(seconds), flush=True)


def _start(python: str) -> subprocess.Popen[str]:
    line = [python, "-m", "bench.other_build"]
    pipe = subprocess.PIPE
    return subprocess.Popen(line, cwd=ROOT, stdin=pipe, stdout=pipe, text=True)


def _ask(worker: subprocess.Popen[str], name: str) -> float:
    print(name, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def _rows(other_python: str) -> Iterator[list[str]]:
    with _start(other_python) as other, _start(sys.executable) as this:
        other.stdout.readline()
        for name in this.stdout.readline().strip().split("\t"):
            turns = np.array([[_ask(other, name), _ask(this, name)] for _ in range(TURNS)])
            ratios = turns[:, 1] / turns[:, 0]
            times = [duration(seconds) for seconds in np.median(turns, axis=0)]
            spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
            yield [name, *times, f"{np.median(ratios):.2f}", spread]


def run() -> None:
    other_python = os.environ.get("CONFTUBE_RELEASE")
    if other_python is None:
        raise MissingPeer("set CONFTUBE_RELEASE to a Python that has the other build")
    columns = ["Work", "Other build", "This build", "This over the other", "Range of that"]
    table("This build beside another", columns, _rows(other_python))


if __name__ == "__main__":
    _serve()
