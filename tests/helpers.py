import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import conftube as ct

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"
RESTRICTED = ROOT.parent / "shared" / "data" / "restricted"

quiet = pytest.mark.filterwarnings("ignore::conftube.ConftubeWarning")
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork, signals or a terminal")
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs GNU OpenMP or Linux's limits")


def data_file(name):
    for folder in (EXAMPLES, RESTRICTED):
        if (folder / name).exists():
            return folder / name
    return pytest.skip(f"{name} may not be copied into the project, and ../shared is absent")


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def domain(stated):
    ((kind, value),) = stated.items()
    return {"box": ct.Box, "ellipsoid": ct.Ellipsoid, "points": ct.Points}[kind](value)


def command(*words, **options):
    line = [sys.executable, "-m", "conftube", *map(str, words)]
    return subprocess.run(line, capture_output=True, encoding="utf-8", **options)


def python(source, **options):
    return subprocess.run(
        [sys.executable, "-c", source], capture_output=True, text=True, timeout=120, **options
    )


def assert_rate(hits, rate, errors=4):
    assert abs(np.mean(hits) - rate) < errors * np.sqrt(rate * (1 - rate) / len(hits))


def correlated(rng, shape):
    return rng.normal(size=shape) @ np.triu(np.full((shape[-1],) * 2, 0.8))


def output(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def library_flags():
    return shlex.split(command("config", "--cflags", "--libs").stdout)


def assert_prints_pythons_numbers(printed):
    """What each example in another language prints."""
    x = np.arange(1, 11)
    fit = ct.fit_arrays(x, np.column_stack([x + x**2 % 7, x**3 % 5]))
    band = fit.band(ct.Box({"x1": (2, 8)}))
    wanted = [band.critical.value, band.at(5)["lower"][0], fit.test().table.loc["roy", "p"]]
    np.testing.assert_allclose(
        [float(line.split()[1]) for line in printed.splitlines()], wanted, atol=1e-11
    )


def assert_constant(critical, case):
    """Within four standard errors of a reference's, or to the last digits if both are exact."""
    if not case["stderr"]:
        assert critical.method == "exact"
    assert critical.value == pytest.approx(
        case["value"], abs=4 * np.hypot(critical.stderr, case["stderr"]) + 1e-7
    )


def clustered(formula, table, column="site", **options):
    """Returns statsmodels' least squares fit, with errors clustered by a column."""
    import statsmodels.formula.api as smf

    return smf.ols(formula, table).fit(
        cov_type="cluster", cov_kwds={"groups": table[column]}, **options
    )
