"""R, Fortran and Octave get Python's numbers. .ci/run installs them."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest

import conftube as ct
from helpers import EXAMPLES, ROOT, assert_prints_pythons_numbers, library_flags, output

BINDINGS = ROOT / "bindings"


def test_fortran(tmp_path):
    sources = (BINDINGS / "fortran" / "conftube.f90", EXAMPLES / "fortran" / "band.f90")
    output(
        "gfortran",
        "-std=f2018",
        "-O2",
        "-Wall",
        "-Werror",
        *sources,
        *library_flags(),
        "-o",
        "band",
        cwd=tmp_path,
    )
    assert_prints_pythons_numbers(output(tmp_path / "band"))


def test_octave(tmp_path):
    output(
        "mkoctfile",
        "--mex",
        "-Wall",
        BINDINGS / "octave" / "conftube.c",
        *library_flags(),
        cwd=tmp_path,
    )
    assert_prints_pythons_numbers(
        output("octave-cli", "-q", EXAMPLES / "octave" / "band.m", cwd=tmp_path)
    )
    script = """X = [ones(9, 1), (1:9)']; Y = sin(1:9)';
        fprintf('%.15g\\n', conftube('root_ppf', 0.95, 2, 2, 50));
        fprintf('%.15g\\n', conftube('band', X, Y, [], struct('side', 'upper')));
        try, conftube('band', X, Y, [], struct('level', 95));
        catch error, disp(error.message); end"""
    root, constant, message = output(
        "octave-cli", "-q", "--eval", script, cwd=tmp_path
    ).splitlines()
    assert (
        float(root) == pytest.approx(ct.largest_root(2, 2, 50).ppf(0.95), rel=1e-13)
        and "0.95" in message
    )
    assert float(constant) == pytest.approx(
        ct.fit_arrays(np.arange(9), np.sin(np.arange(9))).band(side="upper").critical.value
    )


@pytest.fixture(scope="module")
def rscript(tmp_path_factory):
    """Checks the package, which installs it too."""
    folder = tmp_path_factory.mktemp("r")
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    output("R", "CMD", "build", BINDINGS / "r", cwd=folder, env=env)
    (folder / "profile").write_text(f'options(repos = c(CRAN = "file://{folder}"))\n')  # no network
    (folder / "src" / "contrib").mkdir(parents=True)
    (folder / "src" / "contrib" / "PACKAGES").touch()
    log = output(
        "R",
        "CMD",
        "check",
        "--no-manual",
        *folder.glob("*.tar.gz"),
        cwd=folder,
        env={**env, "R_PROFILE_USER": str(folder / "profile")},
    )
    assert "Status: OK" in log, log
    return lambda *words: output(
        "Rscript", *words, env={**env, "R_LIBS": str(folder / "conftube.Rcheck")}
    )


def test_r_example(rscript):
    assert_prints_pythons_numbers(rscript(EXAMPLES / "r" / "band.R"))


@pytest.mark.parametrize(
    ("right", "over", "same_draws"),
    [
        ("wt + hp", "'observed'", True),
        ("wt + factor(cyl)", "'observed'", True),
        ("wt * factor(am)", "'observed'", False),
        ("wt * hp", "'observed'", False),
        ("log(wt) + wt", "'observed'", False),
    ],
)
def test_r_gives_pythons_constants_and_tests(rscript, cars, right, over, same_draws):
    script = f"""library(conftube); fit <- lm(cbind(mpg, qsec) ~ {right}, mtcars, weights = gear)
        constant <- conf_band(fit, {over}, tol = 0.004)$critical$value
        cat(format(c(constant, exact_manova(fit, 3)$p, rroy(2, 3, 4, 9, seed = 5)), digits=15))"""
    constant, *rest = map(float, rscript("-e", script).split())
    fit = ct.fit(f"mpg + qsec ~ {right}", cars, weights="gear")
    assert constant == pytest.approx(
        fit.band("observed", tol=0.004).critical.value, abs=1e-7 if same_draws else 0.02
    )
    np.testing.assert_allclose(
        rest, [*fit.manova(3).table["p"], *ct.largest_root(3, 4, 9).rvs(2, seed=5)], rtol=1e-9
    )
