"""Our times alone, for jobs that no peer at hand does."""

import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import conftube as ct
from bench import problems
from bench.harness import EXAMPLES, duration, table, timed

Jobs = dict[str, Callable[[], Any]]


def _quadratic(factors: int) -> str:
    names = [f"x{j + 1}" for j in range(factors)]
    squares = " + ".join(f"I({name}^2)" for name in names)
    return f"({' + '.join(names)})^2 + {squares}"


def _splines(count: int, df: int) -> str:
    return " + ".join(f"bs(x{j + 1}, df={df})" for j in range(count))


def _band(formula: str, data: str) -> Callable[[], Any]:
    rows = ct.read_table(EXAMPLES / f"{data}.csv")
    return lambda: ct.fit(formula, rows).band("observed", threads=2)


def hard_domains() -> Jobs:
    cube = ct.read_table(EXAMPLES / "cube.csv")
    nine_lines = " + ".join(f"x{j + 1}" for j in range(9))
    narrow_box = ct.Box({f"x{j + 1}": (0, 1) for j in range(20)})
    return {
        "A full quadratic, 2 factors, 2 responses": _band(
            f"y1 + y2 ~ {_quadratic(2)}", "composite2"
        ),
        "A full quadratic, 3 factors, 2 responses": _band(
            f"y1 + y2 ~ {_quadratic(3)}", "composite3"
        ),
        "A full quadratic, 4 factors": _band(f"y1 ~ {_quadratic(4)}", "composite4"),
        "A spline and five lines": _band("y1 ~ bs(x1, df=6) + x2 + x3 + x4 + x5 + x6", "cube"),
        "Three splines": _band(f"y1 ~ {_splines(3, 6)}", "cube"),
        "Five splines": _band(f"y1 ~ {_splines(5, 8)}", "cube"),
        "All pairs of ten quadratics": partial(
            ct.compare, "y1 ~ x1 + I(x1^2)", cube, "g", "observed", threads=2
        ),
        "A tube over a box of nine covariates": _band(f"y1 + y2 ~ {nine_lines}", "cube"),
        "A narrow box of 20 covariates, off centre": partial(
            problems.random_fit(200, 20, 1).band, narrow_box, threads=2
        ),
    }


def large_inputs() -> Jobs:
    rng = np.random.default_rng(0)
    contaminated = rng.normal(size=(100_000, 10))
    contaminated[:10_000] += 8
    line = ct.fit("mpg ~ wt", EXAMPLES / "mtcars.csv")
    readings = rng.uniform(12, 26, 100_000)
    return {
        "RMVN, 100,000 rows by 10, with a tenth outlying": partial(ct.robust_cov, contaminated),
        "Calibrating 100 unknowns": partial(line.calibrate, readings[:100]),
        "Calibrating 100,000 unknowns": partial(line.calibrate, readings),
    }


def commands(folder: str) -> Jobs:
    def command(*words: Any) -> Callable[[], Any]:
        line = [sys.executable, "-m", "conftube", *words]
        return partial(subprocess.run, line, cwd=folder, check=True, capture_output=True)

    numbers = np.random.default_rng(0).normal(size=(300, 11))
    data = pd.DataFrame(numbers, columns=["y", *(f"x{j}" for j in range(10))])
    data.assign(g=list("abc") * 100, h=list("uv") * 150).to_csv(f"{folder}/data.csv", index=False)
    return {
        "`conftube band --plot` for a line": command(
            "band", EXAMPLES / "mtcars.csv", "mpg ~ wt", "--plot", "band.png"
        ),
        "`conftube report` for 10 covariates and 2 factors": command("report", "data.csv", "y ~ ."),
    }


def _times(jobs: Jobs) -> Iterator[list[str]]:
    for name, work in jobs.items():
        yield [name, duration(timed(work, rounds=3)[0])]


def run() -> None:
    warnings.simplefilter("ignore", ct.ConftubeWarning)
    title = "A fit and its critical value over hard domains, on two threads"
    table(title, ["Work", "Time"], _times(hard_domains()))
    with tempfile.TemporaryDirectory() as folder:
        jobs = large_inputs() | commands(folder)
        table("Large inputs, and whole commands", ["Work", "Time"], _times(jobs))
