"""A call through C against the same call through Python."""

import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import conftube as ct
from bench.harness import COMPARISON, ROOT, against, agree, table, timed


def calls() -> Iterator[list[str]]:
    flags = subprocess.check_output(
        [sys.executable, "-m", "conftube", "config", "--cflags", "--libs"], text=True
    )
    fit = ct.fit_arrays([[-1, -1], [-1, 1], [1, -1], [1, 1]] * 8, np.sin(np.arange(32)))
    works = {
        "An exact quantile": lambda: ct.largest_root(5, 5, 50).ppf(0.95),
        "10,000 roots": lambda: ct.largest_root(5, 5, 50).rvs(10_000)[-1],
        "The constant for a box": lambda: fit.band("observed").critical.value,
    }
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "calls")
        subprocess.check_call(
            ["cc", "-O2", ROOT / "bench" / "calls.c", *shlex.split(flags), "-o", program]
        )
        rounds = []
        for _ in range(9):  # in turns, so that a drift in the machine's speed hits both
            in_c = np.loadtxt(subprocess.check_output([program], text=True).splitlines())
            rounds.append(np.column_stack([in_c, timed(*works.values(), rounds=1)]))
    for (name, work), (value, seconds, in_python) in zip(
        works.items(), np.median(rounds, axis=0), strict=True
    ):
        agree(np.isclose(work(), value, rtol=1e-9), name)
        yield against(f"{name}, through C", "through Python", in_python, seconds)


def run() -> None:
    table("The C interface", COMPARISON, calls())
