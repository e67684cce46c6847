"""Reading a file, and starting the command."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import conftube as ct
from bench.harness import COMPARISON, EXAMPLES, against, agree, table, timed

# Prints the lower limit of Scheffé's band at one point.
SCHEFFE_SCRIPT = """
import sys, pandas, scipy.stats, statsmodels.formula.api as smf
fit = smf.ols("mpg ~ wt", pandas.read_csv(sys.argv[1])).fit()
point = fit.get_prediction({"wt": [3]})
critical = (2 * scipy.stats.f.ppf(0.95, 2, fit.df_resid)) ** 0.5
print(f"{point.predicted_mean[0] - critical * point.se_mean[0]:.5g}")
"""


def costs() -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(10**6, 5)).round(5), columns=list("abcde"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "clean.csv")
        data.assign(group=rng.choice(["low", "middle", "high"], len(data))).to_csv(
            path, index=False
        )
        agree(ct.read_table(path).equals(pd.read_csv(path)), "CSV")
        theirs, ours = timed(partial(pd.read_csv, path), partial(ct.read_table, path))
    yield against("A CSV of a million rows", "pandas.read_csv", theirs, ours)

    cars = str(EXAMPLES / "mtcars.csv")
    run_peer = partial(subprocess.check_output, [sys.executable, "-c", SCHEFFE_SCRIPT, cars])
    command = [sys.executable, "-m", "conftube", "band", cars, "mpg ~ wt", "--at", "wt=3"]
    run_ours = partial(subprocess.check_output, command)
    agree(run_peer().strip() in run_ours(), "the command")
    yield against(
        "A band from a small file, in a new process",
        "a script on pandas and statsmodels",
        *timed(run_peer, run_ours),
    )


def run() -> None:
    table("Files and start-up", COMPARISON, costs())
