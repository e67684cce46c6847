"""Curved domains, beside the previous release and beside R's multcomp."""

import os
import subprocess
import sys
from collections.abc import Iterator

from bench.harness import COMPARISON, EXAMPLES, MissingPeer, against, agree, in_r, table


def _quadratic(factors: int) -> str:
    names = [f"x{j + 1}" for j in range(factors)]
    return f"({' + '.join(names)})^2 + " + " + ".join(f"I({name}^2)" for name in names)


def _band(formula: str, data: str) -> str:
    return f"ct.fit({formula!r}, tables[{data!r}]).band('observed', threads=2)"


def _splines(count: int, df: int) -> str:
    return _band("y1 ~ " + " + ".join(f"bs(x{j + 1}, df={df})" for j in range(count)), "cube")


CASES = {
    "Full quadratic, 2 factors, 2 responses": _band(f"y1 + y2 ~ {_quadratic(2)}", "composite2"),
    "Full quadratic, 3 factors, 2 responses": _band(f"y1 + y2 ~ {_quadratic(3)}", "composite3"),
    "Full quadratic, 4 factors": _band(f"y1 ~ {_quadratic(4)}", "composite4"),
    "Three splines": _splines(3, 6),
    "Ten groups of quadratics": (
        "ct.compare('y1 ~ x1 + I(x1^2)', tables['cube'], 'g', 'observed', threads=2)"
    ),
    "A spline and five lines": _band("y1 ~ bs(x1, df=6) + x2 + x3 + x4 + x5 + x6", "cube"),
    "A tube over a box of nine": _band(
        "y1 + y2 ~ " + " + ".join(f"x{j + 1}" for j in range(9)), "cube"
    ),
}


def _run(python: str, work: str) -> tuple[float, float]:
    """In a process of its own: the median seconds of up to five runs, and the constant."""
    script = f"""import pathlib, statistics, time, warnings, conftube as ct
warnings.simplefilter("ignore")
paths = pathlib.Path({str(EXAMPLES)!r}).glob("c*.csv")
tables = {{path.stem: ct.read_table(path) for path in paths}}
ct.fit("y1 ~ bs(x1, df=4)", tables["cube"]).band("observed")
times = []
while len(times) < 5 and sum(times) < 5:
    start = time.perf_counter()
    value = {work}.critical.value
    times.append(time.perf_counter() - start)
print(statistics.median(times), value)"""
    seconds, value = subprocess.check_output([python, "-c", script], text=True).split()
    return float(seconds), float(value)


def constants() -> Iterator[list[str]]:
    theirs, _ = in_r(
        f"""library(multcomp)
        fit <- lm(price ~ frequency + heat, read.csv("{EXAMPLES / "amd.csv"}"))
        grid <- expand.grid(seq(2600, 3250, length = 10), seq(95, 125, length = 10))
        K <- cbind(1, as.matrix(grid))""",
        'attr(confint(glht(fit, linfct = K))$confint, "calpha")',
    )
    yield against(
        "Five splines", "multcomp on the amd box", theirs, _run(sys.executable, _splines(5, 8))[0]
    )
    if (release := os.environ.get("CONFTUBE_RELEASE")) is None:
        raise MissingPeer("set CONFTUBE_RELEASE to a Python that has the previous release")
    for name, work in CASES.items():
        (theirs, old), (ours, new) = _run(release, work), _run(sys.executable, work)
        agree(-0.006 < new - old < 0.03, name)
        yield against(name, "the previous release", theirs, ours)


def run() -> None:
    table("Constants over curved observed domains, on two threads", COMPARISON, constants())
