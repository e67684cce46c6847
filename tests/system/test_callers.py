"""R, Fortran and Octave get Python's numbers. .ci/run installs them."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import conftube as ct
from helpers import (
    EXAMPLES,
    RESTRICTED,
    ROOT,
    assert_prints_pythons_numbers,
    data_file,
    library_flags,
    output,
    reference,
)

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


def test_octave_takes_any_estimate_over_a_curve(tmp_path, cars):
    output(
        "mkoctfile",
        "--mex",
        "-Wall",
        BINDINGS / "octave" / "conftube.c",
        *library_flags(),
        cwd=tmp_path,
    )
    np.savetxt(tmp_path / "cars.txt", cars[["wt", "mpg"]])
    script = """D = load('cars.txt'); rows = @(x) [x.^0, x, x.^2]; X = rows(D(:, 1));
        b = X \\ D(:, 2); V = conftube('sandwich', X, D(:, 2) - X * b, 'HC3');
        over = struct('rows', rows, 'ranges', [2; 5]); c = conftube('constant', V, 29, over);
        lower = @(x) rows(x) * b - c * sqrt(sum(rows(x) * V .* rows(x), 2));
        ends = conftube('where', V, 29, over, @(x) lower(x) - 20);
        [t, p] = conftube('supremum', V, 29, struct('points', [0, 0, 1]), b);
        W = conftube('wishart', 2, 5, eye(2), 1); e = conftube('eigvalsh', W, [eye(2), eye(2)]);
        share = conftube('tolerance', inv(X' * X), 29, over, 0.9);
        fprintf('%.12g ', c, ends(2), share, p, e(2, 2));
        try, conftube('constant', V, 29, struct('rows', @(x) error('no'), 'ranges', [2; 5]));
        catch failure, fprintf('%d', numel(strfind(failure.message, 'interrupted'))); end"""
    found = list(map(float, output("octave-cli", "-q", "--eval", script, cwd=tmp_path).split()))
    hc3, over = ct.fit("mpg ~ wt + I(wt^2)", cars, cov="HC3"), {"wt": (2, 5)}
    # The script gives the covariance one number of degrees of freedom.
    fit = ct.from_estimates(hc3.coef["mpg"], hc3.cov.to_numpy(), 29, hc3.formula, cars)
    band, share = fit.band(over), ct.fit("mpg ~ wt + I(wt^2)", cars).tolerance(over).critical.value
    root = np.linalg.eigvalsh(ct.kernels.wishart(5, np.eye(2), 2, 1))[1, 1]
    assert found == pytest.approx(
        [band.critical.value, band.where(above=20)[0][1], share, fit.to_frame()["p"][2], root, 1],
        rel=3e-3,
    )


@pytest.fixture(scope="module")
def rscript(tmp_path_factory):
    """Checks the package, which installs it too."""
    folder = tmp_path_factory.mktemp("r")
    offline = {
        "_R_CHECK_CRAN_INCOMING_": "false",
        "_R_CHECK_SYSTEM_CLOCK_": "false",
        "_R_CHECK_CRAN_INCOMING_REMOTE_": "false",
    }
    env = {**os.environ, **offline, "MAKEFLAGS": f"-j{os.cpu_count()}"}
    boost = Path(output("Rscript", "-e", 'cat(system.file(package = "BH"))'))
    if not (boost / "include").exists():  # Debian's BH leaves its headers to the system
        include = Path(shutil.copytree(boost, folder / "library" / "BH"), "include")
        include.mkdir()
        (include / "boost").symlink_to("/usr/include/boost")
        env["R_LIBS"] = str(folder / "library")
    output("R", "CMD", "build", BINDINGS / "r", cwd=folder, env=env)
    (folder / "profile").write_text(f'options(repos = c(CRAN = "file://{folder}"))\n')  # no network
    (folder / "src" / "contrib").mkdir(parents=True)
    (folder / "src" / "contrib" / "PACKAGES").touch()
    log = output(
        "R",
        "CMD",
        "check",
        "--no-manual",
        "--as-cran",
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


def in_r(value):
    if isinstance(value, dict):
        return f"list({', '.join(f'`{key}` = {in_r(each)}' for key, each in value.items())})"
    return (
        f"c({', '.join(map(in_r, value))})"
        if isinstance(value, list)
        else "NULL"
        if value is None
        else repr(value).replace("inf", "Inf")
    )


def r_call(name, case):
    left, right = case["formula"].replace("C(", "factor(").replace("bs(", "splines::bs(").split("~")
    data = f"read.csv({str(data_file(case['data']))!r})"
    fit = (
        f"lm({f'cbind({left.replace(chr(43), chr(44))})' if '+' in left else left} ~ {right}, "
        f"{data})"
    )
    if "family" in case:
        fit = f"glm(cbind(y, n - y) ~ {right}, binomial, {data})"
    ((kind, stated),) = case.get("over", {"observed": None}).items()
    ranges = {
        key: [
            -np.inf if end is None and i == 0 else np.inf if end is None else end
            for i, end in enumerate(each)
        ]
        if isinstance(each, list)
        else each
        for key, each in (stated if kind == "box" else {}).items()
    }
    over = {
        "observed": "'observed'",
        "box": in_r(ranges),
        "ellipsoid": in_r({kind: stated}),
        "points": f"data.frame({in_r(stated)})",
    }[kind]
    options = {
        key: case[key]
        for key in ("level", "side", "future", "shape", "cluster", "average")
        if case.get(key)
    }
    if name == "tolerance":
        options["percentile" if case["kind"] == "percentile" else "content"] = case["content"]
    function = (
        "tol_band"
        if name == "tolerance"
        else "conf_compare"
        if case.get("by")
        else "conf_slope"
        if case.get("slope")
        else "conf_band"
    )
    options |= (
        {"by": case["by"], "slope": case["slope"]}
        if case.get("by")
        else {"x": case["slope"]}
        if case.get("slope")
        else {}
    )
    return f"{function}({fit}, over = {over}, tol = 0.003, {in_r(options)[5:-1]})".replace(
        ", )", ")"
    )


@pytest.mark.parametrize("name", ["constants", "curved", "effects", "covariances", "tolerance"])
def test_r_gives_every_reference_constant(rscript, tmp_path, name):
    cases = [
        case
        for case in reference(name)
        if (EXAMPLES / case["data"]).exists() or RESTRICTED.exists()
    ]
    lines = [
        f"cat(sprintf('%.12g', unlist({r_call(name, case)}$critical[1:2])), '\\n')"
        for case in cases
    ]
    (tmp_path / "cases.R").write_text("\n".join(["library(conftube)", *lines]))
    for case, line in zip(cases, rscript(tmp_path / "cases.R").splitlines(), strict=True):
        value, error = map(float, line.split())
        slack = 4 * np.hypot(error, case["stderr"]) + (1e-4 if "family" in case else 1e-7)
        assert -slack <= value - case["value"] <= slack + 0.012 * (name == "curved"), case


def test_r_gives_cars_repeated_measures(rscript):
    script = f"""library(conftube); d <- read.csv({str(EXAMPLES / "obrienkaiser.csv")!r})
        idata <- expand.grid(hour = 1:5, phase = c("pre", "post", "fup"))
        fit <- lm(as.matrix(d[-(1:2)]) ~ treatment * gender, d)
        tests <- function(type) exact_manova(fit, type, idata = idata, idesign = ~ phase * hour)
        for (type in 2:3) cat(sprintf("%.12g", tests(type)$statistic), "")"""
    wanted = [
        row[test]
        for case in reference("repeated")
        for row in case["rows"]
        for test in ("pillai", "wilks", "hotelling", "roy")
    ]
    np.testing.assert_allclose(list(map(float, rscript("-e", script).split())), wanted, rtol=1e-7)


def test_r_keeps_to_one_thread_and_an_interrupt_stays_one(rscript):
    script = """library(conftube); threads <- function() length(dir("/proc/self/task"))
        before <- threads(); fit <- lm(mpg ~ wt * hp * drat, mtcars[rep(1:32, 3000), ])
        invisible(conf_band(fit, "observed", tol = 0.02, threads = 1)); cat(threads() - before, "")
        system(sprintf("(sleep 2; kill -INT %d)", Sys.getpid()), wait = FALSE)
        cat(tryCatch(try(rroy(1e8, 50, 50, 99)), interrupt = function(e) "interrupt"))"""
    assert rscript("-e", script).split() == ["0", "interrupt"]
