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
from bench.harness import EXAMPLES, agree, duration, ratio, table, timed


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
    yield [
        "A CSV of a million rows",
        "pandas.read_csv",
        duration(theirs),
        duration(ours),
        ratio(ours / theirs),
    ]

    commands = (
        ["-c", "import pandas, formulaic"],
        ["-m", "conftube", "band", str(EXAMPLES / "mtcars.csv"), "mpg + qsec ~ wt"],
    )
    theirs, ours = timed(
        *(partial(subprocess.check_output, [sys.executable, *each]) for each in commands)
    )
    yield [
        "conftube band on mtcars",
        "importing pandas and formulaic",
        duration(theirs),
        duration(ours),
        ratio(ours / theirs),
    ]


def run() -> None:
    table(
        "Files and start-up",
        ["Work", "Peer", "Peer's time", "Ours", "Ours over the peer's"],
        costs(),
    )
