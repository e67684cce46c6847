"""How often a fit near the boundary of its link is refused, and how well the other fits cover.

The true mean runs from one value to another along evenly spaced x, and is straight on the link's
scale. The band is the 95% one over the observed range.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import conftube as ct
from bench.harness import table

SETS = 1000

# Each link, and its inverse.
LINKS: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "log": (np.log, np.exp),
    "identity": (np.positive, np.positive),
    "sqrt": (np.sqrt, np.square),
}


@dataclass(frozen=True)
class Design:
    link: str
    ends: tuple[float, float]  # the true means of the first and the last row
    rows: int
    trials: int | None = None  # None for Poisson counts

    @property
    def name(self) -> str:
        means = f"{self.link} link, {self.ends[0]:g} to {self.ends[1]:g}, {self.rows} rows"
        return f"Poisson, {means}" if self.trials is None else f"Binomial, {means} of {self.trials}"


DESIGNS = [
    *(
        Design("log", (0.3, top), rows, trials)
        for top in (0.9, 0.95, 0.99)
        for rows, trials in ((30, 1), (80, 1), (200, 1), (6, 20))
    ),
    *(
        Design(link, (least, 5), rows)
        for link in ("identity", "sqrt")
        for least in (0.05, 1)
        for rows in (10, 100)
    ),
]


def simulate(design: Design, sets: int) -> tuple[float, float, float]:
    """Returns the share of fits that are refused, the others' coverage, and their least width."""
    rng = np.random.default_rng(0)
    link, inverse = LINKS[design.link]
    first, last = link(np.array(design.ends, dtype=float))
    x = np.linspace(0, 1, design.rows)
    means = inverse(first + (last - first) * x)
    family = "poisson" if design.trials is None else "binomial"
    arguments: dict[str, Any] = {"family": family, "trials": design.trials, "link": design.link}
    hits = []
    widths = []
    for _ in range(sets):
        y = rng.poisson(means) if design.trials is None else rng.binomial(design.trials, means)
        with contextlib.suppress(ct.InputError):
            band = ct.fit("y ~ x", {"x": x, "y": y}, **arguments).band("observed")
            hits.append(band.contains((first, last - first)))
            limits = band.at([0, 1])
            widths.append((limits["upper"] - limits["lower"]).min())
    return 1 - len(hits) / sets, float(np.mean(hits)), min(widths)


def rows() -> Iterator[list[str]]:
    for design in DESIGNS:
        refused, coverage, least_width = simulate(design, SETS)
        yield [design.name, f"{refused:.0%}", f"{coverage:.1%}", f"{least_width:.2g}"]


def run() -> None:
    columns = ["Design", "Refused", "Coverage of the rest", "Least width at an end"]
    table("Fits near the boundary of their link", columns, rows())
