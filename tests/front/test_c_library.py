"""The C library inside the installed package."""

import os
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
    [
        ("values", "memory", "passed"),
        ("families", "", "passed"),
        ("random_arguments", 3000, "refused"),
    ],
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
        "project_cone least_squares critical level band_limits tests last_warning pillai_sf "
        "pillai_isf hotelling_sf hotelling_isf covariance_root sandwich family_critical "
        "family_supremum family_where tolerance_critical content_radii percentile_critical"
    )
    names = [
        *promised.split(),
        *(f"largest_root_{each}" for each in ("cdf", "sf", "logsf", "pdf", "ppf", "isf", "rvs")),
    ]
    assert exported == {f"conftube_{name}" for name in names}
    for declarations in (
        headers / "conftube.h",
        Path(ct.__file__).with_name("__init__.pxd"),
        headers / "conftube.f90",
        ROOT / "bindings" / "octave" / "conftube.c",
    ):
        assert not exported - set(re.findall(r"conftube_\w+", declarations.read_text())), (
            declarations
        )
    assert "libstdc++" not in output("objdump", "-p", folder / "libconftube.so")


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


def test_a_program_built_against_the_first_header_still_runs(tmp_path):
    """Its structs and enums, as that header had them."""
    assert "passed" in output(built(ROOT / "tests" / "c" / "first_release.c", tmp_path))


def test_config_survives_a_path_with_a_space(tmp_path):
    package = Path(ct.__file__).parent
    for folder in (package, *package.parent.glob("conftube.libs")):  # a repaired wheel has both
        shutil.copytree(folder, tmp_path / "my site" / folder.name)
    env = {
        **os.environ,
        "PYTHONPATH": str(tmp_path / "my site"),
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
    }
    line = (
        f"cc {EXAMPLES / 'c' / 'band.c'} $({sys.executable} -m conftube config --cflags --libs) "
        "-o band && ./band"
    )
    assert_prints_pythons_numbers(output("sh", "-c", line, cwd=tmp_path, env=env))
