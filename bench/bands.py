"""Constants beside R's multcomp, which needs a grid."""

import contextlib
import warnings
from collections.abc import Iterator

import numpy as np

import conftube as ct
from bench.harness import COMPARISON, EXAMPLES, MissingPeer, against, agree, in_r, table, timed
from conftube import _core


def _rms(values: list[float], truth: float) -> float:
    return float(np.sqrt(np.mean((np.array(values) - truth) ** 2)))


def constants() -> Iterator[list[str]]:
    amd = ct.fit("price ~ frequency + heat", EXAMPLES / "amd.csv")
    theirs, values = in_r(
        f"""library(multcomp)
        fit <- lm(price ~ frequency + heat, read.csv("{EXAMPLES / "amd.csv"}"))
        grid <- expand.grid(seq(2600, 3250, length = 10), seq(95, 125, length = 10))
        K <- cbind(1, as.matrix(grid))""",
        'attr(confint(glht(fit, linfct = K))$confint, "calpha")',
        rounds=5,
    )
    truth, found = amd.band("observed", tol=1e-4).critical.value, amd.band("observed").critical
    agree(_rms(values, truth) < 0.03 and found.stderr <= 1e-3, "amd")
    ours, variates = timed(
        lambda: amd.band("observed", threads=2),
        lambda: _core.variate_floor(3, 0, 1.0, found.draws, 2),
    )
    note = (
        f"error {found.stderr:.4f} against {_rms(values, truth):.4f}; {ours / variates:.0f} × its "
        "variates"
    )
    yield [*against("The amd box", "multcomp, 10 by 10", theirs, ours), note]
    with contextlib.suppress(MissingPeer):  # our R package may not be installed
        from_r, _ = in_r(
            "library(conftube); fit <- lm(price ~ frequency + heat, "
            f'read.csv("{EXAMPLES / "amd.csv"}"))',
            'for (j in 1:50) band <- conf_band(fit, "observed"); band$critical$value',
            5,
        )
        yield against("The amd box, from R", "multcomp, 10 by 10", theirs, from_r / 50)

    cars = ct.read_table(EXAMPLES / "mtcars.csv")
    theirs, values = in_r(
        """library(multcomp); fit <- lm(mpg ~ 0 + factor(cyl) + factor(cyl):wt, mtcars)
        x <- seq(2.4, 3.6, length = 30); d <- rbind(c(-1, 1, 0), c(-1, 0, 1), c(0, -1, 1))
        K <- cbind(1, x) %x% d""",
        'attr(confint(glht(fit, linfct = K))$confint, "calpha")',
        rounds=5,
    )

    def compare(tol: float = 1e-3, seed: int = 0) -> float:
        with warnings.catch_warnings(action="ignore", category=ct.ConftubeWarning):
            return ct.compare(
                "mpg ~ wt", cars, "cyl", ct.Box({"wt": (2.4, 3.6)}), tol=tol, seed=seed, threads=2
            ).critical.value

    truth = compare(1e-4, 99)
    error = _rms([compare(seed=seed) for seed in range(5)], truth)
    agree(error <= _rms(values, truth) < 0.03, "three groups")
    yield [
        *against(
            "Three groups, with their fits", "multcomp, 30 points a pair", theirs, timed(compare)[0]
        ),
        f"error {error:.4f} against {_rms(values, truth):.4f}",
    ]


def run() -> None:
    table(
        "Critical values to a standard error of 0.001, on two threads",
        [*COMPARISON, "Note"],
        constants(),
    )
