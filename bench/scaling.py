"""How cost grows."""

from collections.abc import Iterator
from functools import partial

import conftube as ct
from bench import problems
from bench.harness import duration, table, time_and_memory, timed


def by_responses() -> Iterator[list[str]]:
    for p in (2, 10, 25, 50):
        fit, law = problems.random_fit(300, 2, p), ct.largest_root(p, p, 300)
        works = [
            partial(law.rvs, 100_000),
            partial(law.ppf, 0.95),
            partial(problems.random_fit(300, 1, p).band, "observed"),
            partial(fit.band, "observed"),
        ]
        draws, *rest = timed(*works, rounds=3)
        yield [str(p), duration(draws / 100_000), *map(duration, rest)]


def by_covariates() -> Iterator[list[str]]:
    for m in (2, 5, 7, 10, 20, 30):
        one, two = problems.random_fit(300, m, 1), problems.random_fit(300, m, 2)
        works = [
            partial(one.band, "observed"),
            partial(two.band, ct.Ellipsoid(2)),
            partial(two.band, "observed"),
        ]
        yield [str(m), *map(duration, timed(*works[: 2 + (m <= 7)], rounds=1))]


def by_draws() -> Iterator[list[str]]:
    setup = (
        "x = np.random.default_rng(0).normal(size=(50, 4)); fit = ct.fit_arrays(x[:, :2], x[:, "
        "2:]); fit.band('observed')"
    )
    for tol in (3e-4, 3e-4 / 10**0.5):
        seconds, grown = time_and_memory(setup, f"fit.band('observed', tol={tol})")
        yield [f"{tol:.2g}", duration(seconds), f"{grown / 1e6:.1f} MB"]


def run() -> None:
    table(
        "Cost by responses",
        [
            "Responses",
            "A root, p = m",
            "Exact quantile",
            "Tube over an interval",
            "Tube over a box of 2",
        ],
        by_responses(),
    )
    table(
        "Cost by covariates",
        [
            "Covariates",
            "Band over a box",
            "Tube of 2 over an ellipsoid",
            "Tube of 2 over a box, up to 7",
        ],
        by_covariates(),
    )
    table(
        "Ten times the draws, for a tube over a box",
        ["tol", "Time", "Rise in peak memory"],
        by_draws(),
    )
