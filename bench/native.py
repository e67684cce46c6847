"""The kernels beside compiled C++, on one thread, each writing into memory that it reuses."""

import ctypes
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from importlib import metadata
from pathlib import Path

import numpy as np

import conftube as ct
from bench import problems
from bench.harness import MissingPeer, agree, duration, ratio, table, timed
from conftube import _core


def compiled(folder: str) -> ctypes.CDLL:
    try:
        headers = [
            f"-isystem{metadata.distribution(name).locate_file(path)}"
            for name, path in (
                ("cmeel-eigen", "cmeel.prefix/include/eigen3"),
                ("boost-headers", "boost_headers/include"),
            )
        ]
        flags = [
            "-std=c++20",
            "-O3",
            "-march=native",
            "-fno-math-errno",
            "-DNDEBUG",
            "-shared",
            "-fPIC",
            "-w",
        ]
        subprocess.run(
            [
                "c++",
                *flags,
                *headers,
                Path(__file__).with_name("peer.cpp"),
                "-o",
                f"{folder}/peer.so",
            ],
            check=True,
        )
    except (metadata.PackageNotFoundError, OSError) as error:
        raise MissingPeer(
            f"the C++ peer needs a compiler and the extra 'bench' ({error})"
        ) from None
    return ctypes.CDLL(f"{folder}/peer.so")


def rows(library: ctypes.CDLL) -> Iterator[list[str]]:
    paths = [name for name in ("avx2", "avx512") if name in _core.instruction_sets()] or [
        "portable"
    ]
    for kernel, name in enumerate(("Largest root", "Wishart, full scale", "Pencil")):
        for p in (2, 5, 10):
            size = 400_000 // p**2
            a, b = problems.pencils(p, size) if kernel == 2 else [problems.covariance(p)] * 2
            theirs, ours = np.empty((2, size, *[(), (p, p), (p,)][kernel]))
            peer = partial(
                library.peer,
                kernel,
                p,
                ctypes.c_long(size),
                *(ctypes.c_void_p(each.ctypes.data) for each in (a, b, theirs)),
            )
            work = [
                partial(ct.largest_root(p, p, 50).rvs, size),
                partial(ct.kernels.wishart, 50, a, size),
                partial(ct.kernels.eigvalsh, a, b),
            ][kernel]

            def on(path: str, work: partial = work, out: problems.Array = ours) -> None:
                _core.use_instruction_set(path)
                work(threads=1, out=out)

            seconds = timed(peer, *(partial(on, path) for path in paths))
            agree(np.allclose(theirs.mean(axis=0), ours.mean(axis=0), 0.03), name)
            yield [
                f"{name}, p = {p}",
                duration(seconds[0] / size),
                *(ratio(seconds[0] / each) for each in seconds[1:]),
            ]


def run() -> None:
    before = ct.kernels.instruction_set()
    with tempfile.TemporaryDirectory() as folder:
        columns = ["Work", "Peer's time", "Ratio on AVX2", "Ratio on AVX-512"]
        table(
            "Kernels beside fixed-size Eigen with -march=native, on one thread",
            columns,
            rows(compiled(folder)),
        )
    _core.use_instruction_set(before)
