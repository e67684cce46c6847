"""Exact p-values for the traces, and repeated measures."""

import tempfile
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import conftube as ct
from bench import numpy_peers as peer
from bench.harness import COMPARISON, against, agree, in_r, table, timed


def traces() -> Iterator[list[str]]:
    for s, n in ((2, 12), (3, 20), (5, 50), (10, 30), (10, 100)):
        draw = partial(peer.hotelling_traces, np.random.default_rng(0), s, s, n, 10_000)
        tails = [
            partial(
                getattr(ct.ufuncs, f"{name}_sf"),
                getattr(ct.ufuncs, f"{name}_isf")(0.01, s, s, n),
                s,
                s,
                n,
            )
            for name in ("pillai", "hotelling")
        ]
        agree(abs(np.mean(draw() > tails[1].args[0]) - 0.01) < 0.004, "traces")
        theirs, *ours = timed(draw, *tails)
        yield against(
            f"The slower exact trace, p = m = {s}, n = {n}", "10,000 NumPy draws", theirs, max(ours)
        )


def repeated() -> Iterator[list[str]]:
    rng, n = np.random.default_rng(0), 10_000
    wide = (
        pd.DataFrame(rng.normal(size=(n, 15)))
        .add_prefix("y")
        .assign(g=rng.choice(list("abc"), n), sex=rng.choice(["f", "m"], n))
    )
    cells = pd.DataFrame({"phase": np.arange(15) // 5, "hour": np.arange(15) % 5})
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        wide.to_csv(file.name, index=False)
        theirs, values = in_r(
            f'library(car); d <- read.csv("{file.name}"); cells <- expand.grid(hour = '
            "factor(1:5), phase = factor(1:3))",
            "suppressWarnings(summary(Anova(lm(as.matrix(d[1:15]) ~ g * sex, d), idata = cells, "
            "idesign = ~ phase * hour)))$univariate.tests['hour', 5]",
            5,
        )
    long = (
        wide.reset_index()
        .melt(["index", "g", "sex"], value_name="y")
        .assign(**{name: np.repeat(cells[name].to_numpy(), n) for name in cells})
    )
    ways = {
        "wide": partial(
            ct.repeated, " + ".join(wide.columns[:15]) + " ~ g * sex", wide, within=cells
        ),
        "long": partial(ct.repeated, "y ~ g * sex", long, "index", ["phase", "hour"]),
    }
    for name, work in ways.items():
        agree(np.isclose(work().univariate.loc["hour", "F"], values[0], 1e-5), "repeated")
        yield against(
            f"10,000 subjects by 15 cells, from a {name} table",
            "car, from a wide one",
            theirs,
            timed(lambda work=work: work().table)[0],
        )


def run() -> None:
    table("Tests", COMPARISON, (row for part in (traces, repeated) for row in part()))
