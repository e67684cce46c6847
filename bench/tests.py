"""Exact distributions beside simulated ones, and repeated measures."""

import tempfile
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import conftube as ct
from bench import numpy_peers as peer
from bench.harness import COMPARISON, against, agree, in_r, table, timed

# Enough draws to give a p-value of 0.01 to a tenth of itself.
DRAWS = 10_000


def _simulated_quantile(order: int, df: int) -> float:
    return np.quantile(peer.largest_roots(np.random.default_rng(0), order, order, df, DRAWS), 0.95)


def _simulated_tail(test: str, statistic: float, order: int, df: int) -> float:
    draw = getattr(peer, f"{test}_traces")
    return np.mean(draw(np.random.default_rng(0), order, order, df, DRAWS) > statistic)


def distributions() -> Iterator[list[str]]:
    label = f"NumPy, from {DRAWS:,} draws"
    for order, df in ((2, 12), (5, 50), (10, 100)):
        sizes = f"p = m = {order}, n = {df}"
        theirs = partial(_simulated_quantile, order, df)
        ours = partial(ct.largest_root(order, order, df).ppf, 0.95)
        agree(np.isclose(theirs(), ours(), rtol=0.06), "quantiles")
        yield against(f"Roy's critical value, {sizes}", label, *timed(theirs, ours))
        for test in ("pillai", "hotelling"):
            statistic = getattr(ct.ufuncs, f"{test}_isf")(0.01, order, order, df)
            theirs = partial(_simulated_tail, test, statistic, order, df)
            ours = partial(getattr(ct.ufuncs, f"{test}_sf"), statistic, order, order, df)
            agree(abs(theirs() - ours()) < 0.004, "traces")
            yield against(f"{test.title()}'s p-value, {sizes}", label, *timed(theirs, ours))


def repeated() -> Iterator[list[str]]:
    rng, n = np.random.default_rng(0), 10_000
    wide = (
        pd.DataFrame(rng.normal(size=(n, 15)))
        .add_prefix("y")
        .assign(g=rng.choice(list("abc"), n), sex=rng.choice(["f", "m"], n))
    )
    cells = pd.DataFrame({"phase": np.arange(15) // 5, "hour": np.arange(15) % 5})
    long = (
        wide.reset_index()
        .melt(["index", "g", "sex"], value_name="y")
        .assign(**{name: np.repeat(cells[name].to_numpy(), n) for name in cells})
    )
    # car takes only a wide table, so from a long one its time includes making that.
    widen = """who <- match(d$index, unique(d$index)); Y <- matrix(NA_real_, max(who), 15)
        Y[cbind(who, 5 * d$phase + d$hour + 1)] <- d$y; subjects <- d[!duplicated(who), ]"""
    responses = " + ".join(wide.columns[:15])
    layouts = {
        "wide": (
            wide,
            "Y <- as.matrix(d[1:15]); subjects <- d",
            partial(ct.repeated, f"{responses} ~ g * sex", wide, within=cells),
        ),
        "long": (
            long,
            widen,
            partial(ct.repeated, "y ~ g * sex", long, "index", ["phase", "hour"]),
        ),
    }
    for name, (data, prepare, work) in layouts.items():
        with tempfile.NamedTemporaryFile(suffix=".csv") as file:
            data.to_csv(file.name, index=False)
            theirs, values = in_r(
                f"""library(car); d <- read.csv("{file.name}")
                cells <- expand.grid(hour = factor(1:5), phase = factor(1:3))""",
                f"""{prepare}
                tests <- Anova(lm(Y ~ g * sex, subjects), idata = cells, idesign = ~ phase * hour)
                suppressWarnings(summary(tests))$univariate.tests["hour", 5]""",
                rounds=5,
            )
        agree(np.isclose(work().univariate.loc["hour", "F"], values[0], 1e-5), "repeated")
        ours = timed(lambda work=work: work().table)[0]
        yield against(f"10,000 subjects by 15 cells, from a {name} table", "car", theirs, ours)


def run() -> None:
    table("Tests", COMPARISON, (row for part in (distributions, repeated) for row in part()))
