import shlex
import subprocess
import sys

from Cython.Build import cythonize
from setuptools import Extension, setup


def flags(option: str) -> list[str]:
    line = [sys.executable, "-m", "conftube", "config", option]
    return shlex.split(subprocess.check_output(line, text=True))


roots = Extension(
    "roots", ["roots.pyx"], extra_compile_args=flags("--cflags"), extra_link_args=flags("--libs")
)
setup(ext_modules=cythonize(roots, language_level=3))
