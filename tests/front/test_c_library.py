"""The C library inside the installed package."""

import re
import shutil
import sys
from pathlib import Path

import pytest

import conftube as ct
from helpers import EXAMPLES, ROOT, assert_prints_pythons_numbers, command, library_flags, output

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")


def built(source, folder):
    output(
        "cc",
        "-std=c99",
        "-Wall",
        "-Wextra",
        "-pedantic",
        "-Werror",
        source,
        *library_flags(),
        "-pthread",
        "-lm",
        "-o",
        folder / "program",
    )
    return folder / "program"


def test_the_c_example_just_runs_and_gives_pythons_numbers(tmp_path):
    assert_prints_pythons_numbers(output(built(EXAMPLES / "c" / "band.c", tmp_path), env={}))


@pytest.mark.parametrize(
    ("name", "argument", "said"),
    [("values", "memory", "passed"), ("random_arguments", 3000, "refused")],
)
def test_the_c_tests_pass(tmp_path, every_path, name, argument, said):
    assert said in output(
        built(ROOT / "tests" / "c" / f"{name}.c", tmp_path),
        argument,
        env={"CONFTUBE_SIMD": every_path},
    )


@pytest.mark.skipif(sys.platform != "linux", reason="reads an ELF file")
def test_it_exports_the_promised_symbols_and_no_others():
    headers, folder = map(Path, command("config", "--includedir", "--libdir").stdout.splitlines())
    exported = {
        line.split()[-1]
        for line in output("nm", "-D", "--defined-only", folder / "libconftube.so").splitlines()
    }
    promised = (
        "last_error version instruction_set options_init wilks_cdf wilks_ppf wishart eigvalsh "
        "project_cone least_squares critical level band_limits tests"
    )
    names = [
        *promised.split(),
        *(f"largest_root_{each}" for each in ("cdf", "sf", "logsf", "pdf", "ppf", "isf", "rvs")),
    ]
    assert exported == {f"conftube_{name}" for name in names}
    for declarations in (headers / "conftube.h", Path(ct.__file__).with_name("__init__.pxd")):
        assert set(re.findall(r"(conftube_\w+)\(", declarations.read_text())) == exported


def test_the_cython_example_builds_against_the_installed_package(tmp_path):
    folder = shutil.copytree(EXAMPLES / "cython", tmp_path / "cython")
    output(sys.executable, "setup.py", "build_ext", "--inplace", cwd=folder)
    n = int(
        output(
            sys.executable,
            "-c",
            "import roots; print(roots.fewest_error_df(2, 2, 3.1))",
            cwd=folder,
        )
    )
    assert (
        n * ct.largest_root(2, 2, n).ppf(0.95)
        <= 3.1**2
        < (n - 1) * ct.largest_root(2, 2, n - 1).ppf(0.95)
    )


def test_every_file_states_one_version():
    for name in ("pyproject.toml", "CMakeLists.txt", "CITATION.cff", "bindings/r/DESCRIPTION"):
        assert re.search(rf"(?i)version\W+{re.escape(ct.__version__)}\b", (ROOT / name).read_text())
